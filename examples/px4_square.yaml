# Four PX4 vehicles take off, turn a square into a line, and land.
#   swarm-rtd run examples/px4_square.yaml --backend sih
version: 1
name: px4-square
vehicle: sih
formations:
  - {shape: grid, counts: [2, 2], spacing: 6, center: [0, 0, 8]}
  - {shape: line, spacing: 6, center: [0, 10, 10], hold: 3}
