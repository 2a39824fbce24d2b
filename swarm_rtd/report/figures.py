"""A report's charts as still pictures, for papers."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from swarm_rtd.options import Picture
from swarm_rtd.report.content import Report
from swarm_rtd.report.palette import colour_of

_PATHS = 200


def figures(report: Report, kind: Picture) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content."""
    from matplotlib.figure import Figure

    for chart in report.charts:
        figure = Figure(figsize=(6, 2.8), layout="constrained")
        axes = figure.add_subplot(xlabel="Time (s)", ylabel=f"{chart.title} ({chart.unit})")
        for name, points in chart.series.items():
            axes.plot(*np.array(points).T, label=name, color=colour_of(name), linewidth=1.2)
        if chart.bound is not None:
            axes.axhline(chart.bound, label="bound", color=colour_of("alarm"), linestyle="--", linewidth=1)
        axes.grid(alpha=0.3)
        figure.legend(loc="outside upper center", ncols=5, frameon=False, fontsize="small")
        yield f"{chart.key}.{kind}", _saved(figure, kind)
    if report.layers:
        figure = Figure(figsize=(6, 5), layout="constrained")
        space: Any = figure.add_subplot(
            projection="3d", xlabel="East (m)", ylabel="North (m)", zlabel="Up (m)"
        )
        for name, positions in report.layers.items():
            paths = positions[:, :: 1 + positions.shape[1] // _PATHS]
            broken = np.concatenate([paths, np.full_like(paths[:1], np.nan)]).swapaxes(0, 1).reshape(-1, 3)
            space.plot(*broken.T, label=name, color=colour_of(name), linewidth=0.6)
        space.set_aspect("equalxy")
        space.legend(frameon=False)
        yield f"paths.{kind}", _saved(figure, kind)


def _saved(figure: Any, kind: Picture) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format=str(kind), dpi=300, bbox_inches="tight", pad_inches=0.25)
    return buffer.getvalue()
