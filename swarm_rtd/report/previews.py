"""A folder that holds only a preview. It has no evidence, so `plan` may write it again."""

import hashlib
import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

from swarm_rtd.errors import InputError
from swarm_rtd.formats.text import read_text
from swarm_rtd.mission import Mission
from swarm_rtd.options import Picture

_EVIDENCE = ("recording.mcap", "campaign.json", "flights.jsonl", "ulog", "console")
_WRITTEN = (
    *("summary.json", "report.html", "plan.npz", "junit.xml", "inputs/world.json"),
    *(f"tables/{name}.csv" for name in ("violations", "events", "vehicles", "series")),
    *(f"figures/{name}.{kind}" for name in ("separation", "paths") for kind in Picture),
)


def digest(mission_text: str) -> str:
    return hashlib.sha256(mission_text.encode(errors="replace")).hexdigest()


def input_name(number: int, file: Path) -> str:
    """Of the copy, under inputs/, of the mission's file with this number."""
    return f"{number}-{file.name if len(os.fsencode(file.name)) < 240 else file.name[-50:]}"


def stale_preview(out: Path, mission: Mission) -> list[Path]:
    """The files and copied folders to remove, if `out` holds a preview. Whatever else is there stays."""
    if any((out / name).exists() for name in _EVIDENCE) or not (described := _as_preview(out)):
        return []
    inputs, listed = out / "inputs", described.get("inputs")
    copies = [path for path in inputs.glob("*") if isinstance(listed, list) and path.name in listed]
    stale = [*copies, *(out / name for name in _WRITTEN if (out / name).is_file())]
    if any(file.resolve().is_relative_to(inputs.resolve()) for file in (mission.path, *mission.files)):
        raise InputError.at(out, None, "holds files that the mission needs; choose another --out")
    needed = [inputs / input_name(number, file) for number, file in enumerate(mission.files, 1)]
    if (copy := out / "mission.yaml").exists():
        text, given = read_text(copy), mission.path.exists() and copy.samefile(mission.path)
        if described.get("copied") and digest(text) == described.get("mission_sha256") and not given:
            stale.append(copy)
        if text != mission.text:
            needed.append(copy)
    for path in needed:
        if os.path.lexists(path) and path not in stale:
            raise InputError.at(
                path, None, "is not the preview's own, and will not be overwritten; choose another --out"
            )
    return [*stale, out / "run.json"]


def remove(stale: list[Path]) -> None:
    for path in stale:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def _as_preview(out: Path) -> dict[str, object] | None:
    """Its run.json. One that does not say whether it is a preview is known by its summary."""
    with suppress(InputError, ValueError, RecursionError, AttributeError):
        described = json.loads(read_text(out / "run.json"))
        if "preview" in described:
            return described if described.get("preview") is True else None
        summary = json.loads(read_text(out / "summary.json"))
        return (
            described if summary.get("verdict") != "incomplete" and "checked_until_s" not in summary else None
        )
    return None
