"""What a reader has to say about its input, beyond the tracks."""

from collections import defaultdict
from collections.abc import Iterable

from swarm_rtd.errors import printable

_LISTED = 20


def quoted(name: str) -> str:
    return f"'{printable(name if len(name) <= 120 else f'{name[:40]}…{name[-70:]}')}'"


def listed(items: Iterable[str], total: int | None = None) -> str:
    """The first few, and how many more there are."""
    items = list(dict.fromkeys(items))
    shown, more = items[:_LISTED], (total or len(items)) - len(items[:_LISTED])
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


class Remarks:
    """Doubts of one kind are kept together, so that a thousand like files do not make a thousand lines."""

    def __init__(self) -> None:
        self._notes: dict[str, None] = {}
        self._unread: dict[str, None] = {}
        self._doubts: dict[str, dict[str, None]] = defaultdict(dict)

    def note(self, sentence: str) -> None:
        self._notes[sentence] = None

    def harmless(self, thing: str) -> None:
        """`thing` was not read, and can hold neither a vehicle nor a bound."""
        self._unread[thing] = None

    def doubt(self, kind: str, clause: str) -> None:
        """`kind` is a plural noun, as in "and 3 more tracks that end early"."""
        self._doubts[kind][clause] = None

    @property
    def notes(self) -> tuple[str, ...]:
        unread = [f"Not read, and taken as harmless: {listed(self._unread)}."] if self._unread else []
        return (*self._notes, *unread)

    @property
    def doubts(self) -> tuple[str, ...]:
        clauses: list[str] = []
        for kind, own in self._doubts.items():
            clauses += list(own)[:_LISTED]
            if len(own) > _LISTED:
                clauses.append(f"there are {len(own) - _LISTED:,} more {kind}")
        return tuple(clauses)
