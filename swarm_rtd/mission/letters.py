"""A stroke font, and points spread evenly along its strokes."""

from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats

HEIGHT = 6.0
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


def spread_over_text(text: str, count: int) -> Floats:
    """`count` points, shape (count, 2), on the strokes of `text`, in units where a letter is HEIGHT tall."""
    lines = [
        np.array([[int(x) + _ADVANCE * position, int(y)] for x, y in corners])
        for position, letter in enumerate(text.upper())
        for stroke in GLYPHS[letter].split(",")
        for corners in pairwise((corner[0], corner[1]) for corner in stroke.split())
    ]
    lengths = [float(np.linalg.norm(end - start)) for start, end in lines]
    even = sum(lengths) / count
    candidates = np.concatenate(
        [
            np.linspace(line[0], line[1], 2 + int(24 * length / even))
            for line, length in zip(lines, lengths, strict=True)
        ]
    )
    tree = cKDTree(candidates)

    def walk(gap: float) -> list[int]:
        taken: list[int] = []
        free = np.ones(len(candidates), dtype=bool)
        for index in range(len(candidates)):
            if free[index]:
                taken.append(index)
                free[tree.query_ball_point(candidates[index], gap)] = False
        return taken

    # The widest gap at which a walk along the strokes still places enough points.
    enough, too_wide = even / 8, 4 * even
    for _ in range(14):
        gap = (enough + too_wide) / 2
        enough, too_wide = (gap, too_wide) if len(walk(gap)) >= count else (enough, gap)
    taken = np.array(walk(enough))
    return candidates[taken[np.linspace(0, len(taken) - 1, count).round().astype(int)]]
