"""A stroke font."""

from itertools import pairwise

import numpy as np

from swarm_rtd.arrays import Floats

_HEIGHT = 6.0
_ADVANCE = 6.0
_OVAL = "10 01 05 16 36 45 41 30 10"
_BOWL = "00 06 36 45 44 33 03"

# Each glyph is strokes separated by commas; each corner is two digits, x in 0..4 and y in 0..6.
GLYPHS = {
    "A": "00 26 40, 13 33",
    "B": f"{_BOWL}, 33 42 41 30 00",
    "C": "45 36 16 05 01 10 30 41",
    "D": "00 06 26 44 42 20 00",
    "E": "46 06 00 40, 03 33",
    "F": "46 06 00, 03 33",
    "G": "45 36 16 05 01 10 30 41 43 23",
    "H": "00 06, 40 46, 03 43",
    "I": "16 36, 10 30, 26 20",
    "J": "46 41 30 10 01",
    "K": "00 06, 46 03 40",
    "L": "06 00 40",
    "M": "00 06 23 46 40",
    "N": "00 06 40 46",
    "O": _OVAL,
    "P": _BOWL,
    "Q": f"{_OVAL}, 22 40",
    "R": f"{_BOWL}, 23 40",
    "S": "45 36 16 05 04 13 33 42 41 30 10 01",
    "T": "06 46, 26 20",
    "U": "06 01 10 30 41 46",
    "V": "06 20 46",
    "W": "06 10 24 30 46",
    "X": "00 46, 06 40",
    "Y": "06 23 46, 23 20",
    "Z": "06 46 00 40",
    "0": f"{_OVAL}, 11 35",
    "1": "15 26 20, 10 30",
    "2": "05 16 36 45 44 00 40",
    "3": "05 16 36 45 44 33 23, 33 42 41 30 10 01",
    "4": "30 36 02 42",
    "5": "46 06 03 33 42 41 30 00",
    "6": "36 16 05 01 10 30 41 42 33 03",
    "7": "06 46 10",
    "8": "13 04 05 16 36 45 44 33 13 02 01 10 30 41 42 33",
    "9": "10 30 41 45 36 16 05 04 13 43",
    "-": "13 33",
    "+": "03 43, 21 25",
    " ": "",
}


def lacking(text: str) -> str | None:
    """The first letter that has no strokes."""
    return next((letter for letter in text.upper() if letter not in GLYPHS), None)


def strokes(text: str) -> Floats:
    """Straight lines, shape (L, 2, 2), in units where a letter is 1 tall."""
    lines = [
        [[int(corner[0]) + _ADVANCE * position, int(corner[1])] for corner in corners]
        for position, letter in enumerate(text.upper())
        for stroke in GLYPHS[letter].split(",")
        for corners in pairwise(stroke.split())
    ]
    return np.array(lines) / _HEIGHT
