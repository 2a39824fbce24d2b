"""The whole of `analyze`: a run folder, ULogs, or another tool's trajectory files."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from swarm_rtd.commands.outcome import Outcome
from swarm_rtd.commands.plan import check_pictures, plan_for
from swarm_rtd.errors import InputError, SwarmError
from swarm_rtd.formats.folders.holder import Entry, Holder
from swarm_rtd.formats.folders.kinds import Kind
from swarm_rtd.formats.folders.log_files import find_logs, is_log, on_disk, unpack_run
from swarm_rtd.formats.limits import MAX_COORDINATE
from swarm_rtd.formats.remarks import Remarks
from swarm_rtd.formats.shows.reading import Told, show_in
from swarm_rtd.mission import PRESETS, ControllerSettings, Mission, Safety
from swarm_rtd.options import Backend, Frame, Picture
from swarm_rtd.planning import Plan, load_plan
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.records.evidence import Evidence
from swarm_rtd.records.from_logs import Known, log_evidence
from swarm_rtd.records.from_run import flight_evidence, replayed
from swarm_rtd.records.recording import Setup
from swarm_rtd.records.ulogs.ulog import Log, read_log
from swarm_rtd.report.content import Report, flight_report, plan_report
from swarm_rtd.report.run_folder import RunFolder, given_folder
from swarm_rtd.report.show_summary import check_show
from swarm_rtd.report.summary import flight_summary

_PAPER = PRESETS["paper"]
_HIDDEN_DELAY = (
    "the mission delays the setpoints, and logs hold only when they arrived, "
    "so the lag of the whole swarm would not show; analyze the run folder"
)


def analyze(
    paths: Sequence[Path | str] | Path | str,
    *,
    delta: float | None = None,
    epsilon: float | None = None,
    mission: Mission | None = None,
    vehicles: int | None = None,
    offsets: Mapping[str, float] | None = None,
    same_frame: bool = False,
    frame: Frame | str | None = None,
    starts: Path | str | None = None,
    compare: Path | str | None = None,
    out: Path | None = None,
    figures: Picture | None = None,
) -> Outcome:
    """Judge a flight or a show. Writes only if `out` is given, and overwrites nothing.

    `delta` and `epsilon` replace a run's or a mission's own. Without either source ε is the paper's, and δ is not
    checked. `mission`, `vehicles`, `offsets` and `same_frame` say what ULogs alone cannot: docs/analysis.md.
    `vehicles`, `frame` and `starts` do so for trajectory files: docs/formats.md.
    """
    if not (0 <= (delta or 0) <= MAX_COORDINATE and (epsilon is None or 0 < epsilon <= MAX_COORDINATE)):
        raise InputError("--delta must be 0 or more, and --epsilon above 0, both in metres")
    if vehicles is not None and not 1 <= vehicles <= 100_000:
        raise InputError(f"--vehicles must be from 1 to 100,000, not {vehicles}")
    if mission and vehicles not in (None, mission.vehicles):
        raise InputError(f"--vehicles is {vehicles}, but the mission has {mission.vehicles}")
    check_pictures(figures, out)
    bounds = {key: value for key, value in (("delta", delta), ("epsilon", epsilon)) if value is not None}
    sources = [Path(paths)] if isinstance(paths, Path | str) else list(map(Path, paths))
    if not sources:
        raise InputError("nothing was given to analyze")
    told = Told(
        frame=Frame.of(frame),
        starts=None if starts is None else Path(starts),
        vehicles=vehicles,
        known=[mission.path, *mission.files] if mission else (),
    )
    holders = _opened(sources)
    _check_options(holders, told, for_logs=bool(mission or offsets or same_frame))
    known, pictured = _known(mission, bounds, vehicles, same_frame), out is not None
    report = _report(
        sources[0], holders, bounds, replace(known, offsets=offsets or {}), told, pictured=pictured
    )
    if compare:
        other = Path(compare)
        report.compare(_report(other, _opened([other]), bounds, known, told, pictured=pictured))
    folder = None if out is None else RunFolder(given_folder(Path(out)))
    if folder:
        folder.write_report(report, figures)
    return Outcome.of(report.summary, folder.path if folder else None)


def _known(
    mission: Mission | None, bounds: dict[str, float], vehicles: int | None, same_frame: bool
) -> Known:
    if mission is None:
        safety = _PAPER.safety.model_copy(update={"delta": math.inf} | bounds)
        return Known(safety=safety, vehicles=vehicles, same_frame=same_frame)
    plan = _bounded(plan_for(mission, Backend.ATTACH), bounds)
    default = (
        "The mission names no preset, so `paper` is taken. After a lockstep flight, add 'vehicle: x500'."
    )
    same_frame = same_frame or mission.positioning == "motion_capture"
    return Known(
        safety=plan.safety,
        plan=plan,
        origin=mission.origin,
        same_frame=same_frame,
        doubts=(*mission.doubts, *[_HIDDEN_DELAY] * ("delay" in mission.faults.named)),
        notes=(*mission.notes, *[default] * (not mission.names_preset)),
    )


def _bounded(plan: Plan, bounds: dict[str, float]) -> Plan:
    safety: Safety = plan.safety.model_copy(update=bounds)
    return replace(plan, safety=safety)


def _opened(paths: list[Path]) -> list[Holder]:
    """Nothing, if the path is a run folder."""
    holders = [Holder.open(path) for path in paths if not RunFolder.is_one(path)]
    runs = [path for path in paths if RunFolder.is_one(path)]
    runs += [holder.path for holder in holders if holder.is_zipped_run]
    if runs and len(paths) > 1:
        raise InputError.at(runs[0], None, "is a run folder, and goes alone; for two, use --compare")
    for holder in () if runs else holders:
        for run in holder.runs():
            raise InputError.at(f"{holder.path}/{run}", None, "is a run folder; analyze it by itself")
    return holders


def _are_logs(holders: list[Holder]) -> bool:
    return any(is_log(entry) for holder in holders for entry in holder.entries)


def _check_options(holders: list[Holder], told: Told, *, for_logs: bool) -> None:
    run = not holders or holders[0].is_zipped_run
    logs = not run and _are_logs(holders)
    if (for_logs and not logs) or (told.vehicles and run):
        raise InputError(
            "--mission, --offset and --same-frame go with ULogs outside a run folder, "
            "and --vehicles with those or with trajectory files"
        )
    if (told.frame or told.starts) and (run or logs):
        raise InputError("--frame and --starts go with tables of trajectories")


def _report(
    path: Path, holders: list[Holder], bounds: dict[str, float], known: Known, told: Told, *, pictured: bool
) -> Report:
    name = path.resolve().name
    if not holders:
        evidence = _run_evidence(RunFolder(path), bounds)
    elif holders[0].is_zipped_run:
        evidence = _zipped_run_evidence(holders[0], bounds)
    elif _are_logs(holders):
        evidence = _log_evidence(name, holders, known, told)
    else:
        _check_is_no_mission(holders[0])
        show = show_in(holders, told)
        summary = check_show(show, name, bounds.get("delta", 0.0), known.safety.epsilon)
        drawn = Plan((ImportedSegment("", show),), _PAPER.vehicle, _PAPER.safety, ControllerSettings())
        drawn = replace(drawn, lights=show.lights, cues=show.cues)
        return plan_report(summary, drawn if pictured else None)
    summary = flight_summary(evidence)
    return flight_report(summary, evidence) if pictured else Report(summary)


def _run_evidence(folder: RunFolder, bounds: dict[str, float]) -> Evidence:
    name, backend = folder.described()
    if (folder.path / "campaign.json").exists():
        raise InputError.at(
            folder.path, None, "is a campaign; fly one of its seeds with 'run --seed' to analyze that"
        )
    for file in (folder.plan, folder.recording):
        if not file.exists():
            raise SwarmError(f"{folder.path} holds no flight: it has no {file.name}")
    flight, setup = replayed(_bounded(load_plan(folder.plan), bounds), folder.recording)
    evidence = flight_evidence(name, flight, setup or Setup(backend=backend), folder.ulogs)
    evidence.described = folder.description()
    for segment in flight.course.plan.segments:
        if isinstance(segment, ImportedSegment):
            _add_file(evidence, segment, folder)
    return evidence


def _add_file(evidence: Evidence, flown: ImportedSegment, folder: RunFolder) -> None:
    try:
        given = folder.mission().trajectory
        if not given or not (labels := flown.labels_in(given)):
            raise InputError.at(folder.path / "inputs", None, "holds another show")
        evidence.file, evidence.names = given, labels
    except InputError as error:
        evidence.problems.append(f"the limits of the show that was flown cannot be checked: {error}")


def _zipped_run_evidence(holder: Holder, bounds: dict[str, float]) -> Evidence:
    with tempfile.TemporaryDirectory() as scratch:
        unpack_run(holder, Path(scratch))
        try:
            evidence = _run_evidence(RunFolder(Path(scratch)), bounds)
        except SwarmError as error:
            raise type(error)(str(error).replace(scratch, str(holder.path))) from None
    evidence.problems = [problem.replace(scratch, str(holder.path)) for problem in evidence.problems]
    return evidence


def _log_evidence(name: str, holders: list[Holder], known: Known, told: Told) -> Evidence:
    remarks = Remarks()
    logs = find_logs(holders, remarks, counted=bool(known.plan or known.vehicles), known=told.known)
    evidence = log_evidence(name, read := [_read_log(path, entry) for path, entry in logs], known)
    simulated = {log.simulator is not None for log in read}
    kinds = " and ".join("simulated" if one else "real" for one in sorted(simulated))
    evidence.described = {"started": _began(read), "vehicles": f"{kinds} PX4 vehicles"}
    evidence.problems += [*remarks.doubts, *known.doubts]
    evidence.notes += [*remarks.notes, *known.notes]
    return evidence


def _began(logs: Sequence[Log]) -> str | None:
    """The earliest date that the logs give, by GPS or by their own calendars."""
    dates = [float(log.utc.times[0] + log.utc.values[0]) for log in logs if len(log.utc.times)]
    dates = dates or [log.boot_utc for log in logs if log.boot_utc]
    dates = dates or [
        float(time) for log in logs for time in log.estimate.times[:1]
    ]  # if those are Unix time
    sound = [date for date in dates if 1e9 < date < 1e10]
    return datetime.fromtimestamp(min(sound), UTC).isoformat() if sound else None


def _read_log(path: Path, entry: Entry) -> Log:
    with on_disk(entry, path) as file:
        return replace(read_log(file), path=path)


def _check_is_no_mission(holder: Holder) -> None:
    for entry in holder.entries if holder.alone else ():
        if entry.kind is Kind.STARTS:
            raise InputError.at(
                holder.path, None, "holds start positions; give it with --starts, beside the tracks"
            )
        if entry.kind is Kind.MISSION or (entry.content.nameless and entry.suffix in (".yaml", ".yml")):
            raise InputError.at(
                holder.path, None, "looks like a mission. Use 'plan' or 'run', or analyze its run folder"
            )
