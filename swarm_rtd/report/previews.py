"""A folder that holds only a preview. It has no evidence, so `plan` may write it again."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path

from swarm_rtd.errors import InputError
from swarm_rtd.formats.text import read_text
from swarm_rtd.mission import Mission

_EVIDENCE = ("recording.mcap", "campaign.json", "flights.jsonl", "ulog", "console")
_WRITTEN = re.compile(
    r"summary\.json|report\.html|plan\.npz|junit\.xml|tables/(violations|events|vehicles|series)\.csv"
    r"|figures/(separation|paths)\.(png|svg)|inputs/(world\.json|[0-9]+-.*)",
    re.DOTALL,
)


def digest(mission_text: str) -> str:
    return hashlib.sha256(mission_text.encode(errors="replace")).hexdigest()


def stale_preview(out: Path, mission: Mission) -> list[Path]:
    """The files to remove, if `out` holds a preview. Whatever else is there stays."""
    if any((out / name).exists() for name in _EVIDENCE) or not (described := _as_preview(out)):
        return []
    inner = (
        path
        for name in ("tables", "figures", "inputs")
        if not (out / name).is_symlink()
        for path in (out / name).rglob("*")
    )
    stale = [
        path
        for path in (*out.iterdir(), *inner)
        if _WRITTEN.fullmatch(path.relative_to(out).as_posix()) and not path.is_dir()
    ]
    if any(
        file.resolve().is_relative_to((out / "inputs").resolve()) for file in (mission.path, *mission.files)
    ):
        raise InputError.at(out, None, "holds files that the mission needs; choose another --out")
    if (copy := out / "mission.yaml").exists() and (text := read_text(copy)) != mission.text:
        if not described.get("copied") or digest(text) != described.get("mission_sha256"):
            raise InputError.at(
                copy, None, "is not the preview's own copy, and will not be overwritten; choose another --out"
            )
        stale.append(copy)
    elif (
        described.get("copied")
        and copy.exists()
        and not (mission.path.exists() and copy.samefile(mission.path))
    ):
        stale += [copy] * (digest(text) == described.get("mission_sha256"))
    return [*stale, out / "run.json"]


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
