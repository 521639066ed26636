<library path="wrench_simulated_arm">
  <class name="wrench_simulated_arm/SimulatedArm" type="SimulatedArm" base_class_type="hardware_interface::SystemInterface">
    <description>Exchanges commands and states with arm_server.py.</description>
  </class>
</library>
