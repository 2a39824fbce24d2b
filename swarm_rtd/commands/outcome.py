"""What every command returns."""

from dataclasses import dataclass
from html import escape
from pathlib import Path

from swarm_rtd.checks import Verdict
from swarm_rtd.errors import printable
from swarm_rtd.report.margins import COLUMNS, headline, margins, unchecked
from swarm_rtd.report.schema import Summary

_COLOURS = {"pass": "#2e7d32", "fail": "#c62828", "incomplete": "#b26a00"}
_LINES = 12  # of reasons


class Shown:
    """Shows itself as its verdict and margins, as text and in a notebook."""

    summary: Summary

    def __repr__(self) -> str:
        rows = [COLUMNS, *(margin.cells for margin in margins(self.summary))]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows if len(rows) > 1]
        return "\n".join(
            [f"{self.summary['verdict'].upper()} {headline(self.summary)}", *table, *self._remarks()]
        )

    def _repr_html_(self) -> str:
        verdict, rows = self.summary["verdict"], ""
        for margin in margins(self.summary):
            style = f' style="color:{_COLOURS["fail"]};font-weight:bold"' * (margin.held is False)
            rows += f"<tr{style}>{''.join(f'<td>{escape(cell)}</td>' for cell in margin.cells)}</tr>"
        return (
            f'<p><b style="color:{_COLOURS[verdict]}">{verdict.upper()}</b> {escape(headline(self.summary))}</p>'
            + f"<table><tr>{''.join(f'<th>{title}</th>' for title in COLUMNS)}</tr>{rows}</table>"
            * bool(rows)
            + "".join(f"<p>{escape(line)}</p>" for line in self._remarks())
        )

    def _remarks(self) -> list[str]:
        summary, left = self.summary, ", ".join(title.lower() for title, _ in unchecked(self.summary))
        lines = [
            *summary["reasons"][:_LINES],
            *["..."] * (len(summary["reasons"]) > _LINES),
            *summary.get("notes", ()),
        ]
        return list(map(printable, lines + [f"Not checked: {left}."] * bool(left)))


@dataclass(frozen=True, repr=False)
class Outcome(Shown):
    summary: Summary
    exit_status: int
    folder: Path | None

    @classmethod
    def of(cls, summary: Summary, folder: Path | None, status: int | None = None) -> "Outcome":
        return cls(summary, status or (0 if summary["verdict"] == Verdict.PASS else 1), folder)
