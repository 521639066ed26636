"""Publishes an estimate on the estimator node's output topics."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import InertiaStamped, WrenchStamped
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from visualization_msgs.msg import MarkerArray

from wrench_estimators.cdr import array_bytes, joint_bytes, wrench_bytes
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.model.chain import NoChain
from wrench_estimators.model.contact.primitives import ROW_SIZE
from wrench_estimators.model.payload import Payload
from wrench_estimators.nodes.estimation.frame_publisher import FramePublisher
from wrench_estimators.nodes.messages.contacts import primitive_markers
from wrench_estimators.nodes.messages.geometry import set_xyz
from wrench_estimators.nodes.messages.location import location_bytes, location_markers
from wrench_estimators.nodes.runtime.lazy_publishers import LazyPublishers
from wrench_estimators.nodes.runtime.qos import LATCHED_QOS
from wrench_estimators.nodes.runtime.tf import TfLookup
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.reports.contact_location import location_to_show
from wrench_estimators.settings.parameter_sets import GeneralSettings
from wrench_estimators.types import Array, Estimate

# The field of `Estimate` on each topic. ~/wrench goes out first, as controllers wait for it.
_WRENCHES = {"~/wrench": "wrench", "~/wrench_sigma": "sigma"}
_TORQUES = {"~/external_torque": "tau_ext", "~/external_torque_sigma": "sigma_tau_ext"}
_ARRAYS = {"~/evidence": "detector_input", "~/covariance": "covariance"}
_PARAMETERS = ("~/contact_parameters", "~/contact_parameters_sigma")
_MARKERS, _VENDOR = "~/contact_markers", "~/vendor_wrench"
_PROBABILITY, _LOCATION = "~/contact_probability", "~/contact_location"
_MARKER_PERIOD_S = 0.1


class EstimatePublisher:
    """Owns the output topics, and builds only the messages that have a subscriber.

    Attributes:
        publishers: Call its ``refresh`` often, so that new subscribers are noticed.
        frames: Publishes the wrench's TF frame, and the wrench in ``output_frame``.
    """

    def __init__(
        self, node: Node, estimator: Estimator, general: GeneralSettings, tf: TfLookup
    ) -> None:
        self._node, self._robot, self._axes = node, estimator.robot, estimator.parameters.axes
        self._wrenches, self._arrays = dict(_WRENCHES), dict(_ARRAYS)
        self._consumer, self._needs_zero = general.consumer_topic, False
        if check_ros_name("consumer_topic", self._consumer):
            self._wrenches[self._consumer] = "wrench"
        self._has_contact = "contact" in estimator.needs
        self._arrays |= {"~/contact_state": "contact_state"} if self._has_contact else {}
        self.publishers = publishers = LazyPublishers(node)
        kinds = (
            dict.fromkeys([*self._wrenches, _VENDOR], WrenchStamped)
            | dict.fromkeys([*_TORQUES, *_PARAMETERS * self._has_contact], JointState)
            | dict.fromkeys(self._arrays, Float64MultiArray)
            | {_PROBABILITY: Float64, _LOCATION: JointState, _MARKERS: MarkerArray}
        )
        for topic, kind in kinds.items():
            publishers.add(topic, kind)
        publishers.add("~/payload", InertiaStamped, LATCHED_QOS)
        self.frames = FramePublisher(publishers, self._robot, self._axes, general.output_frame, tf)
        self._names: tuple[str, ...] = ()
        self._prefix, self._frame = "", self._robot.wrench_frame(self._axes)
        self._last_markers, self._payload = -math.inf, self._robot.payload
        self._links, self._location_is_drawn = self._robot.link_names, False

    def publish_payload(self, payload: Payload) -> None:
        """Publish the payload that is being subtracted, in the flange frame. It is latched."""
        message = InertiaStamped()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = self._prefix + self._robot.chain.flange
        body = message.inertia
        body.m = float(payload.mass)
        set_xyz(body.com, np.array(payload.center_of_mass, dtype=float))
        body.ixx, body.ixy, body.ixz, body.iyy, body.iyz, body.izz = map(float, payload.inertia)
        self._payload = payload
        self.publishers["~/payload"].publish(message)

    def publish(self, estimate: Estimate, stamp: Any, q: Any, names: tuple[str, ...]) -> None:
        """Publish on every topic that has a subscriber.

        Args:
            stamp: The ROS stamp of the sample behind the estimate.
            q: The joint positions in rad, or None for a method that reads none.
            names: The driver's joint names or, without an arm, the root and sensor frames.
        """
        if names != self._names:
            self._update_frame_names(names)
        self._needs_zero = True
        for topic, publisher in self.publishers.subscribed.items():
            if topic in self._wrenches:
                if (values := getattr(estimate, self._wrenches[topic])) is not None:
                    publisher.publish(wrench_bytes(stamp, self._frame, values))
            elif topic in self._arrays:
                if (values := getattr(estimate, self._arrays[topic])) is not None:
                    publisher.publish(array_bytes(np.append(estimate.time, values)))
            elif topic in _TORQUES:
                values = getattr(estimate, _TORQUES[topic])
                if values is not None and values.size:
                    publisher.publish(joint_bytes(stamp, names, effort=values))
            elif topic == _PROBABILITY and estimate.contact_probability is not None:
                publisher.publish(Float64(data=float(estimate.contact_probability)))
            elif topic == _LOCATION and estimate.link_probability is not None:
                root = self._prefix + self._robot.chain.root
                publisher.publish(location_bytes(estimate, stamp, root, self._links))
            elif topic == _MARKERS and abs(estimate.time - self._last_markers) >= _MARKER_PERIOD_S:
                self._last_markers = estimate.time
                if (markers := self._markers(estimate)) is not None:
                    publisher.publish(markers)
        if self._has_contact:
            self._publish_tracked(estimate, stamp)
        self.frames.publish(estimate, stamp, q, self._robot, self._prefix)

    def publish_vendor_wrench(self, wrench: Array, stamp: Any) -> None:
        """Publish the robot's own estimate, which is in tool axes, if it is finite."""
        if np.isfinite(wrench).all():
            frame = self._prefix + self._robot.wrench_frame("tool")
            self.publishers[_VENDOR].publish(wrench_bytes(stamp, frame, wrench))

    @property
    def vendor_wrench_is_subscribed(self) -> bool:
        """Whether ``~/vendor_wrench`` has a subscriber."""
        return _VENDOR in self.publishers.subscribed

    def duplicate_warning(self) -> str:
        """Return a warning if another node, such as an old estimator, publishes the wrench."""
        topic = self.publishers["~/wrench"].topic_name
        return f"another node also publishes {topic}" * (self._node.count_publishers(topic) > 1)

    def zero_consumer(self) -> None:
        """Publish one zero on ``consumer_topic``: other controllers hold the last wrench."""
        if self._consumer and self._needs_zero:
            self._needs_zero, now = False, self._node.get_clock().now().to_msg()
            self.publishers[self._consumer].publish(wrench_bytes(now, self._frame, np.zeros(6)))
            self.publishers[self._consumer].wait_for_all_acked(Duration(seconds=0.05))

    def _publish_tracked(self, estimate: Estimate, stamp: Any) -> None:
        subscribed = self.publishers.subscribed
        for k, topic in enumerate(_PARAMETERS):
            if topic in subscribed:
                known = {n: pair[k] for n, pair in estimate.tracked.items() if np.isfinite(pair[0])}
                values = np.array([*known.values()])
                subscribed[topic].publish(joint_bytes(stamp, tuple(known), values))

    def _markers(self, estimate: Estimate) -> MarkerArray | None:
        """Return the contact model's primitives or the location; None if there is no change."""
        robot, root = self._robot, self._prefix + self._robot.chain.root
        if self._has_contact:
            state, size = np.asarray(estimate.contact_state), robot.chain.size
            rows, tool = state[2 * size :].reshape(-1, ROW_SIZE), robot.tool_pose(state[:size])
            return primitive_markers(rows, tool, root)
        location = location_to_show(estimate, self._links)
        was_drawn, self._location_is_drawn = self._location_is_drawn, location is not None
        return location_markers(location, root) if location or was_drawn else None

    def _update_frame_names(self, names: tuple[str, ...]) -> None:
        """Derive the frames' names, with the driver's prefix, from ``names`` as in `publish`."""
        robot, self._names = self._robot, names
        if not robot.chain.size:
            has_offset = bool(robot.sensor.offset or robot.sensor.rpy)
            flange = (names[1] or "sensor") + "_flange" * has_offset
            self._robot = replace(robot, chain=NoChain(names[0], flange), tool_frame=flange)
        elif names and names[0].endswith(robot.joint_names[0]):
            self._prefix = names[0].removesuffix(robot.joint_names[0])
        self._frame = self._prefix + self._robot.wrench_frame(self._axes)
        self._links = tuple(self._prefix + link for link in robot.link_names)
        self.publish_payload(self._payload)
