"""What the lockstep backend says to PX4 and makes of its answers, with pymavlink at the other end."""

import asyncio
import math
import socket
import struct
import threading
import time
from contextlib import closing, suppress
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pymap3d
import pytest
from pymavlink.dialects.v20 import common as mavlink
from scipy.spatial.transform import Rotation
from support import free_udp_ports, mission_of, wait_for
from test_lockstep_physics import HOVER, troubles, world

from px4_sitl import claim_ports
from px4_sitl.lockstep import LockstepClient
from px4_sitl.notice import announced
from swarm_rtd import (
    BackendOptions,
    InputError,
    SurroundingsError,
    analyze,
    certify_mission,
    run_mission,
)
from swarm_rtd.backends import ModelSwarm
from swarm_rtd.backends.faults.drawn import Mishap
from swarm_rtd.backends.lockstep.autopilots import Autopilots
from swarm_rtd.backends.lockstep.fitness import simulated_as
from swarm_rtd.backends.lockstep.link import DirectLink
from swarm_rtd.backends.lockstep.sensors import Sensors
from swarm_rtd.backends.lockstep.simulation import Simulation
from swarm_rtd.backends.lockstep.standing import standing
from swarm_rtd.backends.lockstep.starting import Started
from swarm_rtd.backends.px4.fleet import Fleet
from swarm_rtd.backends.px4.protocol import Command
from swarm_rtd.backends.px4.wire import WALL
from swarm_rtd.backends.simulators import check_backend
from swarm_rtd.flight.swarm import Contact
from swarm_rtd.geodesy import DEFAULT_ORIGIN
from swarm_rtd.mission import Origin

PROCESSES = SimpleNamespace(
    started=lambda: True, watch=list, kill=str, await_sleep=lambda names: time.sleep(1e-3)
)
LINE = [[0, 0, 3], [4, 0, 3]], [[0, 4, 3], [4, 4, 3]]


def sensed(physics, seconds, kind="rtk", origin=DEFAULT_ORIGIN, vehicles=(0,), moved=None, **given):
    """For each of the vehicles, its messages by name, each with the `step` in which it was sent. Nothing flies."""
    sensors = Sensors(kind, origin, troubles(len(physics.state), **given))
    sensors.switch_on()
    sensors.begin()
    heard, parser = [{} for _ in vehicles], mavlink.MAVLink(None)
    for step in range(round(seconds * physics.rate)):
        physics.steps = step
        if moved:
            moved(sensors)
        packets = sensors.sense(physics, np.zeros(len(physics.state), np.int64))
        for own, vehicle in zip(heard, vehicles, strict=True):
            for message in parser.parse_buffer(packets[vehicle].tobytes()):  # which checks each checksum
                own.setdefault(message.get_type(), []).append(message.to_dict() | {"step": physics.steps})
    return heard


def column(messages, *names):
    return np.array([[message[name] for name in names] for message in messages], float)


def placed(fixes, origin=DEFAULT_ORIGIN):
    latitude, longitude, altitude = (column(fixes, "lat", "lon", "alt") / [1e7, 1e7, 1e3]).T
    east, north, _ = pymap3d.geodetic2enu(latitude, longitude, altitude, *origin.model_dump().values())
    return np.column_stack([east, north, altitude - origin.altitude])


