"""The vehicles' clocks between their reports, against a made-up simulator whose true time the test knows."""

import numpy as np
import pytest

from swarm_rtd.backends.px4.clocks import VehicleClocks
from swarm_rtd.model import PERIOD

BOOTS = np.array([100.0, 7.0, 900.0, 31.0])


def test_clocks_follow_a_slow_simulator_and_stop_with_it():
    clocks = VehicleClocks(3)
    for wall in np.arange(1, 4, 0.08):
        clocks.hear(0, 100 + wall / 4, wall)
        clocks.hear(1, 7 + wall / 4, wall)
        now = clocks.read(wall + 0.04)
    assert now == pytest.approx([100 + (wall + 0.04) / 4, 7 + (wall + 0.04) / 4, 0])
    assert clocks.read(wall + 60) - now == pytest.approx(0, abs=0.06)


def errors(reports):
    """Of every clock after each report, which is a vehicle, the true time and the wall time. The start is left out."""
    clocks, found = VehicleClocks(len(BOOTS)), []
    for vehicle, true, wall in reports:
        clocks.hear(vehicle, BOOTS[vehicle] + true, wall)
        found.append(clocks.read(wall) - BOOTS - true)
    return np.abs(found[len(found) // 4 :])


@pytest.mark.parametrize("speed", [0.5, 1, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_stall_between_two_vehicles_reports_puts_no_clock_ahead(speed, seed):
    random, wall, reports = np.random.default_rng(seed), 1.0, []
    for period in range(1500):
        wall += PERIOD / speed
        for vehicle in range(4):
            wall += random.uniform(0.2, 2) * (period > 400 and random.random() < 0.004)
            reports.append((vehicle, period * PERIOD, wall))
    assert errors(reports).max() <= 0.06 + 1e-9


def test_a_silent_vehicle_keeps_time_with_the_others_as_the_rate_changes():
    walls = 1 + np.cumsum(np.repeat(PERIOD / np.array([4, 4, 1, 3, 0.5, 4]), 500))
    reports = [
        (vehicle, period * PERIOD, wall)
        for period, wall in enumerate(walls)
        for vehicle in range(4 if period < 900 else 3)
    ]
    found = errors(reports)[-6000:]
    assert (found[:, 3] <= found[:, :3].max(axis=1) + 1e-9).all()
    assert found[2::3].max() < 1e-9  # whenever all three have reported


def test_vehicles_that_fall_silent_in_turn_keep_their_times():
    """The first to come back has been away for longer than the rest, who must not be moved on by that much."""
    silences = [(6, 11), (9, 14), (9, 14), (9, 14)]
    reports = [
        (vehicle, true, 1 + true)
        for true in np.arange(0, 16, PERIOD)
        for vehicle, (start, end) in enumerate(silences)
        if not start < true < end
    ]
    assert errors(reports).max() <= PERIOD


def test_sparse_reports_that_come_in_turn_are_filled_in_exactly():
    reports = [(turn % 4, turn * 0.05, 1 + turn * 0.05) for turn in range(400)]
    assert errors(reports).max() < 1e-6


@pytest.mark.parametrize("vehicles", [2, 3])
def test_a_silent_vehicles_clock_goes_on_when_one_that_had_stopped_does(vehicles):
    """The second stands still from 6 s to 14 s. The first is last heard at 13.9 s."""
    clocks = VehicleClocks(vehicles)
    for wall in np.arange(1, 14.6, PERIOD):
        for vehicle in range(vehicles):
            if not (wall > 13.9 if vehicle == 0 else vehicle == 1 and 6 < wall < 14):
                clocks.hear(vehicle, wall - 8 * (vehicle == 1 and wall >= 14), wall)
        now = clocks.read(wall)
    assert now[0] == pytest.approx(wall, abs=0.15)


def test_a_slow_clock_whose_reports_are_always_old_when_read_does_not_run_away():
    clocks = VehicleClocks(3)
    for tick in range(100):
        wall = 1 + 0.2 * tick
        clocks.hear(0, wall / 2, wall - 0.15 * (tick > 20))
        clocks.hear(1, wall, wall)
        clocks.hear(2, wall, wall)
        assert clocks.read(wall)[0] == pytest.approx(wall / 2, abs=0.16)
