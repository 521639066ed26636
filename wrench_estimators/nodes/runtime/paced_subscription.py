"""The subscription that drives a node. Under overload it drops old messages, and counts them."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from wrench_estimators.nodes.runtime.qos import INPUT_QOS
from wrench_estimators.nodes.runtime.wait_set import sender_of, subscribe_with_info, take_all
from wrench_estimators.samples.input_check import Sender

# A short stall is made up for. Of a longer backlog, only this much work is done.
_MAX_CATCH_UP_S = 0.01
# The callback's duration is an exponential moving average over about this many calls.
_AVERAGED_CALLS = 50


class PacedSubscription:
    """Calls ``callback`` with each message and its sender.

    Args:
        kind: The message class.
        raw: Pass each message as serialised bytes.
        newest_only: Whether to drop all queued messages but the last.
        before_backlog: Called before a backlog is processed, so that other topics can catch up.
    """

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        callback: Callable[[Any, Sender], None],
        *,
        raw: bool = True,
        newest_only: bool = False,
        before_backlog: Callable[[], None] = lambda: None,
    ) -> None:
        self._node, self._callback = node, callback
        self._newest_only, self._before_backlog = newest_only, before_backlog
        self._subscription = subscribe_with_info(node, kind, topic, self._on_ready, INPUT_QOS, raw)
        self._received = self._dropped = 0
        self._window_start = self._last_call = time.perf_counter()
        self._mean_duration = self._max_latency = self._rate = 0.0
        self._statistics = {"rate_hz": 0.0, "latency_ms": 0.0, "worst_latency_ms": 0.0}

    def destroy(self) -> None:
        """Destroy the subscription."""
        self._node.destroy_subscription(self._subscription)

    def poll(self) -> bool:
        """Process the queued messages without an executor. Return whether there were any."""
        backlog = take_all(self._subscription)
        if backlog:
            self._process(backlog, time.perf_counter())
        return bool(backlog)

    def statistics(self) -> dict[str, float]:
        """Return the rate and latency of the last second, and the total of dropped messages.

        Latency runs from taking a message to the return of its callback.
        """
        now = time.perf_counter()
        if now - self._window_start >= 1:
            self._rate = self._received / (now - self._window_start)
            self._statistics["rate_hz"] = round(self._rate, 2)
            self._statistics["latency_ms"] = round(1e3 * self._mean_duration, 2)
            self._statistics["worst_latency_ms"] = round(1e3 * self._max_latency, 2)
            self._window_start, self._received, self._max_latency = now, 0, 0.0
        return self._statistics | {"dropped": self._dropped}

    def _on_ready(self, message: Any, info: Any) -> None:
        start = time.perf_counter()
        if self._newest_only:
            self._process([(message, info), *take_all(self._subscription)], start)
        else:
            self._process([(message, info)], start)
            if backlog := take_all(self._subscription):
                self._before_backlog()
                self._process(backlog, start)
        self._last_call = start

    def _process(self, messages: list[Any], start: float) -> None:
        """Deliver as many of the newest ``messages`` as time allows, and drop the others."""
        count = len(messages)
        limit = 1 if self._newest_only else int(_MAX_CATCH_UP_S / (self._mean_duration + 1e-6)) + 1
        # A full queue has overflowed, by about what the measured rate would have brought.
        full = count >= INPUT_QOS.depth - 1
        lost = max(round(self._rate * (start - self._last_call)) - count - 1, 0) if full else 0
        self._received += count + lost
        self._dropped += max(count - limit, 0) + lost
        before = time.perf_counter()
        for message, info in messages[-limit:]:
            self._callback(message, sender_of(info))
        now = time.perf_counter()
        # One preemption must not pass for overload.
        duration = min((now - before) / min(count, limit), 4 * self._mean_duration + 1e-4)
        self._mean_duration += (duration - self._mean_duration) / _AVERAGED_CALLS
        self._max_latency = max(self._max_latency, now - start)
