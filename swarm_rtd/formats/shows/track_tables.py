"""Tracks in CSV: our own table, Skybrush's samples, and Crazyswarm's polynomials and waypoints."""

import re
from collections.abc import Iterator

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.errors import InputError
from swarm_rtd.formats.colours import Colours
from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_DURATION
from swarm_rtd.formats.names import natural_order, plain_id
from swarm_rtd.formats.remarks import Remarks, quoted
from swarm_rtd.formats.shows.lights import Light
from swarm_rtd.formats.shows.show import Track, bezier_from_powers, hermite
from swarm_rtd.formats.shows.track_set import SHORTEST_PIECE, Member, Style, excess
from swarm_rtd.formats.shows.yaw import YawRate, fastest_turn
from swarm_rtd.formats.tables.colours import colour_columns, colours_in
from swarm_rtd.formats.tables.columns import check_labels, column, name_unread
from swarm_rtd.formats.tables.headings import COLOURS
from swarm_rtd.formats.tables.table import ROWS_BEFORE_HEADER, Layout, Table
from swarm_rtd.formats.text import GuessedText
from swarm_rtd.options import Frame

OUR_COLUMNS = ("t", "id", "x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")
SKYBRUSH_COLUMNS = ("Time [msec]", "x [m]", "y [m]", "z [m]", "Red", "Green", "Blue")
CRAZYSWARM_COLUMNS = (
    "duration",
    *(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8)),
)
_POLYNOMIAL_COLUMNS = CRAZYSWARM_COLUMNS[:25]
_YAW_COLUMNS = CRAZYSWARM_COLUMNS[25:]
_LAYOUTS = [Layout("txyz", SKYBRUSH_COLUMNS), Layout(_POLYNOMIAL_COLUMNS, CRAZYSWARM_COLUMNS)]
_NO_ID = re.compile(r"|nan|NaN|-?inf|<NA>|[nN]/[aA]|null|NULL|None|#N/A|#[A-Z/0]{3,6}[!?]")
_NED = re.compile(r"\bned\b|north\W*east\W*down", re.IGNORECASE)
_WAYPOINT_UNITS = {"id": "", "x": "m", "y": "m", "z": "m", "t": "s"}
_LIKE_SECONDS = 0.01  # s; no show is sampled this densely, so such milliseconds may have been seconds


def begins_with_tracks(text: str) -> bool:
    return Table.begins(text, _LAYOUTS)


def read_tracks(text: str, name: str, file: str, frame: Frame | None, remarks: Remarks) -> Iterator[Member]:
    """All the tracks in one table, under their ids. A table without ids holds one, under `name`.

    `file` is its short name. The axes stay as they are.
    """
    table = Table.parse(text, name, _LAYOUTS)
    if frame is None and _NED.search(" ".join(table.title)):
        remarks.doubt(
            "frames", f"the title of {quoted(file)} mentions north-east-down; say --frame ned or enu"
        )
    if table.has(*_POLYNOMIAL_COLUMNS):
        _check_size(table, 1, 8)
        yield _polynomials(table, file, remarks)
    else:
        yield from _samples(table, file, remarks)


def _samples(table: Table, file: str, remarks: Remarks) -> Iterator[Member]:
    given = _motion_columns(table)
    # Crazyswarm flies from one waypoint to the next on a seventh-order curve, from rest to rest.
    style = Style.WAYPOINTS if len(given) == 3 and _are_waypoints(table) else Style.SAMPLES
    orders = 4 if style is Style.WAYPOINTS else len(given) // 3
    vehicles = _rows_by_id(table, remarks) if table.has("id") else {}
    _check_size(table, len(vehicles), 2 * orders)
    values = table.numbers("t", *given)
    _check_time_unit(table, values[:, 0])
    if vehicles and _names_stages(table, vehicles, values[:, 0]):
        vehicles = {}
    used = {table.index(name) for name in ("t", *given, *(["id"] if vehicles else []))}
    if (colours := _colours(table, remarks)) is not None:
        used |= set(colour_columns(table))
    unread = name_unread(table, used, file, remarks)
    derivatives = values[:, 1:].reshape(len(values), -1, 3)
    if missing := orders - derivatives.shape[1]:
        derivatives = np.pad(derivatives, ((0, 0), (0, missing), (0, 0)))
    # One name under another heading than `id` may be a model's, and the same in every vehicle's file.
    whole = not vehicles or (len(vehicles) == 1 and table.columns[table.index("id")].alias)
    vehicles = vehicles or {"": np.arange(len(values))}
    for vehicle, rows in vehicles.items():
        track = _sampled(table, rows, values[:, 0], derivatives, unread)
        light = None if colours is None else Light(values[rows, 0], colours[rows]).simplified()
        name, stem = (table.name, file) if whole else (vehicle, "")
        yield Member(name, track, style, file, vehicle, stem, light=light)
    check_labels(table, unread, list(vehicles.values()), values[:, :4], file, remarks)


def _colours(table: Table, remarks: Remarks) -> Colours | None:
    """They bear on no bound, so a fault in them stops nothing."""
    try:
        return colours_in(table)
    except InputError as error:
        remarks.harmless(f"the colours in {error}")
        return None


def _may_name_stages(table: Table, index: int) -> bool:
    return table.columns[index].text.lower() in ("name", "label")


