"""The whole of `export`. A file is a new path, resampled and rounded, so it is read back and certified itself."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from swarm_rtd import writers
from swarm_rtd.analysis.summary import figure, plan_summary, refusal_summary
from swarm_rtd.errors import InputError
from swarm_rtd.flight import Verdict
from swarm_rtd.flight.findings import Kind
from swarm_rtd.flying import Progress
from swarm_rtd.formats.archive import zipped
from swarm_rtd.formats.reading import read_show
from swarm_rtd.formats.show import Show
from swarm_rtd.mission import Mission
from swarm_rtd.options import Format
from swarm_rtd.planning import Plan, UnsafePlanError, plan_mission
from swarm_rtd.planning.certificate import far_enough
from swarm_rtd.planning.envelope import show_demands
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.runs import Outcome

DEFAULT_RATES = {Format.CSV: 10.0, Format.SKYBRUSH_CSV: 4.0, Format.SKYC: 4.0}  # Hz
_SPARES = (0.0, 0.01, 0.05)  # of the required separation, tried in turn to leave room for the resampling
_SUFFIXES = {Format.CSV: ".csv", Format.SKYC: ".skyc", Format.SKYBRUSH_CSV: ".zip", Format.CRAZYSWARM: ".zip"}
_SPEED_ALLOWANCE = 1.01  # for rounding


def export_mission(
    mission: Mission,
    format: Format,
    out: Path,
    *,
    rate: float | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Write `out`, which must not exist, and only if it passes as its player will fly it."""
    format, out = Format(format), Path(out)
    if rate is not None and (format is Format.CRAZYSWARM or not 0.01 <= rate <= 1000):
        raise InputError(
            "--rate is from 0.01 to 1000 Hz, and does not go with crazyswarm, which holds polynomials"
        )
    if out.suffix.lower() in {".csv", ".skyc", ".json", ".zip"} - {_SUFFIXES[format]}:
        raise InputError.at(
            out, None, f"would be taken for another format; {format} goes in a {_SUFFIXES[format]}"
        )
    if out.is_symlink() or (out.exists() and (not out.is_dir() or any(out.iterdir()))):
        raise InputError.at(out, None, "exists already, and will not be overwritten")
    for spare in _SPARES:
        try:
            plan = plan_mission(mission, spare=spare * mission.safety.planned_separation, progress=progress)
        except UnsafePlanError as refusal:
            return Outcome.of(refusal_summary(mission, refusal), None)
        with tempfile.TemporaryDirectory() as scratch:
            draft = _write(
                plan, mission.name, format, rate or DEFAULT_RATES.get(format, 0.0), out, Path(scratch)
            )
            played = ImportedSegment("", read_show([draft]))
            if not (faults := _faults(played, plan)):
                _publish(draft, out)
                break
    summary = plan_summary(mission, plan) | figure(Kind.SEPARATION, played.closest())
    summary |= {
        "format": format,
        "max_deviation_m": _deviation(played.show, plan),
        "written": None if faults else str(out),
    }
    if faults:
        remedy = "Export fewer moves at once" if format is Format.CRAZYSWARM else "Raise --rate"
        reasons = [f"as {format} plays it, {fault}. {remedy}, or leave more room" for fault in faults]
        summary |= {"verdict": Verdict.FAIL, "reasons": reasons}
    return Outcome.of(summary, None)


def _write(plan: Plan, title: str, format: Format, rate: float, out: Path, scratch: Path) -> Path:
    if format is Format.CSV:
        (draft := scratch / "show.csv").write_text(writers.our_table(plan, rate))
    elif format is Format.SKYC:
        (draft := scratch / "show.skyc").write_bytes(writers.skyc_file(plan, rate, title))
    else:
        tables = (
            writers.crazyswarm_tables(plan)
            if format is Format.CRAZYSWARM
            else writers.skybrush_tables(plan, rate)
        )
        if out.suffix.lower() == ".zip":
            (draft := scratch / "show.zip").write_bytes(zipped(tables))
        else:
            (draft := scratch / "show").mkdir()
            for name, text in tables.items():
                (draft / name).write_text(text)
    return draft


def _publish(draft: Path, out: Path) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    if draft.is_dir():
        shutil.copytree(draft, out, dirs_exist_ok=True)
    elif out.is_dir():
        raise InputError.at(out, None, "is a folder, and this format is one file")
    else:
        with draft.open("rb") as source, out.open("xb") as target:
            shutil.copyfileobj(source, target)


def _faults(played: ImportedSegment, plan: Plan) -> list[str]:
    safety, faults = plan.safety, []
    if (closest := played.closest(safety.downwash)) and not far_enough(closest.value, safety):
        first, second = (vehicle + 1 for vehicle in closest.vehicles)
        faults.append(
            f"at {closest.time:.2f} s vehicles {first} and {second} are {closest.value:.6f} m apart, "
            f"where {safety.planned_separation:.4g} m is required"
        )
    demands = show_demands(played.show, plan.vehicle, plan.airspace, safety.delta)
    if (
        plan.starts_on_ground
    ):  # the climb and the descent pass through the floor, but never through the ground
        demands["floor"] = replace(demands["floor"], limit=plan.airspace.floor + safety.delta + 0.01)
    for key in ("max_speed", "max_climb", "max_descent"):
        if limit := demands[key].limit:
            demands[key] = replace(demands[key], limit=_SPEED_ALLOWANCE * limit)
    checked = ("max_speed", "max_climb", "max_descent", "floor", "ceiling", "fence")
    return faults + [str(demands[key]) for key in checked if not demands[key].met]


def _deviation(show: Show, plan: Plan) -> float:
    """Sampled, for information: the file's own certificate does not rest on it."""
    return max(
        float(np.linalg.norm(show.positions(times) - plan.sample(times).position, axis=2).max())
        for times in np.array_split(np.linspace(0, plan.duration, 1999), 50)
    )
