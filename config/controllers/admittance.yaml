# ros2_control's own admittance on our estimate; Jazzy or later. It adds our wrench to a sensor's
# reading, so give it one that reads zero, such as a mock_components/GenericSystem with force.x to
# torque.z.
#
# NOT BOUNDED: nothing here limits speed, force or joint range, or stops on a collision. Only the
# spring holds the tool, 0.25 m away under 100 N. To guide an arm by hand within limits, use
# forward_position.yaml, or the plugin in docs/ros2_control.md.
/**/admittance_controller:
  ros__parameters:
    type: admittance_controller/AdmittanceController
    joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint, wrist_1_joint, wrist_2_joint, wrist_3_joint]
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    kinematics:
      plugin_name: kinematics_interface_kdl/KinematicsInterfaceKDL
      plugin_package: kinematics_interface
      base: base_link
      tip: tool0
    ft_sensor:
      name: zero_sensor
      frame: {id: tool0}
      filter_coefficient: 0.5
    control:
      frame: {id: tool0}
    fixed_world_frame:
      frame: {id: base_link}
    # The estimate is already free of the tool's weight.
    gravity_compensation:
      frame: {id: tool0}
      CoG: {pos: [0.0, 0.0, 0.0], force: 0.0}
    admittance:
      selected_axes: [true, true, true, false, false, false]
      mass: [30.0, 30.0, 30.0, 2.0, 2.0, 2.0]
      damping_ratio: [3.0, 3.0, 3.0, 3.0, 3.0, 3.0]
      # Its damping vanishes with the stiffness, so this must not be zero.
      stiffness: [400.0, 400.0, 400.0, 30.0, 30.0, 30.0]

/**/wrench_estimator:
  ros__parameters:
    robot: ur5e
    consumer_topic: admittance_controller/wrench_reference
