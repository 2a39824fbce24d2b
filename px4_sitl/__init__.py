"""Starts and stops PX4 SITL instances. It knows nothing of missions or plans."""

from px4_sitl.install import Px4Install
from px4_sitl.launcher import Px4Processes
from px4_sitl.ports import claim_ports, ensure_free
from px4_sitl.vehicles import Px4Vehicle, sih_vehicles

__all__ = ["Px4Install", "Px4Processes", "Px4Vehicle", "claim_ports", "ensure_free", "sih_vehicles"]
