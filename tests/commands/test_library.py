"""The library as a researcher uses it: in a notebook, with arrays, and with parts of their own."""

import asyncio
import json
import os
import re
import shutil
import signal
import sys

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from scipy.spatial.distance import pdist
from support import EXAMPLES, ROOT, Script, brute_separation

from swarm_rtd import (
    BackendOptions,
    Controls,
    FeedbackLinearisation,
    InputError,
    IntegralAction,
    Observer,
    Quadcopter,
    analyze,
    certify_mission,
    export_mission,
    load_mission,
    load_run,
    parse_mission,
    read_show,
    run_campaign,
    run_campaign_async,
    run_mission,
    run_mission_async,
)

PAIR = np.array([[0, 0, 5.0], [3, 0, 5]])


def pair(**sections):
    keys = {"version": 1, "planner": {"duration": 4}, "formations": [PAIR, PAIR + np.array([0, 2, 0])]}
    return parse_mission(keys | sections)


class At(Observer):
    def __init__(self, time, act):
        self.time, self.act = time, act

    def on_tick(self, status, setpoints, samples):
        if self.act and (status.time or 0) > self.time:
            self.act, _ = None, self.act()


def test_the_example_notebook_runs_in_a_real_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(EXAMPLES / "research.ipynb", 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    verdicts = [
        re.search(r">(PASS|FAIL|INCOMPLETE)<", one["text/html"])[1] for one in shown if "text/html" in one
    ]
    assert verdicts == ["PASS", "FAIL", "PASS", "PASS"] and sum("image/png" in one for one in shown) == 1


async def test_blocking_calls_work_inside_a_loop_and_so_does_ctrl_c(tmp_path):
    assert run_mission(pair(), out=tmp_path / "whole").summary["verdict"] == "pass"
    interrupt = At(6, lambda: os.kill(os.getpid(), signal.SIGINT))
    mission = pair(ground={}, planner={"duration": 60})
    outcome = run_mission(mission, out=tmp_path / "cut", observers=[interrupt])
    assert outcome.exit_status == 130 and load_run(outcome.folder).flown.positions[-1, :, 2].max() < 0.05


async def test_the_twins_leave_the_loop_running_and_a_cancelled_flight_lands(tmp_path):
    loop = asyncio.get_running_loop()
    cancel = At(6, lambda: loop.call_soon_threadsafe(flight.cancel))
    mission = pair(ground={}, planner={"duration": 60})
    flight = asyncio.ensure_future(run_mission_async(mission, out=tmp_path / "run", observers=[cancel]))
    with pytest.raises(asyncio.CancelledError):
        await flight
    run = load_run(tmp_path / "run")
    assert run.summary["verdict"] == "incomplete" and run.flown.positions[-1, :, 2].max() < 0.05
    windy = pair(faults={"wind": {"speed": 0.1}})
    assert (await run_campaign_async(windy, 2, workers=1, out=tmp_path / "two")).summary["campaign"][
        "pass"
    ] == 2


def test_an_outcome_shows_its_verdict_and_margins_and_text_stays_text():
    outcome = certify_mission(pair(name="<b>x</b>"))
    assert repr(outcome).startswith("PASS <b>x</b>: 2 vehicles") and "3.000 m" in repr(outcome)
    assert "&lt;b&gt;x" in outcome._repr_html_() and "<td>3.000 m</td>" in outcome._repr_html_()


def test_a_run_gives_arrays_that_agree_with_its_summary_and_its_export(tmp_path, cli):
    controls, mission = Controls(), pair(faults={"sensor_bias": 0.02})
    script = Script(controls, (1, "pause"), (6, "resume"))
    summary = run_mission(mission, out=tmp_path / "run", observers=[script], controls=controls).summary
    run = load_run(shutil.make_archive(tmp_path / "run", "zip", tmp_path / "run"))
    assert (
        run.summary == json.loads(json.dumps(summary)) and run.flown.times[-1] == summary["checked_until_s"]
    )
    for tracks, figures in ((run.flown, summary), (run.truth, summary["truth"])):
        assert tracks.positions.shape == (len(tracks.times), 2, 3)
        assert brute_separation(tracks.positions) == pytest.approx(figures["min_separation_m"], abs=1e-5)
        errors = np.linalg.norm(tracks.positions - run.planned.positions, axis=2)
        assert errors.max() == pytest.approx(figures["max_tracking_error_m"])
        assert np.gradient(tracks.positions, tracks.times, axis=0) == pytest.approx(
            tracks.velocities, abs=0.02
        )
    assert cli("export", "run", "--format", "csv", "--out", "flown.csv").returncode == 0
    rows = np.loadtxt(tmp_path / "flown.csv", delimiter=",", skiprows=1)
    assert rows[:40, 2:5] == pytest.approx(run.flown.positions[:100:5].reshape(-1, 3))
    assert export_mission(tmp_path / "run", "skyc", tmp_path / "a.skyc").exit_status == 0
    assert read_show(str(tmp_path / "a.skyc")).duration == pytest.approx(4)


def test_a_vehicle_without_evidence_is_nan_and_its_export_is_no_pass(tmp_path):
    silent = {"incidents": [{"kind": "power_loss", "vehicle": 2, "at": 2}]}
    run = load_run(run_mission(pair(faults=silent), out=tmp_path / "run").folder)
    assert np.isnan(run.flown.positions[-1, 1]).all() and np.isfinite(run.flown.positions[:, 0]).all()
    assert export_mission(run, "csv", tmp_path / "a.csv").exit_status == 1
    assert "nan" not in (tmp_path / "a.csv").read_text()


def test_what_is_no_run_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is not a run folder"):
        load_run(tmp_path)
    folder = shutil.copytree(ROOT / "tests/released/run", tmp_path / "run")
    (folder / "summary.json").write_text('{"verdict": "pass"}')
    with pytest.raises(InputError, match=r"summary\.json: is damaged"):
        load_run(folder)
    (folder / "summary.json").unlink()
    assert load_run(folder).summary["verdict"] == "incomplete"


def test_arrays_of_any_size_are_kept_with_the_run(tmp_path):
    grid = 2.0 * np.indices((15, 15, 1)).reshape(3, -1).T + np.array([0, 0, 9])
    mission = parse_mission(
        {"version": np.int64(1), "formations": [grid, {"points": grid, "scale": np.float32(1.5)}]}
    )
    certify_mission(mission, out=tmp_path)
    again = load_run(tmp_path)
    assert again.planned.positions[0] == pytest.approx(grid)
    assert again.mission.formations[1].offsets == pytest.approx(mission.formations[1].offsets)


@pytest.mark.parametrize(("gap", "verdict"), [(3, "pass"), (0.5, "fail")])
def test_trajectories_as_arrays_are_certified_and_flown(gap, verdict, tmp_path):
    times = np.linspace(0, 8, 81)
    along = np.outer(2 - 2 * np.cos(times * np.pi / 8), [1, 0, 0])
    positions = np.stack([along + np.array([0, 0, 5]), np.array([4, gap, 5]) - along], axis=1)
    keys = {"version": 1, "vehicle": "x500", "trajectory": {"times": times, "positions": positions}}
    summary = run_mission(parse_mission(keys), out=tmp_path).summary
    assert summary["verdict"] == verdict and summary["min_separation_m"] == pytest.approx(gap, abs=0.01)
    if verdict == "pass":
        assert analyze(tmp_path).summary["verdict"] == "pass"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"formations": [PAIR, PAIR * np.nan]}, r"formations\[2\]\.points"),
        ({"formations": [PAIR, np.ones((400, 2))]}, r"expected the shape \(N, 3\)"),
        ({"formations": [PAIR, PAIR * 1j]}, "found a complex"),
        ({"name": object(), "formations": [PAIR, PAIR]}, "name: expected"),
        ({"trajectory": {"times": [0, 2, 1], "positions": np.ones((3, 1, 3))}}, "times that rise"),
        ({"trajectory": {"times": [0, 1], "positions": np.full((2, 1, 3), np.inf)}}, r"index \[0, 0, 0\]"),
    ],
)
def test_a_bad_array_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        parse_mission({"version": 1} | keys)


