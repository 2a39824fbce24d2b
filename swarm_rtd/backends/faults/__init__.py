"""A mission's faults, drawn for one flight and inflicted on any swarm."""
