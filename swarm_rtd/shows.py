"""The whole of `analyze` for trajectory files."""

import math
from collections.abc import Sequence
from pathlib import Path

from swarm_rtd.analysis.report import render_report
from swarm_rtd.analysis.show_check import check_show
from swarm_rtd.errors import InputError
from swarm_rtd.formats.reading import read_show
from swarm_rtd.mission import PRESETS, ControllerSettings
from swarm_rtd.planning import Plan
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.run_folder import RunFolder, given_folder
from swarm_rtd.runs import Outcome


def analyze_show(
    paths: Sequence[Path | str],
    *,
    delta: float | None = None,
    epsilon: float | None = None,
    out: Path | None = None,
) -> Outcome:
    """Check a show as its player flies it. δ is 0 unless given, and ε the paper's. Writes only if `out` is given."""
    paper = PRESETS["paper"]
    delta, epsilon = delta or 0.0, paper.safety.epsilon if epsilon is None else epsilon
    if not (0 <= delta < math.inf and 0 < epsilon < math.inf):
        raise InputError("--delta must be 0 or more, and --epsilon above 0")
    for path in map(Path, paths):
        if path.suffix.lower() == ".ulg" or (path / "recording.mcap").exists() or any(path.glob("*.ulg")):
            raise InputError.at(
                path, None, "analyze reads trajectory files, not flight logs; a run has its own report.html"
            )
    show = read_show(paths)
    folder = None if out is None else RunFolder(given_folder(Path(out)))
    summary = check_show(show, Path(paths[0]).resolve().name, delta, epsilon)
    if folder:
        drawn = Plan((ImportedSegment("", show),), paper.vehicle, paper.safety, ControllerSettings())
        folder.write_summary(summary)
        folder.write(folder.report.name, render_report(summary, drawn, None, None))
    return Outcome.of(summary, folder.path if folder else None)
