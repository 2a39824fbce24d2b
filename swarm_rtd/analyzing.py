"""The whole of `analyze`: a run folder, ULogs, or another tool's trajectory files."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from swarm_rtd.analysis.evidence import Evidence
from swarm_rtd.analysis.from_logs import Known, log_evidence
from swarm_rtd.analysis.from_run import flight_evidence, replayed
from swarm_rtd.analysis.report import Report, flight_report, plan_report
from swarm_rtd.analysis.show_check import check_show
from swarm_rtd.analysis.summary import flight_summary
from swarm_rtd.errors import InputError, SwarmError
from swarm_rtd.flight.recording import Setup
from swarm_rtd.formats.limits import MAX_COORDINATE
from swarm_rtd.formats.reading import read_show
from swarm_rtd.formats.track_tables import natural_order
from swarm_rtd.logs.ulog import read_log
from swarm_rtd.mission import PRESETS, ControllerSettings, Mission, Safety
from swarm_rtd.options import Backend, Picture
from swarm_rtd.planning import Plan, load_plan
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.run_folder import RunFolder, given_folder
from swarm_rtd.runs import Outcome, check_pictures, plan_for

_PAPER = PRESETS["paper"]


def analyze(
    paths: Sequence[Path | str] | Path | str,
    *,
    delta: float | None = None,
    epsilon: float | None = None,
    mission: Mission | None = None,
    vehicles: int | None = None,
    offsets: Mapping[str, float] | None = None,
    same_frame: bool = False,
    compare: Path | str | None = None,
    out: Path | None = None,
    figures: Picture | None = None,
) -> Outcome:
    """Judge a flight or a show. Writes only if `out` is given, and overwrites nothing.

    `delta` and `epsilon` replace a run's or a mission's own. Without either source ε is the paper's, and δ is not
    checked. `mission`, `vehicles`, `offsets` and `same_frame` say what ULogs alone cannot: docs/analysis.md.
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
    if (mission or vehicles or offsets or same_frame) and not _ulogs(sources):
        raise InputError(
            "--mission, --vehicles, --offset and --same-frame go with ULogs outside a run folder"
        )
    known = _known(mission, bounds, vehicles, same_frame)
    report = _report(sources, bounds, replace(known, offsets=offsets or {}), pictured=out is not None)
    if compare:
        report.compare(_report([Path(compare)], bounds, known, pictured=out is not None))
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
    same_frame = same_frame or PRESETS[mission.preset].motion_capture
    return Known(safety=plan.safety, plan=plan, origin=mission.origin, same_frame=same_frame)


def _bounded(plan: Plan, bounds: dict[str, float]) -> Plan:
    safety: Safety = plan.safety.model_copy(update=bounds)
    return replace(plan, safety=safety)


def _report(paths: list[Path], bounds: dict[str, float], known: Known, *, pictured: bool) -> Report:
    name = paths[0].resolve().name
    if runs := [path for path in paths if RunFolder.is_one(path)]:
        if len(paths) > 1:
            raise InputError.at(runs[0], None, "is a run folder, and goes alone; for two, use --compare")
        evidence = _run_evidence(RunFolder(runs[0]), bounds)
    elif logs := _ulogs(paths):
        evidence = log_evidence(name, list(map(read_log, logs)), known)
    elif paths[0].suffix.lower() in (".yaml", ".yml"):
        raise InputError.at(
            paths[0], None, "looks like a mission. Use 'plan' or 'run', or analyze its run folder"
        )
    else:
        show = read_show(paths)
        summary = check_show(show, name, bounds.get("delta", 0.0), known.safety.epsilon)
        drawn = Plan((ImportedSegment("", show),), _PAPER.vehicle, _PAPER.safety, ControllerSettings())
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
    return flight_evidence(name, flight, setup or Setup(backend=backend), folder.ulogs)


def _ulogs(paths: list[Path]) -> list[Path]:
    found: list[list[Path]] = []
    for path in paths:
        files = [] if RunFolder.is_one(path) else _files_under(path) if path.is_dir() else [path]
        logs = (file for file in files if file.suffix.lower() == ".ulg" and not file.name.startswith("._"))
        found.append(sorted(logs, key=lambda file: natural_order(str(file))))
    if any(found) and not all(found):
        raise InputError.at(paths[found.index([])], None, "holds no ULog, and cannot go with ULogs")
    return list({log.resolve(): log for logs in found for log in logs}.values())


def _files_under(folder: Path) -> Iterator[Path]:
    """Through links too, since a log that is passed over is a vehicle that is not checked."""
    seen = set()

    def refuse(error: OSError) -> None:
        raise InputError.at(error.filename, None, f"cannot be read: {error.strerror}")

    for name, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        if RunFolder.is_one(path := Path(name)):
            raise InputError.at(path, None, "is a run folder; analyze it by itself")
        seen.add(path.resolve())
        folders[:] = [inner for inner in folders if (path / inner).resolve() not in seen]
        yield from (path / file for file in files)
