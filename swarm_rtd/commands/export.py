"""The whole of `export`. A file is a new path, resampled and rounded, so it is read back and certified itself."""

import math
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from swarm_rtd.checks import Kind, Measured, Rules, verdict_of
from swarm_rtd.commands import skybrush, writers
from swarm_rtd.commands.analyze import analyze
from swarm_rtd.commands.load_run import Run, load_run
from swarm_rtd.commands.outcome import Outcome
from swarm_rtd.errors import InputError
from swarm_rtd.formats.archive import zipped
from swarm_rtd.formats.shows.reading import read_show
from swarm_rtd.formats.shows.show import Show
from swarm_rtd.mission import Mission, Vehicle
from swarm_rtd.mission.airspace import SHOW_HEIGHT
from swarm_rtd.model import PERIOD
from swarm_rtd.options import Format, Progress, Source
from swarm_rtd.planning import Plan, UnsafePlanError, plan_mission
from swarm_rtd.planning.certificate.envelope import show_demands
from swarm_rtd.planning.certificate.plan_bounds import take_demand
from swarm_rtd.planning.certificate.show_bounds import measure_show
from swarm_rtd.planning.cubics import SPEED_ALLOWANCE
from swarm_rtd.planning.refusals.reasons import check_file
from swarm_rtd.planning.timing.flyable import first_unmet
from swarm_rtd.report.checklist import alone, checklist, reasons_in
from swarm_rtd.report.summary import figure, plan_summary, refusal_summary, violations

DEFAULT_RATES = {Format.CSV: 10.0, Format.SKYBRUSH_CSV: 4.0}  # Hz
_SPARES = (0.0, 0.01, 0.05)  # of the required separation, tried in turn to leave room for the resampling
_SUFFIXES = {Format.CSV: ".csv", Format.SKYC: ".skyc", Format.SKYBRUSH_CSV: ".zip", Format.CRAZYSWARM: ".zip"}
_FOR_SHOWS = (Format.SKYC, Format.SKYBRUSH_CSV)
_HELD = {  # besides the paths
    Format.CSV: (),
    Format.SKYBRUSH_CSV: ("colours",),
    Format.SKYC: ("colours", "headings", "formation names", "ceiling", "vehicle's limits"),
    Format.CRAZYSWARM: ("headings",),
}
_UNDERGROUND = 0.01  # m
_RATES_TRIED = (4.0, 10.0, 25.0, 100.0)  # Hz, before one is advised


def export_mission(
    mission: Mission | Run | Path | str,
    format: Format,
    out: Path,
    *,
    rate: float | None = None,
    progress: Progress | None = None,
    tracks: Source | None = None,
) -> Outcome:
    """Write `out`, which must not exist. A plan is written only if it passes as its player will fly it.

    Of a run folder, `tracks` says which positions: by default those that were flown for csv, and else the plan's.
    """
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
    if isinstance(mission, Mission):
        if tracks:
            raise InputError("--tracks goes with a run folder")
        try:
            plans, notes = _plans(mission, format, progress)
            return _certified(plans, mission, format, out, rate, notes)
        except UnsafePlanError as refusal:
            return Outcome.of(refusal_summary(mission, refusal), None)
    run = mission if isinstance(mission, Run) else load_run(mission)
    if not (plan := run.plan):
        raise InputError.at(run.folder, None, "holds no plan, and so nothing to export")
    tracks = Source(
        tracks
        or (Source.FLOWN if format is Format.CSV and "checked_until_s" in run.summary else Source.PLANNED)
    )
    if tracks is Source.PLANNED:
        stored = run.mission
        if unmet := first_unmet(plan, plan.safety.delta):
            raise UnsafePlanError(f"{run.folder}: its plan cannot be flown: {unmet}", plan)
        if stored.trajectory:
            check_file(stored.trajectory)
        return _certified(lambda _: plan, stored, format, out, rate)
    return _recorded(run, tracks, format, out, rate)


