"""Tracks in CSV: our own table, Skybrush's samples, and Crazyswarm's polynomials and waypoints."""

import re
from collections.abc import Iterator

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.errors import InputError
from swarm_rtd.formats.headings import COLOURS
from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_DURATION
from swarm_rtd.formats.numerals import to_numbers
from swarm_rtd.formats.show import Track, bezier_from_powers, hermite
from swarm_rtd.formats.table import ROWS_BEFORE_HEADER, Table
from swarm_rtd.formats.track_set import SHORTEST_PIECE, excess

OUR_COLUMNS = ("t", "id", "x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")
SKYBRUSH_COLUMNS = ("Time [msec]", "x [m]", "y [m]", "z [m]", "Red", "Green", "Blue")
CRAZYSWARM_COLUMNS = (
    "duration",
    *(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8)),
)
_POLYNOMIAL_COLUMNS = CRAZYSWARM_COLUMNS[:25]
_WAYPOINT_UNITS = {"id": "", "x": "m", "y": "m", "z": "m", "t": "s"}
_LIKE_SECONDS = 0.01  # s; no show is sampled this densely, so such milliseconds may have been seconds


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts 'Drone 2' before 'Drone 10'."""
    return [
        (len(digits.lstrip("0")), digits.lstrip("0") + rest)
        for digits, rest in re.findall(r"(\d*)(\D*)", name.lower())
    ]


def read_tracks(text: str, name: str) -> Iterator[tuple[str, Track]]:
    """All the tracks in one table, with their ids. A table without ids holds one, under `name`."""
    table = Table.parse(text, name, "txyz", SKYBRUSH_COLUMNS, other=(_POLYNOMIAL_COLUMNS, CRAZYSWARM_COLUMNS))
    if table.has(*_POLYNOMIAL_COLUMNS):
        _check_size(table, 1, 8)
        yield name, _polynomials(table)
        return
    given = _motion_columns(table)
    # Crazyswarm flies from one waypoint to the next on a seventh-order curve, from rest to rest.
    orders = 4 if len(given) == 3 and _are_waypoints(table) else len(given) // 3
    vehicles = _rows_by_id(table) if table.has("id") else {}
    _check_size(table, len(vehicles), 2 * orders)
    values = table.numbers("t", *given)
    _check_time_unit(table, values[:, 0])
    derivatives = values[:, 1:].reshape(len(values), -1, 3)
    if missing := orders - derivatives.shape[1]:
        derivatives = np.pad(derivatives, ((0, 0), (0, missing), (0, 0)))
    for vehicle, rows in (vehicles or {name: np.arange(len(values))}).items():
        yield vehicle, _sampled(table, rows, values[:, 0], derivatives)


def _check_size(table: Table, vehicles: int, controls: int) -> None:
    """Before the numbers are read, by the count of lines."""
    if cause := excess(vehicles, table.text.count("\n") - vehicles - ROWS_BEFORE_HEADER, controls):
        raise InputError.at(table.name, None, cause)


def _motion_columns(table: Table) -> tuple[str, ...]:
    """Position, then velocity and acceleration as far as they are given."""
    motion = OUR_COLUMNS[2:]
    last = max(index for index, name in enumerate(motion) if table.has(name))
    given = motion[: 3 * (last // 3 + 1)]
    if missing := [name for name in given if not table.has(name)]:
        raise table.header_error(f"has the column {motion[last]}, so it needs {', '.join(missing)} too")
    return given


def _are_waypoints(table: Table) -> bool:
    """Only its header tells Crazyswarm's table from samples with the same five columns."""
    if not table.has("id"):
        return False
    order = tuple(sorted(_WAYPOINT_UNITS, key=table.index))
    if order == tuple(_WAYPOINT_UNITS):
        return True
    if order != OUR_COLUMNS[:5] and all(table.unit(name) == unit for name, unit in _WAYPOINT_UNITS.items()):
        raise table.header_error(
            "could be waypoints or samples; order the columns id, x, y, z, t for Crazyswarm's moves "
            "from rest to rest, or t, id, x, y, z for straight lines"
        )
    return False


def _check_time_unit(table: Table, times: Floats) -> None:
    """Skybrush counts in milliseconds, and everything else in seconds."""
    if table.headless:
        doubtful = len(times) > 1 and 0 < float(np.median(np.diff(times))) < _LIKE_SECONDS
    else:
        doubtful = table.has(*COLOURS) and not table.unit("t")
    if doubtful:
        raise table.header_error("the times could be seconds or milliseconds; head them 't [s]' or 't [ms]'")


def _rows_by_id(table: Table) -> dict[str, Ints]:
    """In natural order."""
    cells = table.texts("id")
    spellings = dict.fromkeys(cells)
    if "" in spellings:
        raise table.error(cells.index(""), "id is empty")
    if cause := excess(len(spellings), 0, 0):
        raise InputError.at(table.name, None, cause)
    ids = {cell: _plain_id(cell) for cell in spellings}
    ranks = {
        vehicle: rank for rank, vehicle in enumerate(sorted(dict.fromkeys(ids.values()), key=natural_order))
    }
    owners = np.array([ranks[ids[cell]] for cell in cells])
    groups = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))[:-1])
    return dict(zip(ranks, groups, strict=True))


def _plain_id(cell: str) -> str:
    """A spreadsheet or NumPy may write 7 as 7.0 or 7.0e+00."""
    if re.search("[.,]", cell) and (number := float(to_numbers([cell])[0])).is_integer():
        return str(int(number))
    return cell


def _sampled(table: Table, rows: Ints, all_times: Floats, derivatives: Floats) -> Track:
    times = all_times[rows]
    if len(wrong := np.flatnonzero(np.diff(times) < SHORTEST_PIECE)):
        raise table.error(
            rows[wrong[0] + 1], f"the time, {times[wrong[0] + 1]:g} s, does not come after the one before"
        )
    if len(rows) == 1:
        rows, times = rows[[0, 0]], times[[0, 0]]
    own = derivatives[rows]
    return _checked(table, rows, hermite(times, own[:-1], own[1:]))


def _polynomials(table: Table) -> Track:
    values = table.numbers(*_POLYNOMIAL_COLUMNS)
    durations, powers = values[:, 0], values[:, 1:].reshape(-1, 3, 8).swapaxes(1, 2)
    if len(wrong := np.flatnonzero(durations < SHORTEST_PIECE)):
        raise table.error(wrong[0], "a piece's duration must be above zero")
    powers *= (durations[:, None] ** np.arange(8))[..., None]
    controls = bezier_from_powers(7) @ powers
    return _checked(table, np.arange(len(durations)), Track(np.cumsum([0.0, *durations]), controls))


def _checked(table: Table, rows: Ints, track: Track) -> Track:
    if track.times[0] < 0 or track.times[-1] > MAX_DURATION:
        row = rows[0 if track.times[0] < 0 else -1]
        raise table.error(row, f"times must be from 0 to {MAX_DURATION:.0f} s; is the column's unit right?")
    reach = np.maximum(track.controls.max(axis=(1, 2)), -track.controls.min(axis=(1, 2)))
    if len(far := np.flatnonzero(reach > MAX_COORDINATE)):
        raise table.error(rows[far[0]], f"the path goes more than {MAX_COORDINATE:,.0f} m away")
    return track
