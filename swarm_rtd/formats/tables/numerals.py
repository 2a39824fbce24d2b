"""Numbers as cells spell them, with a decimal point or a decimal comma."""

import math
import re
from contextlib import suppress

import numpy as np

from swarm_rtd.arrays import Floats

_CHARACTERS = re.compile(r"[-+0-9.eE\s]*")
_LIKE_THOUSANDS = r"[^\S\n]*[-+−]?[1-9][0-9]{0,2}[MARK][0-9]{3}[^\S\n]*$"
_DOUBTFUL = {mark: re.compile("(?m)^" + _LIKE_THOUSANDS.replace("MARK", mark)) for mark in ".,"}


def to_numbers(cells: list[str]) -> Floats:
    """NaN for whatever is not plainly a number."""
    if not cells:
        return np.empty(0)
    joined = "\0".join(cells).replace(",", ".").replace("−", "-")
    if _CHARACTERS.fullmatch(joined.replace("\0", "")):
        with suppress(ValueError):
            return np.array(joined.split("\0"), dtype=np.float64)
    if len(cells) < 2:
        return np.full(len(cells), math.nan)
    return np.concatenate([to_numbers([cell]) for cell in cells])


class DecimalMarks:
    """Whether the rest of a table tells if 1,234 or 1.234 is about one, or about a thousand."""

    def __init__(self, delimiter: str) -> None:
        self._usual = "," if delimiter == ";" else "."
        self._decimal: set[str] = set()  # the marks that some cell can only have meant as a decimal mark
        self._doubtful: dict[str, tuple[int, str]] = {}

    def note(self, lines: list[int], cells: list[str]) -> None:
        joined = "\n".join(map(str.strip, cells))
        for mark, pattern in _DOUBTFUL.items():
            if mark not in joined or (mark in self._decimal and mark in self._doubtful):
                continue
            found = list(pattern.finditer(joined))
            if len(found) < joined.count(mark):
                self._decimal.add(mark)
            if found:
                self._doubtful.setdefault(mark, (lines[joined.count("\n", 0, found[0].start())], found[0][0]))

    def unsettled(self) -> tuple[int, str] | None:
        """The line and the text of a number that could be either."""
        mixed = len(self._decimal | self._doubtful.keys()) > 1
        for mark in sorted(self._doubtful, key=lambda mark: mark in self._decimal):
            if mixed or (mark != self._usual and mark not in self._decimal):
                return self._doubtful[mark]
        return None