def _plans(
    mission: Mission, format: Format, progress: Progress | None
) -> tuple[Callable[[float], Plan], list[str]]:
    """As `_certified` takes them. The climb is made higher if show drones need that, and if it can be."""
    plans = cache(partial(_planned, mission, progress))
    needed = format in _FOR_SHOWS and mission.starts_on_ground and not _indoor(mission)
    if not needed or skybrush.takes_off_clearly(plans(0.0)):
        return plans, []
    higher, low = skybrush.with_a_clear_climb(mission), mission.ground.takeoff_height
    raised, high = cache(partial(_planned, higher, progress)), higher.ground.takeoff_height
    try:
        if high > low and skybrush.takes_off(raised(0.0)):
            return raised, [
                f"The climb goes to {high:g} m in place of {low:g} m, since show drones go straight up through "
                f"{SHOW_HEIGHT:g} m. Set that 'takeoff_height' for 'plan' and 'run' to give the same show."
            ]
        cause = "the ceiling leaves no room."
    except UnsafePlanError as refusal:
        cause = refusal.reason
    return plans, [] if skybrush.takes_off(plans(0.0)) else [f"The climb cannot be made higher: {cause}"]


def _indoor(mission: Mission) -> bool:
    return mission.positioning == "motion_capture"


def _left_out(plan: Plan, mission: Mission, format: Format) -> list[str]:
    """A note of what the mission has and the format cannot hold."""
    space, vehicle = plan.airspace, plan.vehicle
    present = {
        "colours": plan.lights,
        "headings": any(any(segment.headings) for segment in plan.segments),
        "formation names": any(one.name for one in mission.formations) or (mission.trajectory and plan.cues),
        "vehicle's limits": any(
            (vehicle.max_speed, vehicle.max_climb, vehicle.max_descent, vehicle.max_acceleration)
        ),
        "floor": space.floor,
        "ceiling": space.ceiling,
        "fence": space.fence,
        "obstacles": space.obstacles,
        "origin": mission.origin,
    }
    lost = [thing for thing, given in present.items() if given and thing not in _HELD[format]]
    return [f"Not in the file, since {format} cannot hold them: the mission's {', '.join(lost)}."] * bool(
        lost
    )


def _planned(mission: Mission, progress: Progress | None, spare: float) -> Plan:
    """A cruise is at the limits of speed for long, so it leaves room in those too."""
    if mission.planner.blend == "cruise" and spare:
        mission = replace(mission, vehicle=_faster(mission.vehicle, 1 - 2 * spare))
    return plan_mission(
        mission, spare=spare * mission.safety.planned_separation, coasts=False, progress=progress
    )


def _faster(vehicle: Vehicle, factor: float) -> Vehicle:
    speeds = {key: getattr(vehicle, key) for key in ("max_speed", "max_climb", "max_descent")}
    return vehicle.model_copy(update={key: limit and factor * limit for key, limit in speeds.items()})


def _recorded(run: Run, source: Source, format: Format, out: Path, rate: float | None) -> Outcome:
    """Evidence is written whatever its verdict, which is the run's."""
    if format is not Format.CSV:
        raise InputError(f"--tracks {source} goes with --format csv; the other formats are for plans")
    if not (tracks := run.flown if source is Source.FLOWN else run.truth):
        raise InputError.at(run.folder, None, f"holds no positions for --tracks {source}")
    stride = max(1, round(1 / (PERIOD * (rate or DEFAULT_RATES[format]))))
    kept = np.unique([*range(0, len(tracks.times), stride), len(tracks.times) - 1])
    summary, motion = (
        analyze(run.folder).summary,
        np.dstack([tracks.positions[kept], tracks.velocities[kept]]),
    )
    with tempfile.TemporaryDirectory() as scratch:
        (draft := Path(scratch, "show.csv")).write_bytes(
            writers.recorded_table(tracks.times[kept], motion).encode()
        )
        _publish(draft, out)
    note = f"The file holds '{source}' at {1 / (PERIOD * stride):.4g} Hz, wherever there is evidence."
    summary |= {"format": format, "written": str(out), "notes": [*summary["notes"], note]}
    return Outcome.of(summary, None)


