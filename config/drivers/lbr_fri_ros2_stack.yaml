# From the driver's source. The sign is from users' reports, so gravity checks it. Not tried on a robot.
arms: [iiwa7, iiwa14]
namespace: lbr
# Newer releases call the topic `state` `lbr_state`.
joint_states: [joint_states, state, lbr_state]
efforts: [[torque, -1], [torque, 1]]
# Of its 10 Hz filter at 100 Hz. Where the robot description names another, that counts.
torque_lag: 0.012
status: [state, lbr_state]
# Its own wrench is damped and has a dead band, so the external torques serve instead.
references: [{topic: state}, {topic: lbr_state}]
set_points: joint_trajectory_controller/controller_state
# Its torque command is an overlay on a joint impedance, which our impedance cannot use.
commands:
  position: forward_position_controller/commands
  trajectory: joint_trajectory_controller/joint_trajectory
# It smooths commands over joint_position_tau, so a blow lasts longer. At half the usual speed, that
# is no harder than without the filter.
max_speed: 0.07
ros2_control:
  # Newer releases put the robot's name before the sensor's. The plugin finds that in the description.
  status: {auxiliary_sensor/safety_state: [0, 0], auxiliary_sensor/drive_state: [2, 2]}
quirks: {differenced_velocity: true, open_loop: true, command_lag: 0.04}
