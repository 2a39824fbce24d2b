"""What a run leaves for people and programs, and `analyze` on it."""

import base64
import csv
import json
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from browser import opened
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from support import SWARM_RTD, mission_of, mission_text, plan_of

from swarm_rtd import InputError, analyze, certify_mission, run_mission
from swarm_rtd.flight import Monitor, Samples
from swarm_rtd.flight.monitor.findings import Kind
from swarm_rtd.report.tables import as_csv

NAME = "<script>alert(1)</script>"
FORMATIONS = [[0, 0, 5], [3, 0, 5], [6, 0, 5]], [[0, 6, 6], [3, 6, 7], [6, 6, 8]]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder, push = (
        tmp_path_factory.mktemp("runs"),
        {"incidents": [{"kind": "push", "vehicle": 2, "at": 2, "size": 0.6}]},
    )
    calm = run_mission(mission_of(*FORMATIONS, name="calm"), out=folder / "calm")
    pushed = run_mission(
        mission_of(*FORMATIONS, name=NAME, faults=push), out=folder / "pushed", figures="svg"
    )
    return calm, pushed


def test_analyze_repeats_a_runs_summary_from_its_recording(runs):
    for run in runs:
        again, first = (json.loads(json.dumps(one.summary)) for one in (analyze(run.folder), run))
        assert again.keys() == first.keys()
        for key, value in first.items():
            if key not in ("truth", "tracking", "violations"):
                assert again[key] == (pytest.approx(value) if isinstance(value, float) else value), key
        assert len(again["violations"]) == len(first["violations"])


def test_other_bounds_give_another_verdict(runs):
    calm, pushed = runs
    assert analyze(pushed.folder, delta=pushed.summary["supported_delta_m"]).summary["verdict"] == "pass"
    assert (
        analyze(pushed.folder, delta=pushed.summary["supported_delta_m"] - 0.01).summary["verdict"] == "fail"
    )
    assert analyze(calm.folder, epsilon=1.6).summary["violations"][0]["kind"] == "separation"


