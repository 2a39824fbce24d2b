"""All or none at the start; interruptions; and evidence that outlives the program."""

import fcntl
import json
import os
import pty
import resource
import signal
import subprocess
import termios
from contextlib import ExitStack

import pytest
from support import SMOOTH, SWARM_RTD, mission_of, mission_text, recorded, wait_for

from px4_sitl import claim_ports
from swarm_rtd import Backend, BackendOptions, analyze, run_mission
from swarm_rtd.backends.emulated.fleet import EmulatedFleet
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.geodesy import DEFAULT_ORIGIN

FORMATIONS = [[0, 0, 2], [3, 0, 2], [6, 0, 2]], {"points": [[0, 3, 2], [3, 3, 2], [6, 3, 2]], "hold": 600}


@pytest.fixture(scope="module")
def mission():
    return mission_of(FORMATIONS[0], FORMATIONS[1]["points"], origin=DEFAULT_ORIGIN.model_dump())


def same_id(fleet):
    fleet.autopilots[2]._system_id = fleet.autopilots[2]._mavlink.srcSystem = 2


@pytest.mark.parametrize(
    ("meddle", "status", "words"),
    [
        (
            lambda fleet: setattr(fleet.autopilots[1], "refusal", "Arming denied: no lid"),
            3,
            'said: "Arming denied: no lid"',
        ),
        (lambda fleet: fleet.state[1, :2].__iadd__(0.5), 1, "start positions: vehicle 2 is at"),
        (same_id, 1, "system id 2 is used by more than one vehicle"),
        (lambda fleet: setattr(fleet.autopilots[0], "uid", 0x1234), 1, "vehicle 1 looks like real hardware"),
        (
            lambda fleet: fleet.autopilots[2].parameters.update(COM_OBL_RC_ACT=3),
            1,
            "COM_OBL_RC_ACT = 3; set it to 5",
        ),
        (lambda fleet: fleet._airframes.battery.__setitem__(0, 0.1), 1, "batteries: vehicle 1 below 20%"),
    ],
    ids=["refusal", "off its pad", "same id", "hardware", "returns home", "battery"],
)
def test_if_one_vehicle_is_not_fit_none_takes_off(mission, tmp_path, meddle, status, words):
    ports = claim_ports(3)
    fleet = EmulatedFleet(plan_for(mission, Backend.ATTACH), DEFAULT_ORIGIN, ports, 4)
    meddle(fleet)
    options = BackendOptions(
        backend="attach", connect=tuple(f"udpin://127.0.0.1:{port}" for port in ports), timeout=2
    )
    with fleet:
        outcome = run_mission(mission, options, out=tmp_path)
    assert (outcome.exit_status, outcome.summary["verdict"]) == (status, "incomplete")
    assert words in outcome.summary["reasons"][0]
    assert not fleet.truth().airborne.any() and not any(pilot.armed for pilot in fleet.autopilots)


def test_real_vehicles_fly_when_the_user_says_so(mission, tmp_path):
    ports = claim_ports(3)
    fleet = EmulatedFleet(plan_for(mission, Backend.ATTACH), DEFAULT_ORIGIN, ports, 4)
    fleet.autopilots[0].uid = 0x1234
    urls = tuple(f"udpin://127.0.0.1:{port}" for port in ports)
    with fleet:
        assert (
            run_mission(
                mission, BackendOptions(backend="attach", connect=urls, real_vehicles=True), out=tmp_path
            ).exit_status
            == 0
        )


@pytest.fixture
def flying(spawn, write, tmp_path):
    """A run that is in the air, and would be for ten minutes."""

    def start(*more, speed=4, **options):
        command = (
            "run",
            write(mission_text(*FORMATIONS, vehicle=SMOOTH)),
            "--backend",
            "emulated",
            "--speed",
            speed,
            "--out",
            "run",
            *more,
        )
        run = spawn(
            *SWARM_RTD, *command, **{"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE} | options
        )
        wait_for(lambda: recorded(tmp_path / "run")[0] > 3 or run.poll() is not None)
        return run

    return start


def test_the_first_ctrl_c_lands_the_swarm(flying, tmp_path):
    run = flying()
    run.send_signal(signal.SIGINT)
    run.communicate()
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (run.returncode, summary["verdict"], summary["violations"]) == (130, "incomplete", [])
    assert summary["reasons"][0].endswith("abort, from Ctrl-C")
    assert summary["events"][-1]["text"] == "disarming"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP], ids=["Ctrl-C with tee", "closed terminal"])
