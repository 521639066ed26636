# From the source of franka_ros2 2.5 and 3.4, of its fork multipanda_ros2 for the Panda, and for old
# bags of franka_ros. Not tried on a robot.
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
# Under torque control the robot's desired positions are not what is tracked, so the set points
# come from the trajectory controller if there is one.
trajectory_controllers: [joint_trajectory_controller]
set_points: franka_robot_state_broadcaster/desired_joint_states
pose: franka_robot_state_broadcaster/current_pose
target_pose: franka_robot_state_broadcaster/last_desired_pose
payload_service: service_server/set_load
# The driver loads no controller that takes commands from a topic: see config/controllers. Uneven
# steps on its position interface trip a reflex, so commands go through a controller on efforts.
admittance_output: trajectory
# A reflex ends the control loop before robot_mode can show it. The joint states then cease, or on
# Humble go on with their last values.
silence_advice: a reflex may have stopped the driver, see docs/franka.md#after-a-reflex
ros2_control:
  manager_parameters: [robot_type, load_gripper, arm_prefix]
  effort_gains:
    p: [600.0, 600.0, 600.0, 600.0, 250.0, 150.0, 50.0]
    d: [30.0, 30.0, 30.0, 30.0, 10.0, 10.0, 5.0]
quirks: {slow_copy: joint_states}
