"""What to say of a key that is not known where it stands. It may be misspelled, or belong somewhere else."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any, get_args

from swarm_rtd.mission.entries import Entry
from swarm_rtd.mission.fields import Section, nearest_word, suggestion
from swarm_rtd.mission.schema import MissionFile
from swarm_rtd.mission.shapes import KINDS
from swarm_rtd.mission.vehicles import Safety, Vehicle


def unknown_key(key: object, known: Collection[str]) -> str:
    homes, near = _homes(), nearest_word(key, known)
    if set(known) >= Entry.model_fields.keys():  # in a formation, only other formations are worth a mention
        homes = {
            name: own
            for name, places in homes.items()
            if (own := [one for one in places if "formation" in one])
        }
    meant = key if key in homes else None if near else nearest_word(key, homes, whole=True)
    if meant is None or meant in known:
        return f"unknown key; {suggestion(key, known)}"
    places = homes[str(meant)]
    return f"unknown key here; {meant!r} goes {' or '.join(places)}"


@cache
def _homes() -> dict[str, list[str]]:
    """Where each key of a mission may stand, in words."""
    homes = defaultdict(list)
    sections: list[tuple[str, type[Section]]] = [
        *_sections(MissionFile, ""),
        ("vehicle", Vehicle),
        ("safety", Safety),
    ]
    for place, section in sections:
        for key in section.model_fields:
            homes[key].append(f"under {place!r}" if place else "at the top level")
    for key in dict.fromkeys(key for kind in KINDS.values() for key in kind.model_fields):
        shapes = [name for name, kind in KINDS.items() if key in kind.model_fields]
        homes[key].append("in a formation" + f" of shape {', '.join(shapes)}" * (len(shapes) < len(KINDS)))
    return dict(homes)


def _sections(annotation: Any, place: str) -> Iterator[tuple[str, type[Section]]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield place, annotation
        for key, field in annotation.model_fields.items():
            yield from _sections(field.annotation, f"{place}.{key}".lstrip("."))
    else:
        for inner in get_args(annotation):
            yield from _sections(inner, place)
