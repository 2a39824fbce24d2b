# The paper's first example: 60 vehicles go from a cuboid to a disk in 50 s, cruising east at 10 m/s.
# The paper prints no coordinates. These spacings are wide enough for its Theorem 1 to hold, as it does there.
version: 1
name: cuboid-to-disk
vehicle: paper
safety: {delta: 0.19, epsilon: 0.40}
planner: {method: rtd, duration: 50}
formations:
  - shape: cuboid
    counts: [5, 4, 3]
    spacing: 125
    center: [0, 0, 200]
    velocity: [10, 0, 0]
  - shape: disk
    count: 60
    spacing: 75
    velocity: [10, 0, 0]
