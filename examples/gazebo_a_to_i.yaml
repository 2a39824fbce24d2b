# The paper's method on real PX4: 20 x500s take off in Gazebo, go from the letter A to the letter I, and land.
#   swarm-rtd run examples/gazebo_a_to_i.yaml --backend gazebo
version: 1
name: gazebo-a-to-i
vehicle: x500
planner: {method: rtd}
formations:
  - {shape: text, text: A, count: 20, spacing: 4.5, plane: xy, center: [0, 0, 6]}
  - {shape: text, text: I, count: 20, spacing: 4.5, plane: xy, center: [0, 0, 6], hold: 2}
