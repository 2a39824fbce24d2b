"""Colours: red, green and blue, each from 0 to 255."""

import re

import numpy as np
from numpy.typing import NDArray

Colours = NDArray[np.uint8]  # (..., 3)
Colour = tuple[int, int, int]

WHITE: Colour = (255, 255, 255)
DARK: Colour = (0, 0, 0)
_HEX = re.compile(r"#?([0-9a-f]{6})|#([0-9a-f]{3})")


def colour_names() -> list[str]:
    """Those of CSS."""
    from PIL import ImageColor

    return list(ImageColor.colormap)


def parse_colour(text: str) -> Colour | None:
    """From #ff8000, #f80 or a name."""
    from PIL import ImageColor

    word = text.strip().lower()
    if found := _HEX.fullmatch(word):
        word = f"#{found[1] or found[2]}"
    elif word not in ImageColor.colormap:
        return None
    red, green, blue = ImageColor.getrgb(word)[:3]
    return red, green, blue


def all_in(colour: Colour, count: int) -> Colours:
    return np.full((count, 3), colour, dtype=np.uint8)
