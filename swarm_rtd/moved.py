"""Where released modules used to be. Each old path still imports, and gives the names of its successor."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# The old package, the new one, and the modules that went from one to the other. old:new is a change of name,
# and a module that was split is listed once for each part.
_TABLE = (
    ("formats", "formats.tables", "table rows headings numerals columns"),
    ("formats", "formats.shows", "show reading track_set track_tables skyc skyc:skyc_writing references"),
    ("formats", "formats.svg", "svg:outlines svg_tree:tree"),
    ("planning", "planning.paths", "path rtd frames assignment bending"),
    ("planning", "planning.certificate", "certificate:pairs hulls show_certificate:tracks envelope"),
    ("planning", "planning.timing", "timing:search blends limits:flyable"),
    ("planning", "planning.refusals", "refusals:reasons"),
    ("planning", "flight.steering", "ramps brakes homing obstacles:lost"),
    ("planning", "records", "course_storage"),
    ("flight", "flight.steering", "pilot controls"),
    ("flight", "flight.monitor", "monitor alignment separation tracking thinning findings"),
    ("flight", "flight.hazards", "lookout:detection watch:alarms"),
    ("flight", "records", "recorder recording foxglove"),
    ("logs", "records.ulogs", "clocks insights matching setpoints tracks ulog"),
    ("analysis", "records", "evidence from_run from_logs"),
    ("analysis", "report", "summary show_check:show_summary margins report:content tables figures"),
    ("backends", "backends.model", "model:swarm airframes"),
    ("backends", "backends.emulated", "emulated:fleet emulated_vehicle:vehicle"),
    ("backends", "backends.px4", "px4:swarm px4_checks:checks px4_commands:commands px4_state:state"),
    ("backends", "backends.px4", "link protocol clocks clock_query fleet attach shards"),
    ("backends", "backends.faults", "troubles:drawn faulty:swarm"),
    ("backends", "geodesy", "local_frames"),
    ("campaign", "commands.campaign", "journal running statistics trial workers"),
    ("cli", "cli", "flying:plan flying:run files:export files:analyze"),
    ("", "", "logs:records.ulogs analysis:report"),
    ("", "report", "run_folder pages"),
    ("", "observers", "live mqtt broker"),
    ("", "commands", "runs:run runs:plan flying:attempt analyzing:analyze exporting:export"),
    (
        "",
        "commands",
        "writers writers:skybrush campaign sitl doctor",
    ),
)
MOVED: dict[str, list[str]] = {"px4_sitl.standing": ["px4_sitl.notice"]}
for _old, _new, _modules in _TABLE:
    for _was, _, _now in (module.partition(":") for module in _modules.split()):
        MOVED.setdefault(".".join(filter(None, ("swarm_rtd", _old, _was))), []).append(
            ".".join(filter(None, ("swarm_rtd", _new, _now or _was)))
        )


def forwarding(old: str) -> Callable[[str], Any]:
    """The `__getattr__` of an old path. A package that took a module's name sets it itself."""

    def look_up(name: str) -> Any:
        if not name.startswith("__") and not find_spec(f"{old}.{name}"):
            for successor in map(import_module, MOVED[old]):
                if hasattr(successor, name):
                    return getattr(successor, name)
        if name == "__all__":
            return [one for new in map(import_module, MOVED[old]) for one in vars(new) if one[0] != "_"]
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return look_up


class _OldPaths:
    """Asked last, and so only for what is no longer there."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        """A plain one will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarding(module.__name__)


sys.meta_path.append(_OldPaths())
