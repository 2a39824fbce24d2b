"""The whole of `campaign`."""

import math
import operator
import shlex
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from swarm_rtd.backends.faults.drawn import Troubles, check_means
from swarm_rtd.backends.simulators import check_backend
from swarm_rtd.backends.worlds import in_its_world
from swarm_rtd.cluster import check_cluster
from swarm_rtd.commands.campaign.charts import against_the_draws, ranked
from swarm_rtd.commands.campaign.journal import open_journal
from swarm_rtd.commands.campaign.statistics import campaign_summary
from swarm_rtd.commands.campaign.trial import Result, Trial
from swarm_rtd.commands.campaign.workers import on_cluster, on_this_computer
from swarm_rtd.commands.outcome import Outcome
from swarm_rtd.commands.plan import plan_for, unflown
from swarm_rtd.cores import cores
from swarm_rtd.errors import INTERRUPTED, InputError, SurroundingsError
from swarm_rtd.loops import awaited
from swarm_rtd.mission import Mission
from swarm_rtd.mission.own_parts import PathMethod
from swarm_rtd.model import Controller, Dynamics
from swarm_rtd.options import Backend, BackendOptions, Progress
from swarm_rtd.planning import UnsafePlanError
from swarm_rtd.report.content import Report
from swarm_rtd.report.summary import refusal_summary
from swarm_rtd.report.tables import as_csv

MAX_RUNS = 1_000_000
_VEHICLES_PER_CORE = 6  # of real-time simulators with their streaming, leaving room to spare
_PX4S_AT_ONCE = 200  # in lockstep, for the sake of memory and ports


def run_campaign(
    mission: Mission,
    runs: int,
    options: BackendOptions | None = None,
    *,
    seed: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    out: Path | None = None,
    progress: Progress | None = None,
    controller: Controller | None = None,
    dynamics: Dynamics | None = None,
    method: PathMethod | None = None,
    stop: threading.Event | None = None,
) -> Outcome:
    """Fly the seeds from `seed` on, by default the mission's own. What `out` already holds is not flown again.

    Each flight gets its own copy of `controller` and `dynamics`. Setting `stop` is as Ctrl-C.
    """
    mission = mission.with_parts(controller=controller, dynamics=dynamics, method=method)
    options, progress = replace(options or BackendOptions(), threads=1), progress or (lambda _: None)
    mission = mission.for_backend(options.backend)
    runs, first = operator.index(runs), mission.faults.seed if seed is None else seed
    _check(mission, runs, options, workers, ray)
    if not ray:  # whose nodes have PX4's models, which this computer may lack
        mission = in_its_world(mission, options)
    for end in (first, first + runs - 1):
        mission.with_seed(end)
    try:
        plan = plan_for(mission, options.backend, progress)
    except UnsafePlanError as refusal:
        return unflown(refusal_summary(mission, refusal), None, options.backend, None)

    Troubles.drawn(mission.faults, plan)  # refuses now what would spoil every flight
    trial = Trial.of(mission, plan, options)
    seeds, status, stopped = range(first, first + runs), None, ""
    needs = (
        1
        if options.backend in (Backend.MODEL, Backend.LOCKSTEP)  # which only take longer with less
        else math.ceil(mission.vehicles * options.speed / _VEHICLES_PER_CORE)
    )
    with open_journal(mission, plan, options.backend, None if out is None else Path(out)) as journal:
        left = [one for one in seeds if one not in journal.results]
        alone = 1 if options.backend is Backend.GAZEBO else max(1, min(cores() // needs, len(left)))
        if options.backend is Backend.LOCKSTEP:
            alone = min(alone, math.ceil(_PX4S_AT_ONCE / mission.vehicles))
        flights = (
            on_cluster(trial, left, ray, needs) if ray else on_this_computer(trial, left, workers or alone)
        )
        try:
            with closing(flights):
                for number, result in enumerate(flights, runs - len(left) + 1):
                    journal.add(result)
                    if stop and stop.is_set():
                        raise KeyboardInterrupt
                    if 100 * number // runs // 5 != 100 * (number - 1) // runs // 5:
                        progress(f"{number} of {runs} flights")
        except KeyboardInterrupt:
            status, stopped = INTERRUPTED, "interrupted"
        except SurroundingsError as error:
            status, stopped = error.exit_status, str(error)
        results = [journal.results[one] for one in seeds if one in journal.results]
        summary = campaign_summary(mission, plan, results, runs, _replay(mission, options))
        summary["backend"] = options.backend
        if mission.parts.names:
            summary["parts"] = mission.parts.names
        if stopped:
            going_on = f". To go on, run the same command with --out {journal.folder.path}"
            summary["reasons"].append(stopped + going_on * (not mission.parts.fly))
        journal.clear_report()
        charts = [*ranked(results, mission), *against_the_draws(results, mission, plan)]
        journal.folder.write_report(
            Report(summary, charts, plan=plan), tables={"flights.csv": _table(results)}
        )
    return Outcome.of(summary, journal.folder.path, status)


async def run_campaign_async(
    mission: Mission, runs: int, options: BackendOptions | None = None, **keywords: Any
) -> Outcome:
    """As run_campaign, while the caller's loop goes on. Cancelling it keeps the flights that are finished."""
    keywords["stop"] = stop = keywords.get("stop") or threading.Event()
    return await awaited(partial(run_campaign, mission, runs, options, **keywords), stop.set)


def _replay(mission: Mission, options: BackendOptions) -> Callable[[int], str]:
    """How to fly one seed again. The command line knows neither a user's parts nor a mission that has no file."""
    if mission.parts.names or not mission.path.is_file():
        own = "".join(f", {key}=..." for key in mission.parts.names)
        backend = f", BackendOptions(backend={options.backend.value!r})" * (
            options.backend is not Backend.MODEL
        )
        return lambda seed: f"run_mission(mission.with_seed({seed}){backend}{own})"
    return lambda seed: shlex.join(
        ["swarm-rtd", "run", str(mission.path), "--backend", options.backend, "--seed", str(seed)]
    )


def _check(
    mission: Mission, runs: int, options: BackendOptions, workers: int | None, ray: str | None
) -> None:
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"--runs must be from 1 to {MAX_RUNS:,}, not {runs}")
    if workers is not None and (ray or not 1 <= workers <= 1024):
        raise InputError("--workers must be from 1 to 1024, and does not go with --ray")
    if options.backend is Backend.ATTACH or options.ray or options.port or options.world:
        raise InputError(
            "a campaign starts its own vehicles, each flight on one computer, in the mission's world"
        )
    if options.backend is Backend.MODEL and not mission.faults.named:
        example = "faults: {wind: {speed: [0, 0.5], gusts: 0.1}}"
        raise InputError.at(
            mission.path, None, f"has no faults, so all flights would be the same. Add, say, {example}"
        )
    if ray:
        check_cluster(ray)
        check_means(mission.faults, options.backend)
    else:
        check_backend(mission, options)


def _table(results: Sequence[Result]) -> str:
    columns = (
        "seed",
        "verdict",
        "min_separation_m",
        "max_tracking_error_m",
        "max_rotor_speed_rad_s",
        "whole",
        "reason",
    )
    return as_csv(columns, ([result[column] for column in columns] for result in results))
