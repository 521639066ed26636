# Our impedance on a Franka, through a trajectory controller that adds our torques to its own PD
# controller. If our commands cease, that holds the arm. It needs Jazzy or later, and is untried.
/**/effort_trajectory_controller:
  ros__parameters:
    type: joint_trajectory_controller/JointTrajectoryController
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    command_interfaces: [effort]
    state_interfaces: [position, velocity]
    # Higher gains would disturb the impedance. `wrench doctor` prints those for another arm.
    gains:
      fr3_joint1: {p: 130.5, d: 8.7}
      fr3_joint2: {p: 130.5, d: 8.7}
      fr3_joint3: {p: 130.5, d: 8.7}
      fr3_joint4: {p: 130.5, d: 8.7}
      fr3_joint5: {p: 18.0, d: 1.2}
      fr3_joint6: {p: 18.0, d: 1.2}
      fr3_joint7: {p: 18.0, d: 1.2}

/**/wrench_estimator:
  ros__parameters:
    robot: fr3
