# cartesian_controllers' compliance on our estimate. It ignores frame_id and takes the wrench as in
# ft_sensor_ref_link, so leave axes and tcp alone.
#
# NOT BOUNDED: none of our limits on speed, force or joint range applies, nor our collision stop.
# Only the spring holds the tool, 0.2 m away under 100 N. To guide an arm by hand within limits, use
# forward_position.yaml, or the plugin in docs/ros2_control.md.
/**/cartesian_compliance_controller:
  ros__parameters:
    type: cartesian_compliance_controller/CartesianComplianceController
    joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint, wrist_1_joint, wrist_2_joint, wrist_3_joint]
    command_interfaces: [position]
    robot_base_link: base_link
    end_effector_link: tool0
    ft_sensor_ref_link: tool0
    compliance_ref_link: tool0
    stiffness: {trans_x: 500.0, trans_y: 500.0, trans_z: 500.0, rot_x: 50.0, rot_y: 50.0, rot_z: 50.0}
    solver: {error_scale: 0.1, iterations: 1}
    pd_gains:
      trans_x: {p: 0.02}
      trans_y: {p: 0.02}
      trans_z: {p: 0.02}
      rot_x: {p: 0.2}
      rot_y: {p: 0.2}
      rot_z: {p: 0.2}

/**/wrench_estimator:
  ros__parameters:
    robot: ur5e
    consumer_topic: cartesian_compliance_controller/ft_sensor_wrench
