"""Gaps in the numbers that vehicles' names carry."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from swarm_rtd.errors import InputError
from swarm_rtd.formats.remarks import Remarks, listed, quoted

_NUMBER = re.compile(r"(?<![0-9])[0-9]{1,6}(?![0-9])")
_SPACING = re.compile(r"[-_ ]+")
_NUMBERS_IN_A_NAME = 6
_SPELLED_OUT = 30


def gaps(names: Sequence[str], sparseness: int) -> Iterator[str]:
    """The missing names, as a list in words for each series, such as Drone 1, Drone 2, Drone 4.

    A series counts from 0 or 1. Numbers that leave out more than `sparseness` for each that is there, such as
    radio addresses, are no series.
    """
    series: dict[str, dict[int, re.Match[str]]] = defaultdict(dict)
    for name in names:
        for found in islice(_NUMBER.finditer(name), _NUMBERS_IN_A_NAME):
            series[_SPACING.sub("", name[: found.start()].lower())].setdefault(int(found[0]), found)
    for members in series.values():
        if len(members) < min(2, len(names)):
            continue
        low, high = min(members), max(members)
        first = 1 if 1 < low <= len(members) + 1 else low
        if 0 < (count := high - first + 1 - len(members)) <= sparseness * len(members):
            model = members[low]
            absent = islice((n for n in range(first, high) if n not in members), _SPELLED_OUT)
            width = len(model[0]) if model[0].startswith("0") else 0
            yield listed((quoted(f"{model.string[: model.start()]}{n:0{width}}") for n in absent), count)


def check_count(where: str, found: int, stated: int | None, missing: Sequence[str], remarks: Remarks) -> None:
    """The user's own count of the vehicles settles whether a gap is one."""
    if stated is None:
        for names in missing:
            remarks.doubt(
                "gaps in the numbering",
                f"the numbering in {where} skips {names}, so a vehicle may be missing. "
                f"If none is, say --vehicles {found}",
            )
    elif found > stated:
        raise InputError(f"{where} holds {found} vehicles, not the {stated} that were stated")
    elif found < stated:
        lacking = f": there is no {missing[0]}" if missing else ""
        remarks.doubt("missing vehicles", f"{where} holds {found} of the {stated} vehicles{lacking}")
    elif missing:
        remarks.note(f"The numbering skips {missing[0]}, but all {stated} vehicles are there.")
