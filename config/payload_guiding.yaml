# Hand guiding by a wrist sensor, as Farsoni and others do it: see docs/wrist_sensor.md.
# Give the robot and the payload besides. Nothing may touch the tool in the first half second.
/**/wrench_estimator:
  ros__parameters:
    method: payload_kalman
    intent_cutoff: 2.5
    tare: 0.5
/**/cartesian_admittance:
  ros__parameters:
    admittance:
      mass: [8.0, 8.0, 8.0, 0.3, 0.3, 0.3]
      damping: [80.0, 80.0, 80.0, 4.0, 4.0, 4.0]
      # The estimator's threshold is the dead band.
      dead_band: [0.0, 0.0]