def test_the_sensors_speak_px4s_axes_and_units():
    physics, turn = world([30, -20, 100]), Rotation.from_euler("ZYX", [40, 20, -10], degrees=True)
    flip, swap = np.diag([1, -1, -1]), np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    own = Rotation.from_matrix(
        swap @ turn.as_matrix() @ flip
    )  # `turn` is yaw, pitch and roll as PX4 has them
    physics.state[0, 3:13] = 1, 2, 3, *own.as_quat(scalar_first=True), 0.1, 0.2, 0.3
    (heard,) = sensed(physics, 2, "motion_capture")
    samples, truth, pose = (
        heard["HIL_SENSOR"],
        heard["HIL_STATE_QUATERNION"][0],
        heard["VISION_POSITION_ESTIMATE"],
    )
    mean = column(samples, *(axis + kind for kind in ("acc", "gyro", "mag") for axis in "xyz")).mean(axis=0)
    assert mean[:3] == pytest.approx([0, 0, -9.8], abs=0.07) and mean[3:6] == pytest.approx(
        [0.1, -0.2, -0.3], abs=0.004
    )
    assert turn.apply(mean[6:]) == pytest.approx([0.215, 0.013, 0.432], abs=0.008)  # at Zürich, in gauss
    assert column(samples, "abs_pressure").mean() == pytest.approx(944.42, abs=0.1)  # at 589.4 m
    assert [sample["time_usec"] for sample in samples] == [1, *range(10_000, 2_000_000, 10_000)]
    assert [sample["fields_updated"] for sample in samples[:5]] == [0x1BFF, 0x3F, 0x3F, 0x3F, 0x1BFF]
    assert (
        Rotation.from_quat(truth["attitude_quaternion"], scalar_first=True) * turn.inv()
    ).magnitude() < 1e-6
    assert placed([truth])[0] == pytest.approx([30, -20, 100], abs=0.01)
    assert (truth["vx"], truth["vy"], truth["vz"]) == (200, 100, -300)
    seen = column(pose, "x", "y", "z", "yaw", "pitch", "roll").mean(axis=0)
    assert seen == pytest.approx([-20, 30, -100, *np.radians([40, 20, -10])], abs=0.01)
    assert {fix["fix_type"] for fix in heard["HIL_GPS"]} == {0}


@pytest.mark.parametrize("origin", [DEFAULT_ORIGIN, Origin(latitude=-70, longitude=179.9995, altitude=0)])
def test_a_fix_is_a_tenth_of_a_second_old_wherever_the_vehicle_goes(origin):
    physics = world([0, 0, 10])

    def moved(_):
        physics.state[0, :6] = 50 * physics.time, -30 * physics.time, 10, 50, -30, 0

    fixes = sensed(physics, 3, origin=origin, moved=moved)[0]["HIL_GPS"]
    measured = column(fixes, "step")[:, 0] / 100 - 0.1
    assert measured == pytest.approx(np.arange(29) / 10)
    assert placed(fixes, origin) == pytest.approx(
        np.outer(measured, [50, -30, 0]) + np.array([0, 0, 10]), abs=0.1
    )
    assert column(fixes, "vn", "ve", "vd").mean(axis=0) == pytest.approx([-3000, 5000, 0], abs=2)


def test_gnss_errors_are_partly_common_and_follow_from_the_seed():
    def errors(seed):
        heard = sensed(world(*[[0, 0, 0]] * 5), 0.11, "gnss", vehicles=range(5), seed=seed)
        return placed([own["HIL_GPS"][0] for own in heard])

    found = np.array([errors(seed) for seed in range(120)])
    assert (errors(7) == found[7]).all()
    assert np.sqrt(found.var(axis=1, ddof=1).mean(axis=0)) == pytest.approx([0.3, 0.3, 0.6], rel=0.1)
    assert found.mean(axis=1).std(axis=0) == pytest.approx([0.71, 0.71, 1.43], rel=0.2)


def test_each_vehicle_has_noise_of_its_own():
    first, second = (
        column(own["HIL_SENSOR"], "xacc")[:, 0]
        for own in sensed(world([0, 0, 0], [5, 0, 0]), 5, vehicles=(0, 1))
    )
    assert first.std() == pytest.approx(0.02, rel=0.15) and abs(np.corrcoef(first, second)[0, 1]) < 0.15


def test_the_missions_sensor_faults_reach_the_receiver():
    physics = world([0, 0, 10])

    def jump(sensors):
        if physics.steps == 1500:
            sensors.positions.suffer(Mishap("estimator_reset", 0, 0, 0, 2.0, math.pi / 2))

    poses = sensed(physics, 15.2, "motion_capture", moved=jump, biases=np.array([[1.0, 0, 0]]))[0]
    found = column(poses["VISION_POSITION_ESTIMATE"], "y", "x", "reset_counter")[[0, 740, -1]]
    assert found == pytest.approx(np.array([[0, 0, 0], [-1, 0, 0], [-1, 2, 1]]), abs=0.05)
    noisy = sensed(world([0, 0, 10]), 40, noise=0.5)[0]["HIL_GPS"][100:]
    assert placed(noisy).std(axis=0).mean() == pytest.approx(0.5, rel=0.3)


