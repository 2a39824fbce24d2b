"""A show's JSON, and the files of the same archive or folder that its `$ref`s lead to."""

import json
import posixpath
import re
import unicodedata
from typing import Any
from urllib.parse import unquote

from swarm_rtd.formats.folders.holder import Entry, Holder
from swarm_rtd.formats.json_values import count_values, parse_json

Target = tuple[str, ...]  # an entry's name, then the keys that lead into it

_REFERENCE = re.compile(r'"\$ref"\s*:\s*("(?:[^"\\]|\\.){0,2000}")')


class ShowFiles:
    def __init__(self, holder: Holder, show: Entry) -> None:
        self._holder, self._folder = holder, posixpath.dirname(show.name)
        self._entries = {} if holder.alone else {_plain(entry.name): entry for entry in holder.entries}
        self._kept: dict[Entry, Any] = {}
        self._passing: dict[Entry, Any] = {}  # the last file read that is not kept
        self._held = 0
        self.named = {show}  # the files that are read, and those that these refer to
        self.top = self._load(show, keep=True)

    def target(self, value: Any) -> Target | None:
        """Where `value` points, or None if it is no reference."""
        if not isinstance(value, dict) or "$ref" not in value:
            return None
        if (name := self._name(value["$ref"])) not in self._entries:
            raise ValueError(f"the reference {value['$ref']!r:.80} is not to a file in the same archive")
        return (name, *filter(None, value["$ref"].partition("#")[2].split("/")))

    def resolved(self, value: Any, keep: bool = True) -> Any:
        """Without `keep`, the caller is done with the value before it asks for another."""
        if not (target := self.target(value)):
            return value
        value = self._load(self._entries[target[0]], keep)
        for key in target[1:]:
            value = value[int(key) if isinstance(value, list) else key]
        if self.target(value):
            raise ValueError(f"a reference to {target[0]!r:.80} leads to another reference")
        return value

    def _name(self, reference: str) -> str:
        return _plain(posixpath.normpath(posixpath.join(self._folder, unquote(reference.partition("#")[0]))))

    def _load(self, entry: Entry, keep: bool) -> Any:
        files = self._kept if keep or entry in self._kept else self._passing
        if entry not in files:
            self._passing.clear()
            text = self._holder.text(entry)
            files[entry] = parse_json(text, entry.label, self._held)
            self._held += count_values(text) if keep else 0
            self.named.add(entry)
            for found in _REFERENCE.finditer(text) if self._entries else ():
                if other := self._entries.get(self._name(json.loads(found[1]))):
                    self.named.add(other)
        return files[entry]


def _plain(name: str) -> str:
    """A Mac spells the accents in a file's name in its own way."""
    return unicodedata.normalize("NFC", name)
