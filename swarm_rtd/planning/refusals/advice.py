"""A refusal offers a remedy only after the mission has been planned with it."""

from collections import Counter
from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from swarm_rtd.errors import InputError, SwarmError
from swarm_rtd.formats.document import parse_yaml
from swarm_rtd.mission import Mission
from swarm_rtd.mission.loading import mission_in
from swarm_rtd.planning.refusals.reasons import UnsafePlanError
from swarm_rtd.planning.refusals.remedies import Remedy

_ROUNDS = 40  # of remedies that are added to one another
_REPEATS = 8  # of one remedy, made stronger

_Trial = Callable[[Iterable[Remedy]], SwarmError | None]


def advice(mission: Mission, refusal: UnsafePlanError, plan: Callable[[Mission], object]) -> str:
    """Sentences to follow the refusal. Empty if there is nothing to try."""
    if not refusal.remedies or (trial := _trial(mission, plan)) is None:
        return ""
    outcomes = [(remedy, trial([remedy])) for remedy in refusal.remedies]
    if working := [str(remedy) for remedy, failure in outcomes if failure is None]:
        return ". Or: ".join(working) + "."
    obstacle = None
    for remedy, failure in outcomes:
        if isinstance(failure, UnsafePlanError) and failure.reason != refusal.reason:
            together, obstacle = _followed(remedy, failure, trial)
            if obstacle is None:
                return "; and also: ".join(map(str, together)) + "."
    after = f" After the likeliest change, {obstacle}" if obstacle else ""
    return f"No remedy was found.{after}"


def _followed(
    first: Remedy, failure: SwarmError | None, trial: _Trial
) -> tuple[list[Remedy], SwarmError | None]:
    """Adds the remedy of each refusal that comes next, until there is a plan."""
    taken, uses = {first.subject: first}, Counter[tuple[str | int, ...]]()
    for _ in range(_ROUNDS):
        if not isinstance(failure, UnsafePlanError) or not failure.remedies:
            break
        remedy = next((one for one in failure.remedies if one.subject in taken), failure.remedies[0])
        uses[remedy.subject] += 1
        if earlier := taken.get(remedy.subject):
            remedy = replace(remedy, amount=remedy.joined(earlier.amount, remedy.amount))
        taken[remedy.subject] = remedy
        outcome = trial(taken.values())
        if isinstance(outcome, InputError) or (outcome and uses[remedy.subject] > _REPEATS):
            break
        failure = outcome
    return list(taken.values()), failure


def _trial(mission: Mission, plan: Callable[[Mission], object]) -> _Trial | None:
    """None for a mission that a program has changed since it was read, whose text would be another mission."""
    try:
        document = replace(parse_yaml(mission.text, mission.path), copies=mission.copies)
        if not _same(mission, mission_in(document, mission.text)):
            return None
    except InputError:
        return None

    def trial(remedies: Iterable[Remedy]) -> SwarmError | None:
        keys = deepcopy(document.data)
        for remedy in remedies:
            remedy.change(keys, mission, remedy.amount)
        try:
            plan(replace(mission_in(replace(document, data=keys), mission.text), parts=mission.parts))
        except (InputError, UnsafePlanError) as failure:
            return failure
        return None

    return trial


def _same(one: Mission, other: Mission) -> bool:
    settings = ("vehicle", "safety", "planner", "controller", "airspace", "emergency", "starts_on_ground")
    parts = [(mission.ground, *mission.formations) for mission in (one, other)]
    return (
        all(getattr(one, name) == getattr(other, name) for name in settings)
        and len(parts[0]) == len(parts[1])
        and all(
            np.array_equal(value, vars(theirs)[name])
            for ours, theirs in zip(*parts, strict=True)
            for name, value in vars(ours).items()
        )
    )
