format_version: 1
mass: 1.2
center_of_mass: [0.0, 0.01, 0.06]
inertia: [0.002, 0.0, 0.0, 0.002, 0.0, 0.001]
sigma:
  mass: 0.004
  center_of_mass: [0.0001, 0.0001, 0.0002]
  inertia: [2.0e-05, 1.0e-05, 1.0e-05, 2.0e-05, 1.0e-05, 2.0e-05]
  bias: [0.01, 0.01, 0.01, 0.001, 0.001, 0.001]
sensor:
  frame: ''
  offset: [0.0, 0.0, 0.02]
  rpy: [0.0, 0.0, 0.7854]
  sign: -1
  bias: [3.0, -2.0, 5.0, 0.2, -0.1, 0.05]
  delay: 0.004
