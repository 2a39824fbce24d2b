# Takes a preset to each of its limits, then hovers for a minute. tracking.py adds the vehicle.
version: 2
name: envelope
planner: {method: assignment}
formations:
  - {shape: ring, spacing: 6, center: [0, 0, 6]}
  - {shape: ring, spacing: 6, center: [40, 0, 6]}            # speed, east
  - {shape: ring, spacing: 6, center: [40, 40, 20]}          # speed, north, climbing
  - {shape: ring, spacing: 6, center: [40, 40, 30]}          # climb
  - {shape: ring, spacing: 6, center: [46, 40, 30]}          # acceleration
  - {shape: ring, spacing: 6, center: [46, 41.5, 30]}        # jerk
  - {shape: ring, spacing: 6, center: [46, 40, 30]}          # jerk, reversed
  - {shape: sphere, spacing: 6, center: [10, 10, 14], hold: 60}   # descent, and drift
