"""The topics that keep the estimate from being re-zeroed while a controller acts on it.

Controllers announce themselves on ``<wrench topic>/used_by``. The estimator publishes a new value
on ``<wrench topic>/revision`` after each change, such as a tare. On ``<wrench topic>/tare`` it
repeats the joint torques that its tare has removed. The rule itself is in
`control.safety.estimate_changes`.
"""

import time
from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String

from wrench_estimators.cdr import array_bytes
from wrench_estimators.control.safety.estimate_changes import Announcement, EstimateChanges
from wrench_estimators.nodes.runtime.qos import INPUT_QOS, NEWEST_QOS, OUTPUT_QOS
from wrench_estimators.types import Array


class ControllerInterlock:
    """The controller's side. ``on_revision`` is called with each revision that arrives."""

    def __init__(self, node: Node, wrench_topic: str, on_revision: Callable[[str], None]) -> None:
        self._name, topic = node.get_fully_qualified_name(), node.resolve_topic_name(wrench_topic)
        self._publisher = node.create_publisher(String, f"{topic}/used_by", OUTPUT_QOS)
        node.create_subscription(
            String, f"{topic}/revision", lambda m: on_revision(m.data), NEWEST_QOS
        )

    def announce(self, uses_estimate: bool) -> None:
        """Call this on every change of state, and every `ANNOUNCE_EVERY_S` while active."""
        self._publisher.publish(String(data=Announcement(self._name, uses_estimate).encode()))


class EstimatorInterlock:
    """The estimator's side, which tells ``changes`` of the controllers and publishes to them."""

    def __init__(self, node: Node, wrench_topic: str) -> None:
        self.changes, topic = EstimateChanges(), node.resolve_topic_name(wrench_topic)
        node.create_subscription(String, f"{topic}/used_by", self._on_announcement, INPUT_QOS)
        self._publisher = node.create_publisher(String, f"{topic}/revision", OUTPUT_QOS)
        self._tare = node.create_publisher(Float64MultiArray, f"{topic}/tare", OUTPUT_QOS)

    def publish(self, revision: str) -> None:
        """Repeat the revision. It is read best effort, since DDS may take seconds to resend."""
        self._publisher.publish(String(data=revision))

    def publish_tare(self, torque: Array) -> None:
        """Repeat what the tare has removed, so that no controller takes its end for a push."""
        self._tare.publish(array_bytes(torque))

    def _on_announcement(self, message: String) -> None:
        self.changes.take_announcement(time.monotonic(), Announcement.decode(message.data))
