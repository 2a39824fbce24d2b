"""What a person sees: progress on standard error, the result on standard output."""

import sys
import time
from collections.abc import Sequence
from typing import Self

import numpy as np
from numba.core import event as compiler
from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from swarm_rtd.cli.sketch import sketch
from swarm_rtd.cli.streams import warn
from swarm_rtd.commands.outcome import Outcome
from swarm_rtd.errors import printable
from swarm_rtd.flight import Event, Observer, Samples, Setpoints, Status
from swarm_rtd.flight.interrupts import CTRL_C
from swarm_rtd.flight.monitor.findings import Kind
from swarm_rtd.report.losses import loss_lines
from swarm_rtd.report.margins import (
    COLUMNS,
    SEGMENT_COLUMNS,
    campaign_tables,
    comparison_rows,
    filled_columns,
    headline,
    margins,
    segment_rows,
    supported_delta,
    unchecked,
)
from swarm_rtd.report.summary import to_json

_COLOURS = {"pass": "green", "fail": "red", "incomplete": "yellow"}
_PLAIN_INTERVAL = 10.0  # s of wall time between progress lines where there is no terminal
_MAX_LINES = 40  # of alarms and vehicle messages; the summary and the recording have them all


class _Compiling(compiler.Listener):
    """Explains, once, why the first run is slow."""

    def __init__(self, console: Console) -> None:
        self._console: Console | None = console

    def on_start(self, event: object) -> None:
        if self._console:
            self._console.print(
                "compiling for this computer; each part is compiled once, when first needed", style="dim"
            )
        self._console = None

    def on_end(self, event: object) -> None:
        """Nothing more to say."""


class Terminal(Observer):
    """Draws from its own thread on a terminal, and prints plain lines elsewhere."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self.hint = ""  # shown under the margins
        self._doing = ""
        self._status: Status | None = None
        self._positions = np.empty((0, 3))
        self._printed = time.monotonic()
        self._lines = 0
        self._live = Live(
            console=self._console, get_renderable=self._draw, transient=True, refresh_per_second=8
        )

    def __enter__(self) -> Self:
        self._compiling = _Compiling(self._console)
        compiler.register("numba:compile", self._compiling)
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()
        compiler.unregister("numba:compile", self._compiling)

    def progress(self, doing: str) -> None:
        if doing != self._doing and not self._console.is_terminal:
            self._console.print(Text(doing))
        self._doing = doing

    def on_event(self, event: Event) -> None:
        if event.kind == "phase":
            self.progress(event.text)
        elif event.kind == "course":
            prompt = ". Another leaves at once" if event.text.endswith(f"from {CTRL_C}") else ""
            self._console.print(Text(printable(event.text) + prompt, "bold"))
        elif event.kind == "alarm" or (event.kind == "vehicle" and event.time is not None):
            self._lines += 1
            if self._lines <= _MAX_LINES:
                self._console.print(Text(printable(event.text), "red" if event.kind == "alarm" else "yellow"))

    def on_tick(self, status: Status, setpoints: Setpoints, samples: Samples) -> None:
        self._status = status
        if self._console.is_terminal:
            if not len(self._positions):
                self._positions = setpoints.motion.position.copy()
            self._positions[samples.vehicles] = samples.positions
        elif status.time is not None and time.monotonic() - self._printed > _PLAIN_INTERVAL:
            self._printed = time.monotonic()
            self._console.print(Text("  ").join([Text(f"  {_clock(status)}"), *_live_margins(status)]))

    def _draw(self) -> RenderableType:
        status = self._status
        if status is None or status.time is None:
            return Text(f"{self._doing} ...")
        heading = Table.grid(padding=(0, 2))
        heading.add_row(
            ProgressBar(status.duration, max(status.clock, 0), width=28),
            _clock(status),
            Text(self._doing),
        )
        picture = sketch(self._positions.copy(), self._console.width, self._console.height - 8)
        return Group(picture, heading, *_live_margins(status), Text(self.hint, "dim"))


def _clock(status: Status) -> str:
    return f"{min(max(status.clock, 0.0), status.duration):.1f} of {status.duration:.1f} s"


def _live_margins(status: Status) -> list[Text]:
    findings, safety = status.findings, status.plan.safety
    lines = []
    for kind, symbol, bound, sign in (
        (Kind.TRACKING, "δ", safety.delta, 1),
        (Kind.SEPARATION, "2ε", safety.flown_separation, -1),
    ):
        if (worst := findings.extremes.get(kind)) and (history := findings.history.get(kind)):
            line = (
                f"{kind} {history[-1][1]:.3f} m, worst {worst.value:.3f}, "
                f"{symbol} {bound:g}, margin {sign * (bound - worst.value):+.3f}"
            )
            lines.append(Text(line, "red" if kind in findings.broken else "green"))
    return lines


def print_outcome(outcome: Outcome, as_json: bool) -> None:
    summary = outcome.summary
    for reason in summary["reasons"]:
        warn(printable(reason))
    if as_json:
        print(to_json(summary), end="")
        return
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 120)
    if rows := segment_rows(summary):
        console.print(_table(SEGMENT_COLUMNS, [(cells, "") for cells in rows]))
    if found := margins(summary):
        console.print(
            _table(COLUMNS, [(margin.cells, "bold red" if margin.held is False else "") for margin in found])
        )
    if left := unchecked(summary):
        titles = {why: ", ".join(title.lower() for title, its in left if its == why) for _, why in left}
        console.print(
            Text(f"Not checked: {'; '.join(f'{who} ({why})' for why, who in titles.items())}."),
            soft_wrap=True,
        )
    if compared := comparison_rows(summary):
        console.print(_table(("", "This flight", "The other"), [(cells, "") for cells in compared]))
    for title, columns, cells in campaign_tables(summary):
        if cells:
            console.print(f" {title}", _table(columns, [(list(map(printable, row)), "") for row in cells]))
    for note in (*summary.get("notes", ()), *loss_lines(summary)):
        console.print(Text(printable(note)), soft_wrap=True)
    if supported := supported_delta(summary):
        console.print(f"This flight supports δ = {supported:g} m.")
    verdict = summary["verdict"]
    console.print(
        Text.assemble((verdict.upper(), f"bold {_COLOURS[verdict]}"), " ", headline(summary)), soft_wrap=True
    )
    if outcome.folder:
        console.print(Text(f"Report: {outcome.folder / 'report.html'}"), soft_wrap=True)
    if written := summary.get("written"):
        console.print(Text(f"Written: {printable(written)}"), soft_wrap=True)


def _table(columns: Sequence[str], rows: Sequence[tuple[Sequence[str], str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    columns, filled = filled_columns(columns, [cells for cells, _ in rows])
    for column in columns:
        table.add_column(column, overflow="fold", justify="left" if column in ("", "Why") else "right")
    for cells, (_, style) in zip(filled, rows, strict=True):
        table.add_row(*map(Text, cells), style=style)
    return table
