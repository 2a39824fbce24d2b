"""What report.html shows, as plain values. The figures for papers and the CSV tables are drawn from the same."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.checks import BOUNDS, Kind, Measured
from swarm_rtd.checks.measured import called, met
from swarm_rtd.flight import Findings
from swarm_rtd.flight.monitor.monitor import Reference
from swarm_rtd.flight.monitor.thinning import frames_kept, thinned
from swarm_rtd.flight.observer import MAX_EVENTS
from swarm_rtd.mission import Airspace, Mission
from swarm_rtd.planning import Course, Plan
from swarm_rtd.planning.certificate.pairs import closest_points
from swarm_rtd.planning.certificate.plan_bounds import plan_rules, take_demand
from swarm_rtd.records.evidence import Evidence
from swarm_rtd.report.checklist import checklist
from swarm_rtd.report.drawn_airspace import drawn_airspace
from swarm_rtd.report.drawn_lights import drawn_lights
from swarm_rtd.report.losses import exposure_tables, loss_lines
from swarm_rtd.report.margins import (
    BOUND_COLUMNS,
    SEGMENT_COLUMNS,
    all_violations,
    bound_rows,
    campaign_tables,
    comparison_rows,
    details,
    filled_columns,
    flown,
    margins,
    named,
    off_schedule,
    segment_rows,
    title_of,
    unchecked,
)
from swarm_rtd.report.pages import packed, render_page
from swarm_rtd.report.particulars import particulars
from swarm_rtd.report.replay import timeline
from swarm_rtd.report.schema import BoundEntry, Summary, ViolationEntry

MAX_DRAWN = 2000  # vehicles
VEHICLE_COLUMNS = (
    "vehicle",
    "source",
    "max_error_m",
    "along_track_m",
    "cross_track_m",
    "vertical_m",
    "rms_m",
    "lag_s",
)
_VEHICLES_LISTED = 100
_LESSER = (BOUNDS[Kind.GROUND_SEPARATION].title, BOUNDS[Kind.GROUND].title)  # whose cards come last
_CHARTED = (
    Kind.SEPARATION,
    Kind.TRACKING,
    Kind.ROTOR_SPEED,
    Kind.DOWNWASH,
    Kind.FLOOR,
    Kind.CEILING,
    Kind.FENCE,
    Kind.OBSTACLE,
)
_History = Iterable[tuple[float, float]]


@dataclass
class Chart:
    key: str
    title: str
    unit: str
    bound: float | None
    upper: bool
    axis: str | None = None  # what runs along the bottom in place of time
    series: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    dots: bool = False  # its points are not joined

    def add(self, name: str, history: _History) -> None:
        if points := thinned(list(history), 1 if self.upper else -1):
            self.series[name] = points


@dataclass
class Report:
    summary: Summary
    charts: list[Chart] = field(default_factory=list)
    times: Floats = field(default_factory=lambda: np.empty(0))  # of the replay
    drawn: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))  # the vehicles in it
    layers: dict[str, np.ndarray] = field(default_factory=dict)  # (times, drawn, 3)
    vehicles: list[tuple[Any, ...]] = field(default_factory=list)  # under VEHICLE_COLUMNS, the worst first
    plan: Plan | None = None
    mission: Mission | None = None  # gives the vehicle and the airspace where there is no plan
    clocks: Floats | None = None  # how far into the plan each of the times is, if that is not the same
    described: Mapping[str, Any] = field(
        default_factory=dict
    )  # the keys of run.json, as far as they are known

    def compare(self, other: "Report") -> None:
        """Show another flight's figures and curves beside this one's."""
        self.summary["comparison"] = other.summary.copy()
        self.summary["comparison"].pop("events", None)
        theirs = {chart.key: chart.series for chart in other.charts}
        for chart in self.charts:
            series = theirs.get(chart.key, {})
            if name := next((name for name in ("truth", *series) if name in series), None):
                chart.series[f"other run, {name}"] = series[name]

    def html(self) -> str:
        summary = self.summary
        plan = None if "stated_limits" in summary else self.plan  # or it only stands for a file
        charts = [
            asdict(chart) | {"series": [_series(name, points) for name, points in chart.series.items()]}
            for chart in self.charts
        ]
        page = {key: summary.get(key, []) for key in ("name", "verdict", "reasons")} | {
            "notes": [*loss_lines(summary), *summary.get("notes", ())],
            "facts": self._facts(),
            "margins": [
                asdict(one) for one in sorted(margins(summary), key=lambda one: one.title.startswith(_LESSER))
            ],
            "replay": self._replay() if len(self.times) > 1 else None,
            "particulars": particulars(summary, self.described, plan or self.mission),
            "charts": charts,
            "events": self.events(),
            "tables": self._tables(plan),
        }
        return render_page("report", page)

    def _replay(self) -> dict[str, Any]:
        clocks = self.times if self.clocks is None else self.clocks
        return {
            "times": self.times.tolist(),
            "ids": (self.drawn + 1).tolist(),
            "layers": [
                {"name": name, "positions": packed(positions)} for name, positions in self.layers.items()
            ],
            "delta": self.summary["delta_m"],
            "epsilon": self.summary["epsilon_m"],
            "airspace": drawn_airspace(self.plan.airspace if self.plan else Airspace()),
            "lights": drawn_lights(self.plan, self.drawn),
        } | timeline(self.plan, self.times, clocks, next(iter(self.layers.values())))

    def events(self) -> list[dict[str, Any]]:
        """Violations, what happened, and for a plan its moves, in order of time."""
        summary = self.summary
        rows = [
            _event(
                found["start_s"],
                found["kind"],
                (f"seed {found['seed']}, " if "seed" in found else "")
                + _violation(found, " in truth" * true, summary.get("vehicle_names", ())),
                found["vehicles"],
                found["end_s"],
            )
            for found, true in all_violations(summary)
        ]
        for event in summary.get("events", ()):
            # The live alarm of a violation gave only its beginning.
            if not (event["kind"] == "alarm" and event["text"].startswith(tuple(Kind))):
                rows.append(_event(event["time_s"], event["kind"], event["text"], event["vehicles"]))
        if not {"events", "campaign"} & summary.keys():
            moves = (*summary["take_off"], *summary["transitions"], *summary["landing"])
            rows += [_event(move["start_s"], "phase", named(move, summary), []) for move in moves]
        return sorted(rows[:MAX_EVENTS], key=lambda row: -math.inf if row["time"] is None else row["time"])

    def _facts(self) -> list[str]:
        summary = self.summary
        facts = [f"{summary['vehicles']:,} vehicle{'s' * (summary['vehicles'] != 1)}"]
        if summary["duration_s"] is not None:
            facts.append(f"{summary['duration_s']:.1f} s" + " planned" * off_schedule(summary))
        if "campaign" in summary:
            facts.append(f"{summary['campaign']['runs']} flights on {summary['backend']}")
        elif not flown(summary):
            facts.append("not flown")
        else:
            facts.append("from ULogs" if "logs" in summary else f"flown on {summary.get('backend')}")
        facts += [f"{part}: {name}" for part, name in summary.get("parts", {}).items()]
        return facts + [f"{len(self.drawn):,} of them drawn"] * (0 < len(self.drawn) < summary["vehicles"])

    def _tables(self, plan: Plan | None) -> list[dict[str, Any]]:
        summary = self.summary
        vehicles = [
            (str(number), source, *("" if math.isnan(value) else f"{value:.3f}" for value in values))
            for number, source, *values in self.vehicles[:_VEHICLES_LISTED]
        ]
        titles = (
            "Vehicle",
            "From",
            "Error (m)",
            "Along (m)",
            "Across (m)",
            "Vertical (m)",
            "RMS (m)",
            "Lag (s)",
        )
        tables: list[tuple[str, Sequence[str], Sequence[Sequence[str]]]] = [
            (
                "Comparison",
                ("", "This flight", summary["comparison"]["name"] if "comparison" in summary else ""),
                comparison_rows(summary),
            ),
            *campaign_tables(summary),
            ("Details", ("", "Value"), details(summary)),
            ("Planned moves", SEGMENT_COLUMNS, segment_rows(summary)),
            (
                "Logs",
                ("Vehicle", "File"),
                [(str(n), path or "none") for n, path in enumerate(summary.get("logs", ()), 1)],
            ),
        ]
        leading = [
            ("Bounds", BOUND_COLUMNS, bound_rows(summary, _planned_bounds(summary, plan))),
            ("Not checked", ("", "Why"), unchecked(summary)),
        ]
        long = [*exposure_tables(summary), ("Largest tracking errors, by vehicle", titles, vehicles)]
        kinds: dict[str, Sequence[Any]] = {"leading": leading, "plain": tables, "long": long}
        return [_table(*table) | {"kind": kind} for kind, own in kinds.items() for table in own if table[2]]


def _table(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> dict[str, Any]:
    columns, rows = filled_columns(columns, rows)
    return {"title": title, "columns": columns, "rows": rows}


def _planned_bounds(summary: Summary, plan: Plan | None) -> list[BoundEntry]:
    """Of a flight: the vehicle's limits, which bind the plan that it followed."""
    if not (plan and flown(summary)):
        return []
    measured, rules, listed = Measured(), plan_rules(plan), {entry["kind"] for entry in summary["bounds"]}
    for demand in plan.demands.values():
        take_demand(measured, demand, rules)
    return [entry for entry in checklist(rules, measured, on="plan") if entry["kind"] not in listed]


