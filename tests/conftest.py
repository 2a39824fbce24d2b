import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from pydantic import TypeAdapter

from px4_sitl import Px4Install, find_gazebo
from swarm_rtd import Outcome, Summary, SurroundingsError
from swarm_rtd.backends.emulated.fleet import EmulatedFleet

SUMMARY = TypeAdapter(Summary)
# The tests here only compute, unless they are marked `real_time`. All others get that mark.
COMPUTING = {"checks", "formats", "mission", "model", "planning", "records", "test_manual.py"}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
    database=None,
    max_examples=40,
)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if item.path.relative_to(Path(__file__).parent).parts[0] not in COMPUTING:
        item.add_marker("real_time")


def pytest_runtest_setup(item):
    try:
        if item.get_closest_marker("px4"):
            Px4Install.find()
        if item.get_closest_marker("gazebo"):
            Px4Install.find(for_gazebo=True).gazebo_models()
            find_gazebo()
    except SurroundingsError as error:
        pytest.skip(str(error))


@pytest.fixture(autouse=True)
def own_state(tmp_path_factory, monkeypatch):
    """No test meets a swarm or a broker that the user keeps."""
    monkeypatch.setenv("SWARM_RTD_STATE", str(tmp_path_factory.mktemp("state")))
    monkeypatch.delenv("SWARM_RTD_MQTT", raising=False)


@pytest.fixture(autouse=True)
def only_computes(request, monkeypatch):
    """`.ci/run` starves the tests that only compute. A flight among them would send its setpoints late, and stray."""
    if not request.node.get_closest_marker("real_time"):
        monkeypatch.setattr(
            EmulatedFleet, "__init__", lambda *_, **__: pytest.fail("mark this test real_time")
        )


@pytest.fixture(autouse=True)
def typed_summaries(monkeypatch):
    """Every summary that any test makes has the published keys and types, and no others."""
    make = Outcome.of

    def checked(summary, *others):
        SUMMARY.validate_json(json.dumps(summary), strict=True, extra="forbid")
        return make(summary, *others)

    monkeypatch.setattr(Outcome, "of", checked)


@pytest.fixture
def spawn(tmp_path):
    """Starts a process in the scratch folder, and ends it after the test."""
    started = []

    def start(*command, **options):
        started.append(subprocess.Popen(list(map(str, command)), **{"cwd": tmp_path} | options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        for stream in filter(None, (process.stdin, process.stdout, process.stderr)):
            stream.close()


@pytest.fixture
def cli(tmp_path):
    """Runs the real command in a scratch folder. With --json, the result's `summary` is its parsed output."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "swarm_rtd", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=900, **options)
        assert "Traceback" not in result.stderr, result.stderr
        if "--json" in arguments:
            result.summary = json.loads(result.stdout)
        return result

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(text, name="mission.yaml") -> Path:
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write_file
