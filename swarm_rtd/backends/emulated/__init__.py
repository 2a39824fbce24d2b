"""The reference model behind MAVLink."""

from swarm_rtd.moved import forwarding

__getattr__ = forwarding(__name__)
