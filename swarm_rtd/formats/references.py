"""A show's JSON, and the files of the same archive that its `$ref`s lead to."""

import posixpath
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from swarm_rtd.formats.archive import Archive
from swarm_rtd.formats.json_values import count_values, parse_json
from swarm_rtd.formats.limits import MAX_SHOW_BYTES
from swarm_rtd.formats.text import read_text

Target = tuple[str, ...]  # an entry's name, then the keys that lead into it


class ShowFiles:
    def __init__(self, path: Path) -> None:
        self._archive = None if path.suffix.lower() == ".json" else Archive(path)
        self._kept: dict[str, Any] = {}
        self._passing: dict[str, Any] = {}  # the last file read that is not kept
        self._held = 0
        if self._archive:
            self.top = self._load("show.json", keep=True)
        else:
            self.top = parse_json(read_text(path, MAX_SHOW_BYTES), path)

    def target(self, value: Any) -> Target | None:
        """Where `value` points, or None if it is no reference."""
        if not isinstance(value, dict) or "$ref" not in value:
            return None
        file, _, pointer = value["$ref"].partition("#")
        name = posixpath.normpath(unquote(file))
        if self._archive is None or name not in self._archive.names:
            raise ValueError(f"the reference {value['$ref']!r:.80} is not to a file in the same archive")
        return (name, *filter(None, pointer.split("/")))

    def resolved(self, value: Any, keep: bool = True) -> Any:
        """Without `keep`, the caller is done with the value before it asks for another."""
        if not (target := self.target(value)):
            return value
        value = self._load(target[0], keep)
        for key in target[1:]:
            value = value[int(key) if isinstance(value, list) else key]
        if self.target(value):
            raise ValueError(f"a reference to {target[0]!r:.80} leads to another reference")
        return value

    def _load(self, name: str, keep: bool) -> Any:
        assert self._archive
        files = self._kept if keep or name in self._kept else self._passing
        if name not in files:
            self._passing.clear()
            text = self._archive.text(name)
            files[name] = parse_json(text, self._archive.label(name), self._held)
            self._held += count_values(text) if keep else 0
        return files[name]
