"""How long a move takes, and how its progress goes with time."""

from swarm_rtd.moved import forwarding

__getattr__ = forwarding(__name__)