def test_the_swarm_lands_though_nobody_reads_the_output_any_more(flying, tmp_path, number):
    run = flying(stdout=subprocess.PIPE)
    run.stdout.close()
    run.stderr.close()
    run.send_signal(number)
    assert run.wait() == 130
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["verdict"] == "incomplete" and summary["events"][-1]["text"] == "disarming"


def test_the_second_ctrl_c_leaves_at_once(flying, tmp_path):
    run = flying(speed=1)
    run.send_signal(signal.SIGINT)
    wait_for(lambda: b"abort, from Ctrl-C. Another leaves at once" in run.stderr.readline())
    run.send_signal(signal.SIGINT)
    run.communicate()
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (run.returncode, summary["verdict"]) == (130, "incomplete")
    assert "disarming" not in [event["text"] for event in summary["events"]]


@pytest.mark.parametrize(("grace", "home"), [(None, False), (0.2, False), (600, True)])
def test_sigterm_brings_the_swarm_home_if_it_is_given_the_time(flying, tmp_path, grace, home):
    run = flying(*(["--grace", grace] if grace else []))
    run.terminate()
    run.communicate()
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (run.returncode, summary["verdict"]) == (130, "incomplete") and summary["checked_until_s"] > 2
    assert ("disarming" in [event["text"] for event in summary["events"]]) == home


@pytest.mark.parametrize(
    ("stage", "verdict"), [("starting the", "incomplete"), ("writing the report", "pass")]
)
def test_a_signal_outside_the_flight_still_leaves_a_summary(mission, tmp_path, stage, verdict):
    def progress(doing):
        if doing.startswith(stage):
            signal.raise_signal(signal.SIGTERM)

    outcome = run_mission(mission, out=tmp_path, progress=progress)
    assert json.loads((tmp_path / "summary.json").read_text())["verdict"] == verdict
    assert outcome.exit_status == 130 and (tmp_path / "report.html").exists()


def test_keys_pause_resume_and_land(flying, tmp_path):
    with ExitStack() as stack:
        ours, theirs = pty.openpty()
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)
        before = termios.tcgetattr(theirs)
        run = flying(
            stdin=theirs, start_new_session=True, preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        )
        for key, words in (
            (b"p", "coming to rest"),
            (b"r", "flying on"),
            (b"l", "coming down straight down"),
        ):
            os.write(ours, key)
            wait_for(lambda: any(text.startswith(words) for text in recorded(tmp_path / "run")[1]))  # noqa: B023
        run.communicate()
        assert run.returncode == 1 and termios.tcgetattr(ours) == before


def test_after_kill_9_the_folder_opens_with_at_most_a_second_missing(spawn, write, tmp_path):
    script = """
import os, sys, swarm_rtd as s
class Kill(s.Observer):
    def on_tick(self, status, *_):
        if (status.time or 0) > 3:
            os.kill(os.getpid(), 9)
s.run_mission(s.load_mission(sys.argv[1]), s.BackendOptions(backend="emulated"), out="run", observers=[Kill()])
"""
    assert spawn(SWARM_RTD[0], "-c", script, write(mission_text(*FORMATIONS))).wait() == -9
    outcome = analyze(tmp_path / "run", out=tmp_path / "found")
    summary = outcome.summary
    assert (outcome.exit_status, summary["verdict"], summary["name"]) == (1, "incomplete", "mission")
    assert 2 <= summary["checked_until_s"] <= 3.1 and "cut short" in summary["reasons"][0]
    assert summary["min_separation_m"] == pytest.approx(1.5, abs=0.05)


def test_when_the_disk_is_full_the_swarm_lands_and_the_folder_opens(cli, write, tmp_path):
    """A limit on the size of files gives the same failing write as a full disk."""
    path, limit = write(mission_text(*FORMATIONS)), (150_000, 150_000)
    command = "run", path, "--backend", "emulated", "--speed", 4, "--out", "run", "--json"
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    result = cli(
        *command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit), env=environment
    )
    assert (result.returncode, result.summary["verdict"]) == (3, "incomplete")
    assert (
        "recording.mcap: File too large" in result.stderr
        and result.summary["events"][-1]["text"] == "disarming"
    )
    assert not (tmp_path / "run/report.html").exists()
    found, full = (
        analyze(tmp_path / "run").summary,
        next(e for e in result.summary["events"] if e["kind"] == "course"),
    )
    assert found["verdict"] == "incomplete"
    assert found["checked_until_s"] >= full["time_s"] - 4 * 1.0 and found["checked_until_s"] > 0
