"""Subscribes to the driver's joints: a ``JointState``, or a vendor's full state message."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from wrench_estimators.cdr import CdrReader, JointMessage
from wrench_estimators.drivers.profile import Driver
from wrench_estimators.drivers.vendor_messages import ARM_STATE_TYPES, as_joint_state
from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.driver.discovery import interface_type
from wrench_estimators.nodes.runtime.paced_subscription import PacedSubscription
from wrench_estimators.samples.input_check import Sender


def joint_decoder(driver: Driver, robot: Robot) -> tuple[Any, Callable[[bytes], JointMessage]]:
    """Return the class of the driver's joint messages, and a function that decodes their bytes.

    It suits a reader that decodes only some of the messages. It raises `DataError` for a bad one.
    """
    kind = driver.joint_type
    if kind not in ARM_STATE_TYPES:
        return JointState, CdrReader().joints
    state = interface_type(kind, f"reading {driver.joint_topic}")

    def decode(raw: bytes) -> JointMessage:
        try:
            return as_joint_state(kind, deserialize_message(raw, state), robot)
        except RuntimeError as error:
            raise DataError(f"a message is not laid out as the installed {kind}") from error

    return state, decode


def subscribe_to_joints(
    node: Node,
    driver: Driver,
    robot: Robot,
    on_joints: Callable[[JointMessage], None],
    on_error: Callable[[DataError], None],
    **options: Any,
) -> PacedSubscription:
    """Subscribe to the driver's joint topic.

    Args:
        on_joints: Gets each decoded message.
        on_error: Gets the error for a message that cannot be decoded.
        options: Further keywords of `PacedSubscription`.
    """
    kind, topic, reader = driver.joint_type, driver.joint_topic, CdrReader()
    if kind in ARM_STATE_TYPES:

        def on_state(message: Any, sender: Sender) -> None:
            on_joints(as_joint_state(kind, message, robot)._replace(sender=sender))

        state = interface_type(kind, f"reading {topic}")
        return PacedSubscription(node, state, topic, on_state, raw=False, **options)

    def on_bytes(raw: bytes, sender: Sender) -> None:
        try:
            message = reader.joints(raw, sender)
        except DataError as error:
            on_error(error)
        else:
            on_joints(message)

    return PacedSubscription(node, JointState, topic, on_bytes, **options)
