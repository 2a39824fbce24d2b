"""YAML as plain values that remember their lines."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from swarm_rtd.errors import InputError

Place = tuple[str | int, ...]

MAX_DEPTH = 32
MAX_VALUES = 1_000_000
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("null", "bool", "int", "float")}
_TEXT_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "timestamp", "value")}
_MERGE_TAG = "tag:yaml.org,2002:merge"


@dataclass
class Document:
    """A parsed file. `lines` maps the keys and indices that lead to a value to its line."""

    path: Path
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)

    def error(self, place: Place, cause: str) -> InputError:
        """An error at `place`, or at its nearest parent where the place itself is missing."""
        known = next((place[:n] for n in range(len(place), 0, -1) if place[:n] in self.lines), ())
        name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)
        return InputError.at(self.path, self.lines.get(known), f"{name[1:]}: {cause}" if name else cause)

    @contextmanager
    def naming(self, *place: str | int) -> Iterator[None]:
        """Say which line of this file named the other file in which an error lies."""
        try:
            yield
        except InputError as error:
            raise self.error(place, str(error)) from None


def parse_yaml(text: str, path: Path) -> Document:
    """Parse YAML 1.2. Repeated keys, custom tags and runaway aliases are errors."""
    yaml = YAML(typ="safe", pure=True)
    try:
        root = yaml.compose(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        raise InputError.at(path, mark.line + 1 if mark else None, f"not valid YAML: {cause}") from None
    except RecursionError:
        raise InputError.at(path, None, f"values are nested more than {MAX_DEPTH} deep") from None
    except (YAMLError, AssertionError) as error:
        position = getattr(error, "position", None)
        line = None if position is None else text.count("\n", 0, position) + 1
        raise InputError.at(path, line, f"not valid YAML: {str(error).splitlines()[0]}") from None
    document = Document(path)
    if root is not None:
        document.data = _Converter(document, yaml).convert(root, (), 0)
    return document


class _Converter:
    def __init__(self, document: Document, yaml: YAML) -> None:
        self._document = document
        self._yaml = yaml
        self._values = 0

    def convert(self, node: Node, place: Place, depth: int) -> Any:
        self._values += 1
        if depth > MAX_DEPTH:
            raise self._error(node, f"values are nested more than {MAX_DEPTH} deep")
        if self._values > MAX_VALUES:
            raise self._error(node, f"the file holds more than {MAX_VALUES:,} values, aliases included")
        self._document.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, MappingNode):
            return self._mapping(node, place, depth)
        if isinstance(node, SequenceNode):
            return [self.convert(item, (*place, index), depth + 1) for index, item in enumerate(node.value)]
        if node.tag in _TEXT_TAGS:
            return node.value
        if node.tag not in _PLAIN_TAGS:
            raise self._error(node, f"the YAML tag {node.tag} is not supported")
        try:
            return self._yaml.constructor.construct_object(node)
        except (ValueError, KeyError, IndexError):
            raise self._error(node, f"{node.value[:40]!r} cannot be read as a number") from None

    def _mapping(self, node: MappingNode, place: Place, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            if key.tag == _MERGE_TAG:
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    if not isinstance(source, MappingNode):
                        raise self._error(key, "'<<' merges mappings only")
                    merged = self.convert(source, place, depth + 1) | merged
            elif not isinstance(key.value, str):
                raise self._error(key, "a key must be a plain word")
            elif key.value in own:
                first = self._document.lines[(*place, key.value)]
                raise self._error(
                    key, f"the key {key.value!r} is repeated; it is first given on line {first}"
                )
            else:
                self._document.lines[(*place, key.value)] = key.start_mark.line + 1
                own[key.value] = self.convert(value, (*place, key.value), depth + 1)
        return merged | own

    def _error(self, node: Node, cause: str) -> InputError:
        return InputError.at(self._document.path, node.start_mark.line + 1, cause)
