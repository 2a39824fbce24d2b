"""The mission file as a JSON Schema, with which editors complete and check it. Made from the loader's types."""

from typing import Any

from pydantic.json_schema import models_json_schema

from swarm_rtd.mission import shapes
from swarm_rtd.mission.fields import Section
from swarm_rtd.mission.presets import PRESETS
from swarm_rtd.mission.schema import MISSION_VERSION, MissionFile
from swarm_rtd.mission.vehicles import Safety, Vehicle

_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def mission_schema() -> dict[str, Any]:
    """What depends on several keys at once is left to the loader."""
    models: list[type[Section]] = [MissionFile, Vehicle, Safety, *shapes.KINDS.values()]
    definitions = _standard(models_json_schema([(model, "validation") for model in models])[1]["$defs"])
    top, presets = definitions.pop("MissionFile"), {"enum": list(PRESETS)}
    for name in ("Vehicle", "Safety"):  # the preset gives what is left out
        del definitions[name]["required"]
    definitions["Vehicle"]["properties"]["preset"] = presets
    for name in ("Box", *(kind.__name__ for kind in shapes.KINDS.values())):
        _also(definitions[name], "rotate", {"type": "number"})
    _also(definitions["PlannerSettings"], "duration", {"const": "auto"})
    top["properties"] |= {
        "version": {"enum": list(range(1, MISSION_VERSION + 1))},
        "vehicle": {"anyOf": [presets, _reference("Vehicle")]},
        "safety": _reference("Safety"),
        "formations": {
            "type": "array",
            "minItems": 1,
            "items": {"anyOf": [_reference(kind.__name__) for kind in shapes.KINDS.values()]},
        },
    }
    _also(top, "trajectory", {"type": "string"})
    for section in (
        "safety",
        "planner",
        "controller",
        "simulator",
        "airspace",
        "reactions",
        "emergency",
        "faults",
    ):
        _also(top, section, {"type": "null"})
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "swarm-rtd mission"}
    return top | heading | {"description": "docs/missions.md describes every key.", "$defs": definitions}


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/$defs/{name}"}


def _also(section: dict[str, Any], key: str, shorthand: dict[str, Any]) -> None:
    section["properties"][key] = {"anyOf": [section["properties"][key], shorthand]}


def _standard(value: Any) -> Any:
    """Pydantic leaves some bounds under its own names."""
    if isinstance(value, dict):
        return {_BOUNDS.get(key, key): _standard(inner) for key, inner in value.items()}
    return list(map(_standard, value)) if isinstance(value, list) else value
