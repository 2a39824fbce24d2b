from dataclasses import replace

import numpy as np
import pytest
from support import plan_of

from swarm_rtd import (
    FeedbackLinearisation,
    ModelSwarm,
    Quadcopter,
    SurroundingsError,
    UnsafePlanError,
    fly,
    simulate,
)
from swarm_rtd.flight import Check, Observer, Orchestrator, PreflightError, Verdict
from swarm_rtd.flight.monitor.findings import Kind

PAIR = [[0, 0, 3], [3, 0, 3]], [[0, 1, 4], [0, 4, 4]]


@pytest.fixture(scope="module")
def plan():
    return plan_of(*PAIR, ground={})


class Events(Observer):
    def __init__(self):
        self.seen = []

    def on_event(self, event):
        self.seen.append(event)


async def test_a_flight_goes_from_the_pads_through_every_phase_and_back(plan):
    events = Events()
    flight = await fly(plan, ModelSwarm(plan), [events])
    phases = list(
        dict.fromkeys(event.text.partition(":")[0] for event in events.seen if event.kind == "phase")
    )
    assert flight.verdict is Verdict.PASS
    assert phases[:7] == [
        "connecting",
        "pre-flight checks",
        "arming",
        "Offboard",
        "take-off",
        "transition",
        "landing",
    ]
    assert phases[-1] == "disarming"
    assert flight.findings.checked_until >= plan.duration
    assert flight.findings.extremes[Kind.GROUND_SEPARATION].value == pytest.approx(1.5, abs=1e-3)


async def test_the_model_backend_flies_what_the_planner_confirmed():
    plan = plan_of(*PAIR)
    extremes = (await fly(plan, ModelSwarm(plan))).findings.extremes
    flown = simulate(plan, Quadcopter(plan.vehicle), FeedbackLinearisation(plan.vehicle))
    assert extremes[Kind.TRACKING].value == pytest.approx(flown.tracking_error.max(), abs=1e-9)
    assert extremes[Kind.ROTOR_SPEED].value == pytest.approx(flown.rotor_speed.max(), abs=1e-9)


async def test_an_uncertified_plan_is_not_flown(plan):
    with pytest.raises(UnsafePlanError):
        await fly(replace(plan, safety=plan.safety.model_copy(update={"epsilon": 2.0})), ModelSwarm(plan))


@pytest.mark.parametrize("fault", ["its own check", "off its pad"])
async def test_nothing_arms_after_a_failed_check(plan, fault):
    class Grounded(ModelSwarm):
        async def preflight(self, plan):
            return [Check("battery", fault != "its own check", "flat")]

        async def arm(self):
            raise AssertionError("armed")

    standing = plan_of(*PAIR, ground={"center": [9, 9]}) if fault == "off its pad" else plan
    with pytest.raises(PreflightError, match="battery: flat" if standing is plan else r"vehicle \d is at"):
        await fly(plan, Grounded(standing))


async def test_all_are_disarmed_if_one_refuses_offboard(plan):
    class Refusing(ModelSwarm):
        async def start_offboard(self):
            raise SurroundingsError("refused")

    swarm, orchestrator = Refusing(plan), Orchestrator(plan)
    with pytest.raises(SurroundingsError):
        await orchestrator.fly(swarm)
    assert not (await swarm.tick()).armed.any()
    assert orchestrator.result().verdict is Verdict.INCOMPLETE


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("offboard", "left Offboard"),
        ("armed", "disarmed"),
        ("silent", "fell silent"),
        ("aloft", "had not landed"),
    ],
)
async def test_a_vehicle_that_drops_out_is_never_a_pass(plan, fault, words):
    class Failing(ModelSwarm):
        async def tick(self):
            telemetry = await super().tick()
            if self.clocks()[0] < 3:
                return telemetry
            if fault == "silent":
                return replace(telemetry, samples=telemetry.samples[telemetry.samples.vehicles == 0])
            if fault == "aloft":
                telemetry.samples.airborne[telemetry.samples.vehicles == 1] = True
                return telemetry
            return replace(telemetry, **{fault: np.array([True, False])})

    flight = await fly(plan, Failing(plan))
    assert flight.verdict is not Verdict.PASS
    assert f"vehicle 2 {words}" in flight.problems[0]
