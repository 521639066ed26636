<?xml version="1.0"?>
<!-- Nominal model, without a tool. Figures: UniversalRobots/Universal_Robots_ROS2_Description (BSD-3-Clause).
     The shapes are for display only. -->
<robot name="ur5e">
  <material name="shell"><color rgba="0.85 0.85 0.87 1"/></material>
  <material name="joint"><color rgba="0.35 0.6 0.8 1"/></material>
  <link name="base_link"/>
  <joint name="base_link_inertia_fixed" type="fixed">
    <parent link="base_link"/>
    <child link="base_link_inertia"/>
    <origin xyz="0 0 0" rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="base_link_inertia">
    <visual>
      <origin xyz="0 0 0.08125" rpy="0 0 0"/>
      <geometry><cylinder radius="0.058" length="0.1625"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="shoulder_pan_joint" type="revolute">
    <parent link="base_link_inertia"/>
    <child link="shoulder_link"/>
    <origin xyz="0 0 0.1625" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="150.0"/>
  </joint>
  <link name="shoulder_link">
    <inertial>
      <origin xyz="0 -0.00193 -0.02561"/>
      <mass value="3.761"/>
      <inertia ixx="0.0070021" ixy="1.053e-05" ixz="7.3e-07" iyy="0.00657286" iyz="-0.00049994" izz="0.00648091"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.066" length="0.1452"/></geometry>
      <material name="joint"/>
    </visual>
  </link>
  <joint name="shoulder_lift_joint" type="revolute">
    <parent link="shoulder_link"/>
    <child link="upper_arm_link"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="150.0"/>
  </joint>
  <link name="upper_arm_link">
    <inertial>
      <origin xyz="-0.2125 0 0.11336"/>
      <mass value="8.058"/>
      <inertia ixx="0.01505885" ixy="-5.4e-05" ixz="5.63e-06" iyy="0.33388086" iyz="-1.81e-06" izz="0.33247207"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.061" length="0.1342"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.2125 0 0" rpy="0 1.5708 3.14159"/>
      <geometry><cylinder radius="0.049" length="0.4250"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/>
    <child link="forearm_link"/>
    <origin xyz="-0.425 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141593" upper="3.141593" velocity="3.141593" effort="150.0"/>
  </joint>
  <link name="forearm_link">
    <inertial>
      <origin xyz="-0.2422 0 0.0265"/>
      <mass value="2.846"/>
      <inertia ixx="0.00399632" ixy="-1.365e-05" ixz="0.00137272" iyy="0.07879254" iyz="-6.6e-06" izz="0.0784851"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.056" length="0.1232"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.1961 0 0.06665" rpy="0 1.24317 3.14159"/>
      <geometry><cylinder radius="0.045" length="0.4142"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/>
    <child link="wrist_1_link"/>
    <origin xyz="-0.3922 0 0.1333" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="28.0"/>
  </joint>
  <link name="wrist_1_link">
    <inertial>
      <origin xyz="0 -0.01634 -0.0018"/>
      <mass value="1.37"/>
      <inertia ixx="0.00165491" ixy="4.38e-06" ixz="-2.82e-06" iyy="0.00126279" iyz="-0.00010157" izz="0.00135962"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.051" length="0.1122"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.04985 0" rpy="0 1.5708 -1.5708"/>
      <geometry><cylinder radius="0.041" length="0.0997"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1_link"/>
    <child link="wrist_2_link"/>
    <origin xyz="0 -0.0997 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="28.0"/>
  </joint>
  <link name="wrist_2_link">
    <inertial>
      <origin xyz="0 0.01634 -0.0018"/>
      <mass value="1.3"/>
      <inertia ixx="0.00135617" ixy="4.44e-06" ixz="2.74e-06" iyy="0.00096614" iyz="5.048e-05" izz="0.00127827"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.046" length="0.1012"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.0498 0" rpy="0 1.5708 1.5708"/>
      <geometry><cylinder radius="0.037" length="0.0996"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_3_joint" type="revolute">
    <parent link="wrist_2_link"/>
    <child link="wrist_3_link"/>
    <origin xyz="0 0.0996 0" rpy="1.5707963267948966 3.141592653589793 3.141592653589793"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="28.0"/>
  </joint>
  <link name="wrist_3_link">
    <inertial>
      <origin xyz="0 0 -0.001159"/>
      <mass value="0.365"/>
      <inertia ixx="0.00018694" ixy="6e-08" ixz="-1.7e-07" iyy="0.00018908" iyz="-9.2e-07" izz="0.00025756"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.02" rpy="0 0 0"/>
      <geometry><cylinder radius="0.041" length="0.0400"/></geometry>
      <material name="joint"/>
    </visual>
  </link>
  <joint name="flange_fixed" type="fixed">
    <parent link="wrist_3_link"/>
    <child link="flange"/>
    <origin xyz="0 0 0" rpy="0 -1.5707963267948966 -1.5707963267948966"/>
  </joint>
  <link name="flange"/>
  <joint name="tool0_fixed" type="fixed">
    <parent link="flange"/>
    <child link="tool0"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 1.5707963267948966"/>
  </joint>
  <link name="tool0"/>
  <joint name="ft_frame_fixed" type="fixed">
    <parent link="wrist_3_link"/>
    <child link="ft_frame"/>
    <origin xyz="0 0 0" rpy="3.141592653589793 0 0"/>
  </joint>
  <link name="ft_frame"/>
  <joint name="base_fixed" type="fixed">
    <parent link="base_link"/>
    <child link="base"/>
    <origin xyz="0 0 0" rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="base"/>
</robot>
