# The paper's first example on real PX4: 60 vehicles go from a cuboid to a disk in 50 s, cruising east at 10 m/s.
#   swarm-rtd run examples/lockstep_paper.yaml --backend lockstep
# They also take off, gather speed and come home. The formations are smaller than in cuboid_to_disk.yaml, where
# vehicles exceed 20 m/s, so it is the exact certificate that keeps them apart and not the paper's Theorem 1.
version: 2
name: lockstep-paper
vehicle: {preset: x500-mocap, max_speed: 12}
safety: {delta: 0.19, epsilon: 0.40}
planner: {method: rtd, duration: 50}
formations:
  - {shape: cuboid, counts: [5, 4, 3], spacing: 15, center: [0, 0, 25], velocity: [10, 0, 0]}
  - {shape: disk, count: 60, spacing: 9, velocity: [10, 0, 0]}
