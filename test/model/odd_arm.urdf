<?xml version="1.0"?>
<!-- Every kind of joint, skew axes, a massive fixed link, and a gripper with a mimic finger. -->
<robot name="odd">
  <link name="world"/>
  <joint name="mount" type="fixed">
    <parent link="world"/><child link="base"/><origin xyz="0.1 0 0.2" rpy="0.2 0 0.5"/>
  </joint>
  <link name="base"><visual><geometry><mesh filename="package://none/base.dae"/></geometry></visual></link>
  <joint name="turn" type="continuous">
    <parent link="base"/><child link="a"/><origin xyz="0 0 0.1"/><axis xyz="0 0 -1"/>
  </joint>
  <link name="a"><inertial><origin xyz="0.02 0 0.1"/><mass value="3"/>
    <inertia ixx="0.03" ixy="0.001" ixz="0" iyy="0.03" iyz="0" izz="0.01"/></inertial></link>
  <joint name="lean" type="revolute">
    <parent link="a"/><child link="b"/><origin xyz="0 0.05 0.2" rpy="0.3 0.1 0"/><axis xyz="1 2 0.5"/>
    <limit lower="-2" upper="2" effort="60" velocity="2"/>
  </joint>
  <link name="b"><inertial><origin xyz="0.1 0 0.05" rpy="0.4 0 0.2"/><mass value="2"/>
    <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.02" iyz="0" izz="0.02"/></inertial></link>
  <joint name="bracket" type="fixed">
    <parent link="b"/><child link="c"/><origin xyz="0.2 0 0.1" rpy="0 0.7 0"/>
  </joint>
  <link name="c"><inertial><mass value="0.5"/>
    <inertia ixx="0.001" ixy="0" ixz="0" iyy="0.001" iyz="0" izz="0.001"/></inertial></link>
  <joint name="slide" type="prismatic">
    <parent link="c"/><child link="d"/><origin xyz="0.1 0 0"/><axis xyz="0.6 0 0.8"/>
    <limit lower="-0.3" upper="0.3" effort="100" velocity="1"/>
  </joint>
  <link name="d"><inertial><origin xyz="0.05 0 0"/><mass value="1"/>
    <inertia ixx="0.002" ixy="0" ixz="0" iyy="0.004" iyz="0" izz="0.004"/></inertial></link>
  <joint name="roll" type="continuous">
    <parent link="d"/><child link="palm"/><origin xyz="0.15 0 0"/>
  </joint>
  <link name="palm"><inertial><origin xyz="0.03 0.02 0"/><mass value="0.6"/>
    <inertia ixx="0.001" ixy="0" ixz="0" iyy="0.001" iyz="0" izz="0.001"/></inertial></link>
  <joint name="grip_left" type="prismatic">
    <parent link="palm"/><child link="left"/><origin xyz="0.08 0.02 0"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="0.04" effort="20" velocity="0.1"/>
  </joint>
  <link name="left"><inertial><mass value="0.1"/>
    <inertia ixx="1e-5" ixy="0" ixz="0" iyy="1e-5" iyz="0" izz="1e-5"/></inertial></link>
  <joint name="grip_right" type="prismatic">
    <parent link="palm"/><child link="right"/><origin xyz="0.08 -0.02 0"/><axis xyz="0 -1 0"/>
    <limit lower="0" upper="0.04" effort="20" velocity="0.1"/><mimic joint="grip_left"/>
  </joint>
  <link name="right"><inertial><mass value="0.1"/>
    <inertia ixx="1e-5" ixy="0" ixz="0" iyy="1e-5" iyz="0" izz="1e-5"/></inertial></link>
</robot>
