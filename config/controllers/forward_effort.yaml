# Our impedance on a Franka under Humble, whose trajectory controller takes no torques. On later
# distributions use effort_trajectory.yaml, which holds the arm if our commands cease.
/**/forward_effort_controller:
  ros__parameters:
    type: forward_command_controller/ForwardCommandController
    interface_name: effort
    # Commands carry no names, so this order must be the arm's, base first.
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]

/**/wrench_estimator:
  ros__parameters:
    robot: fr3

/**/cartesian_impedance:
  ros__parameters:
    control:
      command_topic: forward_effort_controller/commands
      # If our process dies, the last torque stays in force. Set this to true to accept that.
      allow_persistent_output: false
