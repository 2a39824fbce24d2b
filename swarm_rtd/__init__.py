"""Plan, certify and fly quadcopter formation changes.

Everything is in one world frame: x east, y north, z up, metres and seconds, ground at z = 0.
Arrays index vehicles from 0; messages and files number them from 1, as MAVLink does.
The names below load on first use, so importing this package is cheap.
"""

from importlib import import_module
from typing import Any

from swarm_rtd import moved  # noqa: F401 (keeps the old paths of modules working)

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "SurroundingsError": "errors",
    "SwarmError": "errors",
    "Mission": "mission",
    "PRESETS": "mission",
    "Vehicle": "mission",
    "load_mission": "mission",
    "parse_mission": "mission",
    "Controller": "model",
    "Dynamics": "model",
    "FeedbackLinearisation": "model",
    "IntegralAction": "model",
    "StatefulController": "model",
    "Motion": "model",
    "Quadcopter": "model",
    "Trajectory": "model",
    "simulate": "model",
    "Plan": "planning",
    "UnsafePlanError": "planning",
    "load_plan": "planning",
    "plan_mission": "planning",
    "save_plan": "planning",
    "Controls": "flight",
    "Observer": "flight",
    "Swarm": "flight",
    "fly": "flight",
    "Backend": "options",
    "BackendOptions": "options",
    "ModelSwarm": "backends",
    "read_show": "formats.shows.reading",
    "analyze": "commands.analyze",
    "export_mission": "commands.export",
    "Outcome": "commands.outcome",
    "Run": "commands.load_run",
    "load_run": "commands.load_run",
    "Tracks": "records.arrays",
    "Summary": "report.schema",
    "certify_mission": "commands.plan",
    "run_mission": "commands.run",
    "run_mission_async": "commands.run",
    "land_swarm": "commands.land",
    "run_campaign": "commands.campaign",
    "run_campaign_async": "commands.campaign",
}
__all__ = list(_HOMES)


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
