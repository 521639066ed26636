"""Publishes what a vendor's driver would, quirks included, for the ``arm_simulator`` node."""

from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool

from wrench_estimators.cdr import Stamp, joint_bytes, wrench_bytes
from wrench_estimators.drivers import vendor_messages as vendor
from wrench_estimators.drivers.profile import Driver
from wrench_estimators.errors import ParameterError
from wrench_estimators.kernels.rotations import rotate_wrench
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.driver.discovery import interface_type
from wrench_estimators.nodes.messages.geometry import set_xyz, wrench_message
from wrench_estimators.nodes.runtime.lazy_publishers import LazyPublishers
from wrench_estimators.nodes.runtime.qos import LATCHED_QOS, NEWEST_QOS, OUTPUT_QOS
from wrench_estimators.simulation.driver_emulator import DriverEmulator, JointColumns
from wrench_estimators.types import Array

# Full states and the slow copy of the joint states go out at this period.
_SLOW_PERIOD_S = 1 / 30
_STATUS_KINDS = {
    "franka_ros2": [vendor.FRANKA_STATE],
    "kuka_drivers": [vendor.FRI_STATE],
    "lbr_fri_ros2_stack": [vendor.LBR_STATE],
    "ur_robot_driver": [vendor.UR_ROBOT_MODE, vendor.UR_SAFETY_MODE],
}
# Values of the vendors' robot_mode and safety mode.
_FRANKA_REFLEX, _UR_PROTECTIVE_STOP = 4, 3


class SimulatedDriver:
    """Publishes a driver's topics. The true wrench stands in for the vendor's own estimate.

    Attributes:
        publishers: All its publishers.
        warnings: What cannot be published because a message package is missing.
        is_commanded: Set this once a command has come. Until then a Franka reports itself idle.
    """

    def __init__(self, node: Node, robot: Robot, driver: Driver, emulator: DriverEmulator) -> None:
        self._robot, self._driver, self._emulator = robot, driver, emulator
        self.publishers = publishers = LazyPublishers(node)
        self.warnings: list[str] = []
        self.is_commanded = False
        self._last_slow, self._halted, profile = -np.inf, False, driver.profile
        publishers.add(driver.joint_topic, JointState)
        self._slow_topic = profile.quirks.slow_copy and driver.topic(profile.quirks.slow_copy)
        if self._slow_topic:
            publishers.add(self._slow_topic, JointState)
        self._status: dict[str, Any] = {}
        for topic, name in zip(profile.status, _STATUS_KINDS.get(profile.name, []), strict=False):
            try:
                kind = interface_type(name, f"simulating {topic}")
            except ParameterError as error:
                self.warnings.append(str(error))
            else:
                qos = LATCHED_QOS if name in _STATUS_KINDS["ur_robot_driver"] else OUTPUT_QOS
                publishers.add(driver.topic(topic), kind, qos)
                self._status[name] = publishers[driver.topic(topic)]
        # The vendor's own estimate, if it has a topic apart from the full state.
        references = (r for r in profile.references if r.topic not in profile.status)
        self._reference = next(references, None)
        if self._reference:
            kind = JointState if self._reference.topic.endswith("joint_states") else WrenchStamped
            publishers.add(driver.topic(self._reference.topic), kind, NEWEST_QOS)
        if profile.accepts_commands:
            publishers.add(driver.topic(profile.accepts_commands), Bool, LATCHED_QOS)
        self.halt(False)
        self.run_program(True)

    def run_program(self, running: bool) -> None:
        """Report that the robot's program runs or has been stopped, if this driver does."""
        if topic := self._driver.profile.accepts_commands:
            self.publishers[self._driver.topic(topic)].publish(Bool(data=running))

    def halt(self, halted: bool) -> None:
        """Report a protective stop, or its end."""
        self._halted = halted
        safety = _UR_PROTECTIVE_STOP if halted else vendor.UR_WORKING_SAFELY[0]
        modes = {vendor.UR_ROBOT_MODE: vendor.UR_RUNNING, vendor.UR_SAFETY_MODE: safety}
        for name, mode in modes.items():
            if publisher := self._status.get(name):
                publisher.publish(publisher.msg_type(mode=mode))

    def publish(self, stamp: Stamp, columns: JointColumns, wrench: Array) -> None:
        """Publish a sample: ``columns`` in chain order, and the true ``wrench`` in tool axes."""
        driver, emulator, publishers = self._driver, self._emulator, self.publishers
        publishers[driver.joint_topic].publish(joint_bytes(stamp, *emulator.ordered(columns)))
        reference = self._reference
        if reference and (publisher := publishers.subscribed.get(driver.topic(reference.topic))):
            if publisher.msg_type is JointState:
                torque = self._external_torque(columns, wrench)
                publisher.publish(joint_bytes(stamp, columns.names, effort=torque))
            else:
                frame = self._robot.wrench_frame("tool")
                publisher.publish(wrench_bytes(stamp, frame, reference.sign * wrench))
        if (time := stamp.sec + stamp.nanosec / 1e9) - self._last_slow < _SLOW_PERIOD_S:
            return
        self._last_slow = time
        if self._slow_topic:
            publishers[self._slow_topic].publish(
                joint_bytes(stamp, *emulator.with_fingers(columns))
            )
        fillers: dict[str, Callable[..., Any]] = {
            vendor.FRANKA_STATE: self._franka_state,
            vendor.LBR_STATE: self._lbr_state,
            vendor.FRI_STATE: self._fri_state,
        }
        for name, fill in fillers.items():
            if publisher := self._status.get(name):
                publisher.publish(fill(publisher.msg_type(), stamp, columns, wrench))

    def _external_torque(self, columns: JointColumns, wrench: Array) -> Array:
        """Return tau = J^T w in N m, after rotating the wrench w from tool to root axes."""
        rotation = self._robot.tool_pose(columns.position)[:3, :3]
        jacobian = self._robot.tool_jacobian(columns.position[None])[0]
        return rotate_wrench(rotation, wrench) @ jacobian

    def _franka_state(
        self, message: Any, stamp: Stamp, columns: JointColumns, wrench: Array
    ) -> Any:
        robot, joints = self._robot, message.measured_joint_state
        message.header.stamp.sec, message.header.stamp.nanosec = stamp
        joints.name = columns.names
        joints.position, joints.velocity, joints.effort = (part.tolist() for part in columns[1:])
        rotation, point = robot.tool_in_flange[:3, :3], robot.tool_in_flange[:3, 3]
        applied = -rotate_wrench(rotation, wrench)
        message.k_f_ext_hat_k = wrench_message(applied, stamp, "")
        set_xyz(message.f_t_ee.pose.position, point)
        for body in (message.inertia_ee.inertia, message.inertia_total.inertia):
            body.m = float(robot.payload.mass)
            set_xyz(body.com, np.array(robot.payload.center_of_mass, dtype=float))
        mode = vendor.FRANKA_MOVE if self.is_commanded else vendor.FRANKA_IDLE
        message.robot_mode = _FRANKA_REFLEX if self._halted else mode
        return message

    def _lbr_state(self, message: Any, stamp: Stamp, columns: JointColumns, wrench: Array) -> Any:
        message.time_stamp_sec, message.time_stamp_nano_sec = stamp
        message.measured_joint_position, message.measured_torque = columns.position, columns.effort
        message.external_torque = self._external_torque(columns, wrench)
        return self._fri_state(message)

    def _fri_state(self, message: Any, *_: Any) -> Any:
        message.safety_state, message.drive_state = (1, 0) if self._halted else (0, 2)
        return message
