# Hand guiding and `wrench excite` through a trajectory controller, here on a Franka. It rests at
# the last point if our process dies. The gains are a start, and untried.
/**/joint_trajectory_controller:
  ros__parameters:
    type: joint_trajectory_controller/JointTrajectoryController
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    # The robot adds gravity. Its position interface would trip on a stream that is not smooth.
    command_interfaces: [effort]
    state_interfaces: [position, velocity]
    # Otherwise a new trajectory starts from the measured position, which lags under these gains.
    # On Humble this parameter is called open_loop_control.
    interpolate_from_desired_state: true
    # A cancelled motion brakes, from version 4.39 on Jazzy and 5.14 on Kilted. Older ones ignore
    # this, and hold the arm at once. In rad/s², and no less than the motion's own acceleration.
    constraints:
      decelerate_on_cancel: true
      fr3_joint1: {max_deceleration_on_cancel: 4.0}
      fr3_joint2: {max_deceleration_on_cancel: 4.0}
      fr3_joint3: {max_deceleration_on_cancel: 4.0}
      fr3_joint4: {max_deceleration_on_cancel: 4.0}
      fr3_joint5: {max_deceleration_on_cancel: 4.0}
      fr3_joint6: {max_deceleration_on_cancel: 4.0}
      fr3_joint7: {max_deceleration_on_cancel: 4.0}
    gains:
      fr3_joint1: {p: 600.0, d: 30.0}
      fr3_joint2: {p: 600.0, d: 30.0}
      fr3_joint3: {p: 600.0, d: 30.0}
      fr3_joint4: {p: 600.0, d: 30.0}
      fr3_joint5: {p: 250.0, d: 10.0}
      fr3_joint6: {p: 150.0, d: 10.0}
      fr3_joint7: {p: 50.0, d: 5.0}

/**/wrench_estimator:
  ros__parameters:
    robot: fr3

/**/cartesian_admittance:
  ros__parameters:
    admittance:
      output: trajectory
    control:
      command_topic: joint_trajectory_controller/joint_trajectory