@given(st.integers(0, 2**32 - 1))
def test_a_recording_that_is_cut_or_damaged_never_passes_with_other_figures(runs, tmp_path_factory, seed):
    run, random = runs[0], np.random.default_rng(seed)
    folder = tmp_path_factory.getbasetemp() / "damaged"
    shutil.copytree(run.folder, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.html"))
    raw = bytearray((folder / "recording.mcap").read_bytes())
    if cut := random.random() < 0.5:
        del raw[random.integers(len(raw) - 40) :]
    else:
        raw[random.integers(len(raw))] ^= int(random.integers(1, 256))
    (folder / "recording.mcap").write_bytes(raw)
    try:
        summary = analyze(folder).summary
    except InputError as error:
        assert "recording.mcap" in str(error)
        return
    whole = summary["checked_until_s"] == run.summary["checked_until_s"] and not cut
    assert summary["verdict"] == "incomplete" or (
        whole and summary["min_separation_m"] == run.summary["min_separation_m"]
    )


def test_two_runs_are_compared(cli, runs, tmp_path):
    calm, pushed = runs
    result = cli("analyze", calm.folder, "--compare", pushed.folder, "--out", "both", "--figures", "png")
    assert result.returncode == 0 and f"{pushed.summary['max_tracking_error_m']:.3f} m" in result.stdout
    assert json.loads((tmp_path / "both/summary.json").read_text())["comparison"]["verdict"] == "fail"
    assert "other run, truth" in (tmp_path / "both/tables/series.csv").read_text()
    assert (tmp_path / "both/figures/separation.png").read_bytes().startswith(b"\x89PNG")


def test_tables_figures_and_junit_agree_with_the_summary(runs):
    calm, pushed = runs
    with (pushed.folder / "tables/series.csv").open() as file:
        errors = [
            float(row["value"])
            for row in csv.DictReader(file)
            if (row["quantity"], row["source"]) == ("tracking", "flown")
        ]
    assert max(errors) == pushed.summary["max_tracking_error_m"]
    with (pushed.folder / "tables/violations.csv").open() as file:
        assert float(next(csv.DictReader(file))["depth"]) == pytest.approx(max(errors) - 0.19)
    assert ElementTree.parse(pushed.folder / "figures/tracking.svg").getroot().tag.endswith("svg")
    failed = [
        ElementTree.parse(run.folder / "junit.xml").findall(".//testcase[failure]") for run in (calm, pushed)
    ]
    assert failed[0] == [] and {"Tracking error", "Verdict"} <= {case.get("name") for case in failed[1]}
    assert failed[1][0].get("classname") == NAME


def test_text_is_no_formula_in_a_spreadsheet():
    assert as_csv(["a"], [["=1+1"], [" @x"], [-1.5]]) == "a\n'=1+1\n' @x\n-1.5\n"


def test_the_recording_has_what_foxglove_draws(runs):
    with (runs[0].folder / "recording.mcap").open("rb") as file:
        messages = list(make_reader(file).iter_messages(topics=["/flown", "/log"]))
    clouds = [
        json.loads(message.data) for schema, _, message in messages if schema.name == "foxglove.PointCloud"
    ]
    points = np.frombuffer(base64.b64decode(clouds[-1]["data"]), "<f4").reshape(
        -1, clouds[-1]["point_stride"] // 4
    )
    assert [field["name"] for field in clouds[-1]["fields"]] == ["x", "y", "z", "vehicle"]
    assert points == pytest.approx(np.column_stack([FORMATIONS[1], [1, 2, 3]]), abs=0.01)
    assert "settling" in [
        json.loads(message.data)["message"]
        for schema, _, message in messages
        if schema.name == "foxglove.Log"
    ]


def test_a_long_flight_is_thinned_without_losing_its_worst_instant():
    plan = plan_of(FORMATIONS[0], {"points": FORMATIONS[0], "hold": 1500})
    monitor = Monitor(plan)
    for start in range(0, 1500, 50):
        times, vehicles = np.repeat(start + 0.02 * np.arange(2500), 3), np.tile(np.arange(3), 2500)
        positions = plan.sample_each(times, vehicles).position.copy()
        positions[np.isclose(times, 333.34) & (vehicles == 1), 0] -= 0.15
        monitor.add(Samples(vehicles, times, positions, 0 * positions, times >= 0))
        monitor.update()
    findings = monitor.finish(1499)
    times, frames = findings.replay.frames()
    assert len(times) < 810 and all(len(history) <= 4000 for history in findings.history.values())
    assert max(findings.history[Kind.TRACKING], key=lambda point: point[1]) == pytest.approx((333.34, 0.15))
    assert min(value for _, value in findings.history[Kind.SEPARATION]) == pytest.approx(2.85)
    assert np.linalg.norm(frames[:, 1] - frames[:, 0], axis=1).min() == pytest.approx(2.85)


@pytest.mark.parametrize("kind", ["run", "preview"])
def test_a_real_report_works_offline_in_a_browser(runs, tmp_path, kind):
    folder = (
        runs[1].folder
        if kind == "run"
        else certify_mission(mission_of(*FORMATIONS, name=NAME), out=tmp_path).folder
    )
    with opened(folder / "report.html") as visit:
        before = visit.until("window.swarm?.drawn()")
        visit.page.locator("#time").press("End")
        assert visit.until(f"swarm.time() > {runs[0].summary['duration_s'] - 0.1} && swarm.drawn()") != before
        visit.page.wait_for_selector(".js-plotly-plot")
        assert NAME in visit.page.inner_text("h1")
        assert (visit.errors, visit.requests) == ([], [])


def test_run_live_serves_the_flight(spawn, write):
    path = write(mission_text(FORMATIONS[0], {"points": FORMATIONS[1], "hold": 600}, name=NAME))
    run = spawn(
        *SWARM_RTD,
        "run",
        path,
        "--backend",
        "emulated",
        "--speed",
        3,
        "--live",
        stderr=subprocess.PIPE,
        text=True,
    )
    url = run.stderr.readline().removeprefix("Live: ").strip()
    assert url.startswith("http://127.0.0.1:")
    with opened(url) as visit:
        visit.until("window.swarm?.time() > 1")
        assert NAME in visit.page.inner_text("h1") and (visit.errors, visit.requests) == ([], [])