class StandIn:
    """The simulator's side of PX4: it calls, says who it is, and answers each sample with fixed outputs."""

    def __init__(self, port, system, output=0.5, old=False, flags=1):
        self.times, self.going, self.armed = [], threading.Event(), True
        self.going.set()
        self.connection = socket.create_connection(("127.0.0.1", port))
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._own, self._old, self._answer = mavlink.MAVLink(None, system), old, ([output] * 16, flags)
        self.connection.sendall(mavlink.MAVLink_heartbeat_message(0, 12, 0, 0, 0, 3).pack(self._own, old))
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with suppress(OSError), self.connection:
            while data := self.connection.recv(4096):
                for sample in (
                    one for one in self._own.parse_buffer(data) or () if one.get_type() == "HIL_SENSOR"
                ):
                    self.going.wait()
                    self.times.append(sample.time_usec)
                    answer = mavlink.MAVLink_hil_actuator_controls_message(
                        sample.time_usec, self._answer[0], 1 + 128 * self.armed, self._answer[1]
                    ).pack(self._own, self._old)
                    for part in (answer[:20], answer[20:]) if self._old else (answer,):
                        self.connection.sendall(part)


@pytest.fixture
def pair():
    """Two vehicles in the air whose stand-ins have started. The second speaks MAVLink 1, in pieces."""
    with closing(Autopilots(2, "127.0.0.1", patience=1.0)) as autopilots:
        second, first = (
            StandIn(autopilots.port, 2, 1.0, old=True),
            StandIn(autopilots.port, 1, (HOVER - 150) / 850),
        )
        physics, sensors = world([0, 0, 500], [50, 0, 500]), Sensors("rtk", DEFAULT_ORIGIN, troubles(2))
        simulation = Simulation(physics, sensors, autopilots, PROCESSES, 100)
        simulation.boot(60)
        simulation.begin()
        yield simulation, first, second
        first.going.set()


def go(simulation, periods):
    for _ in range(periods):
        wait_for(simulation.advance)


def test_each_px4_gets_every_step_once_and_drives_its_own_motors(pair):
    simulation, first, second = pair
    go(simulation, 20)
    wait_for(lambda: simulation.autopilots.answers() is not None)
    assert (
        first.times[-40:]
        == second.times[-40:]
        == [10_000 * (2 * simulation.periods - 40 + n) for n in range(40)]
    )
    assert simulation.physics.state[:, 13:] == pytest.approx(np.array([[HOVER] * 4, [1000] * 4]))
    second.armed = False
    go(simulation, 25)
    assert simulation.physics.state[1, 13:] == pytest.approx(0, abs=0.01)


def test_time_stands_still_for_a_slow_px4_and_a_stuck_one_is_an_error(pair):
    simulation, first, second = pair
    first.going.clear()
    wait_for(lambda: not simulation.advance())
    steps = simulation.physics.steps
    assert not simulation.advance() and (simulation.physics.steps, second.times[-1]) == (
        steps,
        10_000 * steps,
    )
    first.going.set()
    go(simulation, 2)
    first.going.clear()
    with pytest.raises(SurroundingsError, match="PX4 of vehicle 1 has not answered its sensors for 1 s"):
        go(simulation, 2)


def test_a_px4_that_dies_leaves_its_vehicle_to_fall_and_the_others_to_fly(pair):
    simulation, first, _ = pair
    before = simulation.physics.state[:, 5].copy()
    first.connection.shutdown(socket.SHUT_RDWR)
    go(simulation, 50)
    assert simulation.autopilots.ended == [0]
    assert simulation.physics.state[:, 5] - before == pytest.approx(
        [-9.8, 9.8 * ((1000 / HOVER) ** 2 - 1)], abs=0.3
    )


