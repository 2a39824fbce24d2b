# The paper's 60 vehicles on real PX4. Two cores need the simulation slowed:
#   swarm-rtd run examples/px4_sixty.yaml --backend sih --speed 0.15
version: 1
name: px4-sixty
vehicle: sih
formations:
  - {shape: cuboid, counts: [5, 4, 3], spacing: 4, center: [0, 0, 9]}
  - {shape: disk, spacing: 4, center: [0, 0, 8]}
