"""Turning an estimate into the estimator node's messages."""

import logging
import math
from typing import Any

from geometry_msgs.msg import TransformStamped, WrenchStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.geometry_messages import assign, wrench_message
from wrench_estimators.nodes.managed import OUTPUT_QOS
from wrench_estimators.signals import Array, Axes, Estimate

_TOPICS = {
    "wrench": WrenchStamped,
    "wrench_sigma": WrenchStamped,
    "external_torque": JointState,
    "external_torque_sigma": JointState,
    "covariance": Float64MultiArray,
    "evidence": Float64MultiArray,
}
_TF_PERIOD_S = 0.02

logger = logging.getLogger(__name__)


class EstimatePublisher:
    """The output topics, and the frame that they name if the URDF lacks it."""

    def __init__(self, node: Node, robot: Robot, axes: Axes) -> None:
        self._node, self._robot, self._axes = node, robot, axes
        self._frame = robot.wrench_frame(axes)
        self._publishers = {
            name: node.create_publisher(kind, f"~/{name}", OUTPUT_QOS)
            for name, kind in _TOPICS.items()
        }
        self._last_transform = -math.inf
        if self._frame != robot.tool_frame:
            try:
                from tf2_msgs.msg import TFMessage
            except ImportError:
                logger.warning("tf2_msgs is not installed, so %s is not broadcast", self._frame)
            else:
                self._publishers["tf"] = node.create_publisher(TFMessage, "/tf", OUTPUT_QOS)

    def destroy(self) -> None:
        """Withdraw the topics."""
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def publish(self, estimate: Estimate, stamp: Any, q: Array, names: tuple[str, ...]) -> None:
        """Publish on every topic that has a subscriber, with the sample's own ``stamp``."""
        if "tf" in self._publishers and abs(estimate.time - self._last_transform) >= _TF_PERIOD_S:
            self._last_transform = estimate.time
            self._broadcast(stamp, q)
        for topic, values in (("wrench", estimate.wrench), ("wrench_sigma", estimate.sigma)):
            if values is not None and self._wanted(topic):
                self._publishers[topic].publish(wrench_message(values, stamp, self._frame))
        torques = (estimate.tau_ext, estimate.sigma_tau_ext)
        for topic, values in zip(
            ("external_torque", "external_torque_sigma"), torques, strict=True
        ):
            if values is not None and self._wanted(topic):
                state = JointState(name=names, effort=values.tolist())
                state.header.stamp = stamp
                self._publishers[topic].publish(state)
        for topic, values in (("evidence", estimate.evidence), ("covariance", estimate.covariance)):
            if values is not None and self._wanted(topic):
                data = [float(estimate.time), *values.ravel().tolist()]
                self._publishers[topic].publish(Float64MultiArray(data=data))

    def _wanted(self, topic: str) -> bool:
        return self._publishers[topic].get_subscription_count() > 0

    def _broadcast(self, stamp: Any, q: Array) -> None:
        """Either frame is its parent, shifted to the tool point."""
        robot, publisher = self._robot, self._publishers["tf"]
        if self._axes == "root":
            parent, offset = robot.chain.root, robot.tool_pose(q)[:3, 3]
        else:
            parent, offset = robot.tool_frame, robot.tcp_in_tool_frame
        transform = TransformStamped(child_frame_id=self._frame)
        transform.header.stamp, transform.header.frame_id = stamp, parent
        assign(transform.transform.translation, offset)
        publisher.publish(publisher.msg_type(transforms=[transform]))
