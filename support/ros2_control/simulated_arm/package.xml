<?xml version="1.0"?>
<package format="3">
  <name>wrench_simulated_arm</name>
  <version>0.0.0</version>
  <description>For tests: a ros2_control hardware plugin that is backed by the MuJoCo arm.</description>
  <maintainer email="maintainers@example.invalid">wrench_estimators maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>controller_interface</depend>
  <depend>hardware_interface</depend>
  <depend>pluginlib</depend>
  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
