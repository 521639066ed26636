"""Turning an estimate into the estimator node's messages."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import InertiaStamped, TransformStamped, WrenchStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from wrench_estimators.model.chain import NoChain
from wrench_estimators.model.contact import ROW_SIZE
from wrench_estimators.model.payload import Payload
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.contact_messages import primitive_markers
from wrench_estimators.nodes.geometry_messages import assign, wrench_message
from wrench_estimators.nodes.managed import LATCHED, OUTPUT_QOS
from wrench_estimators.signals import Array, Axes, Estimate

_TOPICS = {
    "wrench": WrenchStamped,
    "wrench_sigma": WrenchStamped,
    "external_torque": JointState,
    "external_torque_sigma": JointState,
    "covariance": Float64MultiArray,
    "evidence": Float64MultiArray,
}
_CONTACT_TOPICS = {
    "contact_parameters": JointState,
    "contact_parameters_sigma": JointState,
    "contact_state": Float64MultiArray,
    "contact_markers": MarkerArray,
}
_MARKER_PERIOD_S = 0.1
_TF_PERIOD_S = 0.02

logger = logging.getLogger(__name__)


class EstimatePublisher:
    """The output topics, and the frame that they name if the URDF lacks it."""

    def __init__(self, node: Node, robot: Robot, axes: Axes, has_contact: bool) -> None:
        self._last_markers = -math.inf
        self._node, self._robot, self._axes = node, robot, axes
        self._frame = robot.wrench_frame(axes)
        self._publishers = {
            name: node.create_publisher(kind, f"~/{name}", OUTPUT_QOS)
            for name, kind in (_TOPICS | _CONTACT_TOPICS if has_contact else _TOPICS).items()
        }
        self._publishers["payload"] = node.create_publisher(InertiaStamped, "~/payload", LATCHED)
        self._last_transform, self._names = -math.inf, ("", "")
        self._sensor_is_off = not robot.chain.size and bool(robot.sensor.offset or robot.sensor.rpy)
        if self._frame != robot.tool_frame or self._sensor_is_off:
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

    def publish_payload(self, payload: Payload) -> None:
        """The tool that is being subtracted, for late subscribers too."""
        message = InertiaStamped()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = self._robot.chain.flange
        body = message.inertia
        body.m = float(payload.mass)
        assign(body.com, np.array(payload.center_of_mass, dtype=float))
        body.ixx, body.ixy, body.ixz, body.iyy, body.iyz, body.izz = map(float, payload.inertia)
        self._payload = payload
        self._publishers["payload"].publish(message)

    def publish(self, estimate: Estimate, stamp: Any, q: Any, names: tuple[str, ...]) -> None:
        """Publish on every topic that has a subscriber, with the sample's own ``stamp``.

        ``names`` are the driver's, of the joints; without an arm, of the root and the sensor.
        """
        if not self._robot.chain.size and names != self._names:
            self._name_frames(*names)
        if "tf" in self._publishers and abs(estimate.time - self._last_transform) >= _TF_PERIOD_S:
            self._last_transform = estimate.time
            self._broadcast(stamp, q, estimate.tool_pose)
        for topic, values in (("wrench", estimate.wrench), ("wrench_sigma", estimate.sigma)):
            if values is not None and self._wanted(topic):
                self._publishers[topic].publish(wrench_message(values, stamp, self._frame))
        torques = (estimate.tau_ext, estimate.sigma_tau_ext)
        for topic, values in zip(
            ("external_torque", "external_torque_sigma"), torques, strict=True
        ):
            if values is not None and values.size and self._wanted(topic):
                state = JointState(name=names, effort=values.tolist())
                state.header.stamp = stamp
                self._publishers[topic].publish(state)
        if (state := estimate.contact_state) is not None:
            self._publish_contact(estimate, state, stamp)
        for topic, values in (
            ("evidence", estimate.evidence),
            ("covariance", estimate.covariance),
            ("contact_state", state),
        ):
            if values is not None and self._wanted(topic):
                data = [float(estimate.time), *values.ravel().tolist()]
                self._publishers[topic].publish(Float64MultiArray(data=data))

    def _publish_contact(self, estimate: Estimate, state: Array, stamp: Any) -> None:
        for k, topic in enumerate(("contact_parameters", "contact_parameters_sigma")):
            if self._wanted(topic):
                shown = {n: pair for n, pair in estimate.tracked.items() if math.isfinite(pair[0])}
                message = JointState(
                    name=list(shown), position=[float(p[k]) for p in shown.values()]
                )
                message.header.stamp = stamp
                self._publishers[topic].publish(message)
        due = abs(estimate.time - self._last_markers) >= _MARKER_PERIOD_S
        if due and self._wanted("contact_markers"):
            self._last_markers, size = estimate.time, self._robot.chain.size
            rows, tool = (
                state[2 * size :].reshape(-1, ROW_SIZE),
                self._robot.tool_pose(state[:size]),
            )
            markers = primitive_markers(rows, tool, self._robot.chain.root)
            self._publishers["contact_markers"].publish(markers)

    def _wanted(self, topic: str) -> bool:
        return self._publishers[topic].get_subscription_count() > 0

    def _name_frames(self, root: str, sensor: str) -> None:
        self._names, flange = (root, sensor), (sensor or "sensor") + "_flange" * self._sensor_is_off
        self._robot = replace(self._robot, chain=NoChain(root, flange), tool_frame=flange)
        self._frame = self._robot.wrench_frame(self._axes)
        self.publish_payload(self._payload)

    def _broadcast(self, stamp: Any, q: Any, tool_pose: Array | None) -> None:
        """With an arm, either frame is its parent, shifted to the tool point."""
        robot, publisher = self._robot, self._publishers["tf"]
        transform = TransformStamped(child_frame_id=self._frame)
        if self._axes == "root":
            parent = robot.chain.root
            offset = robot.tool_pose(q)[:3, 3] if tool_pose is None else tool_pose[:3]
        elif robot.chain.size or tool_pose is None:
            parent, offset = robot.tool_frame, robot.tcp_in_tool_frame
        else:
            parent, offset = robot.chain.root, tool_pose[:3]
            turn = transform.transform.rotation
            turn.x, turn.y, turn.z, turn.w = tool_pose[3:].tolist()
        transform.header.stamp, transform.header.frame_id = stamp, parent
        assign(transform.transform.translation, offset)
        publisher.publish(publisher.msg_type(transforms=[transform]))
