"""Any vehicles that speak PX4's MAVLink."""

from swarm_rtd.moved import forwarding

__getattr__ = forwarding(__name__)
