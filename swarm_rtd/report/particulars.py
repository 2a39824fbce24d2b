"""What was flown, when, where and in which conditions, for someone who has only the report."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from swarm_rtd import __version__
from swarm_rtd.mission import Airspace, Mission, Vehicle
from swarm_rtd.planning import Plan
from swarm_rtd.report.margins import flown, off_schedule
from swarm_rtd.report.schema import Summary

_FLOWN_ON = {
    "model": "the reference model (simulated; no autopilot)",
    "emulated": "emulated vehicles (simulated; no autopilot)",
    "sih": "PX4 with its built-in simulator",
    "gazebo": "PX4 in Gazebo (simulated)",
    "lockstep": "PX4 on swarm-rtd's own physics (simulated)",
    "attach": "vehicles that swarm-rtd did not start",
}
_FAULTS = {  # as the mission names it: as the summary does, and its words
    "mass_error": ("largest_mass_error", "masses off by up to {} %", 100),
    "sensor_noise": ("sensor_noise_m", "position noise of {} m", 1),
    "sensor_bias": ("largest_sensor_bias_m", "position bias of {} m", 1),
    "delay": ("delay_s", "a delay of {} s", 1),
    "packet_loss": ("packet_loss", "{} % of packets lost", 100),
}
_POSITIONING = {"rtk": "RTK", "gnss": "an ordinary satellite receiver", "motion_capture": "motion capture"}
_INCIDENTS = 10  # that are listed
_UNKNOWN = "not recorded"


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def particulars(
    summary: Summary, described: Mapping[str, Any], plan: Plan | Mission | None
) -> list[tuple[str, str]]:
    """Titles and words. `described` has the keys of run.json, as far as they are known."""
    ours, is_flown = "backend" in summary and "logs" not in summary, flown(summary)
    weather = _conditions(summary, described) if ours else (_UNKNOWN, _UNKNOWN)
    rows = (
        ("Flown on", _flown_on(summary, described)),
        (
            "Date of the flight" if is_flown else "Date of the plan",
            _date(described.get("started")) * (is_flown or ours),
        ),
        ("Checked until", f"{summary.get('checked_until_s', 0):.1f} s" * off_schedule(summary)),
        ("Report written", f"{_date(now())}, by swarm-rtd {__version__}"),
        ("Site", _site(summary, described)),
        ("Vehicle", _vehicle(plan.vehicle if plan else None, summary, described)),
        ("Airspace", _airspace(plan.airspace) if plan else "not known"),
        ("Wind", weather[0] * (is_flown or ours)),
        ("Faults", weather[1] * (is_flown or ours)),
        ("Versions", _versions(summary, described)),
        ("Mission's SHA-256", str(described.get("mission_sha256", ""))),
    )
    return [(title, words) for title, words in rows if words]


def _flown_on(summary: Summary, described: Mapping[str, Any]) -> str:
    if not flown(summary):
        return "nothing: these are the figures of " + ("a file" if "stated_limits" in summary else "a plan")
    if "logs" in summary:
        return f"{described.get('vehicles', 'PX4')}, by their ULogs"
    backend = summary.get("backend", "")
    return _FLOWN_ON.get(backend, _UNKNOWN) + f", in the world {described.get('world')}" * (
        backend == "gazebo" and "world" in described
    )


def _date(text: object) -> str:
    try:
        return f"{datetime.fromisoformat(str(text)):%Y-%m-%d %H:%M UTC%z}".removesuffix("+0000")
    except ValueError:
        return _UNKNOWN


def _site(summary: Summary, described: Mapping[str, Any]) -> str:
    origin: Any = summary.get("origin") or described.get("origin")
    if "origin" in described and not described["origin"] and summary.get("backend") != "attach":
        origin = None  # a simulator stands somewhere all the same, which is no site
    try:
        latitude, longitude, altitude = (float(origin[key]) for key in ("latitude", "longitude", "altitude"))
    except (TypeError, LookupError, ValueError):
        return "not given"
    return (
        f"{abs(latitude):.6f}° {'NS'[latitude < 0]}, {abs(longitude):.6f}° {'EW'[longitude < 0]}, "
        f"{altitude:.0f} m above sea level. Positions are in metres east, north and up from there"
    )


def _vehicle(vehicle: Vehicle | None, summary: Summary, described: Mapping[str, Any]) -> str:
    words = [f"preset {described['vehicle']}"] if "vehicle" in described else []
    words += [f"{vehicle.mass:g} kg"] if vehicle else []
    words.append(f"radius ε = {summary['epsilon_m']:g} m")
    words += [f"allowed tracking error δ = {delta:g} m"] if (delta := summary["delta_m"]) else []
    words += [f"positioned by {how}"] if (how := _POSITIONING.get(str(described.get("positioning")))) else []
    return ", ".join(words)


def _airspace(airspace: Airspace) -> str:
    def point(place: tuple[float, float]) -> str:
        return f"({place[0]:g}, {place[1]:g})"

    if (fence := airspace.fence) is None:
        walls = "no fence"
    elif fence.polygon:
        walls = f"a fence of {len(fence.polygon)} corners: " + ", ".join(map(point, fence.polygon[:12]))
        walls += " …" * (len(fence.polygon) > 12)
    elif fence.min and fence.max:
        walls = f"a fence from {point(fence.min)} to {point(fence.max)} m"
    else:
        walls = f"a fence {fence.radius:g} m from {point(fence.center or (0, 0))}"
    count, ceiling = len(airspace.obstacles), airspace.ceiling
    return "; ".join(
        [
            f"floor {airspace.floor:g} m",
            f"ceiling {ceiling:g} m" if ceiling else "no ceiling",
            walls,
            f"{count:,} obstacle{'s' * (count > 1)}" if count else "no obstacles",
        ]
    )


def _conditions(summary: Summary, described: Mapping[str, Any]) -> tuple[str, str]:
    """The wind and the other faults: as one flight drew them, or else as the mission states them."""
    backend = summary.get("backend")
    calm = {"gazebo": "that of the world", "attach": _UNKNOWN}.get(str(backend), "none")
    try:
        if drawn := summary.get("faults"):
            east, north, _ = drawn["wind_m_s"]
            wind = _wind(
                math.hypot(east, north),
                round(math.degrees(math.atan2(north, east)) % 360),
                drawn["gusts_m_s"],
            )
            values = {name: drawn[key] for name, (key, *_) in _FAULTS.items()}
            faults = _faults(values, drawn["incidents"])
            return wind or calm, f"{faults} (seed {drawn['seed']})" if faults else "none"
        stated = described.get("faults") or {}
        given = stated.get("wind") or {}
        wind = _wind(given.get("speed", 0), given.get("towards"), given.get("gusts", 0))
        faults = _faults(stated, stated.get("incidents", ()))
    except (TypeError, LookupError, ValueError, AttributeError):
        return _UNKNOWN, _UNKNOWN
    how = (
        ", drawn for each flight"
        if flown(summary)
        else ", when it is flown; a plan is for still air and no faults"
    )
    return wind + how if wind else calm, faults + how if faults else "none"


def _amount(value: Any, factor: float = 1) -> str:
    """Of a number or a range. Empty for none."""
    low, high = value if isinstance(value, list | tuple) else (value, value)
    return (
        "" if not (low or high) else " to ".join(dict.fromkeys(f"{factor * end:.3g}" for end in (low, high)))
    )


def _bearing(towards: Any) -> str:
    """Where a wind comes from, as forecasts give it, of one that blows `towards` an angle from east, or a range."""
    low, high = towards if isinstance(towards, list | tuple) else (towards, towards)
    ends = dict.fromkeys(f"{round(270 - end) % 360:03}°" for end in (high, low))
    return "any direction" if high - low >= 360 else f"a bearing of {' to '.join(ends)}"


def _wind(speed: Any, towards: Any, gusts: Any) -> str:
    steady, gusty = _amount(speed), _amount(gusts)
    words = [f"{steady} m/s from {_bearing(towards)}"] if steady else []
    return ", ".join(words + [f"gusts of {gusty} m/s"] * bool(gusty))


def _faults(values: Mapping[str, Any], incidents: Any) -> str:
    amounts = ((words, _amount(values.get(name, 0), factor)) for name, (_, words, factor) in _FAULTS.items())
    listed = [words.format(amount) for words, amount in amounts if amount]
    for incident in incidents[:_INCIDENTS]:
        who = f" of vehicle {incident['vehicle']}" if incident["vehicle"] else ""
        when = "" if incident["at"] is None else f" at {_amount(incident['at']) or 0} s"
        listed.append(f"{incident['kind'].replace('_', ' ')}{who}{when}")
    return "; ".join(listed + [f"{len(incidents) - _INCIDENTS} more"] * (len(incidents) > _INCIDENTS))


def _versions(summary: Summary, described: Mapping[str, Any]) -> str:
    versions = described.get("versions")
    words = [f"{name} {version}" for name, version in versions.items()] if isinstance(versions, dict) else []
    words[1:1] = [f"PX4 {firmware}"] if (firmware := summary.get("firmware")) else []
    return ", ".join([*words, *filter(None, [str(described.get("system", ""))])])
