"""The colour of each row of a table."""

import numpy as np

from swarm_rtd.errors import InputError
from swarm_rtd.formats.colours import Colours, parse_colour
from swarm_rtd.formats.tables.headings import COLOURS
from swarm_rtd.formats.tables.numerals import to_numbers
from swarm_rtd.formats.tables.table import Table

_HEADINGS = (COLOURS, ("r", "g", "b"), ("color",), ("colour",))


def colour_columns(table: Table) -> list[int]:
    """Three of numbers, one of words, or none. Rows may all leave out the last columns of the header."""
    for names in _HEADINGS:
        found = [[n for n, column in enumerate(table.columns) if column.name == name] for name in names]
        if all(len(own) == 1 and own[0] < table.width for own in found):
            return [own[0] for own in found]
    return []


def colours_in(table: Table, *, lit: bool = False) -> Colours | None:
    """Numbers run from 0 to 255, or from 0 to 1 if none is larger and any has a decimal mark.

    A table that is meant to be `lit` needs no such mark, since 1 of 255 could not be seen.
    """
    if not (indices := colour_columns(table)):
        if sum(column.name in COLOURS for column in table.columns[: table.width]) > 1:
            raise table.header_error("expected one column each for red, green and blue")
        return None
    parts, decimals = [], lit and len(indices) > 1
    for lines, columns in table.batches(indices):
        if len(columns) == 1:
            known = {cell: parse_colour(cell) or (np.nan,) * 3 for cell in set(columns[0])}
            values, expected = np.array([known[cell] for cell in columns[0]]), "a colour such as #ff8000"
        else:
            values, expected = np.column_stack(list(map(to_numbers, columns))), "a number from 0 to 255"
            decimals = decimals or not {".", ","}.isdisjoint("".join(map("".join, columns)))
        parts.append(values.astype(np.float32))
        for row, column in np.argwhere(~((values >= 0) & (values <= 255)))[:1]:
            cell, name = columns[column][row].strip(), table.columns[indices[column]].name
            cause = f"{name} is {repr(cell[:40]) if cell else 'empty'}; expected {expected}"
            raise InputError.at(table.name, lines[row], cause)
    whole = np.concatenate(parts)
    if decimals and whole.max() <= 1:
        whole *= 255
    return whole.round().astype(np.uint8)
