<?xml version="1.0"?>
<!-- Nominal model, without a tool. Figures: lbr-stack/lbr_fri_ros2_stack (Apache-2.0).
     The shapes are for display only. -->
<robot name="iiwa14">
  <material name="shell"><color rgba="0.85 0.85 0.87 1"/></material>
  <material name="joint"><color rgba="0.95 0.45 0.1 1"/></material>
  <link name="lbr_link_0">
    <inertial>
      <origin xyz="-0.012822 0 0.071507"/>
      <mass value="7.050378"/>
      <inertia ixx="0.031226" ixy="0.0" ixz="0.000871" iyy="0.039697" iyz="0.0" izz="0.043102"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.07375" rpy="0 0 0"/>
      <geometry><cylinder radius="0.063" length="0.1475"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A1" type="revolute">
    <parent link="lbr_link_0"/>
    <child link="lbr_link_1"/>
    <origin xyz="0 0 0.1475" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.96706" upper="2.96706" velocity="1.48353" effort="320.0"/>
  </joint>
  <link name="lbr_link_1">
    <inertial>
      <origin xyz="0 -0.033795 0.132404"/>
      <mass value="5.289529"/>
      <inertia ixx="0.042462" ixy="0.0" ixz="0.0" iyy="0.042838" iyz="0.006341" izz="0.01587"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.072" length="0.1584"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.005 0.10625" rpy="0 0.04702 -1.5708"/>
      <geometry><cylinder radius="0.058" length="0.2127"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A2" type="revolute">
    <parent link="lbr_link_1"/>
    <child link="lbr_link_2"/>
    <origin xyz="0 -0.01 0.2125" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="1.48353" effort="320.0"/>
  </joint>
  <link name="lbr_link_2">
    <inertial>
      <origin xyz="0.000136 0.047548 0.076322"/>
      <mass value="5.688888"/>
      <inertia ixx="0.055182" ixy="-3.3e-05" ixz="5.6e-05" iyy="0.053983" iyz="0.010034" izz="0.016523"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 1.5708 1.5708"/>
      <geometry><cylinder radius="0.066" length="0.1452"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.005 0.114" rpy="0 0.04383 1.5708"/>
      <geometry><cylinder radius="0.053" length="0.2282"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A3" type="revolute">
    <parent link="lbr_link_2"/>
    <child link="lbr_link_3"/>
    <origin xyz="0 0.01 0.228" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.96706" upper="2.96706" velocity="1.745329" effort="176.0"/>
  </joint>
  <link name="lbr_link_3">
    <inertial>
      <origin xyz="0 0.034913 0.123108"/>
      <mass value="3.461245"/>
      <inertia ixx="0.02172" ixy="0.0" ixz="0.0" iyy="0.02073" iyz="-0.003845" izz="0.007701"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.061" length="0.1342"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.00525 0.096" rpy="0 0.05463 1.5708"/>
      <geometry><cylinder radius="0.049" length="0.1923"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A4" type="revolute">
    <parent link="lbr_link_3"/>
    <child link="lbr_link_4"/>
    <origin xyz="0 0.0105 0.192" rpy="0 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="1.308997" effort="176.0"/>
  </joint>
  <link name="lbr_link_4">
    <inertial>
      <origin xyz="0 -0.039793 0.086944"/>
      <mass value="4.122995"/>
      <inertia ixx="0.03241" ixy="0.0" ixz="0.0" iyy="0.030758" iyz="-0.006022" izz="0.009883"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 1.5708 -1.5708"/>
      <geometry><cylinder radius="0.055" length="0.1210"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.00525 0.10375" rpy="0 0.05056 -1.5708"/>
      <geometry><cylinder radius="0.044" length="0.2078"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A5" type="revolute">
    <parent link="lbr_link_4"/>
    <child link="lbr_link_5"/>
    <origin xyz="0 -0.0105 0.2075" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.96706" upper="2.96706" velocity="2.268928" effort="110.0"/>
  </joint>
  <link name="lbr_link_5">
    <inertial>
      <origin xyz="0 -0.029824 0.076267"/>
      <mass value="1.563756"/>
      <inertia ixx="0.008677" ixy="0.0" ixz="0.0" iyy="0.007297" iyz="0.002869" izz="0.003935"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.050" length="0.1100"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.03535 0.09625" rpy="0 0.35198 -1.5708"/>
      <geometry><cylinder radius="0.040" length="0.2051"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A6" type="revolute">
    <parent link="lbr_link_5"/>
    <child link="lbr_link_6"/>
    <origin xyz="0 -0.0707 0.1925" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="2.356194" effort="40.0"/>
  </joint>
  <link name="lbr_link_6">
    <inertial>
      <origin xyz="0 0.07102 0.00495"/>
      <mass value="2.457878"/>
      <inertia ixx="0.007227" ixy="0.0" ixz="0.0" iyy="0.006958" iyz="0.000318" izz="0.004734"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 1.5708 1.5708"/>
      <geometry><cylinder radius="0.044" length="0.0968"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.03535 0.0455" rpy="0 0.66051 1.5708"/>
      <geometry><cylinder radius="0.035" length="0.1152"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A7" type="revolute">
    <parent link="lbr_link_6"/>
    <child link="lbr_link_7"/>
    <origin xyz="0 0.0707 0.091" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.054326" upper="3.054326" velocity="2.356194" effort="40.0"/>
  </joint>
  <link name="lbr_link_7">
    <inertial>
      <origin xyz="3e-06 -2e-06 0.013782"/>
      <mass value="0.265331"/>
      <inertia ixx="0.000175" ixy="0.0" ixz="0.0" iyy="0.000175" iyz="0.0" izz="0.000306"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.02" rpy="0 0 0"/>
      <geometry><cylinder radius="0.039" length="0.0400"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.0175" rpy="0 0 0"/>
      <geometry><cylinder radius="0.031" length="0.0350"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_link_ee_fixed" type="fixed">
    <parent link="lbr_link_7"/>
    <child link="lbr_link_ee"/>
    <origin xyz="0 0 0.035" rpy="0 0 0"/>
  </joint>
  <link name="lbr_link_ee"/>
</robot>
