# Six x500s swap sides through a yard with trees and a wall, fly back, and land on their own pads.
#   swarm-rtd run examples/gazebo_obstacles.yaml --backend gazebo
version: 2
name: gazebo-obstacles
vehicle: x500
simulator: {world: obstacles}
airspace:
  ceiling: 8                                # below the top of the wall
  fence: {min: [-17, -11], max: [17, 11]}   # inside its ends, so the gap is the only way
ground:
  pads: [[-13, -4], [-13, 0], [-13, 4], [13, -4], [13, 0], [13, 4]]
  land_on: own
formations:
  - points: [[-13, -4, 3], [-13, 0, 3], [-13, 4, 3], [13, -4, 3], [13, 0, 3], [13, 4, 3]]
    match: order
  - points: [[13, -4, 3], [13, 0, 3], [13, 4, 3], [-13, -4, 3], [-13, 0, 3], [-13, 4, 3]]
    match: order
    hold: 2