class Askew(FeedbackLinearisation):
    def control(self, state, target):
        return super().control(state + np.eye(14)[0] * 0.3, target)


class Dragged:
    """Derives from nothing of ours, and has a state more: the distance flown."""

    def __init__(self, vehicle):
        self.inner = Quadcopter(vehicle)

    def initial_state(self, start):
        return np.pad(self.inner.initial_state(start), ((0, 0), (0, 1)))

    def derivative(self, state, control):
        rate = self.inner.derivative(state, control)
        rate[:, 3:6] -= 0.02 * state[:, 3:6]
        rate[:, 14] = np.linalg.norm(state[:, 3:6], axis=1)
        return rate

    def rotor_speeds(self, state, control):
        return self.inner.rotor_speeds(state, control)


def test_an_own_controller_is_what_flies_and_is_named_and_judged(tmp_path):
    mission = pair()
    summary = run_mission(mission, controller=Askew(mission.vehicle), out=tmp_path).summary
    assert summary["verdict"] == "fail" and summary["max_tracking_error_m"] == pytest.approx(0.3, abs=0.01)
    assert summary["reference_model"]["max_tracking_error_m"] < 0.1
    assert summary["parts"] == analyze(tmp_path).summary["parts"] == {"controller": "Askew"}
    assert "controller: Askew" in (tmp_path / "report.html").read_text()


