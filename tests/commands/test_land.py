"""`land`, on emulated vehicles that were left in the air."""

from contextlib import contextmanager

import numpy as np
import pytest
from support import brute_separation, mission_of, plan_of, wait_for

from px4_sitl import claim_ports
from swarm_rtd import (
    Backend,
    BackendOptions,
    InputError,
    Observer,
    SwarmError,
    analyze,
    land_swarm,
    run_mission,
)
from swarm_rtd.backends.emulated.fleet import EmulatedFleet
from swarm_rtd.backends.faults.drawn import Mishap
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.flight.steering.lost import Obstacle
from swarm_rtd.flight.steering.rescue import rescue
from swarm_rtd.geodesy import DEFAULT_ORIGIN

LINE = np.array([[0, 0, 3], [3, 0, 3], [6, 0, 3]])
FORMATIONS = LINE, LINE + np.array([12, 0, 0])


class Dying(Observer):
    def on_tick(self, status, *_):
        if status.phase.startswith("transition") and status.clock > status.plan.starts[2] + 3:
            raise KeyboardInterrupt


@contextmanager
def left_hovering(folder):
    """The mission has no origin, so only the run folder knows where the world is."""
    mission, ports = mission_of(*FORMATIONS, vehicle={"preset": "x500", "drag": 0}), claim_ports(3)
    options = BackendOptions(
        backend="attach", connect=[f"udpin://127.0.0.1:{port}" for port in ports], timeout=2
    )
    with EmulatedFleet(plan_for(mission, Backend.ATTACH), DEFAULT_ORIGIN, ports, 4) as fleet:
        run_mission(mission, options, out=folder, observers=[Dying()])
        wait_for(lambda: not any(pilot.offboard for pilot in fleet.autopilots))
        assert fleet.state[:, 2].min() > 2
        yield mission, options, fleet


def test_a_swarm_that_was_left_hovering_lands_on_its_pads(tmp_path):
    with left_hovering(tmp_path / "run") as (mission, options, fleet):
        with pytest.raises(InputError, match="give its run folder"):
            land_swarm(mission, options)
        fleet.autopilots[0].uid, uid = 0x1234, fleet.autopilots[0].uid
        with pytest.raises(SwarmError, match="nothing was sent, because vehicle 1 looks like real hardware"):
            land_swarm(tmp_path / "run", options)
        fleet.autopilots[0].uid = uid
        outcome = land_swarm(tmp_path / "run", options, out=tmp_path / "landing")
        assert outcome.exit_status == 0 and analyze(tmp_path / "landing").exit_status == 0, outcome.summary[
            "reasons"
        ]
        assert not any(pilot.armed for pilot in fleet.autopilots)
        pads = plan_for(mission, Backend.ATTACH).sample(0.0).position
        assert np.abs(fleet.state[:, None, :3] - pads).max(axis=2).min(axis=0).max() < 0.1
        with pytest.raises(SwarmError, match="none of the 3 vehicles that were heard is hovering"):
            land_swarm(tmp_path / "run", options)


def test_one_that_is_not_heard_keeps_nobody_in_the_air_and_the_landing_from_passing(tmp_path):
    with left_hovering(tmp_path / "run") as (_, options, fleet):
        fleet.suffer(Mishap("power_loss", 1, 0, 0, 0, 0))
        wait_for(lambda: fleet.state[1, 2] < 0.01)
        summary = land_swarm(tmp_path / "run", options, nearby=True, out=tmp_path / "landing").summary
        assert summary["verdict"] == "incomplete" and "system id 2 was not heard" in summary["reasons"][0]
        assert (
            fleet.state[:, 2] == pytest.approx(0, abs=0.01) and brute_separation([fleet.state[:, :3]]) > 1.5
        )


def test_vehicles_that_hover_too_close_or_beyond_the_fence_are_still_brought_down():
    plan = plan_of(*FORMATIONS, vehicle="x500", ground={}, airspace={"fence": {"radius": 20}})
    points, wreck = np.array([[18.9, 0, 3], [19.9, 0, 3.2], [15, 0, 3]]), np.array([[10.0, 0, 0]])
    found = rescue(plan, points, [Obstacle(0, wreck)], nearby=False)
    positions = found.plan.sample(np.arange(0, found.plan.duration + 0.1, 0.02)).position
    assert "fence" in found.doubts[0] and "spread out" in found.notes[1]
    assert positions[0] == pytest.approx(points) and positions[-1, :, 2] == pytest.approx(0, abs=1e-6)
    apart = np.minimum(np.linalg.norm(positions[:, 0] - positions[:, 1], axis=1), 1.58)
    assert (np.diff(apart) >= -1e-6).all() and apart[-1] == 1.58
    assert np.linalg.norm(positions - wreck, axis=2).min() >= 1.57


def test_a_folder_that_does_not_say_where_the_swarm_is_is_refused(tmp_path):
    options = BackendOptions(
        backend="attach", connect=[f"udpin://127.0.0.1:{port}" for port in claim_ports(3)]
    )
    with pytest.raises(InputError, match="neither a mission nor an unpacked run folder"):
        land_swarm(tmp_path, options)
    run_mission(mission_of(*FORMATIONS, vehicle="x500"), out=tmp_path / "run")
    with pytest.raises(InputError, match="records no flight of PX4 vehicles"):
        land_swarm(tmp_path / "run", options)
