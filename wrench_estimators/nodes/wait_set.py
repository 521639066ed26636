"""Serving a node's subscriptions and timers without rclpy's executor, which costs more than we do.

This is the only module that uses rclpy's private API.
"""

from typing import Any

from rclpy.executors import Executor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription


def take(subscription: Subscription) -> Any:
    """The next message, or None."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return taken and taken[0]


class WaitSet:
    """Services are left to ``executor``. Raises `AttributeError` or `TypeError` on another API."""

    def __init__(self, node: Node, executor: Executor) -> None:
        self._node, self._executor = node, executor
        self._sizes = (-1, -1, -1)
        self._wait(0.0, *self._entities())
        for timer in node.timers:
            _ = timer.handle.call_timer, timer.handle.is_timer_ready

    def spin_once(self, timeout: float) -> None:
        """Wait, then serve all that is ready: messages first, so that watchdogs see them."""
        subscriptions, timers, services = self._entities()
        ready = self._wait(timeout, subscriptions, timers, services)
        for subscription in subscriptions:
            if subscription.handle.pointer in ready and (message := take(subscription)) is not None:
                subscription.callback(message)
        for timer in timers:
            if timer.handle.pointer in ready and timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
        if any(service.handle.pointer in ready for service in services):
            self._executor.spin_once(0.0)

    def _entities(self) -> tuple[list[Any], list[Any], list[Any]]:
        node = self._node
        return list(node.subscriptions), list(node.timers), list(node.services)

    def _wait(
        self, timeout: float, subscriptions: list[Any], timers: list[Any], services: list[Any]
    ) -> set[int]:
        sizes = len(subscriptions), len(timers), len(services)
        if sizes != self._sizes:
            self._sizes = sizes
            self._set = rclpy_implementation.WaitSet(
                sizes[0], 0, sizes[1], 0, sizes[2], 0, self._node.context.handle
            )
        wait_set = self._set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(int(timeout * 1e9))
        kinds = ("subscription", "timer", "service")
        return {pointer for kind in kinds for pointer in wait_set.get_ready_entities(kind)}
