# Hand guiding through ros2_control's forward controller. Like every file here, it serves as the
# spawner's --param-file and as our config:=. None has been tried on a robot.
/**/forward_position_controller:
  ros__parameters:
    type: forward_command_controller/ForwardCommandController
    interface_name: position
    # Commands carry no names, so this order must be the arm's, base first.
    joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint, wrist_1_joint, wrist_2_joint, wrist_3_joint]

/**/wrench_estimator:
  ros__parameters:
    robot: ur5e

/**/cartesian_admittance:
  ros__parameters:
    admittance:
      output: position
    control:
      command_topic: forward_position_controller/commands
