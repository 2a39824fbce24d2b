"""PNG and JPEG images."""

import io
import warnings
from pathlib import Path

import numpy as np

from swarm_rtd.errors import InputError
from swarm_rtd.formats.binary import binary_kind
from swarm_rtd.formats.limits import MAX_IMAGE_BYTES, MAX_IMAGE_PIXELS, MAX_IMAGE_SIDE, too_many
from swarm_rtd.formats.pictures.ink import Ink, Pixels, enlarged
from swarm_rtd.formats.text import read_bytes

IMAGE_MARKS = (b"\x89PNG", b"\xff\xd8\xff")
_FAINTEST = 24  # of 255, which is above the noise of a JPEG
_SMALLEST, _LARGEST = 640, 1280  # pixels along the longer side, once it is scaled
_ICON, _FEW = 64, 16  # the most pixels on a side, and the most colours, of pixel art
_TOO_LARGE = f"{too_many('pixels', MAX_IMAGE_PIXELS)}, or {MAX_IMAGE_SIDE:,} on a side; scale it down"


def read_image(path: Path) -> Ink:
    raw = read_bytes(path, MAX_IMAGE_BYTES)
    if not raw.startswith(IMAGE_MARKS):
        other = f"{kind.words}, not" if (kind := binary_kind(raw)) else "not"
        raise InputError.at(path, None, f"is {other} a PNG or JPEG image; save it as PNG")
    picture = _decoded(raw, path)
    times = -(-_SMALLEST // max(picture.shape[1:]))
    if max(picture.shape[1:]) <= _ICON and np.unique(picture.reshape(4, -1), axis=1).shape[1] <= _FEW:
        picture, times = (
            enlarged(picture, times),
            1,
        )  # pixel art, in which no pixel is a blend of its neighbours
    ink = Ink.of(picture, _FAINTEST, lossy=not raw.startswith(IMAGE_MARKS[0])).enlarged(times)
    if not ink.covered.any():
        raise InputError.at(path, None, "shows nothing: it is all white, or all transparent")
    return ink


def _decoded(raw: bytes, path: Path) -> Pixels:
    """Red, green, blue and alpha, upright and not too large to sample."""
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings(action="ignore"):  # of its size, for which ours is the limit
            image: Image.Image = Image.open(io.BytesIO(raw), formats=("PNG", "JPEG"))
            if image.width * image.height > MAX_IMAGE_PIXELS or max(image.size) > MAX_IMAGE_SIDE:
                raise Image.DecompressionBombError
            if image.format == "PNG":
                if getattr(image, "n_frames", 1) > 1:
                    raise InputError.at(path, None, "is an animation; save one frame of it as PNG")
                Image.open(io.BytesIO(raw)).verify()  # decoding alone passes over a wrong checksum
            image = ImageOps.exif_transpose(image)
            if image.mode.startswith("I"):  # 16 bits of grey, which Pillow would clip and not scale
                grey = np.asarray(image)
                alpha = 255 * (grey != image.info.get("transparency", -1))
                image = Image.fromarray(np.dstack([grey >> 8, alpha]).astype(np.uint8))
            image = image.convert("RGBA")
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError.at(path, None, _TOO_LARGE) from None
    except Exception as error:  # Pillow has no one error type for damage
        detail = "" if isinstance(error, Image.UnidentifiedImageError) else f" ({error!s:.100})"
        raise InputError.at(path, None, f"is damaged or cut short{detail}") from None
    if (side := max(image.size)) > _LARGEST:
        image = image.reduce(-(-side // _LARGEST))
    return np.moveaxis(np.asarray(image), 2, 0)
