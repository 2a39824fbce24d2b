"""A report for other programs: CSV for spreadsheets, and JUnit XML for CI."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any
from xml.etree import ElementTree

from swarm_rtd.errors import printable
from swarm_rtd.report.content import VEHICLE_COLUMNS, Report
from swarm_rtd.report.margins import all_violations, flown, margins
from swarm_rtd.report.schema import Summary

_VIOLATION_KEYS = ("kind", "vehicles", "start_s", "end_s", "worst", "bound", "depth")


def csv_tables(report: Report) -> dict[str, str]:
    """By file name."""
    summary = report.summary
    source = "flown" if flown(summary) else "planned"
    violations = (
        ("truth" if true else source, *map(found.get, _VIOLATION_KEYS), " and ".join(found.get("names", ())))
        for found, true in all_violations(summary)
    )
    events = ((row["time"], row["end"], row["kind"], row["vehicles"], row["text"]) for row in report.events())
    series = (
        (chart.key, name, *point)
        for chart in report.charts
        for name, points in chart.series.items()
        for point in points
    )
    return {
        "violations.csv": as_csv(("source", *_VIOLATION_KEYS, "names"), violations),
        "events.csv": as_csv(("time_s", "end_s", "kind", "vehicles", "text"), events),
        "vehicles.csv": as_csv(VEHICLE_COLUMNS, report.vehicles),
        "series.csv": as_csv(("quantity", "source", "time_s", "value"), series),
    }


def as_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [columns, *([_cell(value) for value in row] for row in rows)]
    )
    return text.getvalue()


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that looks like a formula."""
    if isinstance(value, list):
        return " ".join(map(str, value))
    if isinstance(value, str):
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def junit(summary: Summary) -> str:
    """One case for each bound, and one for the verdict, which also fails where evidence is missing."""
    name = printable(summary["name"])
    cases = [
        (
            margin.title,
            None if margin.held else f"{margin.worst} against {margin.bound}, at {margin.time:.2f} s",
        )
        for margin in margins(summary)
        if margin.held is not None
    ]
    reasons = printable("; ".join(summary["reasons"]))
    cases.append(("Verdict", None if summary["verdict"] == "pass" else f"{summary['verdict']}: {reasons}"))
    counts = {"tests": str(len(cases)), "failures": str(sum(failure is not None for _, failure in cases))}
    suites = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(suites, "testsuite", counts, name=name)
    for title, failure in cases:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=title)
        if failure:
            ElementTree.SubElement(case, "failure", message=failure)
    ElementTree.indent(suites)
    return ElementTree.tostring(suites, "unicode", xml_declaration=False) + "\n"
