# How often does this mission break its bounds in a light wind?
#   swarm-rtd campaign examples/windy.yaml --runs 200
version: 1
name: windy
vehicle: x500
formations:
  - {shape: grid, counts: [4, 3], spacing: 3, center: [0, 0, 10]}
  - {shape: ring, spacing: 3, center: [10, 0, 12]}
faults:
  wind: {speed: [0, 1.5], gusts: 0.4}
  sensor_noise: 0.02
# Flying on after a stray shows the δ that the whole mission needs.
reactions: {tracking: warn}
