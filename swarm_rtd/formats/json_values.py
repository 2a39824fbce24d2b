"""JSON as plain values, within a limit."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_JSON_VALUES, too_many
from swarm_rtd.formats.text import GuessedText


def count_values(text: str) -> int:
    """At least as many as parsing would build, keys included."""
    return sum(map(text.count, ",:[{"))


def parse_json(text: str, name: Path | str, held: int = 0) -> Any:
    """`held` values of other files are in memory already. A repeated key is an error."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise InputError.at(name, None, f"the key {key[:60]!r} is repeated")
        return found

    if held + count_values(text) > MAX_JSON_VALUES:
        raise InputError.at(name, None, too_many("values", MAX_JSON_VALUES))
    try:
        return json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        hint = "; the file is not UTF-8, which may be why" if isinstance(text, GuessedText) else ""
        raise InputError.at(name, error.lineno, f"not valid JSON: {error.msg}{hint}") from None
    except (RecursionError, ValueError):
        raise InputError.at(
            name, None, "not valid JSON: it is nested too deeply, or a number is too long"
        ) from None
