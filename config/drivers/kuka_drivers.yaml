# From the source of its Sunrise FRI driver. Gravity checks the sign. Not tried on a robot.
arms: [iiwa7, iiwa14]
efforts: [[torque, -1], [torque, 1]]
references: [{topic: external_torque_broadcaster/joint_states}]
known_by: [external_torque_broadcaster/joint_states]
set_points: joint_trajectory_controller/controller_state
commands:
  trajectory: joint_trajectory_controller/joint_trajectory
quirks: {joint_names: "joint_{}"}
