"""`docker compose up` and `stop` on a real engine, from a private checkout with CRLF line ends."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import suppress

import pytest
from engine import libraries, own_engine
from support import ROOT, SMOOTH, mission_text, recorded, wait_for

from px4_sitl import Px4Install
from swarm_rtd import SurroundingsError

OWNER = 4321
PATH = [[0, 0, 3], [4, 0, 3]], [[0, 4, 3], [4, 4, 3]]
VEHICLES = {"emulated": SMOOTH, "sih": "sih", "lockstep": "x500"}
BACKENDS = ["emulated", *(pytest.param(name, marks=pytest.mark.px4) for name in ("sih", "lockstep"))]


def image_contents():
    """This computer's PX4, if it has one, as files and variables for the stand-in image."""
    with suppress(SurroundingsError):
        px4 = Px4Install.find()
        variables = [f"PX4_BIN={px4.binary}", f"LD_LIBRARY_PATH={os.environ.get('LD_LIBRARY_PATH', '/lib')}"]
        return [px4.binary.parent, px4.etc, *libraries(px4.binary)], variables
    return [], []


class Project:
    def __init__(self, engine, folder):
        self.engine, self.folder, self.output = engine, folder, folder.with_name("output")
        for name in ("swarm_rtd", "px4_sitl", "worlds"):
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        for name in ("pyproject.toml", "README.md", "LICENSE", "docker-compose.yml", ".dockerignore"):
            shutil.copy(ROOT / name, folder)
        for path in (folder, *folder.rglob("*")):
            if path.is_file():
                path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
            os.chown(path, OWNER, OWNER)
            path.chmod(0o700 if path.is_dir() else 0o600)
        self.environment = engine.environment | {"MISSION": "my mission.yaml", "GROUND_STATION": "127.0.0.1"}
        self.compose("build")

    def compose(self, *arguments):
        command = [*self.engine.compose, *arguments]
        result = subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def up(self, spawn, backend, hold):
        """Returns the process of a plain `up`, and the run folder, once the swarm is in the air."""
        mission = mission_text(PATH[0], {"points": PATH[1], "hold": hold}, vehicle=VEHICLES[backend])
        (self.folder / "my mission.yaml").write_text(mission)
        self.environment |= {"BACKEND": backend, "SPEED": "2"}
        earlier = set(self.folder.glob("runs/*/run.json"))
        with self.output.open("w") as output:
            up = spawn(
                *self.engine.compose,
                "up",
                cwd=self.folder,
                env=self.environment | {"PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

        def flying():
            assert up.poll() is None and " exited with code" not in self.said(), self.said()
            runs = [path.parent for path in set(self.folder.glob("runs/*/run.json")) - earlier]
            return next((run for run in runs if recorded(run)[0] > 3), None)

        return up, wait_for(flying)

    def said(self):
        return self.output.read_text()

    def exit_statuses(self):
        template = (
            '{{index .Config.Labels "com.docker.compose.service"}} {{.State.Status}} {{.State.ExitCode}}'
        )
        lines = self.engine.docker(
            "inspect", "--format", template, *self.compose("ps", "-a", "-q").split()
        ).stdout
        return {name: (state, int(code)) for name, state, code in map(str.split, lines.splitlines())}

    def leftovers(self):
        """Whatever is neither a run folder nor the compiler's cache, here or in the engine's volumes."""
        ours = [path for path in self.folder.glob("runs/*") if path.name != ".cache"]
        volumes = self.engine.folder.glob("data-root/volumes/*/_data/*")
        return [*(path for path in ours if not (path / "run.json").exists()), *volumes]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    with own_engine() as engine:
        engine.stand_in(*image_contents())
        yield Project(engine, tmp_path_factory.mktemp("compose") / "checkout")


@pytest.fixture
def project(built):
    yield built
    built.compose("down", "--timeout", "1")


@pytest.mark.parametrize("backend", BACKENDS)
def test_up_flies_says_where_the_report_is_and_ends_on_ctrl_c(project, spawn, backend):
    up, run = project.up(spawn, backend, hold=0)
    wait_for(lambda: " exited with code" in project.said())
    said, summary = project.said(), json.loads((run / "summary.json").read_text())
    assert summary["verdict"] == "pass", summary["reasons"]
    assert backend == "emulated" or summary["truth"]["verdict"] == "pass"
    assert f"Report: runs/{run.name}/report.html" in said and "The flight is over" in said
    assert [line for line in said.splitlines() if "broker" in line.partition("|")[0] and "|" in line] == []
    assert {path.stat().st_uid for path in (run, *run.rglob("*"))} == {OWNER}
    up.send_signal(signal.SIGINT)
    up.wait(300)
    assert project.exit_statuses() == dict.fromkeys(("broker", "simulator", "orchestrator"), ("exited", 0))
    assert project.leftovers() == []


@pytest.mark.parametrize("how", ["stop", "Ctrl-C"])
@pytest.mark.parametrize("backend", BACKENDS)
def test_stopping_in_the_air_brings_the_swarm_home(project, spawn, backend, how):
    up, run = project.up(spawn, backend, hold=600)
    project.compose("stop") if how == "stop" else up.send_signal(signal.SIGINT)
    up.wait(300)
    summary, statuses = json.loads((run / "summary.json").read_text()), project.exit_statuses()
    assert (summary["verdict"], summary["violations"]) == ("incomplete", [])
    assert summary["reasons"] == ["the mission was given up: abort, from a request to stop"]
    assert "disarming" in [event["text"] for event in summary["events"]]
    assert (statuses["orchestrator"], statuses["simulator"]) == (("exited", 130), ("exited", 0))
    assert project.leftovers() == []


def test_a_stop_without_time_to_land_still_leaves_a_summary_and_no_state(project, spawn):
    up, run = project.up(spawn, "emulated", hold=600)
    project.compose("stop", "--timeout", "1")
    up.wait(300)
    summary = json.loads((run / "summary.json").read_text())
    assert project.exit_statuses()["orchestrator"] == ("exited", 137)
    assert summary["verdict"] == "incomplete" and "was stopped" in summary["reasons"][0]
    assert project.leftovers() == []
