# A show of 200 vehicles under a ceiling of 120 m: text, a filled logo and a mesh. docs/show.md walks through it.
#   swarm-rtd plan examples/night_show.yaml --out preview
#   swarm-rtd export examples/night_show.yaml --format skyc --out night.skyc
version: 2
name: Night over Zürich
vehicle: x500
vehicles: 200
origin: {latitude: 47.3545, longitude: 8.5365, altitude: 408}
airspace: {ceiling: 120, fence: {min: [-100, -50], max: [100, 50]}}
ground: {center: [0, 0], takeoff_height: 3}
formations:
  - {name: greeting, shape: text, text: "Grüezi\nZürich!", color: "#ffb030", center: [0, 0, 60], heading: -90, hold: 10}
  - {name: balloon, file: balloon.svg, fill: true, height: 70, center: [0, 0, 72], at: 90, hold: 10}
  - {name: gem, file: gem.obj, width: 60, color: "#60e0ff", center: [0, 0, 65], hold: 20, spin: 90}
