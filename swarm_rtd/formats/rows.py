"""From the text of a CSV file to rows of cells, a few at a time."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_LINE_LENGTH, too_many

Row = tuple[int, list[str]]  # its line, and its cells with any spaces around them

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_LINES_IN_A_ROW = 20


def delimiters(text: str) -> str:
    """Those to try, in order."""
    return hint[1] if (hint := _EXCEL_HINT.match(text)) else ",;\t"


def split_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """The rows that are not blank."""
    lines, blank = _lines(text, name), f"{delimiter} \t\xa0"
    for number, line in islice(lines, 1 if _EXCEL_HINT.match(text) else 0, None):
        if '"' not in line:
            if line.strip(blank):
                yield number, line.split(delimiter)
            continue
        own = chain([line], (more for _, more in islice(lines, _LINES_IN_A_ROW - 1)))
        try:
            cells = next(
                csv.reader((f"{part}\n" for part in own), delimiter=delimiter, skipinitialspace=True)
            )
        except (csv.Error, ValueError) as error:
            raise InputError.at(name, number, f"not valid CSV: {error}") from None
        if any(cell.partition("\n")[2].count(delimiter) > 1 for cell in cells):
            raise InputError.at(name, number, "a quotation mark is not closed, and hides the rows below it")
        if "".join(cells).strip():
            yield number, cells


def filled(cells: list[str]) -> list[str]:
    """Without spaces, and without the empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _lines(text: str, name: str) -> Iterator[tuple[int, str]]:
    start, number = 0, 1
    while start < len(text):
        reach = start + MAX_LINE_LENGTH + 1
        end = len(text) if reach > len(text) else text.rfind("\n", start, reach)
        if end < 0:
            raise InputError.at(name, number, too_many("characters", MAX_LINE_LENGTH))
        block = text[start:end].split("\n")
        yield from enumerate(block, number)
        start, number = end + 1, number + len(block)
