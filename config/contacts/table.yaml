# A soft table of unknown height: a first guess, here for the simulated Panda.
format_version: 1
primitives:
  - name: table
    stiffness: [0.0, 0.0, 2570.0]
    rest_position: [0.475, 0.0, 0.574]
    lets_go: true
    fitted: [stiffness, rest_position]
    tracked: [rest_position]
