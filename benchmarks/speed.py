"""The speed table of docs/measurements.md, with the peers in the same run. Linux only; leave the machine idle.

The peers are installed into benchmarks/peers/.venv on first use. PX4's row is flown only with --px4.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import swarm_rtd as rtd
from px4_sitl import claim_ports
from swarm_rtd.backends.emulated.fleet import EmulatedFleet
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.flight.hazards.alarms import Watch
from swarm_rtd.flight.steering.pilot import Pilot
from swarm_rtd.flight.swarm import Samples, Telemetry
from swarm_rtd.geodesy import DEFAULT_ORIGIN
from swarm_rtd.mission import Reactions
from swarm_rtd.model import PERIOD, ClosedLoop

HERE = Path(__file__).parent
SIXTY = HERE.parent / "examples/px4_sixty.yaml"
COUNTS = {100: "[5, 5, 4]", 1000: "[10, 10, 10]", 10_000: "[25, 20, 20]"}


def mission_text(count: int) -> str:
    return (
        "version: 1\nplanner: {method: assignment, duration: 25}\nformations:\n"
        f"  - {{shape: cuboid, counts: {COUNTS[count]}, spacing: 3, center: [0, 0, 100]}}\n"
        f"  - {{shape: cuboid, counts: {COUNTS[count]}, spacing: 3, center: [30, 0, 110], rotate: [20, 0, 30]}}\n"
    )


def row(work: str, result: str, target: str = "") -> None:
    print(f"| {work} | {result} | {target} |", flush=True)


def least(work, clock=time.perf_counter, repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def peer_python(given: Path | None) -> Path:
    home = HERE / "peers/.venv"
    if given is None and not (home / "ready").exists():
        venv.create(home, with_pip=True)
        subprocess.run([home / "bin/pip", "install", "-q", "-r", HERE / "peers/requirements.txt"], check=True)
        (home / "ready").touch()
    return given or home / "bin/python"


def closed_loop(plan: rtd.Plan, python: Path) -> None:
    """Ours includes sampling the plan, and the rotor speeds. The peers get one core, so that no thread idles."""
    parts = rtd.Quadcopter(plan.vehicle), rtd.FeedbackLinearisation(plan.vehicle)
    times, state = PERIOD * np.arange(100.0), parts[0].initial_state(plan.sample(0.0))
    one, two = (ClosedLoop(*parts, threads=threads) for threads in (1, 2))

    def peer(*arguments: object) -> float:
        command = [python.absolute(), HERE.absolute() / "peers/closed_loop.py", *map(str, arguments)]
        core = {min(os.sched_getaffinity(0))}
        with tempfile.TemporaryDirectory() as scratch:  # MuJoCo leaves a log where it runs
            done = subprocess.run(
                command,
                cwd=scratch,
                capture_output=True,
                check=True,
                preexec_fn=lambda: os.sched_setaffinity(0, core),
            )
        return float(done.stdout.split()[-1])

    for count in (60, 1000):
        each, vehicles = np.repeat(times, count), np.tile(np.arange(count), len(times))

        def fly(count=count, each=each, vehicles=vehicles) -> None:
            targets = plan.sample_each(each, vehicles).derivatives.reshape(len(times), count, 5, 3)
            one.advance(state[:count], rtd.Motion(targets))

        ours = count * len(times) * PERIOD / least(fly, time.process_time, 10)
        row(
            f"Closed loop, {count:,} vehicles, RK4, float64",
            f"{ours:,.0f} vehicle-seconds for each CPU-second",
        )
        for name, arguments, target in (
            ("Crazyflow, RK4, float64", ("crazyflow", count, "rk4", 64), "10 times"),
            ("Crazyflow, Euler, float32", ("crazyflow", count, "euler", 32), "ahead"),
            ("RotorPy batched, RK4, float64", ("rotorpy", count, "rk4", 64), ""),
        ):
            theirs = peer(*arguments)
            row(f"against {name}", f"{ours / theirs:,.1f} times its {theirs:,.0f}", target * (count == 1000))
    targets = plan.sample(times)
    gain = least(lambda: one.advance(state, targets), repeats=20) / least(
        lambda: two.advance(state, targets), repeats=20
    )
    row("Two threads against one", f"{gain:.2f} times", "1.7 times")

    def slope(time: float, flat: np.ndarray) -> np.ndarray:
        now = flat.reshape(state.shape)
        return parts[0].derivative(now, parts[1].control(now, plan.sample(time))).ravel()

    exact = solve_ivp(slope, (0, 20), state.ravel(), "DOP853", [20], rtol=1e-11, atol=1e-11).y.reshape(
        state.shape
    )
    for start in range(0, 20, 2):
        state = two.advance(state, plan.sample(start + times))[0][-1]
    error = np.linalg.norm(state[:, :3] - exact[:, :3], axis=1).max()
    row("Distance from SciPy's DOP853 at 1e-11, after 20 s", f"{error:.0e} m", "1 mm")


def whole_runs(scratch: Path) -> None:
    costs = {}
    for count in COUNTS:
        (path := scratch / f"{count}.yaml").write_text(mission_text(count))
        command = [sys.executable, "-m", "swarm_rtd", "run", path]
        costs[count] = least(
            lambda command=command: subprocess.run(command, cwd=scratch, capture_output=True, check=True),
            repeats=1 if count > 1000 else 2,
        )
    for small, large in ((100, 1000), (1000, 10_000)):
        ratio = f"{costs[large] / costs[small]:.1f} times ({costs[large]:.1f} s against {costs[small]:.1f} s)"
        row(f"`swarm-rtd run`, {large:,} vehicles against {small:,}", ratio, "13 times at most")


def memory(scratch: Path) -> None:
    peaks = []
    for hold in (100, 1000):
        (path := scratch / "long.yaml").write_text(
            mission_text(100).replace("rotate:", f"hold: {hold}, rotate:")
        )
        command = [sys.executable, "-m", "swarm_rtd", "run", path]
        process = subprocess.Popen(command, cwd=scratch, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        assert process.returncode == 0
        peaks.append(usage.ru_maxrss)
    row(
        "Peak memory of `run` with 100 vehicles, 1,030 s against 130 s",
        f"{peaks[1] / peaks[0]:.2f} times",
        "no growth",
    )


def start_up() -> None:
    ours, numpy = (
        least(
            lambda words=words: subprocess.run([sys.executable, *words], capture_output=True, check=True),
            repeats=10,
        )
        for words in (["-m", "swarm_rtd", "--help"], ["-c", "import numpy"])
    )
    row("`swarm-rtd --help`", f"{ours / numpy:.2f} times importing NumPy", "2 times at most")


def monitor_tick(plan: rtd.Plan) -> None:
    """Every vehicle reports once a tick, each at an instant of its own, as over MAVLink."""
    random, everyone, yes = (
        np.random.default_rng(0),
        np.arange(plan.vehicles),
        np.ones(plan.vehicles, dtype=bool),
    )
    watch = Watch(Pilot(plan, Reactions(), print), Reactions(), print)
    phases, costs = random.uniform(0, PERIOD, plan.vehicles), []
    for tick in range(-1, 1000):
        motion = plan.sample_each(times := tick * PERIOD + phases, everyone)
        positions = motion.position + random.normal(0, 0.005, (plan.vehicles, 3))
        telemetry = Telemetry(Samples(everyone, times, positions, motion.velocity.copy(), yes), yes, yes)
        began = time.perf_counter()
        watch.add(telemetry, 0 * phases)
        watch.check(0 * phases + (tick + 1) * PERIOD, telemetry)
        costs.append(1000 * (time.perf_counter() - began))
    result = f"{np.mean(costs[50:]):.2f} ms on average; 99 % under {np.quantile(costs[50:], 0.99):.2f} ms"
    row("Monitor tick, 1,000 vehicles", result, "2 ms")


def without_drag() -> rtd.Mission:
    """The emulated vehicles have none, so none may be fed forward."""
    return rtd.parse_mission(SIXTY.read_text().replace("vehicle: sih", "vehicle: {preset: sih, drag: 0}"))


def serve(ports: list[int], ready, done) -> None:
    with EmulatedFleet(plan_for(without_drag(), rtd.Backend.ATTACH), DEFAULT_ORIGIN, ports):
        ready.set()
        done.wait()


def streaming(scratch: Path) -> None:
    """The vehicles are emulated in another process, in real time."""
    sent, context, ports = [], multiprocessing.get_context("spawn"), claim_ports(60)

    class Stopwatch(rtd.Observer):
        def on_tick(self, status, setpoints, samples) -> None:
            if status.time is not None:
                sent.append((time.perf_counter(), status.time))

    ready, done = context.Event(), context.Event()
    context.Process(target=serve, args=(ports, ready, done), daemon=True).start()
    ready.wait()
    options = rtd.BackendOptions(
        backend="attach", connect=tuple(f"udpin://127.0.0.1:{port}" for port in ports)
    )
    summary = rtd.run_mission(
        without_drag(), options, out=scratch / "stream", observers=[Stopwatch()]
    ).summary
    done.set()
    if len(sent) < 2:
        return row(
            "Streaming to 60 vehicles through MAVSDK at 50 Hz", f"not flown: {summary['reasons']}", "99 %"
        )
    walls, clocks = np.array(sent).T
    share, rate = np.mean(np.abs(np.diff(walls) - PERIOD) <= PERIOD / 2), np.ptp(clocks) / np.ptp(walls)
    result = f"{share:.1%} of {len(walls):,} within half a period, at {rate:.2f} of real time; {summary['verdict']}"
    row("Streaming to 60 vehicles through MAVSDK at 50 Hz", result, "99 %")


def real_px4(scratch: Path, px4: Path) -> None:
    began, options = time.perf_counter(), rtd.BackendOptions(backend="sih", px4=px4, speed=0.15)
    summary = rtd.run_mission(rtd.load_mission(SIXTY), options, out=scratch / "px4").summary
    result = f"{summary['verdict']}, in {time.perf_counter() - began:.0f} s at 0.15 of real time"
    if truth := summary.get("truth"):
        result += f"; true error {truth['max_tracking_error_m']:.2f} m, separation {truth['min_separation_m']:.2f} m"
    row("Real PX4 SIH, 60 vehicles", result, "60")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, help="the Python of an environment that has them already")
    parser.add_argument("--px4", type=Path, help="PX4's binary; takes ten minutes more")
    parser.add_argument("--only", nargs="+", help="some of: model runs memory help monitor streaming px4")
    arguments = parser.parse_args()
    plan = rtd.plan_mission(rtd.parse_mission(mission_text(1000)))
    print("| Work | Measured | Target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "model": lambda: closed_loop(plan, peer_python(arguments.peers)),
            "runs": lambda: whole_runs(Path(scratch)),
            "memory": lambda: memory(Path(scratch)),
            "help": start_up,
            "monitor": lambda: monitor_tick(plan),
            "streaming": lambda: streaming(Path(scratch)),
            "px4": lambda: arguments.px4 and real_px4(Path(scratch), arguments.px4),
        }
        for name in arguments.only or parts:
            parts[name]()


if __name__ == "__main__":
    main()
