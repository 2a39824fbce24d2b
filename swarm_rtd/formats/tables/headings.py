"""What a column's heading says: its quantity and its unit."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from swarm_rtd.formats.names import VEHICLE_WORDS


def _spelled(*units: tuple[str, float]) -> dict[str, float]:
    return {word: count for words, count in units for word in words.split()}


# How many of each unit make a metre or a second.
_LENGTHS = _spelled(("m", 1), ("cm", 100), ("mm", 1000), ("ft feet", 1 / 0.3048), ("metres meters", 1))
_TIMES = _spelled(("s sec seconds", 1), ("ms msec milliseconds", 1000), ("us μs usec", 1e6), ("ns", 1e9))
_SPEEDS = _spelled(("m/s m_s mps", 1), ("cm/s", 100), ("mm/s", 1000))
_ACCELERATIONS = _spelled(("m/s2 m/s^2 m_s2", 1), ("cm/s2", 100), ("mm/s2", 1000))
SPATIAL_UNITS = {
    prefix + axis: units
    for prefix, units in (("", _LENGTHS), ("v", _SPEEDS), ("a", _ACCELERATIONS))
    for axis in "xyz"
}
UNITS = SPATIAL_UNITS | {"t": _TIMES, "duration": _TIMES}
COLOURS = ("red", "green", "blue")  # Skybrush's last columns, which all rows may leave out
OTHER_LENGTH = re.compile(r"\b(?:[cmk]m|ft|feet|inch(?:es)?|(?:centi|milli|kilo)met\w+)\b", re.IGNORECASE)
OTHER_TIME = re.compile(r"\b(?:ms|msec|millisec\w*)\b", re.IGNORECASE)

_PARTS = re.compile(r"([^ _/\[(]*)[ _/\[(]*(?:in )?(.*)")
_POSITION = r"(?:(?:field|pose|local|world)[._ ])*(?:p|pos|position|translation|loc|location|stateestimate)"
_NUMBER_WORDS = "id|name|no|nr|num|number|index|idx"
# Other headings for a column, the likeliest first. They count only where no column has the plain one.
_ALIASES = [
    (name, re.compile(pattern))
    for name, pattern in (
        *(
            (axis, rf"(?:{_POSITION}[._ ]?{axis}|{axis}[._ ]?pos(?:ition)?)(?![a-z0-9])(.*)")
            for axis in "xyz"
        ),
        ("t", r"(?:time[_ ]?stamp|stamp|%time|sim[_ ]?time|elapsed(?:[_ ]?time)?)(?![a-z0-9])(.*)"),
        ("id", rf"(?:{VEHICLE_WORDS})s?[-._ ]?(?:{_NUMBER_WORDS}|#)?\.?()"),
        ("id", rf"(?:{_NUMBER_WORDS})[-._ ]?(?:{VEHICLE_WORDS})()"),
        ("id", rf"(?:mav_)?(?:sys|system|track|object|body|rigid[_ ]?body)[-._ ]?(?:{_NUMBER_WORDS})()"),
        ("id", r"(?:ids|identifier|call[_ ]?sign|namespace|name|label)()"),
    )
]


class Heading(NamedTuple):
    name: str  # in lower case
    unit: str  # whatever follows the name
    text: str = ""  # as the file has it
    alias: bool = False  # the file has another word for the name

    @classmethod
    def of(cls, cell: str) -> "Heading":
        name, unit = _PARTS.findall(_plain(cell))[0]
        return cls("t" if name == "time" else name, unit.rstrip(" ])"), cell.lstrip("# ").strip())

    @property
    def understood(self) -> bool:
        return not self.unit or self.unit in UNITS.get(self.name, {})

    @property
    def divisor(self) -> float:
        """What turns the column's numbers into metres and seconds."""
        return UNITS[self.name][self.unit] if self.unit else 1.0


def headings_of(cells: Sequence[str]) -> list[Heading]:
    """With such headings as `pos_x` and `drone` taken for `x` and `id`, where those are absent."""
    headings, plain = list(map(Heading.of, cells)), list(map(_plain, cells))
    for name, pattern in _ALIASES:
        if any(heading.name == name and heading.understood for heading in headings):
            continue
        for index, found in enumerate(map(pattern.fullmatch, plain)):
            if found:
                headings[index] = Heading(name, Heading.of(f"_{found[1]}").unit, headings[index].text, True)
                if name == "id":
                    break
    return headings


def _plain(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).lower().lstrip("# ").split())
