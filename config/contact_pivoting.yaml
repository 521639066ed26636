# Turn about a corner whose place is unknown, with 15 N on either side: see docs/contact_mpc.md.
/**/wrench_estimator:
  ros__parameters:
    method: contact_ekf
    contact: hinge
/**/contact_mpc:
  ros__parameters:
    mpc:
      max_impedance_force: 30.0
      force_weight: 2.0e-5
      speed: 0.015
      force: [15.0, 0.0, -15.0]
      turn: [0.0, -0.5, 0.0]
/**/arm_simulator:
  ros__parameters:
    simulator:
      scene: corner
      stiffness: 2570.0
      gap: 0.005
      tip: [0.0, 0.0, 0.1]
