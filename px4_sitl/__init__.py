"""Starts and stops PX4 SITL instances and Gazebo. It knows nothing of missions or plans."""

from px4_sitl.gazebo import GazeboServer, find_gazebo
from px4_sitl.install import Px4Install
from px4_sitl.launcher import Px4Processes
from px4_sitl.ports import claim_ports, ensure_free
from px4_sitl.vehicles import Px4Vehicle, gazebo_vehicles, sih_vehicles
from px4_sitl.world import World

__all__ = [
    "GazeboServer",
    "Px4Install",
    "Px4Processes",
    "Px4Vehicle",
    "World",
    "claim_ports",
    "ensure_free",
    "find_gazebo",
    "gazebo_vehicles",
    "sih_vehicles",
]
