"""SVG drawings, as a renderer shows them."""

from swarm_rtd.moved import forwarding

__getattr__ = forwarding(__name__)
