# From the driver's source. The sign is from users' reports, so gravity checks it. Not tried on a robot.
arms: [iiwa7, iiwa14]
namespace: lbr
joint_states: [joint_states, state]
efforts: [[torque, -1], [torque, 1]]
# Of its 10 Hz filter at 100 Hz. Where the robot description names another, that counts.
torque_lag: 0.012
status: [state]
# Its own wrench is damped and has a dead band, so the external torques serve instead.
references: [{topic: state}]
set_points: joint_trajectory_controller/controller_state
# Its torque command is an overlay on a joint impedance, which our impedance cannot use.
commands:
  position: forward_position_controller/commands
  trajectory: joint_trajectory_controller/joint_trajectory
quirks: {differenced_velocity: true, open_loop: true}
