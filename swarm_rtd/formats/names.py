"""Vehicles' names: their order, their spellings, and the words that people use for them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from swarm_rtd.errors import printable
from swarm_rtd.formats.tables.numerals import to_numbers
from swarm_rtd.formats.text import GuessedText

VEHICLE_WORDS = (
    "drone|vehicle|veh|uav|uas|agent|robot|crazyflie|cf|quadcopter|quadrotor|quad|copter|mav|aircraft"
    "|drohne|dron"
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_LONGEST_LABEL = 80


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts 'Drone 2' before 'Drone 10'."""
    return [
        (len(digits.lstrip("0")), digits.lstrip("0") + rest)
        for digits, rest in re.findall(r"(\d*)(\D*)", name.lower())
    ]


def family(name: str) -> str:
    """The same for names that differ only in their numbers."""
    return re.sub(r"\d+", "0", name.lower())


def tidy(name: str) -> str:
    """Without stray spaces, and with each accent and digit spelled in one way."""
    return " ".join(unicodedata.normalize("NFC", name.translate(_INVISIBLE).translate(_FULL_WIDTH)).split())


def plain_id(cell: str, guessed: bool) -> str:
    """The same for all spellings of one id. A spreadsheet or NumPy may write 7 as 7.0 or 7.0e+00.

    In a `guessed` code page, what looks like a no-break space may be a letter.
    """
    if guessed and GuessedText.doubtful(cell):
        return re.sub(r"[ \t\n]+", " ", cell).strip(" ")
    name = tidy(cell)
    if re.search("[.,]", name) and (number := float(to_numbers([name])[0])).is_integer():
        exact = Decimal(name.replace(",", ".").replace("−", "-")) if abs(number) >= 2**53 else number
        return str(int(exact))
    return name


def unique_labels(choices: Sequence[Sequence[str]]) -> list[str]:
    """For each vehicle, the first of its names that no other has; failing all, the last with its number."""
    options = [[_short(name) for name in own if name] or ["vehicle"] for own in choices]
    labels = [own[0] for own in options]
    for level in range(1, max(map(len, options))):
        counts = Counter(labels)
        labels = [
            own[min(level, len(own) - 1)] if counts[label] > 1 else label
            for label, own in zip(labels, options, strict=True)
        ]
    if len(set(labels)) < len(labels):
        return [f"{label} ({number})" for number, label in enumerate(labels, 1)]
    return labels


def _short(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}")
