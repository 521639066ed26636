# From the driver's source for Humble, Jazzy and Kilted, and for old bags ROS 1. Not tried on a robot.
arms: [ur3e, ur5, ur5e, ur10, ur10e, ur16e, ur20]
# Its torques are its currents, converted, and so include gravity. Asked for torques, it may still
# send currents on old robots, so gravity decides.
efforts: [[current, 1], [torque, 1]]
status:
  - io_and_status_controller/robot_mode
  - io_and_status_controller/safety_mode
  - ur_hardware_interface/robot_mode
  - ur_hardware_interface/safety_mode
accepts_commands: io_and_status_controller/robot_program_running
known_by: [io_and_status_controller/robot_program_running]
references: [{topic: force_torque_sensor_broadcaster/wrench}, {topic: wrench}]
compensated_sensor: force_torque_sensor_broadcaster/wrench
# From release 6.0 on the driver has only the second. Before, it loads both, and either may be active.
trajectory_controllers: [scaled_joint_trajectory_controller, joint_trajectory_controller]
set_points: scaled_joint_trajectory_controller/controller_state
pose: tcp_pose_broadcaster/pose
payload_service: io_and_status_controller/set_payload
commands:
  position: forward_position_controller/commands
  velocity: forward_velocity_controller/commands
  trajectory: scaled_joint_trajectory_controller/joint_trajectory
  torque: forward_effort_controller/commands
  torque_trajectory: effort_trajectory_controller/joint_trajectory
ros2_control:
  status: {gpio/robot_mode: [7, 7], gpio/safety_mode: [1, 2]}
quirks: {alphabetical: true}
