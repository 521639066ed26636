# The tool's tip turns in the corner between a floor and a wall, whose places are first guesses.
format_version: 1
primitives:
  - name: floor
    stiffness: [0.0, 0.0, 2570.0]
    rest_position: [0.51, 0.0, 0.47]
    point: [0.0, 0.0, 0.1]
    lets_go: true
    fitted: [rest_position]
    tracked: [rest_position]
  - name: wall
    stiffness: [-3300.0, 0.0, 0.0]
    rest_position: [0.51, 0.0, 0.47]
    point: [0.0, 0.0, 0.1]
    lets_go: true
    fitted: [rest_position]
    tracked: [rest_position]
