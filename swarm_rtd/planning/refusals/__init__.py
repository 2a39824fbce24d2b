"""Why a mission has no safe plan, and what would give it one."""

from swarm_rtd.moved import forwarding

__getattr__ = forwarding(__name__)
