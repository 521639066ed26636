"""Publishes a recording as its driver would."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from wrench_estimators.drivers.joint_state import seconds_to_stamp, stamp_to_seconds
from wrench_estimators.drivers.side_inputs import (
    IMPEDANCE_TOPIC,
    POSE_TOPIC,
    SENSOR_TOPIC,
    SET_POINT_TOPIC,
)
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.messages.geometry import pose_message, wrench_message
from wrench_estimators.nodes.runtime.discovery import discovery_seconds, require_no_other_publisher
from wrench_estimators.nodes.runtime.spinning import spin_until
from wrench_estimators.samples.effort_conversion import to_driver_effort
from wrench_estimators.types import Recording

# A subscriber may learn of us a little later than we learn of it.
_MATCHING_S = 0.5
# Longer gaps in the recording are shortened to this.
_MAX_PAUSE_S = 2.0
# After a stall, at most this many samples go out in a burst, or subscribers' queues would overflow.
_MAX_BURST = 5
# How often to check that nothing else publishes the joint states.
_CHECK_PERIOD_S = 0.25
# An unchanged pose is published again after this long, so that it does not go stale.
_POSE_REPEAT_S = 0.04


class Replay:
    """Publishes ``JointState`` with the recording's stamps, unless something else publishes it.

    Attributes:
        published: The number of samples published so far.
    """

    def __init__(self, node: Node, executor: Executor, robot: Robot, topic: str) -> None:
        self._node, self._executor, self._robot = node, executor, robot
        self._topic = topic
        self._checked_at = self._pose_time = 0.0
        self._sides: dict[str, Any] = {}
        self.published = 0
        self.wait(discovery_seconds())
        self._check_other_publishers(own_count=0)
        self._publisher = node.create_publisher(JointState, topic, QoSProfile(depth=100))

    def wait(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        """Spin for ``seconds``, or ``until`` a condition holds. Return whether it holds."""
        return spin_until(self._executor, seconds, until)

    def wait_for_subscriber(self, seconds: float) -> bool:
        """Wait up to ``seconds``, so that no sample is lost. Return whether a subscriber came."""
        main_publishers = self._publisher, self._sides.get("sensor_wrench", self._publisher)

        def has_subscriber(publisher: Any) -> bool:
            readers = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
            # That one only draws the arm, and is up long before an estimator.
            viewers = sum(reader.node_name == "robot_state_publisher" for reader in readers)
            return bool(publisher.get_subscription_count() > viewers)

        found = self.wait(seconds, lambda: any(map(has_subscriber, main_publishers)))
        self.wait(_MATCHING_S if found else 0.0)
        return found

    def play(self, chunks: Iterable[Recording], rate: float) -> None:
        """Publish the recording once, ``rate`` times as fast as it was recorded."""
        message = JointState(name=self._robot.joint_names)
        due, previous = time.monotonic(), None
        for chunk in chunks:
            chunk = chunk[np.isfinite(chunk.time)]
            effort = to_driver_effort(self._robot, chunk)
            for row, stamp in enumerate(chunk.time.tolist()):
                step = 0.0 if previous is None else max(stamp - previous, 0.0)
                step, previous = min(step, _MAX_PAUSE_S) / rate, stamp
                due = max(due + step, time.monotonic() - _MAX_BURST * step)
                message.header.stamp.sec, message.header.stamp.nanosec = seconds_to_stamp(stamp)
                message.position, message.effort = chunk.q[row].tolist(), effort[row].tolist()
                message.velocity = [] if chunk.dq is None else chunk.dq[row].tolist()
                self._executor.spin_once(0.0)
                self.wait(due - time.monotonic())
                if time.monotonic() - self._checked_at > _CHECK_PERIOD_S:
                    self._check_other_publishers(own_count=1)
                self._publish_side_topics(chunk, row, message.header)
                if len(message.position):
                    self._publisher.publish(message)
                if chunk.sensor_wrench is not None:
                    frame = self._robot.sensor.frame or self._robot.chain.flange
                    reading = wrench_message(chunk.sensor_wrench[row], message.header.stamp, frame)
                    self._sides["sensor_wrench"].publish(reading)
                self.published += 1

    def prepare(self, first: Recording) -> None:
        """Create publishers for the set points, impedance, sensor and pose that ``first`` has."""
        for field, kind, topic in (
            ("q_ref", JointState, SET_POINT_TOPIC),
            ("impedance", Float64MultiArray, IMPEDANCE_TOPIC),
            ("sensor_wrench", WrenchStamped, SENSOR_TOPIC),
            ("pose", PoseStamped, POSE_TOPIC),
        ):
            if field in first.present:
                require_no_other_publisher(self._node, topic)
                self._sides[field] = self._node.create_publisher(kind, topic, QoSProfile(depth=100))

    def _publish_side_topics(self, chunk: Recording, row: int, header: Any) -> None:
        if "q_ref" in self._sides and chunk.q_ref is not None:
            set_point = JointState(header=header, name=self._robot.joint_names)
            set_point.position = chunk.q_ref[row].tolist()
            set_point.velocity = [] if chunk.dq_ref is None else chunk.dq_ref[row].tolist()
            self._sides["q_ref"].publish(set_point)
        if "impedance" in self._sides and chunk.target_pose is not None:
            data = np.r_[chunk.time[row], chunk.target_pose[row], np.asarray(chunk.impedance)[row]]
            self._sides["impedance"].publish(Float64MultiArray(data=data.tolist()))
        if "pose" in self._sides and chunk.pose is not None:
            root = self._robot.chain.root
            # A pose that the recording merely repeats would be taken for a new one.
            is_new = row == 0 or (chunk.pose[row] != chunk.pose[row - 1]).any()
            if is_new or abs(stamp_to_seconds(header.stamp) - self._pose_time) > _POSE_REPEAT_S:
                self._pose_time = stamp_to_seconds(header.stamp)
                self._sides["pose"].publish(pose_message(chunk.pose[row], header.stamp, root))

    def _check_other_publishers(self, own_count: int) -> None:
        self._checked_at = time.monotonic()
        require_no_other_publisher(self._node, self._topic, own_count)
