"""The examples and the manual, run."""

import json
import os
import re
import shutil
import subprocess
import sys

import jsonschema
import pytest
from ruamel.yaml import YAML
from support import EXAMPLES, ROOT
from typer.main import get_command
from typer.testing import CliRunner

from swarm_rtd import SurroundingsError, export_mission, load_mission, parse_mission, run_mission
from swarm_rtd.cli import app
from swarm_rtd.errors import need
from swarm_rtd.mission.editor_schema import mission_schema

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# What a fragment of a mission is added to.
AROUND = """version: 1
formations: [{shape: line, count: 3, spacing: 4}, {shape: ring, spacing: 4, center: [0, 9, 12]}]
"""


def blocks(language):
    return [
        pytest.param(text, id=f"{page.name}:{number}")
        for page in PAGES
        for number, text in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S), 1
        )
    ]


def assert_fits_the_schema(text):
    jsonschema.validate(YAML(typ="safe", pure=True).load(text), mission_schema())


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.name)
def test_every_example_passes_on_the_model(path, tmp_path):
    assert_fits_the_schema(path.read_text())
    summary = run_mission(load_mission(path), out=tmp_path).summary
    assert summary["verdict"] == "pass", summary["reasons"]


@pytest.mark.parametrize("text", blocks("yaml"))
def test_every_mission_in_the_manual_flies(text, tmp_path):
    text = text if text.startswith("version") else AROUND + text
    if "show.skyc" in text:
        export_mission(parse_mission(AROUND + "vehicle: x500"), "skyc", tmp_path / "show.skyc")
    assert_fits_the_schema(text)
    summary = run_mission(parse_mission(text, tmp_path / "mission.yaml"), out=tmp_path / "run").summary
    assert summary["checked_until_s"] > 1 and (summary["verdict"] == "pass" or "faults:" in text), summary[
        "reasons"
    ]


@pytest.mark.parametrize("text", blocks("python"))
def test_every_program_in_the_manual_runs(text, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    (tmp_path / "program.py").write_text(text)
    assert subprocess.run(
        [sys.executable, "program.py"], cwd=tmp_path, capture_output=True, check=True
    ).stdout


def test_every_option_and_link_in_the_manual_exists():
    commands = get_command(app).commands
    for page in PAGES:
        text = page.read_text()
        for name, rest in re.findall(
            r"^(?:\S+ )?swarm-rtd ([a-z]+) ([^#\n]*)",
            "\n".join(re.findall(r"```sh\n(.*?)```", text, re.S)),
            re.M,
        ):
            known = {flag for parameter in commands[name].params for flag in parameter.opts}
            assert set(re.findall(r"--[a-z0-9-]+", rest)) <= known, (page.name, rest)
            assert all((ROOT / example).exists() for example in re.findall(r"examples/\S+", rest))
        for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
                ], anchor


def test_every_command_has_an_example_in_its_help():
    for name in get_command(app).commands:
        assert f"Example: swarm-rtd {name}" in CliRunner().invoke(app, [name, "--help"]).output


def test_a_shell_can_complete_commands_and_options(cli):
    def completions(words):
        asked = {
            "_SWARM_RTD_COMPLETE": "complete_bash",
            "COMP_WORDS": words,
            "COMP_CWORD": str(len(words.split()) - 1),
        }
        return cli(env=os.environ | asked).stdout.split()

    assert completions("swarm-rtd ca") == ["campaign"]
    assert completions("swarm-rtd run m.yaml --backend e") == ["emulated"]


def test_init_writes_a_mission_that_passes_and_overwrites_nothing(cli, tmp_path):
    assert "swarm-rtd run mission.yaml" in cli("init").stdout
    text = (tmp_path / "mission.yaml").read_text()
    assert json.loads((tmp_path / "mission.schema.json").read_text()) == json.loads(
        json.dumps(mission_schema())
    )
    assert run_mission(load_mission(tmp_path / "mission.yaml"), out=tmp_path / "run").exit_status == 0
    assert_fits_the_schema(uncommented := re.sub(r"^# (safety|airspace|faults)", r"\1", text, flags=re.M))
    assert parse_mission(uncommented).faults.named == ["wind"]
    (tmp_path / "mission.yaml").write_text("mine")
    assert cli("init").returncode == 2 and (tmp_path / "mission.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    "mistake", ["vehicel: x500", "vehicle: x5000", "safety: {delta: -1}", "reactions: {stale: stop}"]
)
def test_the_schema_refuses_what_the_loader_refuses(mistake):
    with pytest.raises(jsonschema.ValidationError):
        assert_fits_the_schema(AROUND + mistake)


def test_a_missing_extra_says_what_to_install():
    with pytest.raises(SurroundingsError, match=r"--ray needs absent_library.*pip install '\.\[ray\]'"):
        need("absent_library", "--ray", extra="ray")
