# From the source of franka_ros2 2.5 and 3.4, and for old bags of franka_ros. Not tried on a robot.
arms: [panda, fr3]
# Plain joint_states is a 30 Hz copy.
joint_states:
  - franka/joint_states
  - franka_robot_state_broadcaster/measured_joint_states
  - franka_robot_state_broadcaster/robot_state
  - franka_state_controller/franka_states
efforts: [[torque, 1]]
status: [franka_robot_state_broadcaster/robot_state, franka_state_controller/franka_states]
# Franka reports what the robot applies.
references:
  - {topic: franka_robot_state_broadcaster/robot_state}
  - {topic: franka_robot_state_broadcaster/external_wrench_in_stiffness_frame, sign: -1}
  - {topic: franka_state_controller/franka_states}
set_points: franka_robot_state_broadcaster/desired_joint_states
pose: franka_robot_state_broadcaster/current_pose
target_pose: franka_robot_state_broadcaster/last_desired_pose
payload_service: service_server/set_load
# The driver loads no controller that takes commands from a topic: see config/controllers.
quirks: {slow_copy: joint_states}
