"""Tracks in CSV: our own table, Skybrush's samples, and Crazyswarm's polynomials and waypoints."""

import re
from collections import defaultdict

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.formats.points import MAX_COORDINATE
from swarm_rtd.formats.show import MAX_SHOW_DURATION, Track, bezier_from_powers, hermite
from swarm_rtd.formats.table import Table

OUR_COLUMNS = ("t", "id", "x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")
SKYBRUSH_COLUMNS = ("Time [msec]", "x [m]", "y [m]", "z [m]", "Red", "Green", "Blue")
CRAZYSWARM_COLUMNS = (
    "duration",
    *(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8)),
)


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts 'Drone 2' before 'Drone 10'."""
    return [
        (len(digits.lstrip("0")), digits.lstrip("0") + rest)
        for digits, rest in re.findall(r"(\d*)(\D*)", name.lower())
    ]


def read_tracks(text: str, name: str) -> dict[str, Track]:
    """All the tracks in one table, by id. A table without ids holds one, under `name`."""
    first_line = text.strip().partition("\n")[0]
    if (
        "x^0" in text[:4096].lower()
        or len(re.split("[;\t]" if re.search("[;\t]", first_line) else ",", first_line)) > 32
    ):
        return {name: _polynomials(Table.parse(text, name, CRAZYSWARM_COLUMNS[:25], CRAZYSWARM_COLUMNS))}
    table = Table.parse(text, name, "txyz", SKYBRUSH_COLUMNS)
    columns = table.numbers(*"txyz")
    derivatives = columns[:, None, 1:]
    if table.has("vx", "vy", "vz"):
        derivatives = np.concatenate([derivatives, table.numbers("vx", "vy", "vz")[:, None]], axis=1)
        if table.has("ax", "ay", "az"):
            derivatives = np.concatenate([derivatives, table.numbers("ax", "ay", "az")[:, None]], axis=1)
    elif [column for column, _ in table.columns] == ["id", *"xyzt"]:
        # Crazyswarm flies from one waypoint to the next on a seventh-order curve, from rest to rest.
        derivatives = np.pad(derivatives, ((0, 0), (0, 3), (0, 0)))
    rows = defaultdict(list)
    for row, vehicle in enumerate(table.texts("id") if table.has("id") else [name] * len(columns)):
        if not vehicle:
            raise table.error(row, "id is empty")
        rows[vehicle].append(row)
    return {
        vehicle: _sampled(table, np.array(rows[vehicle]), columns[:, 0], derivatives)
        for vehicle in sorted(rows, key=natural_order)
    }


def _sampled(table: Table, rows: Ints, all_times: Floats, derivatives: Floats) -> Track:
    times = all_times[rows]
    if len(wrong := np.flatnonzero(np.diff(times) <= 0)):
        raise table.error(
            rows[wrong[0] + 1], f"the time, {times[wrong[0] + 1]:g} s, does not come after the one before"
        )
    if len(rows) == 1:
        rows, times = rows[[0, 0]], times[[0, 0]]
    return _checked(table, rows, hermite(times, derivatives[rows[:-1]], derivatives[rows[1:]]))


def _polynomials(table: Table) -> Track:
    values = table.numbers(*CRAZYSWARM_COLUMNS[:25])
    durations, powers = values[:, 0], values[:, 1:].reshape(-1, 3, 8).swapaxes(1, 2)
    if len(wrong := np.flatnonzero(durations <= 0)):
        raise table.error(wrong[0], "a piece's duration must be above zero")
    controls = bezier_from_powers(7) @ (powers * (durations[:, None] ** np.arange(8))[..., None])
    return _checked(table, np.arange(len(durations)), Track(np.cumsum([0.0, *durations]), controls))


def _checked(table: Table, rows: Ints, track: Track) -> Track:
    if track.times[0] < 0 or track.times[-1] > MAX_SHOW_DURATION:
        row = rows[0 if track.times[0] < 0 else -1]
        raise table.error(
            row, f"times must be from 0 to {MAX_SHOW_DURATION:.0f} s; is the column's unit right?"
        )
    if len(far := np.flatnonzero(np.abs(track.controls).max(axis=(1, 2)) > MAX_COORDINATE)):
        raise table.error(rows[far[0]], f"the path goes more than {MAX_COORDINATE:,.0f} m away")
    return track
