"""The one rule by which every command reaches its verdict."""

from collections.abc import Iterable, Sequence
from enum import StrEnum

from swarm_rtd.checks.bounds import Kind
from swarm_rtd.checks.measured import Measured


class Verdict(StrEnum):
    PASS = "pass"
    INCOMPLETE = "incomplete"
    FAIL = "fail"

    @classmethod
    def worst(cls, verdicts: Iterable["Verdict"]) -> "Verdict":
        """A broken bound is a failure even where other evidence is missing."""
        return max(verdicts, key=list(cls).index)


def verdict_of(*sources: Measured | None, problems: Sequence[str] = ()) -> Verdict:
    """`sources` are views of one thing, such as the estimate and the truth. Each problem keeps it from passing."""
    known = [source for source in sources if source is not None]
    if any(source.broken - {Kind.NO_DATA} for source in known):
        return Verdict.FAIL
    return Verdict.PASS if known and not problems and all(one.whole for one in known) else Verdict.INCOMPLETE
