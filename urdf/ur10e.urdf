<?xml version="1.0"?>
<!-- Nominal model, without a tool. Figures: UniversalRobots/Universal_Robots_ROS2_Description (BSD-3-Clause).
     The shapes are for display only. -->
<robot name="ur10e">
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
      <geometry><cylinder radius="0.078" length="0.1807"/></geometry>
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
      <origin xyz="0.021 -0.027 0"/>
      <mass value="7.369"/>
      <inertia ixx="0.03408" ixy="0.00425" ixz="2e-05" iyy="0.02156" iyz="-8e-05" izz="0.03529"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.090" length="0.1980"/></geometry>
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
      <origin xyz="-0.2327 0 0.158"/>
      <mass value="13.051"/>
      <inertia ixx="0.02814" ixy="5e-05" ixz="-0.01561" iyy="0.77068" iyz="2e-05" izz="0.76943"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.083" length="0.1826"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.30635 0 0" rpy="0 1.5708 3.14159"/>
      <geometry><cylinder radius="0.066" length="0.6127"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/>
    <child link="forearm_link"/>
    <origin xyz="-0.6127 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141593" upper="3.141593" velocity="3.141593" effort="150.0"/>
  </joint>
  <link name="forearm_link">
    <inertial>
      <origin xyz="-0.33155 0 0.068"/>
      <mass value="3.989"/>
      <inertia ixx="0.01014" ixy="8e-05" ixz="0.00916" iyy="0.30928" iyz="0.0" izz="0.30646"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.076" length="0.1672"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.28578 0 0.08708" rpy="0 1.27504 3.14159"/>
      <geometry><cylinder radius="0.061" length="0.5975"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/>
    <child link="wrist_1_link"/>
    <origin xyz="-0.57155 0 0.17415" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="54.0"/>
  </joint>
  <link name="wrist_1_link">
    <inertial>
      <origin xyz="0 -0.018 0.007"/>
      <mass value="2.1"/>
      <inertia ixx="0.00296" ixy="0.0" ixz="-1e-05" iyy="0.00258" iyz="0.00024" izz="0.00222"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.069" length="0.1518"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.05992 0" rpy="0 1.5708 -1.5708"/>
      <geometry><cylinder radius="0.055" length="0.1198"/></geometry>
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
      <origin xyz="0 0.018 -0.007"/>
      <mass value="1.98"/>
      <inertia ixx="0.00296" ixy="0.0" ixz="1e-05" iyy="0.00258" iyz="0.00024" izz="0.00222"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.062" length="0.1364"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.05828 0" rpy="0 1.5708 1.5708"/>
      <geometry><cylinder radius="0.050" length="0.1166"/></geometry>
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
      <origin xyz="0 0 -0.026"/>
      <mass value="0.615"/>
      <inertia ixx="0.0004" ixy="0.0" ixz="0.0" iyy="0.00041" iyz="0.0" izz="0.00034"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.02" rpy="0 0 0"/>
      <geometry><cylinder radius="0.055" length="0.0400"/></geometry>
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
