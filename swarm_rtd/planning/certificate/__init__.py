"""What holds at every instant of a path: distances, speeds and the airspace."""

from swarm_rtd.moved import forwarding

__getattr__ = forwarding(__name__)
