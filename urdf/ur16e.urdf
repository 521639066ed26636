<?xml version="1.0"?>
<!-- Nominal model, without a tool. Figures: UniversalRobots/Universal_Robots_ROS2_Description (BSD-3-Clause).
     The shapes are for display only. -->
<robot name="ur16e">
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
      <origin xyz="0 0 0.09035" rpy="0 0 0"/>
      <geometry><cylinder radius="0.062" length="0.1807"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="shoulder_pan_joint" type="revolute">
    <parent link="base_link_inertia"/>
    <child link="shoulder_link"/>
    <origin xyz="0 0 0.1807" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="2.094395" effort="330.0"/>
  </joint>
  <link name="shoulder_link">
    <inertial>
      <origin xyz="0 -0.03 -0.016"/>
      <mass value="7.369"/>
      <inertia ixx="0.03351" ixy="1e-05" ixz="2e-05" iyy="0.021" iyz="-0.00374" izz="0.03374"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.071" length="0.1562"/></geometry>
      <material name="joint"/>
    </visual>
  </link>
  <joint name="shoulder_lift_joint" type="revolute">
    <parent link="shoulder_link"/>
    <child link="upper_arm_link"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="2.094395" effort="330.0"/>
  </joint>
  <link name="upper_arm_link">
    <inertial>
      <origin xyz="-0.1764 0 0.16"/>
      <mass value="10.45"/>
      <inertia ixx="0.02796" ixy="-0.0001" ixz="-0.0072" iyy="0.47558" iyz="3e-05" izz="0.47635"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.066" length="0.1452"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.2392 0 0" rpy="0 1.5708 3.14159"/>
      <geometry><cylinder radius="0.053" length="0.4784"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/>
    <child link="forearm_link"/>
    <origin xyz="-0.4784 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141593" upper="3.141593" velocity="3.141593" effort="150.0"/>
  </joint>
  <link name="forearm_link">
    <inertial>
      <origin xyz="-0.166 0 0.065"/>
      <mass value="4.321"/>
      <inertia ixx="0.01091" ixy="6e-05" ixz="0.01012" iyy="0.1206" iyz="1e-05" izz="0.11714"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.060" length="0.1320"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.18 0 0.08708" rpy="0 1.12023 3.14159"/>
      <geometry><cylinder radius="0.048" length="0.3999"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/>
    <child link="wrist_1_link"/>
    <origin xyz="-0.36 0 0.17415" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="54.0"/>
  </joint>
  <link name="wrist_1_link">
    <inertial>
      <origin xyz="0 -0.011 -0.009"/>
      <mass value="2.18"/>
      <inertia ixx="0.00609" ixy="0.0" ixz="-1e-05" iyy="0.00579" iyz="-0.00083" izz="0.00245"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.055" length="0.1210"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.05992 0" rpy="0 1.5708 -1.5708"/>
      <geometry><cylinder radius="0.044" length="0.1198"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1_link"/>
    <child link="wrist_2_link"/>
    <origin xyz="0 -0.11985 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="54.0"/>
  </joint>
  <link name="wrist_2_link">
    <inertial>
      <origin xyz="0 0.012 -0.018"/>
      <mass value="2.033"/>
      <inertia ixx="0.00389" ixy="0.0" ixz="1e-05" iyy="0.00363" iyz="0.00045" izz="0.00219"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.049" length="0.1078"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.05828 0" rpy="0 1.5708 1.5708"/>
      <geometry><cylinder radius="0.039" length="0.1166"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_3_joint" type="revolute">
    <parent link="wrist_2_link"/>
    <child link="wrist_3_link"/>
    <origin xyz="0 0.11655 0" rpy="1.5707963267948966 3.141592653589793 3.141592653589793"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="54.0"/>
  </joint>
  <link name="wrist_3_link">
    <inertial>
      <origin xyz="0 0 -0.044"/>
      <mass value="0.907"/>
      <inertia ixx="0.00117" ixy="0.0" ixz="0.0" iyy="0.00118" iyz="0.0" izz="0.00084"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.02" rpy="0 0 0"/>
      <geometry><cylinder radius="0.044" length="0.0400"/></geometry>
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
