"""Runs a lifecycle node as a process, and gives commands a temporary node."""

import gc
import logging
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode
from wrench_estimators.nodes.runtime.wait_set import WaitSet

_POLL_S = 0.1  # the longest that one spin waits for work


class _RosLogHandler(logging.Handler):
    """Forwards the package's Python log records to a node's ROS logger."""

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties a severity to each calling line.
        if record.levelno >= logging.WARNING:
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())


@contextmanager
def _ros_context(arguments: list[str]) -> Iterator[rclpy.Context]:
    """Open a private context. Python keeps the signals, so ROS still works during shutdown."""
    context = rclpy.Context()
    rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield context
    finally:
        context.try_shutdown()


@contextmanager
def plain_node(name: str, namespace: str) -> Iterator[tuple[Node, SingleThreadedExecutor]]:
    """Create an ordinary node in its own context, with an executor that the caller spins."""
    with _ros_context([]) as context:
        node = Node(name, namespace=namespace or "/", context=context)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        try:
            yield node, executor
        finally:
            executor.shutdown()
            node.destroy_node()


def spin_until(executor: Any, seconds: float, condition: Callable[[], Any]) -> bool:
    """Spin until ``condition`` holds or ``seconds`` have passed. Return whether it holds."""
    deadline = time.monotonic() + seconds
    while not condition() and (remaining := deadline - time.monotonic()) > 0:
        executor.spin_once(min(remaining, 0.05))
    return bool(condition())


def run_node(make_node: Callable[..., ManagedNode]) -> None:
    """Spin until SIGINT or SIGTERM, then go through the shutdown transition."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    with _ros_context(sys.argv) as context:
        node = make_node(context=context)
        core_log = logging.getLogger("wrench_estimators")
        core_log.addHandler(_RosLogHandler(node))
        core_log.setLevel(logging.INFO)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        spinner = _choose_spinner(node, executor)
        try:
            while not signals and not node.fatal_error:
                _spin_once(spinner, node)
        finally:
            # Also after a bug: a controller's last command must be a safe one.
            if node.lifecycle_state != "finalized":
                node.trigger_shutdown()
        executor.shutdown()
        node.destroy_node()
    # Only once the node is collected does DDS say goodbye and free its shared memory.
    gc.unfreeze()
    if node.fatal_error:
        sys.exit(f"error: {node.fatal_error}")


def _choose_spinner(node: ManagedNode, executor: SingleThreadedExecutor) -> Any:
    if node.get_parameter("executor").value == "stock":
        return executor
    try:
        return WaitSet(node, executor)
    except (AttributeError, TypeError) as error:
        node.get_logger().warning(f"using the slower stock executor, as rclpy differs: {error}")
        return executor


def _spin_once(spinner: Any, node: ManagedNode) -> None:
    try:
        spinner.spin_once(_POLL_S)
    except RuntimeError as error:
        # Some rclpy releases raise here when asked for a transition that does not exist.
        if "transition" not in str(error).lower():
            raise
        node.get_logger().error(traceback.format_exc(limit=0))
