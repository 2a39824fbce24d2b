import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from px4_sitl import Px4Install
from swarm_rtd import SurroundingsError

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("px4"):
        try:
            Px4Install.find()
        except SurroundingsError as error:
            pytest.skip(str(error))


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
