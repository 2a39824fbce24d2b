"""A show from whichever files hold it."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from swarm_rtd.errors import InputError
from swarm_rtd.formats.folders.holder import Entry, Holder
from swarm_rtd.formats.folders.kinds import Kind
from swarm_rtd.formats.folders.leftovers import (
    TABLES,
    common_folder,
    digest,
    name_leftovers,
    shortener,
    stem,
    without_results,
)
from swarm_rtd.formats.limits import MAX_SHOW_BYTES, too_large
from swarm_rtd.formats.names import family
from swarm_rtd.formats.remarks import Remarks, listed, quoted
from swarm_rtd.formats.shows.cuts import check_cuts
from swarm_rtd.formats.shows.numbering import check_count, gaps
from swarm_rtd.formats.shows.references import ShowFiles
from swarm_rtd.formats.shows.sequences import joined
from swarm_rtd.formats.shows.show import Show, Track
from swarm_rtd.formats.shows.skyc import read_skyc
from swarm_rtd.formats.shows.starts import hint_if_relative, started
from swarm_rtd.formats.shows.track_set import Member, TrackSet, show_of
from swarm_rtd.formats.shows.track_tables import read_tracks
from swarm_rtd.options import Frame

_SPARSE_FILES = 10  # numbers that files may skip, for each that is there, and still be a series
_SPARSE_IDS = 1
_UNDERGROUND = 0.1  # m


@dataclass(frozen=True, kw_only=True)
class Told:
    """What the user says of the files."""

    frame: Frame | None = None
    starts: Path | None = None
    vehicles: int | None = None
    known: Collection[Path] = ()  # files that are read for another purpose


def read_show(
    paths: Sequence[Path | str] | Path | str,
    *,
    frame: Frame | str | None = None,
    starts: Path | str | None = None,
    vehicles: int | None = None,
) -> Show:
    """From one Skybrush show, or from tables, and folders and zips of them. Files are known by their content.

    `frame` names the axes of tables, `starts` is a file with the start positions of relative tracks, and
    `vehicles` is how many there should be. A show with `doubts` may not be all that the files hold.
    """
    told = Told(frame=Frame.of(frame), starts=None if starts is None else Path(starts), vehicles=vehicles)
    return show_in(
        [Holder.open(Path(path)) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)],
        told,
    )


def show_in(holders: Sequence[Holder], told: Told) -> Show:
    if not holders:
        raise InputError("no file was given")
    remarks, tracks, above = Remarks(), TrackSet(), common_folder(holders)
    known = [*told.known, *filter(None, [told.starts])]
    for holder in holders:
        entries, short = without_results(holder, remarks), shortener(holder, above)
        if whole := _whole_show(holder, entries):
            if len(holders) > 1:
                raise InputError.at(holder.path, None, "is a whole show, so it cannot go with other files")
            return _compiled(holder, whole, entries, told, remarks)
        used, left = _tables(holder, entries, remarks, short)
        for entry in used:
            for member in read_tracks(
                holder.text(entry), entry.label, short(entry.name), told.frame, remarks
            ):
                tracks.add(
                    replace(member, stem=member.stem and (stem(entry.name) or entry.name)), entry.label
                )
        name_leftovers(holder, left, used, remarks, short, known)
    counted = told.vehicles is not None or told.starts is not None
    members = joined(tracks.members, remarks, relative=told.starts is not None, counted=counted)
    members = _in_our_frame(members, told.frame, remarks)
    if told.starts:
        members = started(members, told.starts, remarks)
    else:
        hint_if_relative(members, remarks)
    _check_whole(members, holders, told, remarks)
    return show_of(members, remarks)


def _whole_show(holder: Holder, entries: Sequence[Entry]) -> Entry | None:
    """Skybrush's JSON: the file itself, the show.json of an archive, or the only show among other files."""
    if holder.alone:
        (entry,) = entries
        unknown = entry.kind in (Kind.TEXT, Kind.EMPTY, Kind.MISSION) and entry.suffix == ".json"
        return entry if entry.kind in (Kind.SHOW, Kind.JSON) or unknown else None
    named = [entry for entry in entries if entry.name.rpartition("/")[2] == "show.json"]
    shows = [entry for entry in named if entry.kind is Kind.SHOW]
    if not (shows or any(entry.kind is Kind.TRACKS for entry in entries)):
        shows = named or [entry for entry in entries if entry.kind is Kind.SHOW]
    return min(shows, key=lambda entry: entry.name.count("/"), default=None)


