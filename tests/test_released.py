"""What commit 8988812 offered and wrote still works. tests/released holds its names, and folders that it made."""

import json
import shutil
from importlib import import_module

import jsonschema
import numpy as np
import pytest
from support import EXAMPLES, ROOT

from swarm_rtd import analyze, load_mission, load_plan, load_run, plan_mission, run_campaign
from swarm_rtd.report.schema import summary_schema

RELEASED = ROOT / "tests/released"
PLANS = json.loads((RELEASED / "plans.json").read_text())


def assert_as_released(plan, name):
    assert plan.duration == pytest.approx(PLANS[name]["duration"])
    positions = plan.sample(np.linspace(0, plan.duration, 7)).position[:, :3]
    assert positions == pytest.approx(np.array(PLANS[name]["positions"]), abs=1e-5)


def test_every_module_and_name_imports_from_where_it_did():
    rows = [line.split() for line in (RELEASED / "names.txt").read_text().splitlines()]
    assert len(rows) > 150
    modules = [(import_module(module), names) for module, *names in rows]
    assert [(module, name) for module, names in modules for name in names if not hasattr(module, name)] == []


def test_an_old_path_gives_the_same_object_and_no_name_that_never_was():
    assert import_module("swarm_rtd.analyzing").analyze is analyze
    assert not hasattr(import_module("swarm_rtd.runs"), "walk_mission")
    with pytest.raises(ImportError):
        import_module("swarm_rtd.analysis.nothing")


@pytest.mark.parametrize("name", ["a_to_i", "cuboid_to_disk", "px4_square"])
def test_a_mission_keeps_its_plan(name):
    assert_as_released(plan_mission(load_mission(EXAMPLES / f"{name}.yaml")), name)


def test_a_plan_and_a_run_folder_open_whole():
    assert_as_released(load_plan(RELEASED / "run/plan.npz"), "run")
    run, again = load_run(RELEASED / "run"), analyze(RELEASED / "run").summary
    jsonschema.validate(run.summary, summary_schema())
    assert run.mission.vehicles == 2 and "given up" in repr(run)
    for key in ("verdict", "reasons", "min_separation_m", "max_tracking_error_m", "checked_until_s"):
        assert again[key] == pytest.approx(run.summary[key])
    for tracks, figures in ((run.flown, run.summary), (run.truth, run.summary["truth"])):
        errors = np.linalg.norm(tracks.positions - run.planned.positions, axis=2)
        assert errors.max() == pytest.approx(figures["max_tracking_error_m"])


def test_a_campaign_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(RELEASED / "campaign", tmp_path / "campaign")
    assert load_run(folder).summary["campaign"]["runs"] == 2 and load_run(folder).flown is None
    before = (folder / "flights.jsonl").read_text()
    summary = run_campaign(load_mission(folder / "mission.yaml"), 3, workers=1, out=folder).summary
    assert summary["verdict"] == "pass" and summary["campaign"]["runs"] == 3
    after = (folder / "flights.jsonl").read_text()
    assert after.startswith(before) and after.count("\n") == 3
