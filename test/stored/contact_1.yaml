format_version: 1
primitives:
- name: table
  kind: plane
  stiffness: [2534.3, 960.5, 24685.2]
  rest_position: [0.4079, -0.3042, 0.1313]
  point: [0.0, 0.0, 0.0]
  lets_go: true
  fitted: [stiffness, rest_position]
  tracked: []
  sigma: {stiffness.x: 1500.0, stiffness.y: 1500.0, stiffness.z: 2400.0, rest_position: 0.0003}
  not_shown: []
- name: clamp
  kind: axes
  stiffness: [500.0, 700.0, 0.0]
  rest_position: [0.4, -0.3, 0.0]
  point: [0.0, 0.0, 0.1]
  lets_go: false
  fitted: [stiffness.x, stiffness.y]
  tracked: [point.z]
  sigma: {stiffness.x: 20.0}
  not_shown: [stiffness.y]
