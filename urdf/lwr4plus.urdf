<?xml version="1.0"?>
<!-- Nominal model, without a tool. Figures: CentroEPiaggio/kuka-lwr (figures only).
     The shapes are for display only. -->
<robot name="lwr4plus">
  <material name="shell"><color rgba="0.85 0.85 0.87 1"/></material>
  <material name="joint"><color rgba="0.95 0.45 0.1 1"/></material>
  <link name="lwr_base_link">
    <visual>
      <origin xyz="0 0 0.055" rpy="0 0 0"/>
      <geometry><cylinder radius="0.057" length="0.1100"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lwr_a1_joint" type="revolute">
    <parent link="lwr_base_link"/>
    <child link="lwr_1_link"/>
    <origin xyz="0 0 0.11" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.96706" upper="2.96706" velocity="1.919862" effort="176.0"/>
  </joint>
  <link name="lwr_1_link">
    <inertial>
      <origin xyz="0 -0.06 0.13"/>
      <mass value="2.35"/>
      <inertia ixx="0.0160583333" ixy="0.0" ixz="0.0" iyy="0.003525" iyz="0.0" izz="0.0139433333"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.065" length="0.1430"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.10025" rpy="0 0 0"/>
      <geometry><cylinder radius="0.052" length="0.2005"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lwr_a2_joint" type="revolute">
    <parent link="lwr_1_link"/>
    <child link="lwr_2_link"/>
    <origin xyz="0 0 0.2005" rpy="0 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="1.919862" effort="176.0"/>
  </joint>
  <link name="lwr_2_link">
    <inertial>
      <origin xyz="0 0.06 0.07"/>
      <mass value="2.35"/>
      <inertia ixx="0.0160583333" ixy="0.0" ixz="0.0" iyy="0.003525" iyz="0.0" izz="0.0139433333"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 1.5708 -1.5708"/>
      <geometry><cylinder radius="0.060" length="0.1320"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.1" rpy="0 0 0"/>
      <geometry><cylinder radius="0.048" length="0.2000"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lwr_e1_joint" type="revolute">
    <parent link="lwr_2_link"/>
    <child link="lwr_3_link"/>
    <origin xyz="0 0 0.2" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.96706" upper="2.96706" velocity="2.234021" effort="100.0"/>
  </joint>
  <link name="lwr_3_link">
    <inertial>
      <origin xyz="0 0.06 0.13"/>
      <mass value="2.35"/>
      <inertia ixx="0.0160583333" ixy="0.0" ixz="0.0" iyy="0.003525" iyz="0.0" izz="0.0139433333"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.055" length="0.1210"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.1" rpy="0 0 0"/>
      <geometry><cylinder radius="0.044" length="0.2000"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lwr_a3_joint" type="revolute">
    <parent link="lwr_3_link"/>
    <child link="lwr_4_link"/>
    <origin xyz="0 0 0.2" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="2.234021" effort="100.0"/>
  </joint>
  <link name="lwr_4_link">
    <inertial>
      <origin xyz="0 -0.06 0.07"/>
      <mass value="2.35"/>
      <inertia ixx="0.0160583333" ixy="0.0" ixz="0.0" iyy="0.003525" iyz="0.0" izz="0.0139433333"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 1.5708 1.5708"/>
      <geometry><cylinder radius="0.050" length="0.1100"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.1" rpy="0 0 0"/>
      <geometry><cylinder radius="0.040" length="0.2000"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lwr_a4_joint" type="revolute">
    <parent link="lwr_4_link"/>
    <child link="lwr_5_link"/>
    <origin xyz="0 0 0.2" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.96706" upper="2.96706" velocity="3.560472" effort="100.0"/>
  </joint>
  <link name="lwr_5_link">
    <inertial>
      <origin xyz="0 0 0.124"/>
      <mass value="2.35"/>
      <inertia ixx="0.0148645333" ixy="0.0" ixz="0.0" iyy="0.003525" iyz="0.0" izz="0.0127495333"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.045" length="0.0990"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.095" rpy="0 0 0"/>
      <geometry><cylinder radius="0.036" length="0.1900"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lwr_a5_joint" type="revolute">
    <parent link="lwr_5_link"/>
    <child link="lwr_6_link"/>
    <origin xyz="0 0 0.19" rpy="0 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="3.211406" effort="38.0"/>
  </joint>
  <link name="lwr_6_link">
    <inertial>
      <origin xyz="0 0 0.0625"/>
      <mass value="1.1"/>
      <inertia ixx="0.0028645833" ixy="0.0" ixz="0.0" iyy="0.0028645833" iyz="0.0" izz="0.0028645833"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 1.5708 -1.5708"/>
      <geometry><cylinder radius="0.040" length="0.0880"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.039" rpy="0 0 0"/>
      <geometry><cylinder radius="0.032" length="0.0780"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lwr_a6_joint" type="revolute">
    <parent link="lwr_6_link"/>
    <child link="lwr_7_link"/>
    <origin xyz="0 0 0.078" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.96706" upper="2.96706" velocity="3.211406" effort="38.0"/>
  </joint>
  <link name="lwr_7_link">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.25"/>
      <inertia ixx="0.0004166667" ixy="0.0" ixz="0.0" iyy="0.0004166667" iyz="0.0" izz="0.0004166667"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.02" rpy="0 0 0"/>
      <geometry><cylinder radius="0.035" length="0.0400"/></geometry>
      <material name="joint"/>
    </visual>
  </link>
</robot>