def plan_report(summary: Summary, plan: Plan | None) -> Report:
    """A preview. The instant at which each move comes closest is among its frames."""
    report = Report(summary)
    if plan is None:
        return report
    report.plan = plan
    exact = [found for found in map(plan.closest_in, range(len(plan.segments))) if found]
    even = np.linspace(0, plan.duration, min(frames_kept(plan.vehicles), 300))
    report.times = np.unique(
        [
            *even,
            *(time for cue in plan.cues[:100] for time in cue[1:] if time <= plan.duration),
            *(found.time for found in exact),
            *(min(margin.time, plan.duration) for margin in margins(summary)),
        ]
    )
    report.drawn = _drawn(summary)
    report.layers["planned"] = _told(plan, report.times, report.drawn)
    chart = _chart(summary, Kind.SEPARATION)
    nearest = ((time, closest_points(plan.sample(time).position)) for time in report.times.tolist())
    chart.add("planned", ((time, found.distance) for time, found in nearest if found))
    report.charts = [chart] if chart.series else []
    return report


def flight_report(summary: Summary, evidence: Evidence) -> Report:
    report = Report(summary, plan=evidence.plan, described=evidence.described)
    sources = {
        name: found for name, found in (("flown", evidence.reported), ("truth", evidence.truth)) if found
    }
    charts = {kind: _chart(summary, kind) for kind in _CHARTED}
    if not charts[Kind.FLOOR].bound:
        del charts[Kind.FLOOR]
    for kind, chart in charts.items():
        for name, findings in sources.items():
            chart.add(name, findings.history.get(kind, ()))
    if model := evidence.model:
        for kind, values in ((Kind.TRACKING, model.tracking_error), (Kind.ROTOR_SPEED, model.rotor_speed)):
            charts[kind].add("reference model", zip(model.times.tolist(), values.tolist(), strict=True))
    report.charts = list(charts.values())
    if insights := evidence.insights:
        for chart, worst in (
            (
                Chart("motor_output", "Highest motor output", "of full", None, True),
                insights.motor_output,
            ),
            (Chart("estimate_error", "Estimate against truth", "m", None, True), insights.estimate_error),
        ):
            chart.add("logged", worst.history)
            report.charts.append(chart)
    report.charts = [chart for chart in report.charts if chart.series]
    _add_replay(report, sources, evidence.reference)
    for name, findings in sources.items():
        table = np.column_stack([findings.tracking.worst, findings.tracking.rms, findings.tracking.lag])
        report.vehicles += [
            (n, name, *row) for n, row in enumerate(table.tolist(), 1) if not math.isnan(row[0])
        ]
    report.vehicles.sort(key=lambda row: -row[2])
    return report


