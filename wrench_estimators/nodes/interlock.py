"""Lets an estimator know that a controller acts on its wrench, so that it will not be tared.

The controller says so again and again, because a process that was killed cannot say otherwise.
"""

import time

from rclpy.node import Node
from std_msgs.msg import String

from wrench_estimators.nodes.qos import INPUT_QOS, OUTPUT_QOS

ANNOUNCE_EVERY_S = 0.1
_REMEMBERED_S = 0.6


class Announcer:
    """The controller's end."""

    def __init__(self, node: Node, wrench_topic: str) -> None:
        self._name = node.get_fully_qualified_name()
        self._publisher = node.create_publisher(String, _topic(node, wrench_topic), OUTPUT_QOS)

    def announce(self) -> None:
        """Call this every `ANNOUNCE_EVERY_S` while active."""
        self._publisher.publish(String(data=self._name))


class Users:
    """The estimator's end."""

    def __init__(self, node: Node, wrench_topic: str) -> None:
        self._heard: dict[str, float] = {}
        node.create_subscription(String, _topic(node, wrench_topic), self._on_name, INPUT_QOS)

    def refusal(self) -> str:
        """Why the estimate must not jump now; empty if it may."""
        now = time.monotonic()
        self._heard = {name: at for name, at in self._heard.items() if now - at < _REMEMBERED_S}
        if not self._heard:
            return ""
        return f"{', '.join(self._heard)} moves the arm by this estimate; deactivate it first"

    def _on_name(self, message: String) -> None:
        self._heard[message.data] = time.monotonic()


def _topic(node: Node, wrench_topic: str) -> str:
    return f"{node.resolve_topic_name(wrench_topic)}/used_by"
