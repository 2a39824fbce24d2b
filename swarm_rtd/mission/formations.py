"""From the entries of `formations` to formations with one point for each vehicle."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from swarm_rtd.arrays import Floats, frozen
from swarm_rtd.formats.document import Document
from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_FORMATION_POINTS, MAX_FORMATIONS, too_many
from swarm_rtd.formats.points import read_points
from swarm_rtd.mission import shapes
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


def roomy_spacing(safety: Safety) -> float:
    """The spacing of whatever the mission does not size itself."""
    return math.ceil(12.5 * safety.planned_separation) / 10


def square_grid(count: int, spacing: float) -> Floats:
    """Shape (count, 3), level, about its centroid."""
    rows, columns = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    points = spacing * np.column_stack([columns, rows, np.zeros(count)])
    return points - points.mean(axis=0)


def build_formations(
    entries: list[shapes.Entry], vehicles: int | None, safety: Safety, document: Document
) -> tuple[Formation, ...]:
    """The swarm is `vehicles` strong, or else as large as the largest formation."""
    built = {}

    def points_of(index: int, count: int | None) -> Floats:
        with document.naming("formations", index, "file"):
            return _points(entries[index], count, document, roomy_spacing(safety) * safety.downwash)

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
            built[index] = points_of(index, None)
            check_size(len(built[index]))
    if not (count := vehicles or max(map(len, built.values()), default=0)):
        raise document.error(("formations", 0), "no formation says how many vehicles there are; add 'count'")
    for index, points in built.items():
        if len(points) > count:
            raise document.error(("formations", index), f"has {len(points)} points for {count} vehicles")
    formations = tuple(
        _formation(entry, built[index] if index in built else points_of(index, count), count, safety)
        for index, entry in enumerate(entries)
    )
    for index, formation in enumerate(formations):
        if not np.abs(formation.offsets).max() <= 2 * MAX_COORDINATE:
            raise document.error(("formations", index), f"is more than {2 * MAX_COORDINATE:,.0f} m across")
    return formations


def _points(entry: shapes.Entry, count: int | None, document: Document, spacing: float) -> Floats:
    if isinstance(entry, shapes.Points):
        return np.array(entry.points)
    if isinstance(entry, shapes.File):
        return read_points(document.file(entry.file))
    assert isinstance(entry, shapes.Shape)
    count = entry.stated_count() or count or 1
    if isinstance(entry, shapes.Svg):
        entry = entry.model_copy(update={"file": str(document.copies.get(Path(entry.file), entry.file))})
    return entry.build(count, document.path.parent, spacing) if count > 1 else np.zeros((1, 3))


def _formation(entry: shapes.Entry, points: Floats, count: int, safety: Safety) -> Formation:
    own = None if isinstance(entry, shapes.Shape) else points.mean(axis=0)
    center = own if entry.center is None else np.array(entry.center)
    offsets = entry.scale * Rotation.from_euler("xyz", entry.rotate, degrees=True).apply(
        points - points.mean(axis=0)
    )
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
        count - len(points),
    )
