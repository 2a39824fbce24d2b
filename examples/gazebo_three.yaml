# Three x500s take off in Gazebo, turn a line into a triangle, and land. `docker compose up` flies this one.
#   swarm-rtd run examples/gazebo_three.yaml --backend gazebo
version: 1
name: gazebo-three
vehicle: x500
formations:
  - {shape: line, count: 3, spacing: 5, center: [0, 0, 6]}
  - {shape: ring, spacing: 5, plane: xz, center: [0, 12, 9], hold: 3}