def _names_stages(table: Table, vehicles: dict[str, Ints], times: Floats) -> bool:
    """Whether a column `name` or `label` names one vehicle's waypoints or stages, each after the other."""
    if not _may_name_stages(table, table.index("id")) or len(vehicles) < 2:
        return False
    in_runs = all(rows[-1] - rows[0] == len(rows) - 1 for rows in vehicles.values())
    return in_runs and bool((np.diff(times) > 0).all())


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
    if not table.has("id") or any(table.columns[table.index(name)].alias for name in _WAYPOINT_UNITS):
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
        dense = len(times) > 1 and 0 < float(np.median(np.diff(times))) < _LIKE_SECONDS
        doubtful = dense or table.delimiter == " "  # Skybrush writes no spaces
    else:
        doubtful = table.has(*COLOURS) and not table.unit("t")
    if doubtful:
        raise table.header_error("the times could be seconds or milliseconds; head them 't [s]' or 't [ms]'")


def _rows_by_id(table: Table, remarks: Remarks) -> dict[str, Ints]:
    """In natural order. There are none if a column that might have held ids is empty."""
    cells, guessed = table.texts(table.index("id")), isinstance(table.text, GuessedText)
    spellings = dict.fromkeys(cells)
    if cause := excess(len(spellings), 0, 0):
        raise InputError.at(table.name, None, cause)
    ids = {cell: plain_id(cell, guessed) for cell in spellings}
    if table.columns[table.index("id")].alias and not any(ids.values()):
        return {}
    for cell, vehicle in ids.items():
        if _NO_ID.fullmatch(vehicle):
            raise table.error(
                cells.index(cell), f"id is {vehicle!r}, which names no vehicle" if vehicle else "id is empty"
            )
    if guessed and not all(map(str.isascii, ids.values())):
        remarks.note(
            "Names that are not in UTF-8 are spelled as in Windows-1252, which may not be their code page."
        )
    ranks = {
        vehicle: rank for rank, vehicle in enumerate(sorted(dict.fromkeys(ids.values()), key=natural_order))
    }
    owners = np.array([ranks[ids[cell]] for cell in cells])
    groups = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))[:-1])
    return dict(zip(ranks, groups, strict=True))


def _sampled(table: Table, rows: Ints, all_times: Floats, derivatives: Floats, unread: list[int]) -> Track:
    times = all_times[rows]
    if len(wrong := np.flatnonzero(np.diff(times) < SHORTEST_PIECE)):
        suspects = " or ".join(column(table, index) for index in unread[:3])
        hint = f". If {suspects} tells vehicles apart, head it 'id'" if unread else ""
        raise table.error(
            rows[wrong[0] + 1],
            f"the time, {times[wrong[0] + 1]:g} s, does not come after the one before{hint}",
        )
    if len(rows) == 1:
        rows, times = rows[[0, 0]], times[[0, 0]]
    own = derivatives[rows]
    return _checked(table, rows, hermite(times, own[:-1], own[1:]))


def _polynomials(table: Table, file: str, remarks: Remarks) -> Member:
    values = table.numbers(*_POLYNOMIAL_COLUMNS)
    durations, powers = values[:, 0], values[:, 1:].reshape(-1, 3, 8).swapaxes(1, 2)
    if len(wrong := np.flatnonzero(durations < SHORTEST_PIECE)):
        raise table.error(wrong[0], "a piece's duration must be above zero")
    powers *= (durations[:, None] ** np.arange(8))[..., None]
    controls = bezier_from_powers(7) @ powers
    rows = np.arange(len(durations))
    track = _checked(table, rows, Track(np.cumsum([0.0, *durations]), controls))
    for index in table.matching("id"):
        if not _may_name_stages(table, index) and len({cell.strip() for cell in table.texts(index)}) > 1:
            cause = f"{column(table, index)} names several vehicles; give each its own file of polynomials"
            raise table.header_error(cause)
    yaw = _yaw(table, track.times)
    used = set(map(table.index, CRAZYSWARM_COLUMNS if yaw else _POLYNOMIAL_COLUMNS))
    motion = np.column_stack([track.times[:-1], controls[:, 0]])
    check_labels(table, name_unread(table, used, file, remarks), [rows], motion, file, remarks)
    return Member(table.name, track, Style.POLYNOMIALS, file, stem=file, yaw=yaw)


def _yaw(table: Table, times: Floats) -> YawRate | None:
    """None if its columns are absent or hold no numbers."""
    try:
        powers = np.degrees(table.numbers(*_YAW_COLUMNS)) * np.diff(times)[:, None] ** np.arange(8)
    except InputError:
        return None
    return fastest_turn(times, powers @ bezier_from_powers(7).T)


def _checked(table: Table, rows: Ints, track: Track) -> Track:
    if track.times[0] < 0 or track.times[-1] > MAX_DURATION:
        row = rows[0 if track.times[0] < 0 else -1]
        raise table.error(row, f"times must be from 0 to {MAX_DURATION:.0f} s; is the column's unit right?")
    reach = np.maximum(track.controls.max(axis=(1, 2)), -track.controls.min(axis=(1, 2)))
    if len(far := np.flatnonzero(reach > MAX_COORDINATE)):
        raise table.error(rows[far[0]], f"the path goes more than {MAX_COORDINATE:,.0f} m away")
    return track
