# A small show from the ground and back: a word, a drawing, a spinning globe and a ring, inside a fence.
#   swarm-rtd export examples/show.yaml --format skyc --out show.skyc
version: 1
name: show
vehicle: x500
vehicles: 40
safety: {downwash: 1.5}
airspace: {ceiling: 60, fence: {radius: 50}}
ground: {center: [0, 0]}
formations:
  - {shape: text, text: HI, center: [0, 0, 25], heading: -90, hold: 4}
  - {file: logo.svg, center: [0, 0, 30], hold: 4}
  - {shape: sphere, radius: 8, center: [0, 0, 25], hold: 14, spin: 180}
  - {shape: ring, count: 24, radius: 12, rotate: [30, 0, 0], center: [0, 0, 20], hold: 2}   # 16 vehicles park
