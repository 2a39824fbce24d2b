"""The swarm from above and from the south, in Braille dots."""

import numpy as np
from rich.columns import Columns
from rich.panel import Panel
from rich.text import Text

from swarm_rtd.arrays import Floats

_DOT_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])  # a Braille cell is two dots wide and four tall


def sketch(positions: Floats, width: int, height: int) -> Columns:
    """Two views at one scale, centred on the swarm, within so many characters."""
    columns, rows = max(min(width // 2 - 3, 44), 4), max(min(height, 16), 2)
    positions = positions[np.isfinite(positions).all(axis=1)]
    if not len(positions):
        return Columns([])
    centred = positions - (positions.min(axis=0) + positions.max(axis=0)) / 2
    east, north, up = np.ptp(positions, axis=0)
    metres_per_dot = max(east / (2 * columns - 2), max(north, up) / (4 * rows - 2), 0.05)
    views = []
    for title, vertical, extent in (("from above", 1, north), ("from the south", 2, up)):
        x = np.clip(columns + centred[:, 0] / metres_per_dot, 0, 2 * columns - 1).astype(int)
        y = np.clip(2 * rows - centred[:, vertical] / metres_per_dot, 0, 4 * rows - 1).astype(int)
        cells = np.full((rows, columns), 0x2800)
        np.bitwise_or.at(cells, (y // 4, x // 2), _DOT_BITS[y % 4, x % 2])
        dots = Text("\n".join("".join(map(chr, row)) for row in cells), "bold cyan")
        views.append(
            Panel(dots, title=title, subtitle=f"{east:.0f} × {extent:.0f} m", padding=0, border_style="dim")
        )
    return Columns(views)
