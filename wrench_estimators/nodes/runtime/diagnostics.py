"""Publishes a node's health on ``/diagnostics``."""

import math
import time
from collections.abc import Iterable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from wrench_estimators.nodes.runtime.qos import OUTPUT_QOS

_PERIOD_S = 0.5  # an unchanged status is published again after this long
WARNING_SHOWN_S = 2.0
"""How long a passing problem stays in the diagnostics, so that a person can read it."""


Health = tuple[bytes, str]
"""The level and the message of a ``DiagnosticStatus``."""
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


def ok_unless(warnings: Iterable[Any], ok_message: str) -> Health:
    """Return WARN with the warnings that are not empty, or OK if there are none."""
    text = "; ".join(filter(None, warnings))
    return (WARN, text) if text else (OK, ok_message)


def key_values(values: dict[str, Any]) -> list[KeyValue]:
    """Convert a dict to the ``values`` of a ``DiagnosticStatus``."""
    return [KeyValue(key=key, value=str(value)) for key, value in values.items()]


class DiagnosticsPublisher:
    """Publishes one status twice a second, and whenever its level or message changes."""

    def __init__(self, node: Node) -> None:
        self._node, self._published_at = node, -math.inf
        self._health: Health | None = None
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", OUTPUT_QOS)

    def update(self, health: Health, state: str, values: dict[str, Any]) -> bool:
        """Publish if it is due, with the lifecycle ``state``. Return whether it was due."""
        node, now, (level, text) = self._node, time.monotonic(), health
        if health == self._health and now - self._published_at < _PERIOD_S:
            return False
        if health != self._health and level == ERROR and state == "active":
            node.get_logger().warning(text, throttle_duration_sec=1.0)
        self._health, self._published_at = health, now
        pairs = key_values({"state": state, **values})
        name, message = node.get_fully_qualified_name(), DiagnosticArray()
        message.header.stamp = node.get_clock().now().to_msg()
        message.status = [DiagnosticStatus(level=level, message=text, name=name, values=pairs)]
        self._publisher.publish(message)
        return True