def test_a_campaign_flies_own_parts_as_a_run_does_and_is_never_mixed_with_others(tmp_path):
    mission = pair(faults={"wind": {"speed": [0, 1]}, "mass_error": 0.002})
    parts = {"dynamics": Dragged(mission.vehicle), "controller": IntegralAction(mission.vehicle)}
    summary = run_campaign(mission, 2, workers=1, out=tmp_path / "all", **parts).summary
    alone = run_mission(
        mission.with_seed(summary["max_tracking_error_seed"]), out=tmp_path / "one", **parts
    ).summary
    assert summary["verdict"] == "pass" and summary["max_tracking_error_m"] == alone["max_tracking_error_m"]
    for again in (parts, {}):
        with pytest.raises(InputError, match="another controller or dynamics"):
            run_campaign(mission, 3, out=tmp_path / "all", **again)


def test_a_part_that_does_not_fit_is_named(tmp_path):
    class Flat:
        def control(self, state, target):
            return np.zeros(4)

    outcome = run_mission(pair(), controller=Flat(), out=tmp_path)
    assert (
        outcome.exit_status == 2 and "Flat.control returned the shape (4,)" in outcome.summary["reasons"][-1]
    )
    with pytest.raises(InputError, match="has no method initial_state"):
        run_mission(pair(), dynamics=Flat())
    with pytest.raises(InputError, match="flies PX4"):
        run_mission(pair(), BackendOptions(backend="sih"), controller=Flat())


@pytest.mark.parametrize(("rise", "verdict"), [(1.0, "pass"), (0.2, "fail")])
def test_an_own_path_method_is_certified(rise, verdict, tmp_path):
    def over_and_under(start, goals):
        middle = (start + goals[::-1]) / 2 + np.array([[0, 0, rise], [0, 0, -rise]])
        return [start, middle, goals[::-1]]

    outcome = run_mission(pair(planner={}), method=over_and_under, out=tmp_path)
    assert (
        outcome.summary["verdict"] == verdict
        and outcome.summary["transitions"][0]["method"] == "over_and_under"
    )
    if verdict == "pass":
        planned = load_run(tmp_path).planned.positions
        assert planned[-1] == pytest.approx(PAIR[::-1] + np.array([0, 2, 0]))
        assert min(map(pdist, planned)) == pytest.approx(
            outcome.summary["transitions"][0]["min_separation_m"], abs=1e-3
        )


def test_a_path_method_that_misses_the_goals_is_refused():
    with pytest.raises(InputError, match="must end on the goals"):
        certify_mission(pair(), method=lambda start, goals: [start, goals[[0, 0]]])


def test_the_starter_passes_its_own_campaign(tmp_path, write):
    starter = (ROOT / "swarm_rtd/mission/starter.yaml").read_text()
    mission = load_mission(write(re.sub(r"^# (faults)", r"\1", starter, flags=re.M)))
    assert run_campaign(mission, 12, workers=1, out=tmp_path / "out").summary["campaign"]["pass"] == 12


def test_the_published_schema_is_the_present_one(cli):
    assert json.loads(cli("schema", "--summary").stdout) == json.loads(
        (ROOT / "docs/summary.schema.json").read_text()
    )


def arched(height):
    return lambda start, goals: [start, (start + goals) / 2 + np.array([0, 0, height]), goals]


def test_a_campaign_is_not_taken_up_with_other_paths(tmp_path):
    mission = pair(faults={"wind": {"speed": 0.1}}, planner={"duration": 8})
    for runs in (1, np.int64(2)):
        assert (
            run_campaign(mission, runs, workers=1, method=arched(0.1), out=tmp_path).summary["campaign"][
                "pass"
            ]
            == runs
        )
    with pytest.raises(InputError, match="another plan"):
        run_campaign(mission, 2, method=arched(0.2), out=tmp_path)


def test_own_paths_are_not_moved_out_of_the_way():
    assert (
        "ceiling"
        in certify_mission(pair(airspace={"ceiling": 7}, planner={}), method=arched(3)).summary["reasons"][0]
    )


def test_a_method_that_is_set_on_a_stock_part_flies_and_cannot_change_the_state(tmp_path):
    def cheat(state, target):
        state[:, 3:6] = target.velocity
        return np.zeros((len(state), 4))

    (controller := FeedbackLinearisation(pair().vehicle)).control = cheat
    mission = pair(reactions={"tracking": "warn"}).with_seed(np.int64(3))
    assert run_mission(mission, controller=controller, out=tmp_path).summary[
        "max_tracking_error_m"
    ] == pytest.approx(2)


async def test_an_error_in_own_code_reaches_whoever_awaits(tmp_path):
    with pytest.raises(RuntimeError, match="StopIteration"):
        await run_mission_async(pair(), method=lambda *_: next(iter(())), out=tmp_path)


def test_a_run_that_lost_its_recording_exports_no_plan_in_its_place(tmp_path):
    folder = shutil.copytree(ROOT / "tests/released/run", tmp_path / "run")
    (folder / "recording.mcap").write_bytes((folder / "recording.mcap").read_bytes()[:100_000])
    with pytest.warns(UserWarning, match="cut short"):
        assert load_run(folder).flown.times[-1] < 15
    (folder / "recording.mcap").unlink()
    with pytest.raises(InputError, match="holds no positions"):
        export_mission(folder, "csv", tmp_path / "a.csv")
