# From the source of its Sunrise FRI driver. Gravity checks the sign. Not tried on a robot.
arms: [iiwa7, iiwa14]
efforts: [[torque, -1], [torque, 1]]
status: [fri_state_broadcaster/fri_state]
references: [{topic: external_torque_broadcaster/joint_states}]
known_by: [external_torque_broadcaster/joint_states]
set_points: joint_trajectory_controller/controller_state
commands:
  trajectory: joint_trajectory_controller/joint_trajectory
ros2_control:
  has_velocity: false
  status: {fri_state/safety_state: [0, 0], fri_state/drive_state: [2, 2]}
  links: {root: base_link, flange: tool0, flange_offset: [0.0, 0.0, 0.026]}
quirks: {joint_names: "joint_{}"}
