"""From the entries of `formations` to formations with one point for each vehicle."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.errors import InputError
from swarm_rtd.formats.colours import DARK, WHITE, Colours, all_in
from swarm_rtd.formats.document import Document
from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_FORMATION_POINTS, MAX_FORMATIONS, too_many
from swarm_rtd.formats.points import read_point_file
from swarm_rtd.formats.tables.colours import colours_in
from swarm_rtd.mission import shapes
from swarm_rtd.mission.entries import Figure
from swarm_rtd.mission.pictures import STROKES, Picture
from swarm_rtd.mission.vehicles import Safety


@dataclass(frozen=True, eq=False)
class Formation:
    offsets: Floats  # (N, 3) m, about the centroid; the places of spare vehicles come last
    center: Floats | None  # (3,) m, the centroid on arrival; None leaves it to the planner
    velocity: Floats  # (3,) m/s
    hold: float = 0.0  # s to stay in this formation
    spin: float = 0.0  # rad that it turns about the vertical during the hold
    heading: float | None = None  # rad from east towards north; None keeps the one before
    duration: float | None = None  # s to get here; None is as the planner's settings say
    pivot: Floats = field(
        default_factory=lambda: np.zeros(3)
    )  # (3,) m: the figure's own centre, without the spares
    ordered: bool = False  # vehicle k takes point k
    spares: int = 0  # how many of the places are not part of the figure
    name: str | None = None
    at: float | None = None  # s into the mission at which it is reached
    colours: Colours | None = None  # (N, 3) of each place; None is all white
    picture: Picture | None = None  # the entry that it was sampled from, with the full names of its files
    notes: tuple[str, ...] = ()


def roomy_spacing(safety: Safety) -> float:
    """The spacing of whatever the mission does not size itself."""
    return math.ceil(12.5 * safety.planned_separation) / 10


def square_grid(count: int, spacing: float) -> Floats:
    """Shape (count, 3), level, about its centroid."""
    rows, columns = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    points = spacing * np.column_stack([columns, rows, np.zeros(count)])
    return points - points.mean(axis=0)


def default_spacing(safety: Safety) -> float:
    """Of a shape that was given no size."""
    return roomy_spacing(safety) * safety.downwash


def build_formations(
    entries: list[shapes.Entry], vehicles: int | None, safety: Safety, document: Document
) -> tuple[Formation, ...]:
    """The swarm is `vehicles` strong, or else as large as the largest formation."""
    built, entries = {}, [_located(entry, document) for entry in entries]

    def figure_of(index: int, count: int | None) -> Figure:
        entry = entries[index]
        with document.naming("formations", index, next(iter(files_of(dict(entry))), "text")):
            figure = _figure(entry, count, document, default_spacing(safety))
        if len(entry.color) not in (0, 1, len(figure.points)):
            cause = f"has {len(entry.color)} colours for {len(figure.points)} points"
            raise document.error(("formations", index, "color"), cause)
        return figure

    def check_size(count: int) -> None:
        if count * len(entries) > MAX_FORMATION_POINTS:
            cause = too_many("points", MAX_FORMATION_POINTS)
            raise document.error(("formations",), f"with {count:,} vehicles in each, the list {cause}")

    if len(entries) > MAX_FORMATIONS:
        raise document.error(("formations",), too_many("formations", MAX_FORMATIONS))
    stated = [entry.stated_count() or 0 for entry in entries if isinstance(entry, shapes.Shape)]
    check_size(max([vehicles or 0, *stated]))
    for index, entry in enumerate(entries):
        if not isinstance(entry, shapes.Shape) or entry.stated_count():
            built[index] = figure_of(index, None)
            check_size(len(built[index].points))
    if not (count := vehicles or max((len(one.points) for one in built.values()), default=0)):
        raise document.error(("formations", 0), "no formation says how many vehicles there are; add 'count'")
    for index, figure in built.items():
        if (size := len(figure.points)) > count:
            raise document.error(("formations", index), f"has {size} points for {count} vehicles")
    formations = tuple(
        _formation(entry, built[index] if index in built else figure_of(index, count), count, safety)
        for index, entry in enumerate(entries)
    )
    for index, formation in enumerate(formations):
        if not np.abs(formation.offsets).max() <= 2 * MAX_COORDINATE:
            raise document.error(("formations", index), f"is more than {2 * MAX_COORDINATE:,.0f} m across")
    return formations


def _located(entry: shapes.Entry, document: Document) -> shapes.Entry:
    names = files_of(dict(entry))
    return entry.model_copy(update={key: str(document.file(name)) for key, name in names.items()})


def files_of(entry: Mapping[str, Any]) -> dict[str, str]:
    """The files that an entry names, by their keys."""
    names = {key: str(entry[key]) for key in ("file", "font") if entry.get(key)}
    return {key: name for key, name in names.items() if (key, name) != ("font", STROKES)}


def _figure(entry: shapes.Entry, count: int | None, document: Document, spacing: float) -> Figure:
    if isinstance(entry, shapes.Points):
        return Figure(np.array(entry.points))
    if isinstance(entry, shapes.Shape):
        return entry.figure(entry.stated_count() or count or 1, Path(), spacing)
    assert isinstance(entry, shapes.File)
    points, _, table = read_point_file(Path(entry.file))
    try:
        return Figure(points, colours_in(table, lit=True) if table and not entry.color else None)
    except InputError as error:
        if document.data["version"] > 1:
            raise
        return Figure(points, notes=(f"A formation is white, since its colours cannot be read: {error}.",))


def _colours(entry: shapes.Entry, figure: Figure, count: int) -> Colours | None:
    """Spares are dark."""
    own = np.array(entry.color) if entry.color else figure.colours
    if own is None and len(figure.points) == count:
        return None
    colours = all_in(DARK, count)
    colours[: len(figure.points)] = WHITE if own is None else own
    return colours


def _formation(entry: shapes.Entry, figure: Figure, count: int, safety: Safety) -> Formation:
    own = None if isinstance(entry, shapes.Shape) else figure.points.mean(axis=0)
    center = own if entry.center is None else np.array(entry.center)
    offsets = entry.offsets(figure.points)
    pivot = np.zeros(3)
    if len(offsets) < count:
        spacing = roomy_spacing(safety)
        parked = square_grid(count - len(offsets), spacing)
        # Unless told otherwise, spares wait north of the formation, level with its lowest point.
        beside = [0.0, offsets[:, 1].max() + 2 * spacing - parked[:, 1].min(), offsets[:, 2].min()]
        offsets = np.vstack([offsets, parked + (entry.park or beside)])
        center = None if center is None else center + offsets.mean(axis=0)
        pivot = -offsets.mean(axis=0)
        offsets += pivot
    return Formation(
        frozen(offsets),
        None if center is None else frozen(center),
        frozen(entry.velocity),
        entry.hold,
        math.radians(entry.spin),
        None if entry.heading is None else math.radians(entry.heading),
        entry.duration,
        frozen(pivot),
        entry.match == "order",
        count - len(figure.points),
        entry.name,
        entry.at,
        _colours(entry, figure, count),
        entry if isinstance(entry, Picture) else None,
        figure.notes,
    )
