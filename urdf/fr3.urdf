<?xml version="1.0"?>
<!-- Nominal model, without a tool. Figures: frankarobotics/franka_description (Apache-2.0).
     The shapes are for display only. -->
<robot name="fr3">
  <material name="shell"><color rgba="0.85 0.85 0.87 1"/></material>
  <material name="joint"><color rgba="0.25 0.25 0.28 1"/></material>
  <link name="fr3_link0">
    <inertial>
      <origin xyz="-0.0172 0.0004 0.0745"/>
      <mass value="2.3966"/>
      <inertia ixx="0.009" ixy="0.0" ixz="0.002" iyy="0.0115" iyz="0.0" izz="0.0085"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.1665" rpy="0 0 0"/>
      <geometry><cylinder radius="0.058" length="0.3330"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="base_fixed" type="fixed">
    <parent link="fr3_link0"/>
    <child link="base"/>
    <origin xyz="0 0 0" rpy="0 0 0"/>
  </joint>
  <link name="base"/>
  <joint name="fr3_joint1" type="revolute">
    <parent link="fr3_link0"/>
    <child link="fr3_link1"/>
    <origin xyz="0 0 0.333" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.7437" upper="2.7437" velocity="2.62" effort="87.0"/>
  </joint>
  <link name="fr3_link1">
    <inertial>
      <origin xyz="4.128e-07 -0.0181251324 -0.038603597"/>
      <mass value="2.9274653454"/>
      <inertia ixx="0.0239273165" ixy="1.33179e-05" ixz="-0.0001140477" iyy="0.0224821613" iyz="-0.0019950321" izz="0.0063500983"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.067" length="0.1474"/></geometry>
      <material name="joint"/>
    </visual>
  </link>
  <joint name="fr3_joint2" type="revolute">
    <parent link="fr3_link1"/>
    <child link="fr3_link2"/>
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.7837" upper="1.7837" velocity="2.62" effort="87.0"/>
  </joint>
  <link name="fr3_link2">
    <inertial>
      <origin xyz="0.0031828864 -0.0743221644 0.0088146084"/>
      <mass value="2.9355370338"/>
      <inertia ixx="0.0419389463" ixy="0.0002025733" ixz="0.0040777842" iyy="0.0251451489" iyz="-0.0042252158" izz="0.0617021447"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.062" length="0.1364"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 -0.158 0" rpy="0 1.5708 -1.5708"/>
      <geometry><cylinder radius="0.050" length="0.3160"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="fr3_joint3" type="revolute">
    <parent link="fr3_link2"/>
    <child link="fr3_link3"/>
    <origin xyz="0 -0.316 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9007" upper="2.9007" velocity="2.62" effort="87.0"/>
  </joint>
  <link name="fr3_link3">
    <inertial>
      <origin xyz="0.0407015686 -0.0048200565 -0.0289730823"/>
      <mass value="2.2449013699"/>
      <inertia ixx="0.0241014255" ixy="0.0024046946" ixz="-0.0028562693" iyy="0.0197405327" iyz="-0.0021042127" izz="0.0190444945"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.056" length="0.1232"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0.04125 0 0" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.045" length="0.0825"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="fr3_joint4" type="revolute">
    <parent link="fr3_link3"/>
    <child link="fr3_link4"/>
    <origin xyz="0.0825 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0421" upper="-0.1518" velocity="2.62" effort="87.0"/>
  </joint>
  <link name="fr3_link4">
    <inertial>
      <origin xyz="-0.0459100965 0.063049296 -0.0085187868"/>
      <mass value="2.6155955791"/>
      <inertia ixx="0.0345299832" ixy="0.0132255227" ixz="0.01015143" iyy="0.0288816219" iyz="-0.0009762834" izz="0.0412547117"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.051" length="0.1122"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="-0.04125 0.192 0" rpy="0 1.5708 1.78242"/>
      <geometry><cylinder radius="0.041" length="0.3928"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="fr3_joint5" type="revolute">
    <parent link="fr3_link4"/>
    <child link="fr3_link5"/>
    <origin xyz="-0.0825 0.384 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.8065" upper="2.8065" velocity="5.26" effort="12.0"/>
  </joint>
  <link name="fr3_link5">
    <inertial>
      <origin xyz="-0.0016039605 0.0292536262 -0.097296599"/>
      <mass value="2.3271207594"/>
      <inertia ixx="0.0516102785" ixy="-0.0057151734" ixz="-0.0035673168" iyy="0.0478772971" iyz="0.0106739851" izz="0.0164236256"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.046" length="0.1012"/></geometry>
      <material name="joint"/>
    </visual>
  </link>
  <joint name="fr3_joint6" type="revolute">
    <parent link="fr3_link5"/>
    <child link="fr3_link6"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="0.5445" upper="4.5169" velocity="4.18" effort="12.0"/>
  </joint>
  <link name="fr3_link6">
    <inertial>
      <origin xyz="0.0597131221 -0.0410294666 -0.0101692726"/>
      <mass value="1.8170376524"/>
      <inertia ixx="0.0054123336" ixy="0.0061934564" ixz="0.0014219289" iyy="0.0140583295" iyz="-0.0013140754" izz="0.0160808179"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><cylinder radius="0.041" length="0.0902"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0.044 0 0" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.033" length="0.0880"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="fr3_joint7" type="revolute">
    <parent link="fr3_link6"/>
    <child link="fr3_link7"/>
    <origin xyz="0.088 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0159" upper="3.0159" velocity="5.26" effort="12.0"/>
  </joint>
  <link name="fr3_link7">
    <inertial>
      <origin xyz="0.0045225817 0.0086261921 -0.0161633251"/>
      <mass value="0.6271432862"/>
      <inertia ixx="0.0002109239" ixy="-2.4333e-05" ixz="4.56448e-05" iyy="0.0001771857" iyz="8.74407e-05" izz="5.99319e-05"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.02" rpy="0 0 0"/>
      <geometry><cylinder radius="0.036" length="0.0400"/></geometry>
      <material name="joint"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.0535" rpy="0 0 0"/>
      <geometry><cylinder radius="0.029" length="0.1070"/></geometry>
      <material name="shell"/>
    </visual>
  </link>
  <joint name="fr3_link8_fixed" type="fixed">
    <parent link="fr3_link7"/>
    <child link="fr3_link8"/>
    <origin xyz="0 0 0.107" rpy="0 0 0"/>
  </joint>
  <link name="fr3_link8"/>
  <joint name="fr3_hand_fixed" type="fixed">
    <parent link="fr3_link8"/>
    <child link="fr3_hand"/>
    <origin xyz="0 0 0" rpy="0 0 -0.7853981633974483"/>
  </joint>
  <link name="fr3_hand"/>
  <joint name="fr3_hand_tcp_fixed" type="fixed">
    <parent link="fr3_hand"/>
    <child link="fr3_hand_tcp"/>
    <origin xyz="0 0 0.1034" rpy="0 0 0"/>
  </joint>
  <link name="fr3_hand_tcp"/>
</robot>
