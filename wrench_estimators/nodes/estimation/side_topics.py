"""The estimator node's subscriptions to side inputs: set points, targets, gains and poses."""

from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

from rclpy.node import Node

from wrench_estimators.drivers.side_inputs import MESSAGE_TYPES, SideInput
from wrench_estimators.errors import DataError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.estimators.needs import describe_missing_inputs
from wrench_estimators.nodes.driver.discovery import interface_type
from wrench_estimators.nodes.runtime.qos import INPUT_QOS
from wrench_estimators.nodes.runtime.wait_set import (
    deliver,
    sender_of,
    subscribe_with_info,
    take_all,
)
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.settings.parameter_sets import GeneralSettings
from wrench_estimators.types import Array


class SideSubscriptions:
    """Feeds each side topic to a `SideInput`.

    Args:
        node: The node that subscribes.
        estimator: The estimator that needs the inputs.
        general: The node's settings.
        wanted: The topic for each kind of side input.
        on_message: Called after each message, since a joint state may be waiting for it.
    """

    def __init__(
        self,
        node: Node,
        estimator: Estimator,
        general: GeneralSettings,
        wanted: dict[str, str],
        on_message: Callable[[], None],
    ) -> None:
        self._node, self._method, self._on_message = node, estimator.name, on_message
        self.sources: list[SideInput] = []
        self._subscriptions: list[Any] = []
        self._sensor_inputs = {"sensor_wrench"} & set(estimator.needs)
        # Whatever may raise comes first, so that a failure leaves no subscription behind.
        types = {kind: _message_type(kind, check_ros_name(kind, wanted[kind])) for kind in wanted}
        for kind, topic in wanted.items():
            topic, max_age = node.resolve_topic_name(topic), estimator.parameters.max_gap
            source = SideInput(kind, topic, estimator.robot, general.joint_names, max_age)
            self.sources.append(source)
            callback = partial(self._receive, source)
            self._subscriptions.append(
                subscribe_with_info(node, types[kind], topic, callback, INPUT_QOS, raw=False)
            )

    def destroy(self) -> None:
        """Destroy the subscriptions."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def catch_up(self) -> None:
        """Take all queued messages, before a backlog of samples needs them."""
        for subscription in self._subscriptions:
            for taken in take_all(subscription):
                deliver(subscription, taken)

    def at(self, time: float, has_effort: bool) -> dict[str, Any]:
        """Return the side inputs at ``time``, as keywords for `Estimator.step`.

        Raises `DataError` if any is unknown. ``has_effort`` says whether the joint states carry
        efforts, so that the error can name the methods that would work.
        """
        inputs: dict[str, Array] = {}
        for source in self.sources:
            if (values := source.at(time)) is None:
                available = {*inputs, *self._sensor_inputs, "effort" * has_effort}
                why = source.problem or describe_missing_inputs(self._method, available)
                raise DataError(f"nothing recent on {source.topic}{why and ': '}{why}")
            inputs |= values
        return inputs

    def _receive(self, source: SideInput, message: Any, info: Any) -> None:
        source.add(message, monotonic(), sender_of(info))
        self._on_message()


def _message_type(kind: str, topic: str) -> Any:
    """Return the message class. It goes by the name, since the publisher may not exist yet."""
    type_name = MESSAGE_TYPES[kind][-1 if topic.endswith("controller_state") else 0]
    return interface_type(type_name, f"reading {topic}")