def _compiled(holder: Holder, show: Entry, entries: Sequence[Entry], told: Told, remarks: Remarks) -> Show:
    if told.starts or told.frame is Frame.NED:
        cause = (
            "is a Skybrush show, whose positions are absolute with z up; starts and a frame go with tables"
        )
        raise InputError.at(holder.path, None, cause)
    files, short = ShowFiles(holder, show), shortener(holder)
    members, limits, cues = read_skyc(files, holder.path, short(show.name), remarks)
    used = [entry for entry in entries if entry in files.named]
    left = [entry for entry in entries if entry not in files.named]
    name_leftovers(holder, left, used, remarks, short, told.known)
    _check_whole(members, [holder], told, remarks)
    return replace(show_of(members, remarks, limits), cues=cues)


def _tables(
    holder: Holder, entries: Sequence[Entry], remarks: Remarks, short: Callable[[str], str]
) -> tuple[list[Entry], list[Entry]]:
    """Those to read as tracks, and the others. A table that is named like a track is read, to say what is wrong."""
    if holder.alone:
        return list(entries), []
    families = {family(stem(entry.name)) for entry in entries if entry.kind is Kind.TRACKS}
    saved = {_base(entry): entry for entry in entries if entry.kind is Kind.TRACKS and entry.suffix in TABLES}
    used, left = [], []
    for entry in entries:
        table = entry.suffix in TABLES and entry.kind is not Kind.TWIN
        if entry.kind is Kind.TRACKS and not table and (original := saved.get(_base(entry))):
            if entry.size == original.size and digest(entry) == digest(original):
                remarks.harmless(f"the copy {quoted(short(entry.name))}")
            else:
                left.append(entry)
        elif entry.kind is Kind.TRACKS or (table and (not families or family(stem(entry.name)) in families)):
            used.append(entry)
        else:
            left.append(entry)
    if not used:
        held = [f"{quoted(short(entry.name))} is {entry.content.words}" for entry in left[:5]]
        raise InputError.at(holder.path, None, "; ".join(["holds no CSV file of trajectories", *held]))
    if sum(entry.size for entry in used) > MAX_SHOW_BYTES:
        unpacked = "" if holder.path.is_dir() else "unpacked, it "
        raise InputError.at(holder.path, None, unpacked + too_large(MAX_SHOW_BYTES))
    return used, left


def _base(entry: Entry) -> tuple[str, str]:
    return entry.name.rpartition("/")[0], stem(entry.name)


def _in_our_frame(members: list[Member], frame: Frame | None, remarks: Remarks) -> list[Member]:
    if frame is Frame.NED:
        remarks.note(
            "The axes were read as north, east and down, as stated, and turned to east, north and up."
        )
        return [
            replace(
                member,
                track=Track(member.track.times, member.track.controls[..., [1, 0, 2]] * [1, 1, -1] + 0.0),
            )
            for member in members
        ]
    if frame is Frame.ENU:
        remarks.note("The axes were read as east, north and up, as stated.")
        return members
    remarks.note(
        "The axes were taken as east, north and up (z is height). For north-east-down, say --frame ned."
    )
    heights = np.concatenate([member.track.controls[:, [0, -1], 2].ravel() for member in members])
    if -heights.min() > max(_UNDERGROUND, heights.max()) and heights.max() <= _UNDERGROUND:
        files = listed(quoted(member.file) for member in members)
        remarks.doubt(
            "frames",
            f"z is never above the ground in {files}, so the axes may be north-east-down. If so, say --frame ned",
        )
    return members


def _check_whole(members: Sequence[Member], holders: Sequence[Holder], told: Told, remarks: Remarks) -> None:
    """Whether a vehicle, or a part of its track, may be missing."""
    files = {member.file: member.stem or stem(member.file) for member in members}
    # Where names recur, each folder has its own series, or the folders are one.
    stems = list(files.values() if len(set(files.values())) == len(files) else files)
    ids, one_file = [member.own_name for member in members if member.own_name], len(files) == 1
    missing = [
        *(() if one_file and (holders[0].alone or not members[0].stem) else gaps(stems, _SPARSE_FILES)),
        *(gaps(ids, _SPARSE_IDS) if len(ids) > 1 else ()),
    ]
    where = quoted(members[0].file) if one_file and not members[0].stem else "the show"
    stated = told.vehicles or (len(members) if told.starts else None)
    check_count(where, len(members), stated, missing, remarks)
    check_cuts(members, remarks)
