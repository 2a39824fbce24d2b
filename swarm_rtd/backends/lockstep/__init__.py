"""Stock PX4 processes on swarm-rtd's own physics, all on one clock."""
