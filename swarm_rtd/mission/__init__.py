"""The mission file, its formations and the vehicle presets."""

from swarm_rtd.mission.airspace import Airspace
from swarm_rtd.mission.emergency import Emergency
from swarm_rtd.mission.faults import Faults
from swarm_rtd.mission.formations import Formation
from swarm_rtd.mission.loading import Ground, Mission, load_mission, parse_mission
from swarm_rtd.mission.presets import PRESETS, Preset
from swarm_rtd.mission.reactions import Hazard, Reactions
from swarm_rtd.mission.schema import ControllerSettings, Origin, PlannerSettings
from swarm_rtd.mission.simulator import SimulatorSettings
from swarm_rtd.mission.vehicles import Safety, Vehicle

__all__ = [
    "PRESETS",
    "Airspace",
    "ControllerSettings",
    "Emergency",
    "Faults",
    "Formation",
    "Ground",
    "Hazard",
    "Mission",
    "Origin",
    "PlannerSettings",
    "Preset",
    "Reactions",
    "Safety",
    "SimulatorSettings",
    "Vehicle",
    "load_mission",
    "parse_mission",
]
