# Twelve PX4 vehicles in a gusty wind, on swarm-rtd's own physics.
#   swarm-rtd run examples/lockstep_wind.yaml --backend lockstep
version: 2
name: lockstep-wind
vehicle: x500
controller: {poles: [-6, -6, -6, -6]}   # only so that the reference model, too, holds δ in this wind
faults:
  wind: {speed: 5, towards: 0, gusts: 1.5}
formations:
  - {shape: grid, counts: [4, 3], spacing: 4, center: [0, 0, 5]}
  - {shape: ring, spacing: 4, center: [15, 0, 6], hold: 3}
