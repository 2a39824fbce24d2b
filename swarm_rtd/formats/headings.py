"""What a column's heading says: its quantity and its unit."""

import re
import unicodedata
from typing import NamedTuple


def _spelled(*units: tuple[str, float]) -> dict[str, float]:
    return {word: count for words, count in units for word in words.split()}


# How many of each unit make a metre or a second.
_LENGTHS = _spelled(("m", 1), ("cm", 100), ("mm", 1000), ("ft feet", 1 / 0.3048), ("metres meters", 1))
_TIMES = _spelled(("s sec seconds", 1), ("ms msec milliseconds", 1000))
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


class Heading(NamedTuple):
    name: str  # in lower case
    unit: str  # whatever follows the name

    @classmethod
    def of(cls, cell: str) -> "Heading":
        words = unicodedata.normalize("NFKC", cell).lower().lstrip("# ").split()
        name, unit = _PARTS.findall(" ".join(words))[0]
        return cls("t" if name == "time" else name, unit.rstrip(" ])"))

    @property
    def understood(self) -> bool:
        return not self.unit or self.unit in UNITS.get(self.name, {})

    @property
    def divisor(self) -> float:
        """What turns the column's numbers into metres and seconds."""
        return UNITS[self.name][self.unit] if self.unit else 1.0
