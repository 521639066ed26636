"""A hand-written wait set: rclpy's executor would use most of each period at 1 kHz.

docs/results.md, "The nodes", compares the two. This is the only module that uses rclpy's private
API. Where that API differs, the nodes fall back on the executor.
"""

import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.executors import Executor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

from wrench_estimators.samples.input_check import Sender

# Each entity adds to the cost of every wait, so a node's twenty services are only polled.
_SERVICE_POLL_NS = 20_000_000
# Services, and timers with at least this period, are slow: they can be put off a little.
_SLOW_PERIOD_NS = 20_000_000
# They wait up to this long for a message, so as to run in the pause that follows it.
_MAX_DEFERRAL_NS = 2_500_000
# Ends `take_all` even if messages come faster than they are taken.
_MAX_BATCH = 1000
# In the order of the sizes that rclpy's wait set is constructed with.
_ENTITY_KINDS = "subscription", "guard_condition", "timer", "client", "service", "event"
_WITH_INFO = getattr(getattr(Subscription, "CallbackType", None), "WithMessageInfo", None)


def subscribe_with_info(
    node: Node, kind: Any, topic: str, callback: Callable[[Any, Any], None], qos: Any, raw: bool
) -> Subscription:
    """Subscribe so that ``callback`` also gets rclpy's message info, which on Humble is empty."""
    if _WITH_INFO is None:
        return node.create_subscription(kind, topic, lambda m: callback(m, {}), qos, raw=raw)
    return node.create_subscription(kind, topic, callback, qos, raw=raw)


def sender_of(info: Mapping[str, Any]) -> Sender:
    """Return the publisher's GID and the message's sequence number, where rclpy gives them."""
    return info.get("publisher_gid"), info.get("publication_sequence_number")


def given_parameter_names(node: Node) -> list[str]:
    """Return the names in the node's parameter files and arguments, even the undeclared ones."""
    return list(getattr(node, "_parameter_overrides", ()))


def deliver(subscription: Subscription, taken: tuple[Any, Any]) -> None:
    """Call the subscription's callback with a result of `take`."""
    if _WITH_INFO is not None and subscription._callback_type is _WITH_INFO:
        subscription.callback(*taken)
    else:
        subscription.callback(taken[0])


def take(subscription: Subscription) -> tuple[Any, Any] | None:
    """Take the next queued message with its message info, or return None."""
    with subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, subscription.raw)


def take_all(subscription: Subscription) -> list[tuple[Any, Any]]:
    """Take all queued messages. Where rclpy's API differs, leave them to the executor."""
    messages: list[Any] = []
    try:
        while len(messages) < _MAX_BATCH and (message := take(subscription)) is not None:
            messages.append(message)
    except (AttributeError, TypeError):
        pass
    return messages


class WaitSet:
    """Runs a node's subscriptions and timers itself, and leaves its services to ``executor``.

    The constructor raises `AttributeError` or `TypeError` if rclpy's private API differs.
    """

    def __init__(self, node: Node, executor: Executor) -> None:
        self._node, self._executor = node, executor
        self._wait_sets: dict[str, tuple[int, Any]] = {}
        self._subscriptions = list(node.subscriptions)
        self._timers_due = self._timers_deadline = self._services_due = 0
        # Touch the private API now, so that a mismatch shows before the node runs.
        self._ready("subscription", self._subscriptions, 0)
        self._ready("service", list(node.services), 0)
        for timer in node.timers:
            _ = timer.handle.call_timer, timer.handle.is_timer_ready
        self._schedule_timers()

    def spin_once(self, timeout: float) -> None:
        """Wait up to ``timeout`` s, then run what is ready. Messages go before watchdog timers."""
        deadline = min(self._timers_deadline, self._services_due + _MAX_DEFERRAL_NS)
        wait = max(0, min(deadline - time.monotonic_ns(), int(timeout * 1e9)))
        for subscription in self._ready("subscription", self._subscriptions, wait):
            if (taken := take(subscription)) is not None:
                deliver(subscription, taken)
        now = time.monotonic_ns()
        if now >= self._timers_due or now >= self._services_due:
            try:
                self._run_timers_and_services(now)
            finally:
                # Only timers and services add or remove entities.
                self._subscriptions = list(self._node.subscriptions)
                self._schedule_timers()

    def _schedule_timers(self) -> None:
        """Note when the next timer is due, and until when it can be put off."""
        now = time.monotonic_ns()
        self._timers_due = self._timers_deadline = now + 10**9
        for timer in self._node.timers:
            if (remaining := timer.time_until_next_call()) is not None:
                deferral = _MAX_DEFERRAL_NS * (timer.timer_period_ns >= _SLOW_PERIOD_NS)
                self._timers_due = min(self._timers_due, now + remaining)
                self._timers_deadline = min(self._timers_deadline, now + remaining + deferral)

    def _run_timers_and_services(self, now: int) -> None:
        node, ran_slow = self._node, False
        for timer in list(node.timers):
            # An earlier callback may have destroyed this timer.
            slow = timer in node.timers and timer.timer_period_ns >= _SLOW_PERIOD_NS
            # Two slow ones at once might outlast the pause between two messages.
            if timer in node.timers and not (slow and ran_slow) and timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
                ran_slow = ran_slow or slow
        if now >= self._services_due + _MAX_DEFERRAL_NS * ran_slow:
            if self._ready("service", list(node.services), 0):
                self._executor.spin_once(0.0)
            else:
                self._services_due = now + _SERVICE_POLL_NS

    def _ready(self, kind: str, entities: list[Any], nanoseconds: int) -> list[Any]:
        """Wait up to ``nanoseconds`` for any of ``entities``, and return the ready ones."""
        count, wait_set = self._wait_sets.get(kind, (-1, None))
        if count != len(entities):
            sizes = [len(entities) if kind == slot else 0 for slot in _ENTITY_KINDS]
            wait_set = rclpy_implementation.WaitSet(*sizes, self._node.context.handle)
            self._wait_sets[kind] = len(entities), wait_set
        wait_set.clear_entities()
        add = getattr(wait_set, f"add_{kind}")
        for entity in entities:
            add(entity.handle)
        wait_set.wait(nanoseconds)
        ready = wait_set.get_ready_entities(kind)
        return [entity for entity in entities if entity.handle.pointer in ready] if ready else []