def _add_replay(report: Report, sources: dict[str, Findings], reference: Reference) -> None:
    recorded = {
        name: findings.replay.frames() for name, findings in sources.items() if findings.checked_until > 0
    }
    if not recorded:
        return
    report.times = times = np.unique(np.concatenate([own for own, _ in recorded.values()]))
    report.drawn = _drawn(report.summary)
    if isinstance(reference, Course):
        report.clocks = reference.mission_clock(times)
    if np.isfinite(told := _told(reference, times, report.drawn)).any():
        report.layers["planned"] = told
    for name, (own, positions) in recorded.items():
        place = np.interp(times, own, np.arange(len(own)))
        before, after = (
            positions[index.astype(np.int64)][:, report.drawn] for index in (np.floor(place), np.ceil(place))
        )
        report.layers[name] = before + (place % 1)[:, None, None] * (after - before)


def _drawn(summary: Summary) -> Ints:
    """Evenly many of a large swarm, and always those of which the margins speak."""
    named = [number - 1 for margin in margins(summary) for number in margin.vehicles]
    spread = np.linspace(0, summary["vehicles"] - 1, min(summary["vehicles"], MAX_DRAWN - len(named)))
    return np.unique(np.concatenate([np.round(spread), named])).astype(np.int64)


def _told(reference: Reference, times: Floats, vehicles: Ints) -> Floats:
    return np.array(
        [reference.sample_each(np.full(len(vehicles), time), vehicles).position.copy() for time in times]
    )


def _chart(summary: Summary, kind: Kind) -> Chart:
    entry, bound = next(entry for entry in summary["bounds"] if entry["kind"] == kind), BOUNDS[kind]
    return Chart(kind.replace(" ", "_"), title_of(entry, summary), bound.unit, entry["limit"], bound.upper)


def _series(name: str, points: list[tuple[float, float]]) -> dict[str, Any]:
    times, values = np.round(points, 5).T.tolist()
    return {"name": name, "times": times, "values": values}


def _violation(found: ViolationEntry, source: str, names: Sequence[str]) -> str:
    who = called([number - 1 for number in found["vehicles"]], names)
    if found["kind"] == Kind.CONTACT:
        return f"{who} {met(found['vehicles'])}"
    if found["kind"] == Kind.NO_DATA:
        return f"no data from {who}{source}"
    worst = (
        "no number, against"
        if found["worst"] is None
        else f"{found['worst']:.3f}, which is {found['depth']:.3f} beyond"
    )
    return f"{who}{source}: {worst} the bound of {found['bound']:g}"


def _event(
    time: float | None, kind: str, text: str, vehicles: list[int], end: float | None = None
) -> dict[str, Any]:
    alarm = kind == "alarm" or end is not None
    return {"time": time, "end": end, "kind": kind, "alarm": alarm, "text": text, "vehicles": vehicles}
