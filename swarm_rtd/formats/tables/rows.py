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
_WORD = re.compile(r"[^ \t]+")
_TOKEN = re.compile(r"""[^\s,;|\[\](){}="']+""")
_NUMBER = re.compile(r"[-+−]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)


def delimiters(text: str) -> str:
    """Those to try, in order. A space stands for any run of spaces and tabs."""
    return hint[1] if (hint := _EXCEL_HINT.match(text)) else ",;\t "


def split_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """The rows that are not blank."""
    lines, blank = numbered_lines(text, name), f"{delimiter} \t\xa0"
    for number, line in islice(lines, 1 if _EXCEL_HINT.match(text) else 0, None):
        if '"' not in line:
            if line.strip(blank):
                yield number, _WORD.findall(line) if delimiter == " " else line.split(delimiter)
            continue
        own = chain([line], (more for _, more in islice(lines, _LINES_IN_A_ROW - 1)))
        if delimiter == " ":  # no cell goes on in the next line
            own = chain([line.replace("\t", " ").strip(" ")])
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


def is_row_of_numbers(line: str) -> bool:
    """Whatever separates them: nothing but numbers, or three or more with no more words than that."""
    tokens = [token for token in _TOKEN.findall(line) if token not in ("-", "#")]
    numbers = sum(len(token) < 100 and bool(_NUMBER.fullmatch(token)) for token in tokens)
    return bool(numbers) and (numbers == len(tokens) or (numbers >= 3 and 2 * numbers >= len(tokens)))


def filled(cells: list[str]) -> list[str]:
    """Without spaces, and without the empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def numbered_lines(text: str, name: str) -> Iterator[tuple[int, str]]:
    start, number = 0, 1
    while start < len(text):
        reach = start + MAX_LINE_LENGTH + 1
        end = len(text) if reach > len(text) else text.rfind("\n", start, reach)
        if end < 0:
            raise InputError.at(name, number, too_many("characters", MAX_LINE_LENGTH))
        block = text[start:end].split("\n")
        yield from enumerate(block, number)
        start, number = end + 1, number + len(block)
