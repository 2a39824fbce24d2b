"""Pre-flight checks of PX4's parameters."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import replace

from px4_sitl.settings import names_of
from swarm_rtd.arrays import Flags
from swarm_rtd.flight import Check
from swarm_rtd.flight.swarm import Caveat, named
from swarm_rtd.planning import Plan

# PX4 clips setpoints to these without a word.
LIMITS = {
    "MPC_XY_VEL_MAX": "max_speed",
    "MPC_Z_VEL_MAX_UP": "max_climb",
    "MPC_Z_VEL_MAX_DN": "max_descent",
    "MPC_TILTMAX_AIR": "max_tilt",
}
# A failsafe that returns or lands knows nothing of the neighbours. For each: the values that keep a vehicle where
# it is, and their names.
FAILSAFES = {
    "COM_OBL_RC_ACT": ((5,), "5 (Hold)"),
    "NAV_DLL_ACT": ((0, 1), "0 (none) or 1 (Hold)"),
    "COM_LOW_BAT_ACT": ((0,), "0 (warn)"),
    "GF_ACTION": ((2, 0, 1), "0 (none), 1 (warn) or 2 (Hold)"),
    "COM_OF_LOSS_T": ((1.0,), "1 s"),
}
# The keys of the mission's `emergency` section that stand for these.
ASSUMED = {"MPC_ACC_HOR": "hold_acceleration", "MPC_JERK_AUTO": "hold_jerk", "MPC_XY_P": "position_gain"}
_HEARTBEAT = 1.1  # s


def check_on_the_ground(busy: Flags) -> Check:
    detail = f"{named(busy)} must be disarmed and landed" if busy.any() else "disarmed and landed"
    return Check("on the ground", not busy.any(), detail)


def check_simulated(simulated: Flags) -> Check:
    """A vehicle that does not say that it is simulated is taken to be real."""
    if simulated.all():
        return Check("simulated", True, "every vehicle is PX4 SITL")
    detail = f"{named(~simulated)} looks like real hardware; pass --real-vehicles if you mean to fly it"
    return Check("simulated", False, detail)


async def parameter_checks(
    parameter: Callable[[int, str], Awaitable[float | None]],
    plan: Plan,
    expected: Sequence[Mapping[str, float]],
    demanded: Collection[str],
) -> list[Check]:
    """That PX4's limits allow the plan, its failsafes suit a swarm, and it holds the values it was started with.

    A later PX4 may drop a parameter that we tune, which gets a note. One that the mission `demanded` must exist.
    """

    async def read(vehicle: int) -> dict[str, float | None]:
        return {name: await parameter(vehicle, name) for name in {*LIMITS, *FAILSAFES, *expected[vehicle]}}

    found = await asyncio.gather(*map(read, range(plan.vehicles)))
    demands = plan.demands
    too_low, wrong, unsafe, absent = [], [], [], set[str]()
    for number, (values, wanted) in enumerate(zip(found, expected, strict=True), 1):
        for name, key in LIMITS.items():
            demand, value = demands[key], values[name]
            if value is None or not replace(demand, limit=value).met:
                need = f"the plan's {demand.name} reaches {demand.peak:.3g} {demand.unit}"
                too_low.append(
                    f"{_has(number, name, value)}, and {need}; set the vehicle's {key} in the mission"
                )
        for name, (allowed, words) in FAILSAFES.items():
            if values[name] not in allowed:
                unsafe.append(f"{_has(number, name, values[name])}; set it to {words}, or vehicles may meet")
        for name, target in wanted.items():
            value = values[name]
            if value is None and name not in demanded:
                absent.add(" or ".join(names_of(name)))
            elif value is None or not math.isclose(value, target, rel_tol=1e-6):
                wrong.append(f"{_has(number, name, value)}, though it was set to {target:g}")
    checks = [
        Check("PX4 limits", not too_low, too_low[0] if too_low else "allow the plan"),
        Check("PX4 failsafes", not unsafe, unsafe[0] if unsafe else "hold each vehicle where it is"),
    ]
    if absent:
        detail = (
            f"this PX4 has no {', no '.join(sorted(absent))}, so it flies without that part of our tuning"
        )
        checks.append(Caveat("PX4 tuning", True, detail))
    if any(expected):
        checks.append(Check("PX4 parameters", not wrong, wrong[0] if wrong else "read back as they were set"))
    return checks


async def check_assumptions(
    parameter: Callable[[int, str], Awaitable[float | None]], plan: Plan, prompt: Flags
) -> Check:
    """That a vehicle which drops out will stop, and be noticed, as a plan that `survives` takes it to."""
    for name, key in ASSUMED.items():
        values = await asyncio.gather(*(parameter(vehicle, name) for vehicle in range(plan.vehicles)))
        for number, value in enumerate(values, 1):
            if value is None or not math.isclose(value, getattr(plan.emergency, key), rel_tol=0.02):
                wanted = f"'survive: stop' assumes {getattr(plan.emergency, key):g}; set emergency.{key} in the mission"
                return Check("survive: stop", False, f"{_has(number, name, value)}, and {wanted}")
    if not prompt.all() and plan.emergency.detection < _HEARTBEAT:
        detail = f"{named(~prompt)} tells of its mode only in a slow heartbeat; set emergency.detection to {_HEARTBEAT}"
        return Check("survive: stop", False, detail)
    return Check("survive: stop", True, "each vehicle brakes and reports as the plan assumes")


def _has(number: int, name: str, value: float | None) -> str:
    return (
        f"vehicle {number} does not report {name}"
        if value is None
        else f"vehicle {number} has {name} = {value:g}"
    )
