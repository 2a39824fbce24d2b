"""Changes to a mission that may turn a refusal into a plan. Each edits the mission's keys, as the user would."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from swarm_rtd.checks import Kind
from swarm_rtd.mission import Mission

Keys = dict[str, Any]


@dataclass(frozen=True)
class Remedy:
    subject: tuple[str | int, ...]  # of two with the same, the later takes the earlier's place
    words: str  # with a place for the amount
    change: Callable[[Keys, Mission, float], None]  # given the mission as it was before any change
    amount: float = 0.0
    joined: Callable[[float, float], float] = max  # the amounts of an earlier and a later one

    def __str__(self) -> str:
        return self.words.format(self.amount)


def rounded_up(value: float) -> float:
    return math.ceil(value * 1000 - 1e-9) / 1000


def _times(first: float, second: float) -> float:
    return rounded_up(first * second)


def scale(factor: float, *indices: int) -> Remedy:
    def change(keys: Keys, _: Mission, amount: float) -> None:
        for entry in (keys["formations"][index] for index in indices):
            entry["scale"] = entry.get("scale", 1.0) * amount

    words = f"Make the 'spacing' or 'scale' of formation {indices[0] + 1} at least {{:.3f}} times as large"
    if len(indices) > 2:
        words = "Scale every formation by at least {:.3f}"
    elif len(indices) > 1:
        words = f"Scale both formations {indices[0] + 1} and {indices[1] + 1} by at least {{:.3f}}"
    return Remedy(("scale", *indices), words, change, rounded_up(factor), _times)


def spread_pads(factor: float) -> Remedy:
    def change(keys: Keys, mission: Mission, amount: float) -> None:
        ground = _section(keys, "ground")
        if ground.get("spacing"):
            ground["spacing"] *= amount
        elif mission.ground.center is not None:
            ground.pop("file", None)
            ground["pads"] = (mission.ground.center + amount * mission.ground.offsets)[:, :2].tolist()

    return Remedy(
        ("pads",), "Set the pads at least {:.3f} times as far apart", change, rounded_up(factor), _times
    )


def lift(metres: float, index: int | None = None) -> Remedy:
    """One formation, or all that have a place."""

    def change(keys: Keys, mission: Mission, amount: float) -> None:
        for number, formation in enumerate(mission.formations):
            if index in (None, number) and formation.center is not None:
                entry = keys["formations"][number]
                own = np.array(entry.get("center") or formation.center + formation.pivot)
                entry["center"] = (own + np.array([0, 0, amount])).tolist()

    words = "Raise every formation by at least {:.3f} m"
    if index is not None:
        words = f"Raise the formation by at least {{:.3f}} m (formation {index + 1})"
    return Remedy(("lift", str(index)), words, change, rounded_up(metres), operator.add)


def move_wall(wall: str, metres: float, by: str = "by") -> Remedy:
    def change(keys: Keys, _: Mission, amount: float) -> None:
        airspace = _section(keys, "airspace")
        if wall == Kind.FLOOR:
            airspace["floor"] = airspace.get("floor", 0.0) - amount
        elif wall == Kind.CEILING and airspace.get("ceiling"):
            airspace["ceiling"] += amount
        elif wall == Kind.FENCE and (fence := airspace["fence"]).get("radius"):
            fence["radius"] += amount
        elif wall == Kind.FENCE and fence.get("polygon"):
            wider = shapely.Polygon(fence["polygon"]).buffer(amount, join_style="mitre")
            fence["polygon"] = shapely.get_coordinates(wider.exterior).tolist()
        elif wall == Kind.FENCE:
            fence["min"], fence["max"] = (
                [at - amount for at in fence["min"]],
                [at + amount for at in fence["max"]],
            )

    words = {"floor": "Lower the floor", "ceiling": "Raise the ceiling", "fence": "Widen the fence"}[wall]
    sides = " on every side" * (wall == Kind.FENCE)
    return Remedy((wall,), f"{words} {by} {{:.3f}} m{sides}", change, rounded_up(metres), operator.add)


def lasting(index: int, key: str, seconds: float, *, least_of: str = "") -> Remedy:
    """`key` is `duration` or `hold`. `least_of` names the move, if nothing shorter would do."""

    def change(keys: Keys, _: Mission, amount: float) -> None:
        keys["formations"][index][key] = amount

    words = f"Give formation {index + 1} a '{key}' of {{:g}} s"
    if least_of:
        words = f"The least feasible duration is {{:g}} s, for {least_of}"
    return Remedy((key, index), words, change, seconds, lambda _, later: later)


def later(index: int, seconds: float) -> Remedy:
    def change(keys: Keys, _: Mission, amount: float) -> None:
        keys["formations"][index]["at"] = amount

    return Remedy(("at", index), f"Give formation {index + 1} an 'at' of {{:g}} s or later", change, seconds)


def stretch(factor: float) -> Remedy:
    def change(keys: Keys, _: Mission, amount: float) -> None:
        given = keys["trajectory"]
        keys["trajectory"] = ({"file": given} if isinstance(given, str) else given) | {"stretch": amount}

    return Remedy(
        ("stretch",), "Slow it down with a larger 'stretch': at least {:.3f}", change, rounded_up(factor)
    )


def planner(key: str, value: str) -> Remedy:
    return Remedy(
        (key,), f"Use '{key}: {value}'", lambda keys, *_: _section(keys, "planner").update({key: value})
    )


def landing() -> Remedy:
    words = "Add a 'ground' section, so that the swarm takes off and lands"
    return Remedy(("ground",), words, lambda keys, *_: _section(keys, "ground").update())


def _section(keys: Keys, name: str) -> Keys:
    keys[name] = keys.get(name) or {}
    return keys[name]
