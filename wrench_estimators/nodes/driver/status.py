"""Subscriptions to a driver's status: whether the arm is halted, and whether it takes commands."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import Bool

from wrench_estimators.drivers.halt import HaltMonitor
from wrench_estimators.drivers.profile import Driver, driver_profiles
from wrench_estimators.drivers.vendor_messages import STATUS_TYPES, UR_ROBOT_MODE, UR_SAFETY_MODE
from wrench_estimators.errors import DataError, ParameterError, Problem
from wrench_estimators.nodes.driver.discovery import interface_type, publisher_of
from wrench_estimators.nodes.runtime.qos import LATCHED_QOS, NEWEST_QOS

# The drivers stream their state at 100 Hz or more. This leaves time for a subscription to connect.
_SILENT_AFTER_S = 3.0


class ArmStatus:
    """Feeds the driver's status topics to a `HaltMonitor`. Call `discover` periodically.

    Args:
        node: The node that subscribes.
        driver: The driver whose profile lists the topics.
        on_state: Called with the type's name and the message, for a vendor's full state.
    """

    def __init__(
        self, node: Node, driver: Driver, on_state: Callable[[str, Any], None] = lambda *_: None
    ) -> None:
        self._node, self._on_state = node, on_state
        self._undiscovered = [driver.topic(topic) for topic in driver.profile.status]
        self._subscriptions: list[Any] = []
        self._monitor = HaltMonitor()
        self._unreadable: list[Problem] = []
        self._stream_heard_at: dict[str, float] = {}
        self.discover()

    @property
    def halt_reason(self) -> str:
        """Why the arm counts as halted; empty if it does not."""
        return self._monitor.reason

    @property
    def warnings(self) -> list[Problem]:
        """Why a status topic is unreadable or silent, so that a halt would go unnoticed."""
        return self._unreadable + [
            Problem(
                f"nothing comes on {topic}, so a halt would go unnoticed",
                "activate its broadcaster",
            )
            for topic, heard_at in self._stream_heard_at.items()
            if time.monotonic() - heard_at > _SILENT_AFTER_S
        ]

    def discover(self) -> None:
        """Subscribe to the status topics that have appeared since the last call."""
        for topic in list(self._undiscovered):
            publisher = publisher_of(self._node, topic)
            if publisher is None or publisher.topic_type not in STATUS_TYPES:
                continue
            self._undiscovered.remove(topic)
            try:
                msg_type = interface_type(publisher.topic_type, "noticing that the arm is halted")
            except ParameterError as error:
                self._unreadable = [error.problem]
                continue
            # A UR's mode is sent only when it changes, and so is latched. The durability alone does
            # not tell: Fast DDS reports any publisher with the system's default QoS as latched.
            is_mode = publisher.topic_type in (UR_ROBOT_MODE, UR_SAFETY_MODE)
            durability = publisher.qos_profile.durability
            latched = is_mode and durability == DurabilityPolicy.TRANSIENT_LOCAL
            full_name = self._node.resolve_topic_name(topic)
            if latched:
                self._monitor.expect(full_name)
            elif not is_mode:
                self._stream_heard_at[full_name] = time.monotonic()
            callback = partial(self._on_message, full_name, publisher.topic_type, msg_type)
            qos = LATCHED_QOS if latched else NEWEST_QOS
            self._subscriptions.append(
                self._node.create_subscription(msg_type, topic, callback, qos, raw=True)
            )

    def destroy(self) -> None:
        """Destroy the subscriptions."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _on_message(self, topic: str, type_name: str, msg_type: Any, raw: bytes) -> None:
        def decode(raw: bytes) -> Any:
            try:
                return deserialize_message(raw, msg_type)
            except RuntimeError as error:
                cause = f"{topic} is not laid out as the {type_name} that is installed here"
                raise DataError(cause) from error

        now = time.monotonic()
        if topic in self._stream_heard_at:
            self._stream_heard_at[topic] = now
        if state := self._monitor.update(topic, type_name, now, raw, decode):
            self._on_state(type_name, state)


class CommandPathStatus:
    """Tracks whether commands can move the arm. Call `discover` periodically.

    Only a driver whose profile has ``accepts_commands`` reports this, such as UR's.

    Attributes:
        problem: Why commands have no effect; None if they do.
    """

    def __init__(self, node: Node, driver: Driver) -> None:
        self._node = node
        self.problem: Problem | None = None
        # Discovery may show which driver it is only after the arm has begun to move.
        profiles = driver.profile, *driver_profiles().values()
        topic = next(filter(None, (profile.accepts_commands for profile in profiles)), "")
        self._topic = topic and node.resolve_topic_name(driver.topic(topic))
        self._subscription: Any = None
        self.discover()

    @property
    def blocked(self) -> str:
        """The problem as a message; empty if there is none."""
        return str(self.problem or "")

    def discover(self) -> None:
        """Subscribe once the topic has appeared."""
        if self._topic and not self._subscription and self._node.count_publishers(self._topic):
            # The driver says nothing until the program first runs.
            self._on_message(Bool(data=False))
            self._subscription = self._node.create_subscription(
                Bool, self._topic, self._on_message, LATCHED_QOS
            )

    def destroy(self) -> None:
        """Destroy the subscription, and do not subscribe again."""
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._subscription, self._topic = None, ""

    def _on_message(self, message: Bool) -> None:
        cause = f"the robot's program is not running (see {self._topic})"
        self.problem = None if message.data else Problem(cause, "press Play")
