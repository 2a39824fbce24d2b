"""A show's files against the bounds that we are given and those that they state themselves."""

from dataclasses import replace

import numpy as np

from swarm_rtd.analysis.summary import SUMMARY_VERSION, Summary, figure
from swarm_rtd.flight import Verdict
from swarm_rtd.flight.findings import Kind
from swarm_rtd.formats.show import Show
from swarm_rtd.mission import PRESETS, Airspace
from swarm_rtd.planning.certificate import ROUNDING
from swarm_rtd.planning.envelope import show_demands
from swarm_rtd.planning.show_certificate import show_separation

_JUMP_LISTED = 0.001  # m
_JUMP_TOLERATED = 0.01  # m; where a track jumps further, the file does not say where the vehicle goes
_JUMPS_LISTED = 100
_UNDERGROUND = 0.1  # m


def check_show(show: Show, name: str, delta: float, epsilon: float) -> Summary:
    """Vehicles must be 2(δ + ε) apart in the air, and 2ε on the ground."""
    separation, stated = show_separation(show), show.limits
    required, reasons = 2 * (delta + epsilon), []
    for closest, where, bound, source in (
        (separation.air, "in the air", required, "2(δ + ε) is" if delta else "2ε is"),
        (separation.air, "in the air", stated.get("minDistance", 0.0), "the file's own minDistance is"),
        (separation.ground, "on the ground", 2 * epsilon, "2ε is"),
    ):
        if closest and closest.value < bound - ROUNDING:
            first, second = (vehicle + 1 for vehicle in closest.vehicles)
            reasons.append(
                f"at {closest.time:.2f} s vehicles {first} and {second} are {closest.value:.4f} m apart {where}, "
                f"and {source} {bound:g} m"
            )

    # With the ceiling at 1 m and the floor at 0, the distances beyond them give the extreme heights.
    demands = show_demands(show, PRESETS["paper"].vehicle, Airspace(ceiling=1), 0.0)
    highest = replace(demands["ceiling"], name="altitude", peak=demands["ceiling"].peak + 1)
    depth = replace(demands["floor"], name="depth below the ground", limit=_UNDERGROUND)
    for key, demand in (
        ("maxAltitude", highest),
        ("maxVelocityXY", demands["max_speed"]),
        ("maxVelocityZ", demands["max_climb"]),
        ("maxVelocityZ", demands["max_descent"]),
    ):
        if not (limited := replace(demand, limit=stated.get(key))).met:
            reasons.append(f"vehicle {(demand.vehicle or 0) + 1}: {limited}, the file's own {key}")
    if not depth.met:
        reasons.append(f"vehicle {(depth.vehicle or 0) + 1}: {depth}")
    verdict = Verdict.FAIL if reasons else Verdict.PASS

    jumps = _jumps(show)
    if jumps and (worst := jumps[0])["distance_m"] > _JUMP_TOLERATED:
        reasons.append(
            f"the track of vehicle {worst['vehicle']} jumps by {worst['distance_m']:.3f} m at {worst['time_s']:.2f} s"
        )
        verdict = Verdict.worst([verdict, Verdict.INCOMPLETE])
    return {
        "version": SUMMARY_VERSION,
        "verdict": verdict,
        "reasons": reasons,
        "notes": [
            f"The bound in the air is the file's own minDistance; 2(δ + ε) is {required:g} m."
            if stated.get("minDistance", 0.0) > required
            else f"The bound in the air is 2(δ + ε), with δ = {delta:g} m and ε = {epsilon:g} m."
        ],
        "name": name,
        "vehicles": show.vehicles,
        "duration_s": show.duration,
        "delta_m": delta,
        "epsilon_m": epsilon,
        "required_separation_m": max(required, stated.get("minDistance", 0.0)),
        "rotor_speed_limit_rad_s": None,
        **figure(Kind.SEPARATION, separation.air),
        **figure(Kind.GROUND_SEPARATION, separation.ground),
        **figure(Kind.TRACKING, None),
        **figure(Kind.ROTOR_SPEED, None),
        "max_altitude_m": highest.peak,
        **{f"{key}_m_s": demands[key].peak for key in ("max_speed", "max_climb", "max_descent")},
        "stated_limits": dict(stated),
        "jumps": jumps,
        "tracks": list(show.names),
        "transitions": [],
        "take_off": [],
        "landing": [],
    }


def _jumps(show: Show) -> list[dict[str, float]]:
    """The largest first."""
    gaps = np.linalg.norm(show.controls[1:, 0] - show.controls[:-1, -1], axis=1) * (np.diff(show.owners) == 0)
    return [
        {"vehicle": int(show.owners[k]) + 1, "time_s": float(show.spans[k, 1]), "distance_m": float(gaps[k])}
        for k in np.argsort(-gaps)[:_JUMPS_LISTED]
        if gaps[k] > _JUMP_LISTED
    ]