def _certified(
    plans: Callable[[float], Plan],
    mission: Mission,
    format: Format,
    out: Path,
    rate: float | None,
    notes: Sequence[str] = (),
) -> Outcome:
    """`plans` gives one with so much separation to spare."""
    rate, first = rate or DEFAULT_RATES.get(format, 0.0), plans(0.0)
    vehicle = _faster(first.vehicle, SPEED_ALLOWANCE)
    rules = Rules(first.safety, vehicle, first.airspace, underground=_UNDERGROUND, planned=True)

    def attempt(rate: float, *, publish: bool) -> tuple[Plan, Show, Measured]:
        for plan in map(plans, _SPARES):
            with tempfile.TemporaryDirectory() as scratch:
                draft = _write(plan, mission, format, rate, out, Path(scratch))
                show = read_show(draft)
                measured = _measured(show, plan, replace(rules, stated=show.limits))
                if not measured.broken:
                    if publish:
                        _publish(draft, out)
                    break
        return plan, show, measured

    plan, show, measured = attempt(rate, publish=not mission.doubts)
    summary = plan_summary(mission, plan, coasts=False)
    on_file = checklist(
        replace(rules, stated=show.limits), measured, on="file", unmeasured=alone(plan.vehicles)
    )
    entries = {entry["kind"]: entry for entry in (*summary["bounds"], *(one for one in on_file if one["on"]))}
    apart = filter(None, map(measured.extremes.get, (Kind.SEPARATION, Kind.GROUND_SEPARATION)))
    summary |= {
        **violations(measured, plan.names),
        **figure(Kind.SEPARATION, min(apart, key=lambda found: found.value, default=None)),
        "verdict": verdict_of(measured, problems=mission.doubts),
        "reasons": [
            *mission.doubts,
            *(f"as {format} plays it, {one}" for one in reasons_in(measured, plan.names)),
        ],
        "bounds": list(entries.values()),
        "format": format,
        "max_deviation_m": _deviation(show, plan),
        "written": None if measured.broken or mission.doubts else str(out),
    }
    if summary["written"]:
        notes = [*summary.get("notes", ()), *notes, *_left_out(plan, mission, format)]
        if format in _FOR_SHOWS:
            against = skybrush.hindrances(plan, show, indoor=_indoor(mission), uploaded=format is Format.SKYC)
            summary["flyable"], notes = not against, [*notes, *against]
        if format is Format.SKYC and not (
            against or _indoor(mission) or Kind.MIN_NAV_ALTITUDE in show.limits
        ):
            notes.append(f"The show moves sideways below {SHOW_HEIGHT:g} m, so it states no minNavAltitude.")
        summary["notes"] = notes
    if measured.broken and rate and (better := _working_rate(partial(attempt, publish=False), rate)):
        summary["reasons"].append(f"Raise --rate: it passes at {better:g}")
    return Outcome.of(summary, None)


def _working_rate(attempt: Callable[[float], tuple[Plan, Show, Measured]], failed: float) -> float | None:
    with suppress(InputError, UnsafePlanError):  # the file has grown too large
        return next((rate for rate in _RATES_TRIED if rate > failed and not attempt(rate)[2].broken), None)
    return None


def _write(plan: Plan, mission: Mission, format: Format, rate: float, out: Path, scratch: Path) -> Path:
    if format is Format.CSV:
        (draft := scratch / "show.csv").write_bytes(writers.our_table(plan, rate).encode())
    elif format is Format.SKYC:
        (draft := scratch / "show.skyc").write_bytes(
            skybrush.skyc_file(plan, rate, mission.name, indoor=_indoor(mission))
        )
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
                (draft / name).write_bytes(text.encode())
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


def _measured(show: Show, plan: Plan, rules: Rules) -> Measured:
    """The climb from the pads and the descent to them pass through the floor, but never through the ground."""
    aloft = (plan.starts[1], plan.starts[-2]) if plan.starts_on_ground else (0.0, math.inf)
    measured = measure_show(show, rules, aloft=aloft)
    if plan.airspace.obstacles or len(plan.airspace.sides):  # the hull of a piece settles only what is convex
        demands = show_demands(show, plan.vehicle, plan.airspace, plan.safety)
        for kind in (Kind.FENCE, Kind.OBSTACLE):
            take_demand(measured, demands[kind], rules)
    return measured


def _deviation(show: Show, plan: Plan) -> float:
    """Sampled, for information: the file's own certificate does not rest on it."""
    return max(
        float(np.linalg.norm(show.positions(times) - plan.sample(times).position, axis=2).max())
        for times in np.array_split(np.linspace(0, plan.duration, 1999), 50)
    )
