"""report.html: one page that needs no network."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from swarm_rtd.analysis.margins import COLUMNS, SEGMENT_COLUMNS, margins, segment_rows
from swarm_rtd.analysis.summary import Summary
from swarm_rtd.arrays import Floats
from swarm_rtd.flight import Findings
from swarm_rtd.flight.findings import Kind
from swarm_rtd.flight.monitor import MAX_DRAWN_VEHICLES
from swarm_rtd.planning import Plan

Figure = dict[str, Any]
_PLANNED, _REPORTED, _TRUE, _BOUND = "#9aa5b1", "#1769aa", "#e08a00", "#c62828"


def render_report(
    summary: Summary, plan: Plan | None, reported: Findings | None, truth: Findings | None
) -> str:
    """The user's own words, such as the mission's name, go in only as escaped text and never into a figure."""
    from plotly.offline import get_plotlyjs

    figures = []
    if plan is not None:
        figures.append(_paths(plan, truth or reported))
        for kind, title, bound in (
            (Kind.SEPARATION, "Closest pair in the air (m)", plan.safety.flown_separation),
            (Kind.TRACKING, "Largest tracking error (m)", plan.safety.delta),
            (Kind.ROTOR_SPEED, "Fastest rotor (rad/s)", plan.vehicle.max_rotor_speed),
        ):
            if reported and kind in reported.history:
                figures.append(_over_time(kind, title, bound, reported, truth))
    facts = [f"{summary['vehicles']} vehicles"]
    if summary["duration_s"] is not None:
        facts.append(f"{summary['duration_s']:.1f} s")
    facts.append(f"flown on the {summary['backend']} backend" if reported else "not flown")
    return Template(Path(__file__).with_name("report.html").read_text("utf-8")).substitute(
        name=escape(summary["name"]),
        verdict=escape(summary["verdict"]),
        facts=escape(" · ".join(facts)),
        reasons="".join(f"<li>{escape(reason)}</li>" for reason in summary["reasons"]),
        margins=_table(COLUMNS, [(margin.cells, margin.held) for margin in margins(summary)]),
        segments=_table(SEGMENT_COLUMNS, [(cells, True) for cells in segment_rows(summary)]),
        figures=json.dumps(figures).replace("<", "\\u003c"),
        plotly=get_plotlyjs() if figures else "",
    )


def _table(columns: Sequence[str], rows: Iterable[tuple[Sequence[str], bool]]) -> str:
    body = "".join(
        f'<tr class="{"held" if held else "broken"}">'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for cells, held in rows
    )
    head = "".join(f"<th>{escape(column)}</th>" for column in columns)
    return f"<table><tr>{head}</tr>{body}</table>" if body else "<p>None.</p>"


def _paths(plan: Plan, flown: Findings | None) -> Figure:
    def trace(name: str, points: Floats, **style: Any) -> Figure:
        x, y, z = np.round(points.reshape(-1, 3), 3).T.tolist()
        return {"type": "scatter3d", "name": name, "x": x, "y": y, "z": z, **style}

    def lines(name: str, tracks: Floats, colour: str) -> Figure:
        broken_apart = np.concatenate([tracks, np.full_like(tracks[:1], np.nan)]).swapaxes(0, 1)
        return trace(name, broken_apart, mode="lines", line={"color": colour, "width": 2})

    def sample(times: Floats) -> Floats:
        drawn = np.arange(min(plan.vehicles, MAX_DRAWN_VEHICLES))
        motion = plan.sample_each(np.repeat(times, len(drawn)), np.tile(drawn, len(times)))
        return motion.position.reshape(len(times), -1, 3)

    data = [lines("planned", sample(np.linspace(0, plan.duration, 200)), _PLANNED)]
    if flown and flown.tracks:
        data.append(lines("flown", np.array(flown.tracks[:: 1 + len(flown.tracks) // 600]), _REPORTED))
    data.append(
        trace("formations", sample(plan.starts), mode="markers", marker={"size": 2.5, "color": "#222"})
    )
    scene = {
        f"{axis}axis": {"title": {"text": text}}
        for axis, text in zip("xyz", ("east", "north", "up"), strict=True)
    }
    title = "Paths (m)" + (
        f", first {MAX_DRAWN_VEHICLES} vehicles" if plan.vehicles > MAX_DRAWN_VEHICLES else ""
    )
    layout = {"title": {"text": title}, "height": 620, "scene": scene | {"aspectmode": "data"}}
    return {"data": data, "layout": layout | {"margin": {"l": 0, "r": 0, "t": 50, "b": 0}}}


def _over_time(kind: Kind, title: str, bound: float, reported: Findings, truth: Findings | None) -> Figure:
    data, end = [], reported.checked_until
    for name, findings, colour in (("reported", reported, _REPORTED), ("truth", truth, _TRUE)):
        if findings and kind in findings.history:
            times, values = np.round(sorted(findings.history[kind]), 4).T.tolist()
            data.append({"name": name, "x": times, "y": values, "mode": "lines", "line": {"color": colour}})
    data.append(
        {
            "name": "bound",
            "x": [0, end],
            "y": [bound, bound],
            "mode": "lines",
            "line": {"color": _BOUND, "dash": "dash"},
        }
    )
    layout = {"title": {"text": title}, "height": 300, "xaxis": {"title": {"text": "time (s)"}}}
    return {"data": data, "layout": layout | {"margin": {"l": 50, "r": 0, "t": 50, "b": 45}}}
