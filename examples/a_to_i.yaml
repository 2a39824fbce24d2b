# The paper's second example: 20 vehicles in a plane go from the letter A to the letter I.
version: 1
name: a-to-i
vehicle: paper
planner: {method: rtd, duration: auto}
formations:
  - {shape: text, text: A, count: 20, spacing: 12, plane: xy, center: [0, 0, 20]}
  - {shape: text, text: I, count: 20, spacing: 12, plane: xy, center: [0, 0, 20]}
