"""What is checked and made ready before anything arms, on every backend."""

from collections.abc import Sequence

import numpy as np

from swarm_rtd.arrays import Floats, compile_ahead, frozen
from swarm_rtd.errors import SwarmError
from swarm_rtd.flight.hazards.detection import Lookout
from swarm_rtd.flight.monitor.monitor import Monitor
from swarm_rtd.flight.steering.evasion import evaded, passes
from swarm_rtd.flight.steering.losses import Losses
from swarm_rtd.flight.steering.lost import closed_on
from swarm_rtd.flight.steering.ramps import stopped
from swarm_rtd.flight.swarm import Check, Samples, Telemetry, named
from swarm_rtd.model import PERIOD
from swarm_rtd.planning import Course, Plan


class PreflightError(SwarmError):
    """A pre-flight check failed, so nothing was armed."""


def require(checks: Sequence[Check]) -> None:
    if failed := [f"{check.name}: {check.detail}" for check in checks if not check.passed]:
        raise PreflightError("nothing was armed, because pre-flight checks failed. " + "; ".join(failed))


def check_places(plan: Plan, positions: Floats) -> Check:
    expected = plan.sample(0.0).position
    distances = np.nan_to_num(np.linalg.norm(positions - expected, axis=1), nan=np.inf, posinf=np.inf)
    worst, delta = int(distances.argmax()), plan.safety.delta
    if distances[worst] <= delta:
        return Check("start positions", True, f"all within {distances[worst]:.2f} m")
    if np.isinf(distances[worst]):
        return Check("start positions", False, f"vehicle {worst + 1} reports no position")
    found, wanted = (np.round(point[worst], 2).tolist() for point in (positions, expected))
    detail = f"vehicle {worst + 1} is at {found}, {distances[worst]:.2f} m from {wanted}; δ is {delta:g} m"
    return Check("start positions", False, detail)


def check_batteries(telemetry: Telemetry, level: float) -> list[Check]:
    if telemetry.battery is None:
        return []
    low = telemetry.battery < level
    return [Check("batteries", not low.any(), f"{named(low) if low.any() else 'none'} below {level:.0%}")]


def rehearse(plan: Plan) -> None:
    """Load or compile what watching and stopping need: in flight that would hold up the setpoints."""
    compile_ahead()
    plan.sample(plan.starts)
    course, times = Course.of(plan), np.repeat([0.0, PERIOD], plan.vehicles)
    vehicles = np.tile(np.arange(plan.vehicles), 2)
    motion = course.sample_each(times, vehicles)
    samples = Samples(vehicles, times, motion.position.copy(), motion.velocity.copy(), times >= 0)
    Lookout(plan.vehicles, 0.0).add(samples)
    monitor = Monitor(course)
    monitor.add(samples)
    monitor.finish(PERIOD)
    stopped(course, PERIOD)
    losses, middle = Losses(plan), plan.duration / 2
    losses.see(np.full(plan.vehicles, middle), *plan.sample(middle).derivatives.swapaxes(0, 1)[:2])
    evaded(course, middle, [losses.suspect(course, 0)])
    closed_on(plan.sample(plan.starts).position, [losses.obstacle(course, 0, middle)], plan.safety)
    passes(frozen(np.zeros((2, 1, 3))), frozen(np.ones((2, 1, 3))))
