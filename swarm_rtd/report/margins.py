"""A summary's figures beside their bounds, as the terminal and the report both show them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from swarm_rtd.checks import BOUNDS, Kind
from swarm_rtd.errors import printable
from swarm_rtd.report.schema import BoundEntry, Move, Summary, ViolationEntry

COLUMNS = ("", "Worst", "Bound", "Margin", "Vehicles", "At")
BOUND_COLUMNS = (*COLUMNS, "Measured on", "Result")
SEGMENT_COLUMNS = ("", "Method", "Duration", "Closest", "Theorem 1", "Why")
_RESULTS = {True: "held", False: "BROKEN", None: "no bound"}


@dataclass(frozen=True)
class Margin:
    title: str
    worst: str
    bound: str  # these two are empty where no bound was set
    margin: str
    held: bool | None
    vehicles: list[int]
    time: float

    @property
    def cells(self) -> tuple[str, ...]:
        """Under COLUMNS."""
        return (
            self.title,
            self.worst,
            self.bound,
            self.margin,
            ", ".join(map(str, self.vehicles)),
            f"{self.time:.2f} s",
        )


def flown(summary: Summary) -> bool:
    return "checked_until_s" in summary or "campaign" in summary


def off_schedule(summary: Summary) -> bool:
    """Whether one flight that did not pass was over before its plan, or did not keep to it."""
    steered = any(event["kind"] == "course" for event in summary.get("events", ()))
    short = summary.get("checked_until_s", math.inf) < (summary["duration_s"] or 0.0)
    return summary["verdict"] != "pass" and (steered or short)


def headline(summary: Summary) -> str:
    """What follows the verdict."""
    words = f"{printable(summary['name'])}: {summary['vehicles']} vehicle{'s' * (summary['vehicles'] != 1)}"
    return words if summary["duration_s"] is None else f"{words}, {summary['duration_s']:.1f} s"


def all_violations(summary: Summary) -> list[tuple[ViolationEntry, bool]]:
    """Each, and whether it is of the truth."""
    true = summary["truth"]["violations"] if "truth" in summary else []
    return [*((one, False) for one in summary.get("violations", ())), *((one, True) for one in true)]


def title_of(entry: BoundEntry, summary: Summary) -> str:
    if entry["kind"] == Kind.SEPARATION and not flown(summary):
        return "Planned separation"
    title = "Evidence" if entry["kind"] == "evidence" else BOUNDS[entry["kind"]].title
    return f"{title} on the model" if entry["on"] == "reference model" else title


def margins(summary: Summary, entries: Iterable[BoundEntry] | None = None) -> list[Margin]:
    """Of these entries, or else of the summary's own."""
    found = []
    for entry in summary.get("bounds", ()) if entries is None else entries:
        for figures, source in ((entry, ""), (entry.get("truth"), ", truth")):
            if not figures or (value := figures.get("worst")) is None:
                continue
            bound, limit = BOUNDS[Kind(entry["kind"])], entry["limit"]
            digits = 1 if bound.unit in ("rad/s", "degrees", "degrees/s") else 3
            margin = None if limit is None else round(bound.sign * (limit - value), 9) + 0.0
            held = None if margin is None else margin >= 0 or entry["status"] == "held"
            found.append(
                Margin(
                    title_of(entry, summary) + source,
                    f"{round(value, digits) + 0.0:.{digits}f} {bound.unit}",
                    "" if limit is None else f"{'≤' if bound.upper else '≥'} {limit:.4g} {bound.unit}",
                    "" if margin is None else f"{max(margin, 0.0) if held else margin:+.{digits}f}",
                    held,
                    figures["vehicles"] or [],
                    figures["time_s"] or 0.0,
                )
            )
    return found


def bound_rows(summary: Summary, more: Iterable[BoundEntry] = ()) -> list[tuple[str, ...]]:
    """Every bound that was measured, under BOUND_COLUMNS."""
    rows = []
    for entry in (*summary.get("bounds", ()), *more):
        on, broken = entry["on"] or "", entry["status"] == "broken"
        own = margins(summary, [entry])
        for margin in own:
            source = on
            if on == "estimate and truth":
                source = "truth" if margin.title.endswith("truth") else "estimate"
            rows.append((*margin.cells, source, _RESULTS[margin.held]))
        if entry["kind"] == "evidence":
            title = "Evidence of the whole " + ("file" if on == "file" else "flight")
            rows.append((title, *[""] * 5, on, "INCOMPLETE" if broken else "held"))
        elif broken and all(margin.held for margin in own):  # by a value that is no number
            rows.append((title_of(entry, summary), *[""] * 5, on, _RESULTS[False]))
    return rows


