version: 1
name: released
ground: {}
planner: {blend: quintic}
airspace: {ceiling: 20, fence: {radius: 30}}
faults: {seed: 3, wind: {speed: [0, 0.1]}, sensor_noise: 0.002}
vehicle: x500
formations:
  - {points: [[0, 0, 2.5], [3, 0, 2.5]]}
  - {points: [[0, 1, 3], [2, 3, 3]]}
