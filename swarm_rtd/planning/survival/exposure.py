"""Whom one vehicle would endanger, if it dropped out at some instant of a plan.

For a stop, the others fly on for the lag and then brake the plan's clock: as the lost vehicle brakes if they can, and
else as hard as they can. For a fall they may do anything from that to flying on. Steps aside are not counted on.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.checks import Extreme
from swarm_rtd.model import SETTLING_TIME
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.survival.braking import Braking
from swarm_rtd.planning.survival.dropping_out import CUT, DRAGGED, FALL, HOLD, constants, lead
from swarm_rtd.planning.survival.sweep import FALL_TIME, KNOTS, misses

FINE = 0.04  # s between the instants of a certificate
_USUAL = 0.1  # s between those of a report, for a swarm that is small enough
_BUDGET = 120_000  # vehicle-instants for a report
_WORK = 30_000_000  # likewise, as the sweep counts it
_FEW = 200  # vehicles, up to which all are tried whatever the work
_PILOTS = 24  # vehicles, from which the work for a larger swarm is estimated
_STOPS, _FALLS = (HOLD, CUT), (FALL, DRAGGED)
_BATCH = 20_000
_ROUNDING = 1e-3  # m


@dataclass(frozen=True)
class Danger:
    """If `vehicle` dropped out between these times, it could come within 2(δ + ε) of one of `others`."""

    vehicle: int
    start: float  # s
    end: float
    others: tuple[int, ...]


@dataclass(frozen=True)
class Exposure:
    step: float  # s between the instants that were tried
    tried: int  # vehicles, evenly spread over their numbers, whose loss was
    stops: tuple[Danger, ...]
    falls: tuple[Danger, ...]


@lru_cache(maxsize=2)
def exposure(plan: Plan) -> Exposure:
    """Of a plan that `survives`, the stops are those of its certificate."""
    step = max(_USUAL, _end(plan) * plan.vehicles / _BUDGET)
    count = plan.vehicles if plan.vehicles <= _FEW else _PILOTS
    found, work = _exposure(plan, step, count)
    more = min(plan.vehicles, count * _WORK // max(work, 1))
    if more >= 4 * count:  # fewer are not worth sampling the plan again
        found = _exposure(plan, step, more)[0]
    if plan.survives:
        return replace(found, stops=_dangers(plan, FINE, plan.vehicles, _STOPS)[0])
    return found


def _exposure(plan: Plan, step: float, count: int) -> tuple[Exposure, int]:
    stops, first = ((), 0) if plan.survives else _dangers(plan, step, count, _STOPS)
    falls, second = _dangers(plan, step, count, _FALLS)
    return Exposure(step, count, stops, falls), first + second


def near_miss(plan: Plan, instants: int | None = None) -> Extreme | None:
    """The certificate: None if any one vehicle may stop at any instant. With so few `instants`, only a guide.

    Otherwise a distance that is too small, the vehicle that stops and the one that it endangers, and when.
    """
    times = np.linspace(0, _end(plan), instants or math.ceil(_end(plan) / FINE) + 1)
    for rows, _ in _scan(plan, times, FINE, plan.vehicles, _STOPS):
        if len(rows):
            instant, lost, other, distance = rows[rows[:, 3].argmin()].tolist()
            return Extreme(distance, (int(lost), int(other)), float(times[int(instant)]))
    return None


def _end(plan: Plan) -> float:
    return plan.duration + SETTLING_TIME * bool(plan.sample(plan.duration).velocity.round(9).any())


def _dangers(plan: Plan, step: float, count: int, kinds: tuple[int, int]) -> tuple[tuple[Danger, ...], int]:
    times = np.linspace(0, _end(plan), math.ceil(_end(plan) / step) + 1)
    # Between instants that are far apart nothing is claimed, so no allowance is made for it either.
    batches, works = zip(*_scan(plan, times, min(step, _USUAL), count, kinds), strict=True)
    found = np.concatenate(batches)[:, :3].astype(np.int64)
    if not len(found):
        return (), sum(works)
    instants, lost, others = found[np.argsort(found[:, 1] * len(times) + found[:, 0], kind="stable")].T
    begins = np.append(True, (np.diff(lost) != 0) | (np.diff(instants) > 1))
    firsts = np.flatnonzero(begins)
    lasts = np.append(firsts[1:], len(lost)) - 1
    runs, endangered = np.divmod(np.unique((np.cumsum(begins) - 1) * plan.vehicles + others), plan.vehicles)
    cuts, whom = np.searchsorted(runs, np.arange(len(firsts) + 1)).tolist(), endangered.tolist()
    starts = times[np.maximum(instants[firsts] - 1, 0)].tolist()
    ends = times[np.minimum(instants[lasts] + 1, len(times) - 1)].tolist()
    dangers = (
        Danger(vehicle, starts[run], ends[run], tuple(whom[cuts[run] : cuts[run + 1]]))
        for run, vehicle in enumerate(lost[firsts].tolist())
    )
    return tuple(sorted(dangers, key=lambda danger: danger.start)), sum(works)


def _scan(
    plan: Plan, times: Floats, step: float, tried: int, kinds: tuple[int, int]
) -> Iterator[tuple[Floats, int]]:
    """Rows of instant, lost vehicle, other vehicle and distance, where that is below 2(δ + ε); and the work."""
    hardest, known, lag = Braking.hardest(plan), constants(plan.vehicle, plan.emergency), plan.emergency.lag
    room, falling = plan.safety.planned_separation - _ROUNDING, kinds[0] == FALL
    numbers, count = frozen([room, lag, step, plan.safety.downwash]), max(1, _BATCH // plan.vehicles)
    losable = np.isin(np.arange(plan.vehicles), np.linspace(0, plan.vehicles - 1, tried).round())
    for first in range(0, len(times), count):
        part = times[first : first + count]
        now = plan.sample(part).derivatives
        ramps = hardest.ramp(now)
        speeds = np.hypot(now[:, :, 1, 0], now[:, :, 1, 1]).max(axis=1)
        matched = np.maximum(
            *(np.array([lead(kind, speed, known) for speed in speeds]) for kind in (HOLD, CUT))
        )
        spans = np.full(len(part), FALL_TIME) if falling else np.maximum(lag + ramps / 2, matched)
        ahead = plan.sample(part[:, None] + spans[:, None] * np.linspace(0, 1, KNOTS)).derivatives
        # In a hold, each instant is like the one before.
        fresh = np.append(True, (ahead[1:, :, :, :2] != ahead[:-1, :, :, :2]).any(axis=(1, 2, 3, 4)))
        chosen = np.flatnonzero(fresh)[:, None]
        # The sweep runs along the axis on which the vehicles are most spread out.
        axis = int(now[:, :, 0, :2].std(axis=1).mean(axis=0).argmax())
        order = np.argsort(now[fresh, :, 0, axis], axis=1)
        ways, states = frozen(ahead[chosen, :, order, :2]), frozen(now[chosen, order, 1:3])
        timing = frozen(np.column_stack([ramps, spans])[fresh])
        rows, work = misses(ways, states, losable[order], timing, np.array(kinds), axis, known, numbers)
        instants, places = rows[:, 0].astype(np.int64), rows[:, 1:3].astype(np.int64)
        rows = np.column_stack([first + chosen[instants], order[instants[:, None], places], rows[:, 3]])
        alike = np.diff(chosen[:, 0], append=len(part))[instants]
        rows = np.repeat(rows, alike, axis=0)
        rows[:, 0] += np.arange(len(rows)) - np.repeat(np.cumsum(alike) - alike, alike)
        yield rows, work
