"""Tables of numbers, as spreadsheets and other tools save them. Every CSV file is read here."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.headings import COLOURS, OTHER_LENGTH, OTHER_TIME, SPATIAL_UNITS, UNITS, Heading
from swarm_rtd.formats.limits import MAX_SAMPLES, too_many
from swarm_rtd.formats.numerals import DecimalMarks, to_numbers
from swarm_rtd.formats.rows import Row, delimiters, filled, split_rows

Layout = tuple[Sequence[str], Sequence[str]]  # the columns needed, and the header to assume if there is none

MAX_VALUE = 1e12
ROWS_BEFORE_HEADER = 50
_BATCH = 500  # rows
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}


@dataclass(frozen=True)
class Table:
    """It keeps the text and splits it when asked, since cells take many times the memory."""

    name: str
    text: str
    delimiter: str
    title: list[str]  # the rows above the header
    columns: list[Heading]
    header_line: int
    headless: bool

    @classmethod
    def parse(
        cls,
        text: str,
        name: Path | str,
        needed: Sequence[str],
        headless: Sequence[str] = (),
        *,
        other: Layout | None = None,
        max_rows: int = MAX_SAMPLES,
    ) -> "Table":
        """The table whose header has the `needed` columns, below any title. `headless` is the header to assume
        if the file begins with numbers; it starts with the needed columns, and the rows may lack all the others.
        `other` is a second layout that will do.
        """
        name, layouts = str(name), [(needed, headless), *([other] if other else [])]
        if text.count("\n") > max_rows + ROWS_BEFORE_HEADER:
            raise InputError.at(name, None, too_many("rows", max_rows))
        first: tuple[int, str] | None = None
        for delimiter in delimiters(text):
            title: list[str] = []
            for line, cells in islice(split_rows(text, delimiter, name), ROWS_BEFORE_HEADER):
                cells = filled(cells)
                first = first or (line, delimiter.join(cells))
                numeric = len(cells) >= len(needed) and not np.isnan(to_numbers(cells)).any()
                for wanted, assumed in layouts:
                    bare = numeric and not title and len(cells) in (len(wanted), len(assumed))
                    columns = [Heading.of(cell) for cell in (assumed[: len(cells)] if bare else cells)]
                    table = cls(name, text, delimiter, title, columns, line, bare)
                    if table.has(*wanted):
                        if not any(table._body()):
                            raise InputError.at(name, line, "holds a header but no rows")
                        return table
                if numeric:
                    break
                title.append(" ".join(cells))
        if not first:
            raise InputError.at(name, None, "is empty")
        cause = f"expected a header with the columns {', '.join(needed[:6])}, but found {first[1][:60]!r}"
        raise InputError.at(name, first[0], cause)

    def has(self, *names: str) -> bool:
        return set(names) <= {column.name for column in self.columns}

    def index(self, name: str) -> int:
        """Beside `x`, an `x_err` is another column. Alone, it is `x` in a unit that is not known."""
        named = [index for index, column in enumerate(self.columns) if column.name == name]
        found = [index for index in named if self.columns[index].understood]
        if named and not found:
            known = ", ".join(UNITS.get(name, ["none"]))
            unit = self.columns[named[0]].unit
            raise self.header_error(f"the unit {unit[:40]!r} of column {name} is not known; use {known}")
        if len(found) != 1:
            raise self.header_error(f"expected one column named {name}, not {len(found)}")
        return found[0]

    def unit(self, name: str) -> str:
        return self.columns[self.index(name)].unit

    def texts(self, name: str) -> list[str]:
        batches = self._batches([self.index(name)])
        return [sys.intern(cell.strip()) for _, (cells,) in batches for cell in cells]

    def numbers(self, *names: str) -> Floats:
        """Shape (rows, names), in metres and seconds."""
        indices, marks, parts = [self.index(name) for name in names], DecimalMarks(self.delimiter), []
        headings = [self.columns[index] for index in indices]
        self._check_implied_units(headings)
        for lines, columns in self._batches(indices):
            cells = [cell for column in columns for cell in column]
            values = to_numbers(cells).reshape(len(names), -1).T
            for row, column in np.argwhere(~(np.abs(values) <= MAX_VALUE))[:1]:
                cell = columns[column][row].strip()
                cause = f"{names[column]} is {repr(cell[:40]) if cell else 'empty'}; expected a number"
                raise InputError.at(self.name, lines[row], cause)
            marks.note(lines * len(names), cells)
            parts.append(values / [heading.divisor for heading in headings])
        if doubt := marks.unsettled():
            cause = (
                "could have a decimal mark or a thousands mark; save numbers ungrouped, with one decimal mark"
            )
            raise InputError.at(self.name, doubt[0], f"{doubt[1]!r} {cause} and other than three decimals")
        return np.concatenate(parts)

    def error(self, row: int, cause: str) -> InputError:
        return InputError.at(self.name, next(islice(self._body(), row, None))[0], cause)

    def header_error(self, cause: str) -> InputError:
        return InputError.at(self.name, self.header_line, cause)

    def _check_implied_units(self, headings: list[Heading]) -> None:
        """A column without a unit is in metres or seconds, unless the file suggests otherwise."""
        title = " ".join(self.title)
        scaled = " ".join(h.unit for h in headings if h.name in SPATIAL_UNITS and h.divisor != 1)
        for name in (heading.name for heading in headings if heading.name in UNITS and not heading.unit):
            spatial = name in SPATIAL_UNITS
            if hint := OTHER_LENGTH.search(f"{title} {scaled}") if spatial else OTHER_TIME.search(title):
                example = f"{name} [{next(iter(UNITS[name]))}]"
                raise self.header_error(
                    f"column {name} has no unit, but the file mentions {hint[0]!r}; give it one, as in {example!r}"
                )

    def _body(self) -> Iterator[Row]:
        rows = split_rows(self.text, self.delimiter, self.name)
        for line, cells in islice(rows, len(self.title) + (not self.headless), None):
            if not (cells[0].startswith("#") and len(filled(cells)) == 1):
                yield line, cells

    def _batches(self, indices: list[int]) -> Iterator[tuple[list[int], list[list[str]]]]:
        """The lines of a few rows at a time, and their cells in each chosen column."""
        rows, count, width = self._body(), len(self.columns), len(next(self._body())[1])
        if tuple(column.name for column in self.columns[width:]) == COLOURS:
            count = width
        # A cell too many, as from a decimal comma, could hide in a column that is not read.
        exact = max(indices) < count - 1
        while batch := list(islice(rows, _BATCH)):
            for line, cells in batch:
                if len(cells) != count and (
                    len(cells) < count or (exact and len(cells) != width) or filled(cells[count:])
                ):
                    raise InputError.at(self.name, line, f"has {len(cells)} cells for {count} columns")
                if cells[0].strip(" :").lower() in _SUMMARIES:
                    raise InputError.at(self.name, line, f"{cells[0]!r} sums up other rows; delete this row")
            yield [line for line, _ in batch], [[cells[index] for _, cells in batch] for index in indices]
