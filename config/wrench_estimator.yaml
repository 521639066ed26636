# For the node (--params-file) and for every command (--config). docs/parameters.md has the rest.
/**/wrench_estimator:
  ros__parameters:
    robot: ur5e
    method: bayesian
    axes: tool
    tcp: [0.0, 0.0, 0.0]
    payload:
      mass: 0.0
      center_of_mass: [0.0, 0.0, 0.0]
