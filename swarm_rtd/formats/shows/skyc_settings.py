"""The limits that a Skybrush show states, and its keys that are not read."""

import re
import reprlib
from collections.abc import Callable, Collection, Mapping
from typing import Any

from swarm_rtd.formats.bound_words import names_a_bound
from swarm_rtd.formats.limits import MAX_COORDINATE
from swarm_rtd.formats.remarks import Remarks, quoted

STATED_LIMITS = (
    "minDistance",
    "maxAltitude",
    "maxVelocityXY",
    "maxVelocityZ",
    "maxVelocityZUp",
    "maxAccelerationXY",
    "maxAccelerationZ",
    "maxAccelerationZUp",
    "maxYawRate",
    "minNavAltitude",
)
_SPELLINGS = {name.lower(): name for name in STATED_LIMITS}
_DECORATION = {"meta", "media", "cues", "lights", "cameras", "title", "pyro", "landingTime"}
_FLIGHT_WORDS = re.compile(r"trajector|points|drones|swarm|settings|take_?off|yaw|\$ref", re.IGNORECASE)
_KIND = "keys that were not read"


def stated_limits(validation: Mapping[str, Any], file: str, remarks: Remarks) -> dict[str, float]:
    """By their camelCase names, however they are spelled."""
    limits: dict[str, float] = {}
    keys: dict[str, str] = {}
    for key, value in validation.items():
        if value is None:
            continue
        if not (name := _SPELLINGS.get(re.sub(r"[-_\s]", "", key).lower())):
            remarks.doubt(
                _KIND, f"{quoted(file)} states {quoted(key)} in settings.validation, which is not checked"
            )
            continue
        if type(value) not in (int, float) or not abs(value) <= MAX_COORDINATE:
            raise ValueError(
                f"{key:.60}: {reprlib.repr(value)} is not a number within ±{MAX_COORDINATE:,.0f}"
            )
        if limits.setdefault(name, float(value)) != value:
            raise ValueError(
                f"{keys[name]:.60} is {limits[name]:g}, but {key:.60} is {value:g}; keep one of them"
            )
        keys[name] = key
    return {name: limits[name] for name in STATED_LIMITS if name in limits}


def name_unread_keys(
    section: Mapping[str, Any], read: Collection[str], where: str, file: str, remarks: Remarks
) -> None:
    """`where` is the path of keys to `section`, with its closing dot."""
    for key, value in section.items():
        if key in read or value is None or value in ({}, []):
            continue
        name = quoted(where + key)
        if key == "meta" and _has_key(value, names_a_bound):
            remarks.doubt(_KIND, f"{name} in {quoted(file)} was not read, and may hold a bound")
        elif key in _DECORATION or _is_no_fence(key, value):
            remarks.harmless(f"the key {name}")
        elif "fence" in key.lower():
            remarks.doubt(_KIND, f"{quoted(file)} has a geofence in {name}, which is not checked")
        elif _has_key({key: value}, lambda word: names_a_bound(word) or bool(_FLIGHT_WORDS.search(word))):
            remarks.doubt(_KIND, f"{name} in {quoted(file)} was not read, and may hold a vehicle or a bound")
        else:
            remarks.harmless(f"the key {name}")


def _is_no_fence(key: str, value: Any) -> bool:
    """One that is switched off, or has no shape."""
    if key != "geofence" or not isinstance(value, dict):
        return False
    shapeless = all(
        inner in (None, [], {}) or word in ("version", "action", "enabled") for word, inner in value.items()
    )
    return shapeless or value.get("enabled") is False


def _has_key(value: Any, matters: Callable[[str], bool]) -> bool:
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            if any(map(matters, value)):
                return True
            value = list(value.values())
        if isinstance(value, list):
            waiting += [inner for inner in value if isinstance(inner, dict | list)]
    return False
