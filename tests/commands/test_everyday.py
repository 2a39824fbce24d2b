"""Previews that are written again, what the terminal prints, and advice on keys."""

import asyncio
import shutil
from types import SimpleNamespace

import pytest
from support import ROOT, mission_of, mission_text, plan_of

from swarm_rtd import InputError, ModelSwarm, certify_mission, fly, load_mission, parse_mission, run_mission
from swarm_rtd.cli.terminal import print_outcome

HERE, THERE = [[0, 0, 5], [3, 0, 5]], [[0, 2, 5], [3, 2, 5]]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_preview_is_written_again_and_the_users_files_stay(write, tmp_path):
    out = tmp_path / "preview"
    write("x,y,z\n0,0,5\n3,0,5\n", "a.csv")
    certify_mission(load_mission(write(mission_text({"file": "a.csv"}, THERE))), out=out)
    mine = [write("mine", name) for name in ("preview/notes.txt", "preview/inputs/2026-logo.svg")]
    refused = certify_mission(
        load_mission(write(text := mission_text(HERE, [[0, 0, 5], [0.1, 0, 5]]))), out=out
    )
    assert refused.exit_status == 1 and (out / "mission.yaml").read_text() == text
    assert not (out / "plan.npz").exists() and list(out.glob("inputs/*")) == mine[1:]
    assert certify_mission(mission_of(HERE, THERE), out=out).exit_status == 0 and (out / "plan.npz").exists()
    assert [path.read_text() for path in mine] == ["mine", "mine"]


def test_a_refused_preview_names_the_airspace_and_overwrites_no_file_in_its_inputs(write, tmp_path):
    certify_mission(mission_of(HERE, THERE, airspace={"ceiling": 4}), out=(out := tmp_path / "preview"))
    assert "ceiling 4 m" in (out / "report.html").read_text()
    (out / "inputs").mkdir()
    write("x,y,z\n0,0,5\n3,0,5\n", "a.csv")
    write("mine", "preview/inputs/1-a.csv")
    before = contents(out)
    with pytest.raises(InputError, match=r"1-a\.csv: is not the preview's own"):
        certify_mission(load_mission(write(mission_text({"file": "a.csv"}, THERE))), out=out)
    assert contents(out) == before


def test_a_mission_that_was_edited_in_the_preview_is_never_lost(tmp_path):
    certify_mission(other := mission_of(HERE, THERE), out=tmp_path)
    (edited := tmp_path / "mission.yaml").write_text(mission_text(THERE, HERE))
    for _ in range(2):
        before = contents(tmp_path)
        with pytest.raises(InputError, match="will not be overwritten"):
            certify_mission(other, out=tmp_path)
        assert contents(tmp_path) == before
        assert certify_mission(load_mission(edited), out=tmp_path).exit_status == 0


@pytest.mark.parametrize("kind", ["run", "campaign"])
def test_evidence_is_no_preview(tmp_path, kind):
    before = contents(folder := shutil.copytree(ROOT / "tests/released" / kind, tmp_path / kind))
    with pytest.raises(InputError, match="will not be overwritten"):
        certify_mission(load_mission(folder / "mission.yaml"), out=folder)
    assert contents(folder) == before


def test_the_terminal_has_no_empty_column_and_offers_a_delta_only_where_that_would_help(capsys, tmp_path):
    def printed(name, **sections):
        mission = mission_of(HERE, THERE, planner={"method": "assignment"}, **sections)
        print_outcome(run_mission(mission, out=tmp_path / name), False)
        return capsys.readouterr().out

    clean = printed("clean")
    assert "Closest" in clean and "Theorem 1" not in clean and "supports δ" in clean
    assert "supports δ" not in printed("flat", faults={"incidents": [{"kind": "low_battery", "at": 1}]})
    assert "supports δ" in printed("windy", faults={"wind": {"speed": 2}}, reactions={"tracking": "warn"})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "formations: [{shape: ring, fill: true}]",
            "'fill' goes in a formation of shape text, svg, image, mesh",
        ),
        ("formations: [{points: [[0, 0, 1]], fill: true}]", "'fill' goes in a formation"),
        ("formations: [{shape: text, text: a, fil: true}]", "did you mean 'fill'"),
        ("formations: [{shape: ring, colour: red}]", "did you mean 'color'"),
        ("formations: [{shape: ring, time: 3}]", "choose from"),
        ("lost_vehicle: continue", "'lost_vehicle' goes under 'reactions'"),
        ("ceiling: 30", "'ceiling' goes under 'airspace'"),
    ],
)
def test_a_key_in_the_wrong_place_is_not_taken_for_a_slip(text, words):
    with pytest.raises(InputError, match=words):
        parse_mission(f"version: 2\nground: {{}}\n{text}\n")


@pytest.mark.parametrize("speed", [1, 4])
def test_a_model_that_is_watched_keeps_to_its_speed(monkeypatch, speed):
    clock = [100.0]

    async def sleep(seconds):
        clock[0] += seconds

    monkeypatch.setattr("swarm_rtd.backends.model.swarm.time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr("swarm_rtd.backends.model.swarm.asyncio", SimpleNamespace(sleep=sleep))
    flight = asyncio.run(fly(plan := plan_of(HERE, THERE), ModelSwarm(plan, speed=speed)))
    assert speed * (clock[0] - 100) == pytest.approx(flight.findings.checked_until, abs=0.3)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("run", False),
        ("run --speed 50", True),
        ("run --speed 50 --live", False),
        ("campaign --runs 1 --speed 50", True),
    ],
)
def test_a_speed_that_the_model_ignores_is_named(cli, write, words, said):
    result = cli(*words.split(), write(mission_text(HERE, THERE, faults={"mass_error": [0, 0.001]})))
    assert (result.returncode, "--speed has no effect" in result.stderr) == (0, said)
