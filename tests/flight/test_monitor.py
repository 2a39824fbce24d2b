"""The monitor on made-up samples whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import brute_separation, plan_of

from swarm_rtd.flight import Monitor, Samples, Verdict
from swarm_rtd.flight.monitor.alignment import Frames
from swarm_rtd.flight.monitor.findings import Kind
from swarm_rtd.flight.monitor.separation import closest_passes
from swarm_rtd.flight.swarm import RotorSpeeds

END = 4.0


@pytest.fixture(scope="module")
def plan():
    """Three vehicles in line astern, 2 m apart, at 10 m/s."""
    line = {"shape": "line", "count": 3, "spacing": 2, "velocity": [10, 0, 0]}
    return plan_of(line | {"center": [0, 0, 10]}, line, planner={"duration": END, "method": "assignment"})


def perfect(plan, period=0.02, phases=(0, 0, 0)):
    ticks = np.arange(-1, round(END / period) + 2) * period
    times, vehicles = np.add.outer(ticks, phases).ravel(), np.tile(np.arange(3), len(ticks))
    motion = plan.sample_each(times, vehicles)
    return Samples(
        vehicles, times, motion.position.copy(), motion.velocity.copy(), np.ones(len(times), dtype=bool)
    )


def watch(plan, samples, rotor_speeds=None):
    """Feed the samples as a flight would, and return the findings and the alarms raised on the way."""
    monitor, alarms = Monitor(plan), []
    if rotor_speeds is not None:
        monitor.add_rotor_speeds(RotorSpeeds(samples.times[::3], rotor_speeds.reshape(-1, 3)), np.zeros(3))
    for chunk in np.array_split(np.arange(len(samples)), 150):
        monitor.add(samples[chunk])
        alarms += monitor.update()
    return monitor.finish(END), alarms


def test_vehicles_that_report_at_different_instants_are_compared_at_the_same_one(plan):
    findings, alarms = watch(plan, perfect(plan, 0.2, (0.0, 0.07, 0.18)))
    assert (findings.verdict, alarms) == (Verdict.PASS, [])
    assert findings.extremes[Kind.SEPARATION].value == pytest.approx(2)
    assert findings.extremes[Kind.TRACKING].value == pytest.approx(0, abs=1e-9)


def test_a_stray_of_a_single_sample_fails(plan):
    samples = perfect(plan, phases=(0, 0.01, 0))
    samples.positions[(samples.vehicles == 1) & np.isclose(samples.times, 2.01), 1] += 0.2
    findings, (alarm,) = watch(plan, samples)
    assert findings.verdict is Verdict.FAIL
    assert (alarm.kind, alarm.vehicles) == (Kind.TRACKING, (1,))
    assert (alarm.worst, alarm.start) == pytest.approx((0.2, 2.01))


@pytest.mark.parametrize("period", [0.02, 0.25])
def test_two_vehicles_that_pass_each_other_between_samples_are_caught(plan, period):
    """They change places from one sample to the next, 0.3 m abreast, and are 2 m apart in every sample."""
    samples = perfect(plan, period)
    late = samples.times > 2 + period / 2
    samples.positions[late & (samples.vehicles == 0), 0] += 2
    samples.positions[late & (samples.vehicles == 1), 0] -= 2
    samples.positions[samples.vehicles == 1, 1] += 0.3
    assert brute_separation(samples.positions.reshape(-1, 3, 3)) >= 2 - 1e-9

    findings, alarms = watch(replace(plan, safety=plan.safety.model_copy(update={"delta": 5.0})), samples)
    closest = findings.extremes[Kind.SEPARATION]
    assert findings.verdict is Verdict.FAIL
    assert [(alarm.kind, alarm.vehicles) for alarm in alarms] == [(Kind.SEPARATION, (0, 1))]
    assert closest.value == pytest.approx(0.3)
    assert closest.time == pytest.approx(2 + period / 2, abs=1e-3)


@pytest.mark.parametrize(("start", "end"), [(1.0, 1.4), (-1, 0.5), (3.5, 9), (0.5, 9), (-1, 9)])
@pytest.mark.parametrize("lost_as", ["silence", "nan"])
def test_missing_data_is_never_a_pass(plan, start, end, lost_as):
    samples = perfect(plan)
    lost = (samples.vehicles == 2) & (samples.times > start) & (samples.times < end)
    samples.positions[lost] = np.nan
    findings, _ = watch(plan, samples if lost_as == "nan" else samples[~lost])
    (gap,) = findings.violations
    assert findings.verdict is Verdict.INCOMPLETE
    assert (gap.kind, gap.vehicles) == (Kind.NO_DATA, (2,))
    assert (gap.start, gap.end) == pytest.approx((max(start, 0), min(end, END)), abs=0.05)


def test_a_frozen_clock_is_missing_data(plan):
    samples = perfect(plan)
    stale = np.flatnonzero((samples.vehicles == 0) & (samples.times >= 1))
    order = np.arange(len(samples))
    order[stale] = stale[0]
    assert watch(plan, samples[order])[0].verdict is Verdict.INCOMPLETE


def test_no_data_at_all_is_incomplete(plan):
    assert Monitor(plan).finish(END).verdict is Verdict.INCOMPLETE
    assert Monitor(plan).finish(0.0).verdict is Verdict.INCOMPLETE


def test_the_others_are_still_watched_live_when_one_falls_silent(plan):
    samples = perfect(plan)
    samples.positions[(samples.vehicles == 1) & (samples.times > 3), 0] -= 1.5
    findings, alarms = watch(plan, samples[(samples.vehicles != 2) | (samples.times < 0.2)])
    assert findings.verdict is Verdict.FAIL
    assert (Kind.SEPARATION, (0, 1)) in [(alarm.kind, alarm.vehicles) for alarm in alarms]


def test_ground_and_air_are_reported_apart(plan):
    samples = perfect(plan)
    samples.airborne[samples.vehicles < 2] = False
    samples.positions[samples.vehicles == 0, 0] += 0.1
    extremes = watch(plan, samples)[0].extremes
    assert (extremes[Kind.GROUND_SEPARATION].value, extremes[Kind.SEPARATION].value) == pytest.approx(
        (1.9, 2)
    )
    assert (extremes[Kind.GROUND_SEPARATION].vehicles, extremes[Kind.SEPARATION].vehicles) == ((0, 1), (1, 2))


@pytest.mark.parametrize("speed", [215.01, np.inf, np.nan])
def test_a_rotor_beyond_its_limit_fails(plan, speed):
    samples = perfect(plan)
    speeds = np.full(len(samples), 215.0)
    assert watch(plan, samples, speeds)[0].verdict is Verdict.PASS
    speeds[100] = speed
    assert watch(plan, samples, speeds)[0].broken == {Kind.ROTOR_SPEED}


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_the_spatial_index_finds_what_all_pairs_find(seed, in_air):
    random = np.random.default_rng(seed)
    steps = random.normal(0, 1, (4, 30, 3)) * random.choice([0.01, 0.3, 8], (30, 1), p=[0.6, 0.3, 0.1])
    positions = random.uniform(0, random.choice([8, 80]), (30, 3)) + steps.cumsum(axis=0)
    positions[random.random((4, 30)) < 0.1] = np.nan
    airborne = random.random((4, 30)) < random.choice([0.02, 0.5])
    found = closest_passes(Frames(np.arange(4.0), positions, airborne), 1.5, in_air=in_air)

    first, second = np.triu_indices(30, 1)
    offsets = positions[:, first] - positions[:, second]
    s = np.linspace(0, 1, 801)[:, None, None, None]
    dense = np.linalg.norm((1 - s) * offsets[:-1] + s * offsets[1:], axis=-1).min(axis=0)
    flying = airborne[:-1] | airborne[1:]
    dense[np.isnan(dense) | ((flying[:, first] | flying[:, second]) != in_air)] = np.inf
    least = found.values.min(initial=np.inf)
    assert dense.min() - 0.02 <= least <= dense.min() + 1e-9
    close = dense.min(axis=0) < 1.5
    assert set(zip(first[close], second[close], strict=True)) <= set(map(tuple, found.vehicles))
