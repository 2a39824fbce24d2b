"""A show's files against the bounds that we are given and those that they state themselves."""

from typing import cast

import numpy as np

from swarm_rtd.checks import Kind, Rules, verdict_of
from swarm_rtd.formats.shows.show import Show
from swarm_rtd.mission import Safety
from swarm_rtd.planning.certificate.show_bounds import jump_problems, jumps_in, measure_show
from swarm_rtd.report.checklist import alone, checklist, evidence_entry, reasons_in
from swarm_rtd.report.schema import SUMMARY_VERSION, Extras, JumpEntry, Summary
from swarm_rtd.report.summary import figures, violations

_JUMP_LISTED = 0.001  # m
_JUMPS_LISTED = 100
_UNDERGROUND = 0.1  # m
_ALWAYS_GIVEN = {
    Kind.MAX_ALTITUDE: "max_altitude_m",
    Kind.SPEED: "max_speed_m_s",
    Kind.CLIMB: "max_climb_m_s",
    Kind.DESCENT: "max_descent_m_s",
}


def check_show(show: Show, name: str, delta: float, epsilon: float) -> Summary:
    """Vehicles must be 2(δ + ε) apart in the air, and 2ε on the ground."""
    safety, stated, names = Safety.model_construct(delta=delta, epsilon=epsilon), show.limits, show.labels
    rules = Rules(safety, stated=stated, underground=_UNDERGROUND, planned=True)
    measured, problems = measure_show(show, rules, also=_ALWAYS_GIVEN), [*show.doubts, *jump_problems(show)]
    unmeasured = {Kind.SEPARATION: "nothing leaves the ground", Kind.TRACKING: "nothing was flown"}
    entries = checklist(rules, measured, on="file", unmeasured=unmeasured | alone(show.vehicles))
    own = 0.0 if stated.get("minNavAltitude") else stated.get("minDistance", 0.0)
    return {
        "version": SUMMARY_VERSION,
        "verdict": verdict_of(measured, problems=problems),
        "reasons": [*problems, *reasons_in(measured, names)],
        "notes": [
            f"Vehicles must be 2(δ + ε) apart in the air, with δ = {delta:g} m and ε = {epsilon:g} m.",
            *show.notes,
        ],
        "name": name,
        "vehicles": show.vehicles,
        "duration_s": show.duration,
        "delta_m": delta,
        "epsilon_m": epsilon,
        "required_separation_m": max(safety.planned_separation, own),
        "rotor_speed_limit_rad_s": None,
        "bounds": [*entries, evidence_entry(not problems, "file")],
        **violations(measured, names),
        **figures(measured.extremes),
        **cast(Extras, {key: measured.extremes[kind].value for kind, key in _ALWAYS_GIVEN.items()}),
        "stated_limits": dict(stated),
        "jumps": _jumps(show),
        "tracks": list(show.names),
        "transitions": [],
        "take_off": [],
        "landing": [],
    }


def _jumps(show: Show) -> list[JumpEntry]:
    """The largest first."""
    gaps = jumps_in(show)
    return [
        {"vehicle": int(show.owners[k]) + 1, "time_s": float(show.spans[k, 1]), "distance_m": float(gaps[k])}
        for k in np.argsort(-gaps)[:_JUMPS_LISTED]
        if gaps[k] > _JUMP_LISTED
    ]
