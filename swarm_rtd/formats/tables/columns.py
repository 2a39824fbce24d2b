"""The columns of a table of tracks that were not read, and its title: harmless, or a doubt."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.formats.bound_words import names_a_bound, states_a_bound
from swarm_rtd.formats.limits import MAX_VEHICLES
from swarm_rtd.formats.remarks import Remarks, listed, quoted
from swarm_rtd.formats.tables.numerals import to_numbers
from swarm_rtd.formats.tables.table import Table

_MEASURES = re.compile(
    r"(?:red|green|blue|white|[rgbw]|colou?r|led|yaw|pitch|roll|heading|batt\w*|voltage|current|rssi|sat\w*"
    r"|thrust|throttle|pwm|rpm|motor|temp\w*|speed)(?![a-z]).*"
)
# What stands beside x, y and z in the headings of a vector that is not another vehicle's position.
_OTHER_VECTOR = re.compile(
    r"[vajsqwfed]|dd|d?dot|vel\w*|lin\w*|acc\w*|jerk|snap|quat\w*|ori\w*|rot\w*|omega|ang\w*|gyro|rate|mag|err\w*"
    r"|std|sigma|var|cov|bias|force|torque|thrust|wind|sp|setpoint|ref\w*|des|desired|cmd|target|goal|est\w*|twist"
)
_AXES = dict.fromkeys(("east", "e", "lon"), "x") | dict.fromkeys(("north", "n", "lat"), "y")
_COMPASS = re.compile(rf"(?<![a-z])(?:{'|'.join(_AXES)})(?![a-z])")
_NAMELESS = re.compile(r"(?:unnamed: ?\d+)?", re.IGNORECASE)
_POINT = re.compile(r"\s*[\[(]\s*(?:[-+\d.e]+[,\s]+){2}[-+\d.e]+\s*[\])]")
_COMMENT = re.compile(r"^#.{0,500}", re.MULTILINE)
_INTERLEAVED = 0.25  # of a vehicle's rows differ from the row before
_LEAP = 3.0  # times the fastest step within one value's rows
_KIND = "columns that were not read"


def name_unread(table: Table, used: Collection[int], file: str, remarks: Remarks) -> list[int]:
    """Those that are left to `check_labels`."""
    if states_a_bound("\n".join(table.title)):
        remarks.doubt(_KIND, f"the title of {quoted(file)} seems to state a limit, which is not checked")
    elif "#" in table.text and any(states_a_bound(line[0]) for line in _COMMENT.finditer(table.text)):
        remarks.doubt(_KIND, f"a comment in {quoted(file)} seems to state a limit, which is not checked")
    unread = [index for index in range(len(table.columns)) if index not in used]
    positions = _positions(table, unread)
    if positions:
        remarks.doubt(
            _KIND,
            f"the columns {listed(quoted(table.columns[index].text) for index in positions)} of {quoted(file)} "
            "were not read, and may be another vehicle's position. Give each vehicle its own rows and id",
        )
    left = []
    for index in sorted(set(unread) - set(positions)):
        heading = table.columns[index].text
        if names_a_bound(heading):
            remarks.doubt(
                _KIND, f"{column(table, index)} of {quoted(file)} may state a limit, which is not checked"
            )
        elif _MEASURES.fullmatch(heading.lower()):
            remarks.harmless(column(table, index))
        else:
            left.append(index)
    return left


def check_labels(
    table: Table, indices: list[int], vehicles: Sequence[Ints], motion: Floats, file: str, remarks: Remarks
) -> None:
    """Doubts each column that could tell vehicles apart. `motion` has t, x, y and z of each row."""
    if not indices:
        return
    rows = np.concatenate(vehicles)
    owners = np.repeat(np.arange(len(vehicles)), list(map(len, vehicles)))
    telling = {
        index for index, codes in _labels(table, indices) if _tells_apart(codes[rows], owners, motion[rows])
    }
    for index in indices:
        if index in telling:
            remarks.doubt(
                _KIND,
                f"{column(table, index)} of {quoted(file)} was not read, and could tell vehicles apart. "
                "Head it 'id' if it does, and remove it if not",
            )
        else:
            remarks.harmless(column(table, index))


def column(table: Table, index: int) -> str:
    heading = table.columns[index].text
    return f"the column {quoted(heading)}" if heading else f"the unnamed column {index + 1}"


def _positions(table: Table, unread: list[int]) -> list[int]:
    """Columns whose headings differ only in the axis, such as x2 and y2; three without headings; a list of three."""
    groups: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for index in unread:
        heading = table.columns[index].text.lower()[:80]
        heading = _COMPASS.sub(lambda word: _AXES[word[0]], heading) if re.search(r"\d", heading) else heading
        for axis in re.finditer("[xyz]", heading):
            groups[heading[: axis.start()], heading[axis.end() :]][axis[0]] = index
    found = {
        index
        for (before, after), axes in groups.items()
        if {"x", "y"} <= axes.keys() and not _is_other_vector(f"{before} {after}")
        for index in axes.values()
    }
    nameless = {index for index in unread if _NAMELESS.fullmatch(table.columns[index].text)}
    if others := [index for index in unread if not _MEASURES.fullmatch(table.columns[index].text.lower())]:
        cells = dict(zip(others, next(iter(table.batches(others)))[1], strict=True))
        nameless = {index for index in nameless if cells[index][0].strip()}
        found |= {
            index
            for index in others
            if _POINT.match(cells[index][0]) and not _is_other_vector(table.columns[index].text.lower())
        }
    found |= {index + n for index in nameless if {index + 1, index + 2} <= nameless for n in range(3)}
    return sorted(found)


def _is_other_vector(rest: str) -> bool:
    """By what its headings have beside the axis. `a_x` is an acceleration, and `drone_a_x` is not."""
    words = re.findall("[a-z]+", re.sub(r"[\[(].*", "", rest))
    telling = words if len(words) == 1 else [word for word in words if len(word) > 1] or words[:1]
    return any(map(_OTHER_VECTOR.fullmatch, telling)) and not re.search(
        r"^\W*[a-z]?\d", rest.replace("_", " ")
    )


def _labels(table: Table, indices: list[int]) -> Iterator[tuple[int, Ints]]:
    """Each column of words or whole numbers, with a code for the value in each row."""
    known: dict[int, dict[str, int]] = {index: {} for index in indices}
    parts: dict[int, list[np.ndarray]] = defaultdict(list)
    for _, columns in table.batches(indices):
        for index, cells in zip(indices, columns, strict=True):
            if (codes := known.get(index)) is None:
                continue
            cells = [cell.strip() for cell in cells]
            new = [cell for cell in dict.fromkeys(cells) if cell not in codes]
            numbers = to_numbers([cell for cell in new if re.search(r"[.,]", cell)])
            if len(codes) > MAX_VEHICLES or (np.isfinite(numbers) & (numbers != np.round(numbers))).any():
                del known[index]
                continue
            codes.update({cell: code for code, cell in enumerate(new, len(codes))})
            parts[index].append(np.array([codes[cell] for cell in cells], np.min_scalar_type(len(codes))))
        if not known:
            return
    for index, codes in known.items():
        if len(codes) > 1:
            yield index, np.concatenate(parts[index]).astype(np.int64)


def _tells_apart(codes: Ints, owners: Ints, motion: Floats) -> bool:
    """Within some vehicle's rows the values take turns, or the position leaps where the value changes."""
    count, own = int(owners[-1]) + 1, owners[1:] == owners[:-1]
    changed = own & (codes[1:] != codes[:-1])
    changes, rows = np.bincount(owners[1:][changed], minlength=count), np.bincount(owners)
    values = np.bincount(np.unique(owners * (codes.max() + 1) + codes) // (codes.max() + 1))
    if ((changes >= values) & (changes >= _INTERLEAVED * rows)).any():
        return True
    steps, lengths = np.diff(motion[:, 0]), np.linalg.norm(np.diff(motion[:, 1:], axis=0), axis=1)
    speeds, usual = lengths / np.where(own, steps, 1.0), np.full(count, -1.0)
    np.maximum.at(usual, owners[1:][own & ~changed], speeds[own & ~changed])
    repeated = (2 * values <= rows)[owners[1:]]
    return bool((changed & repeated & (lengths > 0.1) & (speeds > _LEAP * usual[owners[1:]])).any())
