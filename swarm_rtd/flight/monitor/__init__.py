"""Measuring a flight against its bounds, live or from its records."""

from swarm_rtd.moved import forwarding

__getattr__ = forwarding(__name__)
