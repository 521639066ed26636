# Any ros2_control arm. The other profiles say only where they differ from this one.
joint_states: [joint_states]
set_points: set_points
commands:
  position: forward_position_controller/commands
  velocity: forward_velocity_controller/commands
  trajectory: joint_trajectory_controller/joint_trajectory
  torque: forward_effort_controller/commands
  torque_trajectory: effort_trajectory_controller/joint_trajectory
