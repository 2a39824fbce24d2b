"""A formation's points from a CSV file."""

import csv
import io
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.mission.fields import MAX_COORDINATE
from swarm_rtd.mission.text import read_text


def read_points(path: Path) -> Floats:
    """Shape (N, 3), from the columns named x, y and z, or from exactly three columns with no header."""
    rows = _rows(path)
    if not rows:
        raise InputError.at(path, None, "holds no points")
    line, first = rows[0]
    names = [cell.lower() for cell in first]
    if all(names.count(axis) == 1 for axis in "xyz"):
        columns, rows = [names.index(axis) for axis in "xyz"], rows[1:]
    elif len(first) == 3 and all(_is_number(cell) for cell in first):
        columns = [0, 1, 2]
    else:
        raise InputError.at(path, line, f"expected one column each named x, y and z, but found {first[:8]}")
    if not rows:
        raise InputError.at(path, line, "holds a header but no points")
    points = np.empty((len(rows), 3))
    for index, (line, cells) in enumerate(rows):
        if len(cells) != len(first):
            raise InputError.at(path, line, f"has {len(cells)} cells where the first row has {len(first)}")
        for axis, column in enumerate(columns):
            cell = cells[column]
            if not _is_number(cell) or not abs(float(cell)) <= MAX_COORDINATE:
                cause = f"{'xyz'[axis]} is {cell[:40]!r}; expected metres within ±{MAX_COORDINATE:,.0f}"
                raise InputError.at(path, line, cause)
            points[index, axis] = float(cell)
    return points


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """The rows that are not blank, each with its line."""
    text = read_text(path)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError.at(path, reader.line_num, f"not valid CSV: {error}") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return "_" not in cell
