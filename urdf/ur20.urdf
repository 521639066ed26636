<?xml version="1.0"?>
<!-- Nominal model, without a tool. Figures: UniversalRobots/Universal_Robots_ROS2_Description (BSD-3-Clause).
     The shapes are for display only. -->
<robot name="ur20">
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
      <origin xyz="0 0 0.11815" rpy="0 0 0"/>
      <geometry><cylinder radius="0.104" length="0.2363"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="shoulder_pan_joint" type="revolute">
    <parent link="base_link_inertia"/>
    <child link="shoulder_link"/>
    <origin xyz="0 0 0.2363" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="2.094395" effort="738.0"/>
  </joint>
  <link name="shoulder_link">
    <inertial>
      <origin xyz="0 -0.0062 -0.061"/>
      <mass value="16.343"/>
      <inertia ixx="0.08866" ixy="0.00011" ixz="-0.00011" iyy="0.08418" iyz="-0.0072" izz="0.07632"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.119" length="0.2618"/></geometry>
      <material name="joint"/>
    </visual>
  </link>
  <joint name="shoulder_lift_joint" type="revolute">
    <parent link="shoulder_link"/>
    <child link="upper_arm_link"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="2.094395" effort="738.0"/>
  </joint>
  <link name="upper_arm_link">
    <inertial>
      <origin xyz="-0.3394 0 0.2098"/>
      <mass value="29.632"/>
      <inertia ixx="0.1467" ixy="0.00019" ixz="-0.05163" iyy="4.6659" iyz="4e-05" izz="4.6348"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.110" length="0.2420"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.431 0 0" rpy="0 1.5708 3.14159"/>
      <geometry><cylinder radius="0.088" length="0.8620"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/>
    <child link="forearm_link"/>
    <origin xyz="-0.862 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141593" upper="3.141593" velocity="2.617994" effort="433.0"/>
  </joint>
  <link name="forearm_link">
    <inertial>
      <origin xyz="-0.4053 0 0.0604"/>
      <mass value="7.879"/>
      <inertia ixx="0.02612" ixy="-5e-05" ixz="-0.02898" iyy="0.75763" iyz="-1e-05" izz="0.75327"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.101" length="0.2222"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.36435 0 0.1005" rpy="0 1.30166 3.14159"/>
      <geometry><cylinder radius="0.081" length="0.7559"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/>
    <child link="wrist_1_link"/>
    <origin xyz="-0.7287 0 0.201" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.665191" effort="107.0"/>
  </joint>
  <link name="wrist_1_link">
    <inertial>
      <origin xyz="0 -0.0393 -0.0026"/>
      <mass value="3.054"/>
      <inertia ixx="0.00555" ixy="2e-05" ixz="-1e-05" iyy="0.00402" iyz="-0.00036" izz="0.00537"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.092" length="0.2024"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.07965 0" rpy="0 1.5708 -1.5708"/>
      <geometry><cylinder radius="0.074" length="0.1593"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1_link"/>
    <child link="wrist_2_link"/>
    <origin xyz="0 -0.1593 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.665191" effort="107.0"/>
  </joint>
  <link name="wrist_2_link">
    <inertial>
      <origin xyz="0 0.0379 -0.0024"/>
      <mass value="3.126"/>
      <inertia ixx="0.00586" ixy="-2e-05" ixz="1e-05" iyy="0.00427" iyz="0.00037" izz="0.00578"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.083" length="0.1826"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.07715 0" rpy="0 1.5708 1.5708"/>
      <geometry><cylinder radius="0.066" length="0.1543"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_3_joint" type="revolute">
    <parent link="wrist_2_link"/>
    <child link="wrist_3_link"/>
    <origin xyz="0 0.1543 0" rpy="1.5707963267948966 3.141592653589793 3.141592653589793"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.665191" effort="107.0"/>
  </joint>
  <link name="wrist_3_link">
    <inertial>
      <origin xyz="0 0 -0.0293"/>
      <mass value="0.926"/>
      <inertia ixx="0.00092" ixy="0.0" ixz="0.0" iyy="0.00091" iyz="0.0" izz="0.00117"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.02" rpy="0 0 0"/>
      <geometry><cylinder radius="0.074" length="0.0400"/></geometry>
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