def test_callers_that_are_no_vehicle_of_ours_are_turned_away(pair):
    simulation, first, _ = pair
    strangers = [StandIn(simulation.autopilots.port, system) for system in (1, 3)]
    with socket.create_connection(("127.0.0.1", simulation.autopilots.port)) as mute:
        mute.sendall(b"GET / HTTP/1.0\r\n\r\n")
        wait_for(
            lambda: (
                not simulation.autopilots.admit() and all(one.connection.fileno() < 0 for one in strangers)
            )
        )
        heard = len(first.times)
        go(simulation, 3)
    assert len(first.times) > heard and not any(one.times for one in strangers)


def test_a_px4_without_lockstep_is_refused():
    with closing(Autopilots(1, "127.0.0.1", 1.0)) as autopilots:
        StandIn(autopilots.port, 1, flags=0)
        simulation = Simulation(
            world([0, 0, 0]), Sensors("rtk", DEFAULT_ORIGIN, troubles(1)), autopilots, PROCESSES, 100
        )
        with pytest.raises(SurroundingsError, match="built without lockstep"):
            simulation.boot(60)


async def test_a_standing_simulation_waits_for_a_flight_and_tells_it_of_contacts(pair):
    simulation = pair[0]
    fleet = Fleet(pads=np.zeros((2, 3)), urls=[], origin=None, timeout=1)
    with (
        standing(Started(simulation, fleet, "", [])) as kept,
        closing(LockstepClient(kept.lockstep_port)) as client,
    ):

        async def step():
            client.allow(0.02)
            while not await client.arrived(1):
                kept.watch()
            return client.time

        held = await step()
        simulation.physics.state[1, :6] = simulation.physics.state[0, :6] + [0.7, 0, 0, -1, 0, 0]
        await asyncio.sleep(0.1)
        assert await step() == pytest.approx(held + 0.02) == simulation.periods * 0.02
        assert [vehicles for _, _, vehicles in client.contacts] == [[0, 1]]
        client.close()
        wait_for(lambda: simulation.periods * 0.02 > held + 1)


async def test_the_direct_link_gives_what_mavsdk_would():
    (port,) = claim_ports(1)
    with closing(DirectLink("127.0.0.1", [port], WALL)) as link, socket.socket(type=socket.SOCK_DGRAM) as px4:
        px4.connect(("127.0.0.1", port))
        px4.settimeout(10)
        own = mavlink.MAVLink(SimpleNamespace(write=px4.send), 1, 1)
        own.heartbeat_send(2, 12, 0, 0, 0)
        wait_for(lambda: link.listen() or link.discover() == [1])
        link.adopt([1], ["STATUSTEXT", "LOCAL_POSITION_NED"])
        asked = asyncio.gather(link.parameter(0, "COM_OBL_RC_ACT"), link.command(0, Command.ARM_DISARM, 1))
        await asyncio.sleep(0)
        request, command = (own.parse_buffer(px4.recv(999))[0] for _ in range(2))
        assert (request.param_id, command.command, command.param1, command.target_system) == (
            "COM_OBL_RC_ACT",
            400,
            1,
            1,
        )
        own.param_value_send(b"COM_OBL_RC_ACT", struct.unpack("<f", struct.pack("<i", 5))[0], 6, 1, 0)
        own.command_ack_send(400, 0)
        own.statustext_send(4, b"Low battery")
        own.local_position_ned_send(1500, 1, 2, 0, 0, 0, 0)  # whose last zeros are cut off
        link.listen()
        assert await asked == [5, 0]
        text, position = (one.fields for one in link.receive())
        assert text["text"] == "Low battery"
        assert position == {"time_boot_ms": 1500, "x": 1, "y": 2} | dict.fromkeys(("z", "vx", "vy", "vz"), 0)


