"""The things that fly. Each gives the orchestrator a Swarm."""

from swarm_rtd.backends.model.swarm import ModelSwarm
from swarm_rtd.backends.opening import Opened, open_swarm

__all__ = ["ModelSwarm", "Opened", "open_swarm"]
