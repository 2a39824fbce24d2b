"""Tables of numbers, as spreadsheets and other tools save them. Every CSV file is read here."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError

MAX_VALUE = 1e12
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_TIMES = {"s": 1.0, "sec": 1.0, "ms": 0.001, "msec": 0.001}
_UNITS = (
    dict.fromkeys("xyz", _LENGTHS)
    | {f"v{axis}": {"m/s": 1.0} for axis in "xyz"}
    | {f"a{axis}": {"m/s2": 1.0, "m/s^2": 1.0, "m/s²": 1.0} for axis in "xyz"}
    | dict.fromkeys(("t", "duration"), _TIMES)
)
_HEADING = re.compile(r"(.+?)(?:\s*\[(.*)\]|\s*\((.*)\)|_([a-z]+))?")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LINES_BEFORE_HEADER = 20


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[tuple[str, str]]  # each column's name in lower case, and its unit or ""
    rows: list[tuple[int, list[str]]]  # each with its line
    header_line: int
    decimal_commas: bool

    @classmethod
    def parse(
        cls, text: str, name: Path | str, needed: Sequence[str], headless: Sequence[str] = ()
    ) -> "Table":
        """The table whose header has the `needed` columns, below any title. `headless` is the header to assume
        if the file begins with numbers; it may be longer than the rows.
        """
        for delimiter in ",;\t":
            rows = _rows(text, delimiter, name)
            for index, (line, cells) in enumerate(islice(rows, _LINES_BEFORE_HEADER)):
                numeric = all(_NUMBER.fullmatch(cell.replace(",", ".")) for cell in cells)
                if index == 0 and numeric and len(needed) <= len(cells) <= len(headless):
                    columns = [_heading(cell) for cell in headless[: len(cells)]]
                    return cls(str(name), columns, [(line, cells), *rows], line, delimiter != ",")
                columns = [_heading(cell) for cell in cells]
                if set(needed) <= {column for column, _ in columns}:
                    if not (body := list(rows)):
                        raise InputError.at(name, line, "holds a header but no rows")
                    return cls(str(name), columns, body, line, delimiter != ",")
        if not text.strip():
            raise InputError.at(name, None, "is empty")
        found = text.strip().partition("\n")[0][:60]
        raise InputError.at(name, 1, f"expected the columns {', '.join(needed[:6])}, but found {found!r}")

    def has(self, *names: str) -> bool:
        return set(names) <= {column for column, _ in self.columns}

    def texts(self, name: str) -> list[str]:
        index = self._index(name)
        for line, cells in self.rows:
            if index >= len(cells) or len(cells) > len(self.columns):
                raise InputError.at(
                    self.name, line, f"has {len(cells)} cells for {len(self.columns)} columns"
                )
        return [cells[index] for _, cells in self.rows]

    def numbers(self, *names: str) -> Floats:
        """Shape (rows, names), in metres and seconds."""
        return np.column_stack([self._numbers(name) for name in names])

    def error(self, row: int, cause: str) -> InputError:
        return InputError.at(self.name, self.rows[row][0], cause)

    def _numbers(self, name: str) -> Floats:
        unit, known = self.columns[self._index(name)][1], _UNITS.get(name, {})
        if unit and unit not in known:
            cause = f"the unit {unit!r} of column {name} is not known; use {', '.join(known) or 'none'}"
            raise InputError.at(self.name, self.header_line, cause)
        cells = self.texts(name)
        plain = [cell.replace(",", ".") for cell in cells] if self.decimal_commas else cells
        values = np.array([float(cell) if _NUMBER.fullmatch(cell) else np.nan for cell in plain])
        if len(bad := np.flatnonzero(~(np.abs(values) <= MAX_VALUE))):
            raise self.error(bad[0], f"{name} is {cells[bad[0]][:40]!r}; expected a number")
        return values * known.get(unit, 1.0)

    def _index(self, name: str) -> int:
        found = [index for index, (column, _) in enumerate(self.columns) if column == name]
        if len(found) != 1:
            raise InputError.at(
                self.name, self.header_line, f"expected one column named {name}, not {len(found)}"
            )
        return found[0]


def _heading(cell: str) -> tuple[str, str]:
    match = _HEADING.fullmatch(" ".join(cell.lower().lstrip("#").split()))
    name, *units = match.groups("") if match else ("",)
    return "t" if name == "time" else name, "".join(units).strip()


def _rows(text: str, delimiter: str, name: Path | str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, without empty cells at their ends."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError.at(name, reader.line_num, f"not valid CSV: {error}") from None
