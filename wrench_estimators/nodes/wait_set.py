"""Serving a node's subscriptions and timers without rclpy's executor, which costs more than we do.

This is the only module that uses rclpy's private API.
"""

import time
from typing import Any

from rclpy.executors import Executor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

# Each entity adds to the cost of every wait, so a node's twenty services are only polled.
_SERVICE_POLL_NS = 20_000_000
_MOST_TAKEN = 1000


def take(subscription: Subscription) -> Any:
    """The next message, or None."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return taken and taken[0]


def take_all(subscription: Subscription) -> list[Any]:
    """The messages that wait. Where rclpy differs there seem to be none: its executor serves."""
    messages: list[Any] = []
    try:
        while len(messages) < _MOST_TAKEN and (message := take(subscription)) is not None:
            messages.append(message)
    except (AttributeError, TypeError):
        pass
    return messages


class WaitSet:
    """Services are left to ``executor``. Raises `AttributeError` or `TypeError` on another API."""

    def __init__(self, node: Node, executor: Executor) -> None:
        self._node, self._executor = node, executor
        self._sets: dict[str, tuple[int, Any]] = {}
        self._subscriptions = list(node.subscriptions)
        self._timers_due = self._services_due = 0
        self._ready("subscription", self._subscriptions, 0)
        self._ready("service", list(node.services), 0)
        for timer in node.timers:
            _ = timer.handle.call_timer, timer.handle.is_timer_ready, timer.time_until_next_call()

    def spin_once(self, timeout: float) -> None:
        """Wait, then serve all that is ready: messages first, so that watchdogs see them."""
        due = min(self._timers_due, self._services_due)
        wait = max(0, min(due - time.monotonic_ns(), int(timeout * 1e9)))
        for subscription in self._ready("subscription", self._subscriptions, wait):
            if (message := take(subscription)) is not None:
                subscription.callback(message)
        if (now := time.monotonic_ns()) >= due:
            try:
                self._serve_the_rest(now)
            finally:
                # Only timers and services add or remove entities.
                self._subscriptions = list(self._node.subscriptions)
                left = [timer.time_until_next_call() for timer in self._node.timers]
                soonest = min((ns for ns in left if ns is not None), default=_SERVICE_POLL_NS)
                self._timers_due = time.monotonic_ns() + soonest

    def _serve_the_rest(self, now: int) -> None:
        node = self._node
        for timer in list(node.timers):
            if timer in node.timers and timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
        if now >= self._services_due:
            if self._ready("service", list(node.services), 0):
                self._executor.spin_once(0.0)
            else:
                self._services_due = now + _SERVICE_POLL_NS

    def _ready(self, kind: str, entities: list[Any], nanoseconds: int) -> list[Any]:
        count, wait_set = self._sets.get(kind, (-1, None))
        if count != len(entities):
            sizes = [
                len(entities) * (kind == k) for k in ("subscription", "", "", "", "service", "")
            ]
            wait_set = rclpy_implementation.WaitSet(*sizes, self._node.context.handle)
            self._sets[kind] = len(entities), wait_set
        wait_set.clear_entities()
        add = getattr(wait_set, f"add_{kind}")
        for entity in entities:
            add(entity.handle)
        wait_set.wait(nanoseconds)
        ready = wait_set.get_ready_entities(kind)
        return [entity for entity in entities if entity.handle.pointer in ready] if ready else []
