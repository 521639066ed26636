<?xml version="1.0"?>
<!-- Nominal model, without a tool. Figures: lbr-stack/lbr_fri_ros2_stack (Apache-2.0).
     The shapes are for display only. -->
<robot name="iiwa7">
  <material name="shell"><color rgba="0.85 0.85 0.87 1"/></material>
  <material name="joint"><color rgba="0.95 0.45 0.1 1"/></material>
  <link name="lbr_link_0">
    <inertial>
      <origin xyz="-0.012857 0 0.069964"/>
      <mass value="4.855658"/>
      <inertia ixx="0.017839" ixy="0.0" ixz="0.000781" iyy="0.022294" iyz="0.0" izz="0.021334"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.07375" rpy="0 0 0"/>
      <geometry><cylinder radius="0.061" length="0.1475"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A1" type="revolute">
    <parent link="lbr_link_0"/>
    <child link="lbr_link_1"/>
    <origin xyz="0 0 0.1475" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.96706" upper="2.96706" velocity="1.710423" effort="176.0"/>
  </joint>
  <link name="lbr_link_1">
    <inertial>
      <origin xyz="0 -0.034819 0.123299"/>
      <mass value="3.394011"/>
      <inertia ixx="0.021383" ixy="0.0" ixz="0.0" iyy="0.020403" iyz="0.003797" izz="0.007563"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.070" length="0.1540"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.00525 0.09625" rpy="0 0.05449 -1.5708"/>
      <geometry><cylinder radius="0.056" length="0.1928"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A2" type="revolute">
    <parent link="lbr_link_1"/>
    <child link="lbr_link_2"/>
    <origin xyz="0 -0.0105 0.1925" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="1.710423" effort="176.0"/>
  </joint>
  <link name="lbr_link_2">
    <inertial>
      <origin xyz="0 0.039793 0.086944"/>
      <mass value="4.031991"/>
      <inertia ixx="0.031697" ixy="0.0" ixz="0.0" iyy="0.03008" iyz="0.005889" izz="0.009666"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 1.5708 1.5708"/>
      <geometry><cylinder radius="0.064" length="0.1408"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.00525 0.10375" rpy="0 0.05056 1.5708"/>
      <geometry><cylinder radius="0.051" length="0.2078"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A3" type="revolute">
    <parent link="lbr_link_2"/>
    <child link="lbr_link_3"/>
    <origin xyz="0 0.0105 0.2075" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.96706" upper="2.96706" velocity="1.745329" effort="110.0"/>
  </joint>
  <link name="lbr_link_3">
    <inertial>
      <origin xyz="0 0.034819 0.123299"/>
      <mass value="3.394011"/>
      <inertia ixx="0.021383" ixy="0.0" ixz="0.0" iyy="0.020403" iyz="-0.003797" izz="0.007563"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.059" length="0.1298"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.00525 0.09625" rpy="0 0.05449 1.5708"/>
      <geometry><cylinder radius="0.047" length="0.1928"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A4" type="revolute">
    <parent link="lbr_link_3"/>
    <child link="lbr_link_4"/>
    <origin xyz="0 0.0105 0.1925" rpy="0 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="2.268928" effort="110.0"/>
  </joint>
  <link name="lbr_link_4">
    <inertial>
      <origin xyz="0 -0.039793 0.086944"/>
      <mass value="4.031989"/>
      <inertia ixx="0.031695" ixy="0.0" ixz="0.0" iyy="0.030079" iyz="-0.005889" izz="0.009665"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 1.5708 -1.5708"/>
      <geometry><cylinder radius="0.054" length="0.1188"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.00525 0.10375" rpy="0 0.05056 -1.5708"/>
      <geometry><cylinder radius="0.043" length="0.2078"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A5" type="revolute">
    <parent link="lbr_link_4"/>
    <child link="lbr_link_5"/>
    <origin xyz="0 -0.0105 0.2075" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.96706" upper="2.96706" velocity="2.443461" effort="110.0"/>
  </joint>
  <link name="lbr_link_5">
    <inertial>
      <origin xyz="0 -0.029824 0.076267"/>
      <mass value="1.529239"/>
      <inertia ixx="0.008485" ixy="0.0" ixz="0.0" iyy="0.007136" iyz="0.002806" izz="0.003848"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.048" length="0.1056"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.03535 0.09625" rpy="0 0.35198 -1.5708"/>
      <geometry><cylinder radius="0.038" length="0.2051"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A6" type="revolute">
    <parent link="lbr_link_5"/>
    <child link="lbr_link_6"/>
    <origin xyz="0 -0.0707 0.1925" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="3.141593" effort="40.0"/>
  </joint>
  <link name="lbr_link_6">
    <inertial>
      <origin xyz="0 0.07102 0.00495"/>
      <mass value="2.403626"/>
      <inertia ixx="0.007067" ixy="0.0" ixz="0.0" iyy="0.006804" iyz="0.000311" izz="0.004629"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 1.5708 1.5708"/>
      <geometry><cylinder radius="0.043" length="0.0946"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0.03535 0.0455" rpy="0 0.66051 1.5708"/>
      <geometry><cylinder radius="0.034" length="0.1152"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="lbr_A7" type="revolute">
    <parent link="lbr_link_6"/>
    <child link="lbr_link_7"/>
    <origin xyz="0 0.0707 0.091" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.054326" upper="3.054326" velocity="3.141593" effort="40.0"/>
  </joint>
  <link name="lbr_link_7">
    <inertial>
      <origin xyz="3e-06 -2e-06 0.013782"/>
      <mass value="0.259474"/>
      <inertia ixx="0.000171" ixy="0.0" ixz="0.0" iyy="0.000171" iyz="0.0" izz="0.000299"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.02" rpy="0 0 0"/>
      <geometry><cylinder radius="0.038" length="0.0400"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.0175" rpy="0 0 0"/>
      <geometry><cylinder radius="0.030" length="0.0350"/></geometry>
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
