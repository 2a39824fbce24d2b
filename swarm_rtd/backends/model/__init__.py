"""The reference model, in this process."""

from swarm_rtd.moved import forwarding

__getattr__ = forwarding(__name__)
