"""Windows and older macOS, as far as Linux can imitate them: by taking away what they lack."""

import os
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from support import EXAMPLES, ROOT

# Python's own modules and a few libraries choose their Linux ways by the platform's name, so they load first.
WITHOUT_POSIX = """
import asyncio, concurrent.futures.process, multiprocessing.popen_spawn_posix, multiprocessing.synchronize
import filelock, os, shutil, signal, subprocess, sys, tempfile
for module in "fcntl termios tty pty grp pwd resource syslog".split() + os.environ["LACKING"].split():
    sys.modules[module] = None
for name in "SIGHUP SIGKILL SIGUSR1 SIGSTOP SIGQUIT".split():
    delattr(signal, name)
for name in "fork killpg waitid geteuid getpgrp tcgetpgrp sched_getaffinity O_NOFOLLOW".split():
    delattr(os, name)
"""
WINDY = """version: 1
name: Zürich
faults: {wind: {speed: 0.1}}
planner: {duration: 4}
formations: [{shape: line, count: 2, spacing: 3, center: [0, 0, 3]}, {shape: line, spacing: 4}]
"""


@pytest.fixture
def elsewhere(cli, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(WITHOUT_POSIX)
    legacy = {
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "PYTHONIOENCODING": "cp1252:replace",
    }
    environment = (
        os.environ | legacy | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *sys.path[1:]])}
    )

    def run(*arguments, lacking="", status=0):
        result = cli(*arguments, env=environment | {"LACKING": lacking}, errors="replace")
        assert result.returncode == status and "sitecustomize" not in result.stderr, result.stderr
        return result

    return run


def test_the_commands_that_need_no_px4_need_no_posix_and_no_mavsdk(elsewhere, write, tmp_path):
    write(WINDY, "windy.yaml")
    for command in (
        "init",
        "plan windy.yaml --out plan",
        "run windy.yaml --out run --live",
        "analyze run --out findings",
        "export windy.yaml --format skyc --out show.skyc",
        "export run --format csv --out flown.csv",
        "campaign windy.yaml --runs 2 --workers 2 --out campaign",
        "doctor",
    ):
        elsewhere(*command.split(), lacking="mavsdk")
    assert len(list(tmp_path.glob("*/report.html"))) == 4


def test_emulated_vehicles_need_no_posix(elsewhere, write):
    assert (
        elsewhere("run", write(WINDY), "--backend", "emulated", "--speed", 3, "--json").summary["verdict"]
        == "pass"
    )


def test_the_rest_says_what_it_needs(elsewhere):
    square = EXAMPLES / "px4_square.yaml"
    assert "only on Linux" in elsewhere("run", square, "--backend", "sih", status=3).stderr
    assert "only on Linux" in elsewhere("sitl", square, status=3).stderr
    for command in ("run", "sitl"):
        assert (
            "pip install mavsdk"
            in elsewhere(command, square, "--backend", "emulated", lacking="mavsdk", status=3).stderr
        )


@pytest.mark.parametrize(
    ("platform", "release", "wanted"),
    [
        ("darwin", "22.6.0", False),
        ("darwin", "23.0.0", False),
        ("darwin", "24.1.0", True),
        ("linux", "5.19.0-generic", True),
        ("win32", "10", True),
    ],
)
def test_mavsdk_is_required_only_where_it_has_a_wheel(platform, release, wanted):
    required = map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    )
    marker = next(one.marker for one in required if one.name == "mavsdk")
    assert marker.evaluate({"sys_platform": platform, "platform_release": release}) == wanted
