# Twelve PX4 vehicles take off, turn a cuboid into a ring, and land.
#   swarm-rtd run examples/px4_twelve.yaml --backend sih
version: 1
name: px4-twelve
vehicle: sih
formations:
  - {shape: cuboid, counts: [3, 2, 2], spacing: 6, center: [0, 0, 9]}
  - {shape: ring, spacing: 6, center: [15, 0, 10], hold: 3}
