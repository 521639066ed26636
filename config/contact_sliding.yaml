# Slide along a table of unknown height under 3 N: see docs/contact_mpc.md.
/**/wrench_estimator:
  ros__parameters:
    method: contact_ekf
    contact: table
/**/contact_mpc:
  ros__parameters:
    mpc:
      max_impedance_force: 15.0
      force: [0.0, 0.0, -3.0]
      move: [0.0, 0.2, 0.0]
/**/arm_simulator:
  ros__parameters:
    simulator:
      scene: wall
      stiffness: 2570.0
      gap: 0.01