@pytest.mark.parametrize(
    ("who", "words"), [((0, 1), "vehicles 1 and 2 collided"), ((1,), "vehicle 2 hit an obstacle")]
)
def test_a_contact_fails_a_flight_that_kept_every_distance(monkeypatch, tmp_path, who, words):
    tick, told = ModelSwarm.tick, []

    async def touching(swarm):
        telemetry = await tick(swarm)
        if swarm.clocks()[0] > 1 and not told:
            told.append(True)
            return replace(telemetry, contacts=[Contact(1.0, who, 0.4)])
        return telemetry

    monkeypatch.setattr(ModelSwarm, "tick", touching)
    reactions = {"separation": "warn", "obstacle": "warn"}
    flown = run_mission(mission_of(*LINE, reactions=reactions, faults={"delay": 0.02}), out=tmp_path / "run")
    for outcome in (flown, analyze(tmp_path / "run", epsilon=0.01)):
        assert (outcome.exit_status, outcome.summary["verdict"]) == (1, "fail")
        assert outcome.summary["reasons"] == [f"in truth, contact: {words} at 1.00 s"]
    assert f"contact: {words} at 0.4 m/s" in [event["text"] for event in flown.summary["events"]]
    assert words in (tmp_path / "run/tables/events.csv").read_text()


def test_the_x500_is_the_default_on_this_backend_alone():
    def delta(backend, **keys):
        return certify_mission(mission_of(*LINE, **keys), backend).summary["delta_m"]

    assert (delta("lockstep"), delta("model"), delta("lockstep", vehicle="paper")) == (0.4, 0.19, 0.19)
    heavy = mission_of(*LINE, vehicle={"mass": 2.5}).for_backend("lockstep").vehicle
    assert (heavy.mass, heavy.arm_length) == (2.5, 0.246)
    assert [BackendOptions(backend=name).speed for name in ("lockstep", "sih")] == [100, 1]
    assert BackendOptions(backend="lockstep", speed=1.0).speed == 1


@pytest.mark.parametrize(
    ("backend", "keys", "words"),
    [
        ("lockstep", {"vehicle": "paper"}, "would hover at 93% output"),
        (
            "lockstep",
            {"simulator": {"parameters": {"IMU_INTEG_RATE": 333}}},
            "one of 100, 200, 250, 400; found 333",
        ),
        ("lockstep", {"safety": {"epsilon": 0.3}}, "with their rotors need at least 0.345 m"),
        ("gazebo", {"vehicle": "x500-gnss"}, "cannot simulate the positioning 'gnss'"),
        ("sih", {"simulator": {"positioning": "rtk"}}, "cannot simulate the positioning 'rtk'"),
    ],
)
def test_what_a_backend_cannot_simulate_is_refused(tmp_path, backend, keys, words):
    with pytest.raises(InputError, match=words):
        run_mission(mission_of(*LINE, **keys), BackendOptions(backend=backend), out=tmp_path / "run")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"simulator": {"positioning": "gnss"}}, "has another positioning"),
        ({"vehicle": {"mass": 2.2}}, "has another vehicle"),
        (
            {"airspace": {"obstacles": [{"sphere": {"center": [9, 9, 9], "radius": 1}}]}},
            "not all of its obstacles",
        ),
        ({"faults": {"wind": {"speed": 9}}}, "no means for wind"),
    ],
)
def test_attach_refuses_a_mission_that_the_standing_physics_would_flatter(keys, words):
    started = mission_of(*LINE, faults={"wind": {"speed": 1}}).for_backend("lockstep")
    facts = {"backend": "lockstep", "physics": simulated_as(started), "scenery": {}}
    options = BackendOptions(backend="attach", port=free_udp_ports(2))
    with announced(options.port, facts | {"faults": started.faults.model_dump(mode="json")}):
        check_backend(started, options)
        with pytest.raises(InputError, match=words):
            check_backend(mission_of(*LINE, **keys), options)


def test_a_swarm_that_falls_silent_all_at_once_as_it_touches_down_does_not_pass(monkeypatch, tmp_path):
    mission, tick = mission_of([[0, 0, 3]], [[2, 0, 3]], ground={}), ModelSwarm.tick
    end = certify_mission(mission).summary["duration_s"]

    async def dying(swarm):
        telemetry = await tick(swarm)
        heard = telemetry.samples[telemetry.samples.times < end + 0.1]
        return replace(telemetry, samples=replace(heard, airborne=heard.times > 0.5))

    monkeypatch.setattr(ModelSwarm, "tick", dying)
    summary = run_mission(mission, out=tmp_path / "run").summary
    assert summary["verdict"] == analyze(tmp_path / "run").summary["verdict"] == "incomplete"
    assert "may still be in the air" in summary["reasons"][0]
