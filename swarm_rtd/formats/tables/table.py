"""Tables of numbers, as spreadsheets and other tools save them. Every CSV file is read here."""

import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_SAMPLES, too_many
from swarm_rtd.formats.tables.headings import (
    COLOURS,
    OTHER_LENGTH,
    OTHER_TIME,
    SPATIAL_UNITS,
    UNITS,
    Heading,
    headings_of,
)
from swarm_rtd.formats.tables.numerals import DecimalMarks, to_numbers
from swarm_rtd.formats.tables.rows import Row, delimiters, filled, is_row_of_numbers, split_rows

MAX_VALUE = 1e12
ROWS_BEFORE_HEADER = 50
_BATCH = 500  # rows
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}
_NUMERAL = re.compile(r"[-+−]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+−]?[0-9]+)?")
_HEADING_AMONG_SPACES = re.compile(r"[^\s#]\S*(?:\s+[\[(][^\])]{0,40}[\])])?")


class Layout(NamedTuple):
    needed: Sequence[str]
    assumed: Sequence[
        str
    ]  # the header if the file begins with numbers; the rows may have only the needed part
    named: bool = False  # without a header, the rows may also begin with a name, and end with a colour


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
        cls, text: str, name: Path | str, layouts: Sequence[Layout], *, max_rows: int = MAX_SAMPLES
    ) -> "Table":
        """The table whose header, below any title, has the columns that one of the layouts needs."""
        name = str(name)
        if text.count("\n") > max_rows + ROWS_BEFORE_HEADER:
            raise InputError.at(name, None, too_many("rows", max_rows))
        if table := cls._find(text, name, layouts):
            if not any(table._body()):
                raise InputError.at(name, table.header_line, "holds a header but no rows")
            return table
        delimiter = delimiters(text)[0]
        for line, cells in split_rows(text, delimiter, name):
            needed, found = ", ".join(layouts[0].needed), delimiter.join(filled(cells))
            raise InputError.at(
                name, line, f"expected a header with the columns {needed}, but found {found[:60]!r}"
            )
        raise InputError.at(name, None, "is empty")

    @classmethod
    def begins(cls, text: str, layouts: Sequence[Layout]) -> bool:
        """Whether the text begins as a table of one of the layouts does."""
        try:
            table = cls._find(text, "", layouts)
            return bool(table and (table.headless or table._fitted()))
        except InputError:  # a line that is too long, or a quotation that is not closed
            return False

    @classmethod
    def _find(cls, text: str, name: str, layouts: Sequence[Layout]) -> "Table | None":
        """NumPy writes its header as it was typed, so the rows below one with `#` may have another delimiter."""
        fallback = None
        for delimiter in delimiters(text):
            title: list[str] = []
            above: dict[int, list[bool]] = {}  # which cells of each line of the title are numbers
            for line, cells in islice(split_rows(text, delimiter, name), ROWS_BEFORE_HEADER):
                cells = filled(cells)
                if not cells:
                    title.append("")
                    continue
                numbers = [bool(_NUMERAL.fullmatch(cell)) for cell in cells]
                for header, bare in _headers(cells, numbers, delimiter, () if title else layouts):
                    table = cls(name, text, delimiter, title, headings_of(header), line, bare)
                    if not any(table.has(*layout.needed) for layout in layouts):
                        continue
                    plain = bare or (delimiter != " " and not cells[0].startswith("#"))
                    if found := table if plain else table._fitted():
                        return found._checked_title(above)
                    fallback = fallback or (table if delimiter != " " and header is cells else None)
                if len(cells) >= len(layouts[0].needed) and all(numbers):
                    break
                title.append(" ".join(cells))
                above[line] = numbers
        return fallback

    def _checked_title(self, above: dict[int, list[bool]]) -> "Table":
        """A row that was sorted to above the header must not pass for a title."""
        measured = [n for n, column in enumerate(self.columns) if column.name in UNITS and column.understood]
        for line, numbers in above.items():
            if len(numbers) > max(measured, default=len(numbers)) and all(numbers[n] for n in measured):
                raise InputError.at(self.name, line, "looks like a row of the table, but is above its header")
        return self

    def _fitted(self) -> "Table | None":
        """Itself, if its first row suits its header. Among spaces, pandas' index has no heading at all."""
        cells = next((filled(cells) for _, cells in self._body()), None)
        if cells is None:
            return self if all(column.understood for column in self.columns) else None
        if sum(bool(_NUMERAL.fullmatch(cell)) for cell in cells) < 3:
            return None
        if self.delimiter == " " and len(cells) == len(self.columns) + 1 and cells[0] == "0":
            indented = self.text.split("\n", self.header_line)[self.header_line - 1].startswith((" ", '""'))
            return replace(self, columns=[Heading("", ""), *self.columns]) if indented else self
        return self

    @cached_property
    def width(self) -> int:
        """How many cells its first row has."""
        return len(next(self._body())[1])

    def has(self, *names: str) -> bool:
        return set(names) <= {column.name for column in self.columns}

    def matching(self, name: str) -> list[int]:
        return [
            index for index, column in enumerate(self.columns) if column.name == name and column.understood
        ]

    def index(self, name: str) -> int:
        """Beside `x`, an `x_err` is another column. Alone, it is `x` in a unit that is not known."""
        named = [index for index, column in enumerate(self.columns) if column.name == name]
        found = self.matching(name)
        if named and not found:
            known = ", ".join(UNITS.get(name, ["none"]))
            unit = self.columns[named[0]].unit
            raise self.header_error(f"the unit {unit[:40]!r} of column {name} is not known; use {known}")
        if len(found) != 1:
            raise self.header_error(f"expected one column named {name}, not {len(found)}")
        return found[0]

    def unit(self, name: str) -> str:
        return self.columns[self.index(name)].unit

    def texts(self, index: int) -> list[str]:
        """With any spaces around them."""
        return [sys.intern(cell) for _, (cells,) in self.batches([index]) for cell in cells]

    def numbers(self, *names: str) -> Floats:
        """Shape (rows, names), in metres and seconds."""
        indices, marks, parts = [self.index(name) for name in names], DecimalMarks(self.delimiter), []
        headings = [self.columns[index] for index in indices]
        self._check_implied_units(headings)
        for lines, columns in self.batches(indices):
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
            if not (cells[0].startswith("#") and self._is_comment(cells)):
                yield line, cells

    def _is_comment(self, cells: list[str]) -> bool:
        """A row is none, even if it has another delimiter than the rest."""
        line = " ".join(cells)[1:]
        if self.delimiter == " ":
            return not is_row_of_numbers(line)
        return len(filled(cells)) == 1 and not (
            is_row_of_numbers(line) and len(_NUMERAL.findall(line.replace(",", " "))) > 3
        )

    def batches(self, indices: list[int]) -> Iterator[tuple[list[int], list[list[str]]]]:
        """The lines of a few rows at a time, and their cells in each chosen column."""
        rows, count, width = self._body(), len(self.columns), self.width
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


def _headers(
    cells: list[str], numbers: list[bool], delimiter: str, layouts: Sequence[Layout]
) -> Iterator[tuple[Sequence[str], bool]]:
    """The headers that a row may be or imply, and whether the row is data. `layouts` may go without one."""
    for needed, assumed, named in layouts:
        if all(numbers) and len(cells) in (len(needed), len(assumed)):
            yield assumed[: len(cells)], True
        elif named and cells == ["", *map(str, range(len(needed)))]:  # pandas' names for unnamed columns
            yield ["", *needed], False
        elif named and not (numbers[0] or cells[0].startswith("#")) and all(numbers[1:]):
            yield (
                (["name", *needed, *COLOURS][: len(cells)] if len(cells) - len(needed) in (1, 4) else []),
                True,
            )
    if all(numbers):
        return
    line = delimiter.join(cells)
    if delimiter != " ":
        yield cells, False
    if line.startswith("#"):
        yield from ((line.split(other), False) for other in ",;\t" if other != delimiter and other in line)
    if delimiter == " " or line.startswith("#"):
        yield _HEADING_AMONG_SPACES.findall(line), False
