"""The whole of `plan`: from a mission to a certified plan and its preview."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from swarm_rtd.commands.outcome import Outcome
from swarm_rtd.errors import InputError, need
from swarm_rtd.mission import Mission
from swarm_rtd.mission.own_parts import PathMethod
from swarm_rtd.options import Backend, Picture, Progress
from swarm_rtd.planning import Plan, UnsafePlanError, plan_mission, save_plan
from swarm_rtd.report.content import plan_report
from swarm_rtd.report.previews import remove, stale_preview
from swarm_rtd.report.run_folder import RunFolder
from swarm_rtd.report.schema import Summary
from swarm_rtd.report.summary import plan_summary, refusal_summary

_LINKED_TRACKING_SHARE = 0.5  # of δ for the reference model, where links and sensors add errors of their own


def plan_for(mission: Mission, backend: Backend, progress: Progress | None = None) -> Plan:
    """The plan that this backend flies. All but the model take off and land."""
    if backend is Backend.MODEL:
        return plan_mission(mission, progress=progress)
    return plan_mission(mission, from_ground=True, tracking_share=_LINKED_TRACKING_SHARE, progress=progress)


def certify_mission(
    mission: Mission,
    backend: Backend = Backend.MODEL,
    *,
    out: Path | None = None,
    figures: Picture | None = None,
    progress: Progress | None = None,
    method: PathMethod | None = None,
) -> Outcome:
    """Plan and certify, and fly nothing. Files are written only if `out` is given, in place of any preview there."""
    check_pictures(figures, out)
    mission = mission.with_parts(method=method).for_backend(backend)
    stale = [] if out is None else stale_preview(Path(out), mission)
    create = partial(
        RunFolder.create, mission, Path(out or ""), Backend(backend), preview=True, again=bool(stale)
    )
    folder = None if out is None or stale else create()
    plan: Plan | None
    try:
        certified = plan = plan_for(mission, Backend(backend), progress)
        summary = plan_summary(mission, plan)
    except UnsafePlanError as refusal:
        certified, plan, summary = None, refusal.plan, refusal_summary(mission, refusal)
    if stale:  # only now, so that an interrupted plan leaves the old one
        remove(stale_preview(Path(out or ""), mission))
        folder = create()
    if folder and certified:
        save_plan(certified, folder.plan)
    return unflown(summary, plan, backend, folder, figures, mission)


def check_pictures(figures: Picture | None, out: Path | None) -> None:
    if figures:
        need("matplotlib", "--figures", extra="figures")
        if out is None:
            raise InputError("--figures needs --out")


def unflown(
    summary: Summary,
    plan: Plan | None,
    backend: Backend,
    folder: RunFolder | None,
    figures: Picture | None = None,
    mission: Mission | None = None,
) -> Outcome:
    summary["backend"] = backend
    if folder:
        folder.write_report(replace(plan_report(summary, plan), mission=mission), figures)
    return Outcome.of(summary, folder.path if folder else None)
