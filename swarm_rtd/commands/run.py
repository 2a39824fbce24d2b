"""The whole of `run`: from a mission to a summary and a folder of evidence."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from swarm_rtd.arrays import compile_ahead
from swarm_rtd.backends.simulators import check_backend
from swarm_rtd.backends.worlds import in_its_world
from swarm_rtd.commands.outcome import Outcome
from swarm_rtd.commands.plan import check_pictures, plan_for, unflown
from swarm_rtd.commands.recorded import concluded, recorded
from swarm_rtd.errors import INTERRUPTED, InputError
from swarm_rtd.flight import Controls, Observer
from swarm_rtd.flight.interrupts import Interrupts
from swarm_rtd.loops import awaited
from swarm_rtd.mission import Mission
from swarm_rtd.mission.own_parts import PathMethod
from swarm_rtd.model import Controller, Dynamics
from swarm_rtd.options import Backend, BackendOptions, Picture, Progress
from swarm_rtd.planning import UnsafePlanError, save_plan
from swarm_rtd.report.run_folder import RunFolder
from swarm_rtd.report.summary import (
    refusal_summary,
    stopped_summary,
)


def run_mission(
    mission: Mission,
    options: BackendOptions | None = None,
    *,
    out: Path | None = None,
    figures: Picture | None = None,
    observers: Sequence[Observer] = (),
    controls: Controls | None = None,
    progress: Progress | None = None,
    grace: float | None = None,
    controller: Controller | None = None,
    dynamics: Dynamics | None = None,
    method: PathMethod | None = None,
) -> Outcome:
    """Plan, fly, monitor, record and report. A flight that ends badly is an Outcome too, with its evidence.

    With `grace`, SIGTERM brings the swarm home as Ctrl-C does, and both give that up after so many seconds.
    `controller`, `dynamics` and the path `method` replace the stock ones: docs/python-api.md.
    """
    mission = mission.with_parts(controller=controller, dynamics=dynamics, method=method)
    options, progress, controls = (
        options or BackendOptions(),
        progress or (lambda _: None),
        controls or Controls(),
    )
    if grace is not None and not 0 < grace < math.inf:
        raise InputError(f"--grace must be a number of seconds above 0, not {grace}")
    mission = mission.for_backend(options.backend)
    check_backend(mission, options)
    if options.backend is not Backend.MODEL:
        compile_ahead()  # so that planning leaves ready what a way down needs
    mission = in_its_world(mission, options)
    check_pictures(figures, out or Path())
    folder = RunFolder.create(mission, None if out is None else Path(out), options.backend)
    stopped = stopped_summary(mission)
    stopped["backend"] = options.backend
    with Interrupts(controls, grace, lambda: folder.write_interim(stopped)) as interrupts:
        try:
            plan = plan_for(mission, options.backend, progress)
        except UnsafePlanError as refusal:
            outcome = unflown(
                refusal_summary(mission, refusal), refusal.plan, options.backend, folder, figures, mission
            )
        else:
            save_plan(plan, folder.plan)
            attempt = recorded(mission, plan, options, folder, observers, controls, progress, interrupts)
            progress("writing the report")
            outcome = concluded(mission, attempt, folder, figures)
    if interrupts.count:
        outcome = replace(outcome, exit_status=INTERRUPTED)
    for observer in observers:
        if outcome.folder and isinstance(observer, Observer):
            observer.on_report(outcome.folder / "report.html")
        observer.on_verdict(outcome.summary["verdict"])
    return outcome


async def run_mission_async(
    mission: Mission, options: BackendOptions | None = None, **keywords: Any
) -> Outcome:
    """As run_mission, while the caller's loop goes on. Cancelling it aborts the flight, and waits for the landing."""
    keywords["controls"] = controls = keywords.get("controls") or Controls()
    return await awaited(partial(run_mission, mission, options, **keywords), controls.abort)
