<?xml version="1.0"?>
<!-- Nominal model, without a tool. Figures: UniversalRobots/Universal_Robots_ROS2_Description (BSD-3-Clause).
     The shapes are for display only. -->
<robot name="ur3e">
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
      <origin xyz="0 0 0.07593" rpy="0 0 0"/>
      <geometry><cylinder radius="0.039" length="0.1519"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="shoulder_pan_joint" type="revolute">
    <parent link="base_link_inertia"/>
    <child link="shoulder_link"/>
    <origin xyz="0 0 0.15185" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="54.0"/>
  </joint>
  <link name="shoulder_link">
    <inertial>
      <origin xyz="0 0 -0.02"/>
      <mass value="1.98"/>
      <inertia ixx="0.0027657" ixy="1.49e-05" ixz="9.6e-06" iyy="0.0025626" iyz="-0.0001873" izz="0.0021501"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.045" length="0.0990"/></geometry>
      <material name="joint"/>
    </visual>
  </link>
  <joint name="shoulder_lift_joint" type="revolute">
    <parent link="shoulder_link"/>
    <child link="upper_arm_link"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.141593" effort="54.0"/>
  </joint>
  <link name="upper_arm_link">
    <inertial>
      <origin xyz="-0.11355 0 0.1157"/>
      <mass value="3.4445"/>
      <inertia ixx="0.0042623" ixy="-4.09e-05" ixz="-0.001496" iyy="0.0460284" iyz="-1.29e-05" izz="0.0448947"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.042" length="0.0924"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.12178 0 0" rpy="0 1.5708 3.14159"/>
      <geometry><cylinder radius="0.034" length="0.2435"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/>
    <child link="forearm_link"/>
    <origin xyz="-0.24355 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141593" upper="3.141593" velocity="3.141593" effort="28.0"/>
  </joint>
  <link name="forearm_link">
    <inertial>
      <origin xyz="-0.1632 0 0.0238"/>
      <mass value="1.437"/>
      <inertia ixx="0.0010511" ixy="0.0" ixz="-3.31e-05" iyy="0.0113396" iyz="2.2e-06" izz="0.0110895"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.038" length="0.0836"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.1066 0 0.06552" rpy="0 1.01965 3.14159"/>
      <geometry><cylinder radius="0.030" length="0.2503"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/>
    <child link="wrist_1_link"/>
    <origin xyz="-0.2132 0 0.13105" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="6.283185" effort="9.0"/>
  </joint>
  <link name="wrist_1_link">
    <inertial>
      <origin xyz="0 -0.01 0"/>
      <mass value="0.871"/>
      <inertia ixx="0.0008174" ixy="-2.1e-06" ixz="-5e-07" iyy="0.0005497" iyz="-6.17e-05" izz="0.0006844"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.035" length="0.0770"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.04268 0" rpy="0 1.5708 -1.5708"/>
      <geometry><cylinder radius="0.028" length="0.0853"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1_link"/>
    <child link="wrist_2_link"/>
    <origin xyz="0 -0.08535 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="6.283185" effort="9.0"/>
  </joint>
  <link name="wrist_2_link">
    <inertial>
      <origin xyz="0 0.01 0"/>
      <mass value="0.805"/>
      <inertia ixx="0.0006059" ixy="-6e-07" ixz="6e-07" iyy="0.0003831" iyz="2.71e-05" izz="0.0005837"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.031" length="0.0682"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.04605 0" rpy="0 1.5708 1.5708"/>
      <geometry><cylinder radius="0.025" length="0.0921"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="wrist_3_joint" type="continuous">
    <parent link="wrist_2_link"/>
    <child link="wrist_3_link"/>
    <origin xyz="0 0.0921 0" rpy="1.5707963267948966 3.141592653589793 3.141592653589793"/>
    <axis xyz="0 0 1"/>
    <limit velocity="6.283185" effort="9.0"/>
  </joint>
  <link name="wrist_3_link">
    <inertial>
      <origin xyz="0 0 -0.02"/>
      <mass value="0.261"/>
      <inertia ixx="0.000108" ixy="-1e-07" ixz="-1e-07" iyy="0.0001086" iyz="-2e-07" izz="0.0001371"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.02" rpy="0 0 0"/>
      <geometry><cylinder radius="0.028" length="0.0400"/></geometry>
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