def filled_columns(
    columns: Sequence[str], rows: Sequence[Sequence[str]]
) -> tuple[list[str], list[list[str]]]:
    """The same table without the columns that are empty in every row."""
    kept = [n for n in range(len(columns)) if any(row[n] for row in rows)]
    return [columns[n] for n in kept], [[row[n] for n in kept] for row in rows]


def supported_delta(summary: Summary) -> float | None:
    """Unless the flight failed for a cause that no δ would mend."""
    broken = {found["kind"] for found, _ in all_violations(summary)}
    about_delta = broken == {Kind.TRACKING} and not summary.get("lost_vehicles")
    return summary.get("supported_delta_m") if summary["verdict"] == "pass" or about_delta else None


def named(move: Move, summary: Summary) -> str:
    """Its label, with the name of the formation that it leads to."""
    end = move["start_s"] + move["duration_s"]
    names = (one["name"] for one in summary.get("formations", ()) if abs(one["reached_s"] - end) < 1e-6)
    name = next(names, "")
    return move["label"] + (
        f" ({printable(name)})" if name and not re.fullmatch(r"formation \d+", name) else ""
    )


def unchecked(summary: Summary) -> list[tuple[str, str]]:
    """The title of each bound that was not checked, and why not."""
    return [
        (title_of(entry, summary), entry["why"])
        for entry in summary.get("bounds", ())
        if entry["status"] == "unchecked"
    ]


def details(summary: Summary) -> list[tuple[str, str]]:
    """The lesser figures that this summary has, each with its title."""
    tracking: Mapping[str, Any] = summary.get("tracking") or {}
    model = summary.get("reference_model", {})
    pacing = {key: (figures or {}).get("p99_s") for key, figures in summary.get("pacing", {}).items()}
    if summary.get("backend") == "model":
        pacing = {}
    rows = (
        ("Least δ that this flight supports", supported_delta(summary), "m"),
        ("Largest error along the track", tracking.get("max_along_track_m"), "m"),
        ("Largest error across the track", tracking.get("max_cross_track_m"), "m"),
        ("Largest vertical error", tracking.get("max_vertical_m"), "m"),
        ("Root mean square error", tracking.get("rms_m"), "m"),
        ("Lag behind the setpoint", tracking.get("lag_s"), "s"),
        ("Largest error of the reference model", model.get("max_tracking_error_m"), "m"),
        ("Largest error of the estimate", summary.get("max_estimate_error_m"), "m"),
        ("Longest time with a motor at full output", summary.get("max_saturated_s"), "s"),
        ("Tick jitter, 99th percentile", pacing.get("tick_jitter"), "s"),
        ("Telemetry age, 99th percentile", pacing.get("telemetry_age"), "s"),
    )
    return [(title, f"{value:.3f} {unit}") for title, value, unit in rows if value is not None]


def campaign_tables(summary: Summary) -> list[tuple[str, tuple[str, ...], list[tuple[str, ...]]]]:
    """Title, columns and rows."""
    if not (campaign := summary.get("campaign")):
        return []
    spreads = {"Separation": campaign["separation_margin_m"], "Tracking": campaign["tracking_margin_m"]}

    def cells(values: Iterable[float | None]) -> list[str]:
        return ["" if value is None else f"{value:+.3f}" for value in values]

    spread = [(title, *cells(own.values())) for title, own in spreads.items() if own]
    worst = [
        (one["replay"], str(one["verdict"]), *cells((one["separation_margin_m"], one["tracking_margin_m"])))
        for one in campaign["worst"]
    ]
    return [
        ("Margins (m)", ("", "Least", "5 %", "25 %", "Median", "75 %", "95 %", "Most"), spread),
        ("Worst flights", ("", "Verdict", *spreads), worst),
    ]


def comparison_rows(summary: Summary) -> list[tuple[str, str, str]]:
    """Each figure of this flight beside the other's."""
    if not (other := summary.get("comparison")):
        return []
    ours, theirs = (
        {
            "Verdict": str(one["verdict"]),
            **{margin.title: margin.worst for margin in margins(one)},
            **dict(details(one)),
        }
        for one in (summary, other)
    )
    return [(title, ours.get(title, ""), theirs.get(title, "")) for title in ours | theirs]


def segment_rows(summary: Summary) -> list[tuple[str, ...]]:
    """The certified moves in the order flown, under SEGMENT_COLUMNS."""

    def metres(value: float | None) -> str:
        return "" if value is None else f"{value:.3f} m"

    return [
        (
            named(entry, summary),
            entry["method"],
            f"{entry['duration_s']:.2f} s",
            metres(entry["min_separation_m"]),
            metres(entry.get("theorem1_bound_m")),
            entry["why"],
        )
        for entry in (*summary["take_off"], *summary["transitions"], *summary["landing"])
    ]
