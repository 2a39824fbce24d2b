"""YAML as plain values that remember their lines."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES, too_large, too_many
from swarm_rtd.formats.text import GuessedText, line_at

Place = tuple[str | int, ...]

_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("null", "bool", "int", "float")}
_TEXT_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "timestamp", "value")}
_SCALAR_TAGS = _PLAIN_TAGS | _TEXT_TAGS
_GROUP_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("map", "seq")}
_MERGE_TAG = "tag:yaml.org,2002:merge"
_NULL_TAG = "tag:yaml.org,2002:null"
_WORD_KEYS = {("name",), ("text",), ("file",), ("font",)}  # whose values stay as they are typed: 007 is not 7
_NO_BREAK_SPACE = re.compile(r"^[ -]*(?:[\w-]+:)?\xa0", re.MULTILINE)
_COMMENT = re.compile("#.*")
_BEFORE_A_VALUE = (",", "[", "- ", ": ")
_LONGEST_NUMBER = 100  # characters
_TOO_DEEP = f"values are nested more than {MAX_YAML_DEPTH} deep"
_TOO_MANY = f"with its aliases, the file {too_many('values', MAX_YAML_VALUES)}"


@dataclass
class Document:
    """A parsed file. `lines` maps the keys and indices that lead to a value to its line."""

    path: Path
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    copies: Mapping[Path, Path] = field(
        default_factory=dict
    )  # by name: files that stand in for those it names

    def file(self, name: Path | str) -> Path:
        """Where a file is that this one names."""
        return self.copies.get(Path(name)) or self.path.parent / name

    def error(self, place: Place, cause: str) -> InputError:
        """An error at `place`, or at its nearest parent where the place itself is missing."""
        known = next((place[:n] for n in range(len(place), 0, -1) if place[:n] in self.lines), ())
        name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part[:60]}" for part in place)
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
    if len(text) > MAX_YAML_BYTES:
        raise InputError.at(path, None, too_large(MAX_YAML_BYTES))
    if sum(map(_COMMENT.sub("", text).count, _BEFORE_A_VALUE)) > MAX_YAML_VALUES:  # parsing takes far longer
        raise InputError.at(path, None, too_many("values", MAX_YAML_VALUES))
    if space := _NO_BREAK_SPACE.search(text):
        raise InputError.at(path, line_at(text, space.end()), "holds a no-break space; type a plain one")
    yaml, document = YAML(typ="safe", pure=True), Document(path)
    yaml.Composer = _BoundedComposer
    with warnings.catch_warnings(action="ignore"):  # about what YAML allows, such as an anchor given twice
        if (root := _compose(yaml, text, path)) is not None:
            document.data = _Converter(document, yaml, isinstance(text, GuessedText)).convert(root, (), 0)
    return document


def _compose(yaml: YAML, text: str, path: Path) -> Node | None:
    try:
        return yaml.compose(text)
    except _PastLimitError as error:
        raise InputError.at(path, *error.args) from None
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        cause = ", ".join(part for part in (error.context, error.problem) if part)[:200]
        if "'\\t'" in cause:
            cause = "found a tab; YAML takes spaces"
        raise InputError.at(path, mark.line + 1 if mark else None, f"not valid YAML: {cause}") from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        position = getattr(error, "position", None)
        line = None if position is None else line_at(text, position)
        raise InputError.at(path, line, f"not valid YAML: {str(error).partition(chr(10))[0]:.200}") from None


class _PastLimitError(Exception):
    """Its arguments are the line and the cause."""


class _BoundedComposer(Composer):
    """Stops at the limits, before the rest of the file is in memory."""

    _nodes = _level = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._nodes += 1
        if self._nodes > MAX_YAML_VALUES or self._level > MAX_YAML_DEPTH:
            cause = _TOO_DEEP if self._level > MAX_YAML_DEPTH else _TOO_MANY
            raise _PastLimitError(self.parser.peek_event().start_mark.line + 1, cause)
        self._level += 1
        node = super().compose_node(parent, index)
        self._level -= 1
        return node


class _Converter:
    """Copies what each alias stands for, so it counts again."""

    def __init__(self, document: Document, yaml: YAML, guessed: bool) -> None:
        self._document = document
        self._yaml = yaml
        self._guessed = guessed
        self._values = self._characters = 0

    def convert(self, node: Node, place: Place, depth: int) -> Any:
        self._count(node)
        if depth > MAX_YAML_DEPTH:
            raise self._error(node, _TOO_DEEP)
        self._document.lines.setdefault(place, node.start_mark.line + 1)
        group = isinstance(node, MappingNode | SequenceNode)
        if node.tag not in (_GROUP_TAGS if group else _SCALAR_TAGS):
            raise self._error(node, f"the YAML tag {node.tag!s:.60} is not supported")
        if isinstance(node, MappingNode):
            return self._mapping(node, place, depth)
        if isinstance(node, SequenceNode):
            return [self.convert(item, (*place, index), depth + 1) for index, item in enumerate(node.value)]
        if node.tag in _TEXT_TAGS or (place[-1:] in _WORD_KEYS and node.tag != _NULL_TAG):
            return self._text(node)
        try:
            if len(node.value) > _LONGEST_NUMBER:
                raise ValueError
            return self._yaml.constructor.construct_object(node)
        except (ValueError, LookupError, OverflowError):
            raise self._error(node, f"{node.value[:40]!r} cannot be read as a number") from None

    def _count(self, node: Node) -> None:
        self._values += 1
        self._characters += len(node.value) if isinstance(node.value, str) else 0
        if self._values > MAX_YAML_VALUES:
            raise self._error(node, _TOO_MANY)
        if self._characters > MAX_YAML_BYTES:
            raise self._error(node, f"with its aliases, the file {too_large(MAX_YAML_BYTES)}")

    def _text(self, node: Node) -> str:
        if self._guessed and GuessedText.doubtful(node.value):
            raise self._error(
                node, "the file does not say which code page these letters are in; save it as UTF-8"
            )
        try:  # JSON's escapes spell an emoji as two halves
            return node.value.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeDecodeError:
            raise self._error(node, "an escape stands for half a character") from None

    def _mapping(self, node: MappingNode, place: Place, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            self._count(key)
            if key.tag == _MERGE_TAG:
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    if not isinstance(source, MappingNode):
                        raise self._error(key, "'<<' merges mappings only")
                    merged = self.convert(source, place, depth + 1) | merged
            elif not isinstance(key.value, str):
                raise self._error(key, "a key must be a plain word")
            elif (word := self._text(key)) in own:
                first = self._document.lines[(*place, word)]
                raise self._error(
                    key, f"the key {word[:60]!r} is repeated; it is first given on line {first}"
                )
            else:
                self._document.lines[(*place, word)] = key.start_mark.line + 1
                own[word] = self.convert(value, (*place, word), depth + 1)
        return merged | own

    def _error(self, node: Node, cause: str) -> InputError:
        return InputError.at(self._document.path, node.start_mark.line + 1, cause)
