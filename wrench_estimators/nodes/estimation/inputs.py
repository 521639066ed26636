"""The estimator node's subscriptions, which hand their messages to its pipeline."""

from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
import pinocchio as pin
from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node

from wrench_estimators.cdr import CdrReader, JointMessage
from wrench_estimators.drivers.joint_state import stamp_to_seconds
from wrench_estimators.drivers.side_inputs import MESSAGE_TYPES, SideInput
from wrench_estimators.errors import DataError
from wrench_estimators.nodes.driver.discovery import interface_type
from wrench_estimators.nodes.driver.joint_states import subscribe_to_joints
from wrench_estimators.nodes.runtime.paced_subscription import PacedSubscription
from wrench_estimators.nodes.runtime.qos import INPUT_QOS
from wrench_estimators.nodes.runtime.tf import TfLookup
from wrench_estimators.nodes.runtime.wait_set import (
    deliver,
    sender_of,
    subscribe_with_info,
    take_all,
)
from wrench_estimators.pipelines.estimator import Arguments, EstimatorPipeline, Result
from wrench_estimators.samples.input_check import Sender


class EstimatorInputs:
    """Subscribes to the side inputs at once, and to the main topic between `start` and `stop`.

    The side inputs are heard while the node is inactive, since a target may not be sent again.

    Args:
        publish: Called with the pipeline's results for each message.
    """

    def __init__(
        self,
        node: Node,
        tf: TfLookup,
        pipeline: EstimatorPipeline,
        publish: Callable[[list[Result]], None],
    ) -> None:
        self._node, self._tf, self._pipeline, self._publish = node, tf, pipeline, publish
        self._reader, self._tf_root = CdrReader(), pipeline.config.settings.general.tf_root
        self._main: PacedSubscription | None = None
        # This may raise, so it comes before any subscription that would be left behind.
        kinds = [_message_type(side) for side in pipeline.sides]
        self._sides = [
            subscribe_with_info(
                node, kind, side.topic, partial(self._on_side_input, side), INPUT_QOS, raw=False
            )
            for kind, side in zip(kinds, pipeline.sides, strict=True)
        ]

    def start(self) -> None:
        """Subscribe to the main topic."""
        node, config = self._node, self._pipeline.config
        if config.settings.reads_sensor:
            sensor = WrenchStamped, self._pipeline.topic, self._on_sensor
            self._main = PacedSubscription(node, *sensor, before_backlog=self._catch_up)
        else:
            joints = config.driver, config.robot, self._on_joints, self._on_error
            self._main = subscribe_to_joints(node, *joints, before_backlog=self._catch_up)

    def stop(self) -> None:
        """Unsubscribe from the main topic."""
        if self._main is not None:
            self._main.destroy()
            self._main = None
        self._pipeline.pause()

    def destroy(self) -> None:
        """Destroy all subscriptions."""
        self.stop()
        while self._sides:
            self._node.destroy_subscription(self._sides.pop())

    def statistics(self) -> dict[str, float]:
        """Return the main topic's rate, latency and dropped messages."""
        return self._main.statistics() if self._main else {}

    def _on_joints(self, message: JointMessage) -> None:
        stamp = stamp_to_seconds(message.header.stamp)
        self._publish(self._pipeline.on_joints(monotonic(), stamp, message))

    def _on_side_input(self, side: SideInput, message: Any, info: Any) -> None:
        self._publish(self._pipeline.on_side_input(monotonic(), side, message, sender_of(info)))

    def _on_sensor(self, raw: bytes, sender: Sender) -> None:
        try:
            header, reading = self._reader.wrench(raw)
        except DataError as error:
            self._on_error(error)
        else:
            locate = self._pose_from_tf if self._tf_root else None
            self._publish(self._pipeline.on_sensor(monotonic(), header, reading, sender, locate))

    def _on_error(self, error: DataError) -> None:
        self._pipeline.reject(monotonic(), error)

    def _catch_up(self) -> None:
        """Take all queued side inputs, before a backlog of samples needs them."""
        for subscription in self._sides:
            for taken in take_all(subscription):
                deliver(subscription, taken)

    def _pose_from_tf(self, stamp: float, frame: str) -> Arguments:
        """Return the frame's newest pose in ``tf_root``, and its age at ``stamp``.

        A static transform has the stamp zero, and never ages.
        """
        pose_stamp, pose = self._tf.latest(self._tf_root, frame)
        age = stamp - pose_stamp if pose_stamp else 0.0
        if abs(age) > self._pipeline.estimator.parameters.max_gap:
            if age < 0:
                self._tf.clear()
            raise DataError(f"the transform to '{frame}' is {age:.2f} s old")
        return {"pose": np.array(pin.SE3ToXYZQUAT(pin.SE3(pose))), "pose_age": max(age, 0.0)}


def _message_type(side: SideInput) -> Any:
    """Return the message class. It goes by the name, since the publisher may not exist yet."""
    type_name = MESSAGE_TYPES[side.kind][-1 if side.topic.endswith("controller_state") else 0]
    return interface_type(type_name, f"reading {side.topic}")
