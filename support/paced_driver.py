"""A driver at 1 kHz that listens between its messages, cheaply enough to time a node."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sensor_msgs.msg import JointState

from support.endless import RATE_HZ
from wrench_estimators.nodes.runtime.qos import INPUT_QOS, OUTPUT_QOS
from wrench_estimators.nodes.runtime.wait_set import WaitSet


class PacedDriver:
    """``listeners`` gives each topic's type, and the callback for its bytes."""

    def __init__(self, node: Any, executor: Any, listeners: dict[str, tuple[Any, Callable]]):
        for topic, (kind, callback) in listeners.items():
            node.create_subscription(kind, topic, callback, INPUT_QOS, raw=True)
        self._node, self._spinner, self._due = node, WaitSet(node, executor), 0.0
        self._publisher = node.create_publisher(JointState, "joint_states", OUTPUT_QOS)

    def send(self, raw: bytes | None) -> float:
        """At the next millisecond; None lets that pass. Returns when it was."""
        self._due = max(self._due + 1 / RATE_HZ, time.perf_counter() - 0.01)
        while (left := self._due - time.perf_counter()) > 0:
            self._spinner.spin_once(left)
        sent = time.perf_counter()
        if raw is not None:
            self._publisher.publish(raw)
        return sent

    def restart(self) -> None:
        """Leave the graph and come back."""
        self._node.destroy_publisher(self._publisher)
        self._publisher = self._node.create_publisher(JointState, "joint_states", OUTPUT_QOS)


def cpu_seconds(process: int) -> float:
    """Of all its threads."""
    threads = Path(f"/proc/{process}/task").glob("*/schedstat")
    return sum(int(file.read_text().split()[0]) for file in threads) / 1e9


def megabytes(process: int) -> float:
    """Of its own data. Pages of libraries come and go with the kernel, and could hide a leak."""
    status = Path(f"/proc/{process}/status").read_text()
    return sum(int(status.split(key)[1].split()[0]) for key in ("RssAnon:", "VmSwap:")) / 1000
