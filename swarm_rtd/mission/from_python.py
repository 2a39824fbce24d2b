"""A mission's keys as a program has them, NumPy arrays included, turned into the text of a mission file.

Large arrays become files that the text names, so they are read and checked as any file is, and a run folder keeps them.
"""

import hashlib
import io
import tempfile
from collections.abc import Mapping
from enum import Enum
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.document import Document, Place
from swarm_rtd.formats.limits import MAX_YAML_DEPTH

_IN_THE_TEXT = 200  # points of a formation


def as_document(keys: Mapping[str, Any], path: Path) -> tuple[Document, str]:
    """The checked plain values, and the same as text."""
    document, copies, keys = Document(path), dict[Path, Path](), dict(keys)

    def filed(header: str, rows: Floats) -> str:
        np.savetxt(content := io.BytesIO(), rows, "%.17g", ",", header=header, comments="")
        name = f"array-{hashlib.sha256(content.getvalue()).hexdigest()[:16]}.csv"
        copies[Path(name)] = file = Path(_scratch().name, name)
        file.write_bytes(content.getvalue())
        return name

    if isinstance(given := keys.get("trajectory"), Mapping) and given.keys() & {"times", "positions"}:
        rest = {key: value for key, value in given.items() if key not in ("times", "positions")}
        keys["trajectory"] = {
            "frame": "enu",
            **rest,
            "file": filed("t,id,x,y,z", _track_rows(given, document)),
        }
    if isinstance(given := keys.get("formations"), list | tuple) or getattr(given, "ndim", 0) == 3:
        keys["formations"] = [
            dict(one) if isinstance(one, Mapping) else {"points": one} for one in keys["formations"]
        ]
        for index, entry in enumerate(keys["formations"]):
            if (
                isinstance(points := entry.get("points"), np.ndarray)
                and points.size > 3 * _IN_THE_TEXT
                and "file" not in entry
            ):
                rows = _numbers(entry.pop("points"), 2, ("formations", index, "points"), document)
                entry["file"] = filed("x,y,z", rows)
    document.data, document.copies = _plain(keys, (), document), copies
    yaml = YAML(typ="safe", pure=True)
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(document.data, text := io.StringIO())
    return document, text.getvalue()


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """It lasts as long as the program."""
    return tempfile.TemporaryDirectory(prefix="swarm-rtd-")


def _track_rows(given: Mapping[str, Any], document: Document) -> Floats:
    if not given.keys() >= {"times", "positions"} or "file" in given:
        raise document.error(("trajectory",), "give either 'times' and 'positions', or a 'file'")
    times = _numbers(given["times"], 1, ("trajectory", "times"), document)
    positions = _numbers(given["positions"], 3, ("trajectory", "positions"), document)
    if len(times) != len(positions) or len(times) < 2 or times[0] < 0 or (np.diff(times) <= 0).any():
        cause = f"expected {max(len(positions), 2)} times that rise, from 0 or later: one for each row of the positions"
        raise document.error(("trajectory", "times"), cause)
    ids = np.arange(1, positions.shape[1] + 1)
    return np.column_stack([np.repeat(times, len(ids)), np.tile(ids, len(times)), positions.reshape(-1, 3)])


def _numbers(values: Any, dimensions: int, place: Place, document: Document) -> Floats:
    shape = ("(K,)", "(N, 3)", "(K, N, 3)")[dimensions - 1]
    try:
        array = np.ma.filled(np.ma.asarray(values).astype(np.float64, casting="same_kind"), np.nan)
    except (ValueError, TypeError):
        raise document.error(place, f"expected real numbers in the shape {shape}") from None
    if array.ndim != dimensions or (dimensions > 1 and array.shape[-1] != 3) or not array.size:
        raise document.error(place, f"expected the shape {shape}, not {array.shape}")
    for index in np.argwhere(~np.isfinite(array))[:1]:
        raise document.error(place, f"the value at index {index.tolist()} is not a number")
    return np.asarray(array)


def _plain(value: Any, place: Place, document: Document) -> Any:
    if len(place) > MAX_YAML_DEPTH:
        raise InputError.at(document.path, None, f"values are nested more than {MAX_YAML_DEPTH} deep")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(inner, (*place, str(key)), document) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner, (*place, index), document) for index, inner in enumerate(value)]
    if isinstance(value, Enum | PurePath):
        return str(value)
    if value is not None and type(value) not in (bool, int, float, str):
        raise document.error(
            place, f"expected numbers, text, lists or mappings; found a {type(value).__name__}"
        )
    return value
