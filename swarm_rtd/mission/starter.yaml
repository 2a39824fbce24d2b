# x is east, y north and z up, in metres. The ground is at z = 0.
version: 2
name: first-flight
vehicle: paper        # paper, sih, x500, x500-mocap or crazyflie; each has its own limits and bounds

planner: {duration: 6}              # s for each move; `auto` is the least that keeps the limits in still air
controller: {integral_pole: -2}     # lets the model hold its place in wind; without it, the paper's controller

# safety: {delta: 0.19, epsilon: 0.4}     # the allowed tracking error, and the vehicle's radius
# airspace: {ceiling: 30, fence: {radius: 50}}
# faults: {wind: {speed: [0, 2], gusts: 0.2}}     # for `swarm-rtd campaign`

formations:           # flown in order; the first says how many vehicles there are
  - shape: cuboid
    counts: [2, 2, 2]
    spacing: 2
    center: [0, 0, 4]
  - shape: ring       # or grid, disk, sphere, line, text; or `points`, or a `file`: CSV, SVG, PNG, OBJ, STL
    spacing: 2
    center: [0, 3, 5]
    hold: 1
