"""The ``contact_mpc`` node, which plans the impedance controller's target pose."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.duration import Duration
from std_msgs.msg import Float64MultiArray, String

from wrench_estimators.cdr import CdrReader
from wrench_estimators.control.mpc.planner import WHERE_THE_TOOL_IS, ContactMpc
from wrench_estimators.errors import DataError
from wrench_estimators.nodes.messages.geometry import pose_message, read_pose, read_wrench
from wrench_estimators.nodes.runtime.diagnostics import ERROR, WARNING_SHOWN_S, Health, ok_unless
from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode
from wrench_estimators.nodes.runtime.qos import NEWEST_QOS, OUTPUT_QOS
from wrench_estimators.nodes.runtime.spinning import run_node
from wrench_estimators.settings.parameter_sets import ESTIMATOR_NAME, IMPEDANCE_NAME, MPC_NAME
from wrench_estimators.types import Array

# On deactivation the target is set to where the tool is. The controller subscribes best effort,
# so that message is repeated.
_RELEASE_MESSAGES, _RELEASE_PERIOD_S = 5, 0.03


class MpcNode(ManagedNode):
    """Plans once for each state of ``contact_ekf``, and publishes the next target pose.

    When there is no plan it publishes nothing, and the impedance controller keeps its last target.
    """

    autostarts = False

    def __init__(self, **options: Any) -> None:
        super().__init__(MPC_NAME, **options)
        self._mpc: ContactMpc
        self._input_errors: dict[str, str] = {}
        # The reason and the time of the last plan that was late or failed.
        self._last_miss, self._reader, self._has_commanded = ("", 0.0), CdrReader(), False
        topic = f"{IMPEDANCE_NAME}/target_pose"
        self._targets = self.create_publisher(PoseStamped, topic, OUTPUT_QOS)

    def configure(self) -> None:
        settings, robot = self.load_settings()
        self._mpc, self._root = settings.make_mpc(robot), robot.chain.root
        self._tool_frame = robot.wrench_frame("tool")

    def activate(self) -> None:
        self._mpc.activate()
        self._input_errors.clear()
        on_impedance = partial(self._on_array, "controller")
        sources: dict[str, tuple[Any, Callable[[Any], None]]] = {
            f"{IMPEDANCE_NAME}/state": (String, self._on_controller_state),
            f"{IMPEDANCE_NAME}/impedance": (Float64MultiArray, on_impedance),
            "~/target_pose": (PoseStamped, self._on_target_pose),
            "~/target_wrench": (WrenchStamped, self._on_target_wrench),
            f"{ESTIMATOR_NAME}/contact_state": (Float64MultiArray, self._on_contact_state),
        }
        for topic, (kind, callback) in sources.items():
            guarded = partial(self._record_errors, self.resolve_topic_name(topic), callback)
            self.subscribe(kind, topic, guarded, NEWEST_QOS, raw=kind is Float64MultiArray)

    def deactivate(self) -> None:
        if self.input_subscriptions and self._mpc.deactivate():
            for _ in range(_RELEASE_MESSAGES):
                self._publish_target(WHERE_THE_TOOL_IS, self._tool_frame)
                time.sleep(_RELEASE_PERIOD_S)
            self._targets.wait_for_all_acked(Duration(seconds=0.5))
        self.unsubscribe_all()

    def may_restart(self) -> bool:
        return not self._has_commanded

    def health(self) -> tuple[Health, dict[str, Any]]:
        mpc, now = self._mpc, time.monotonic()
        values = {"solve_ms": round(1e3 * mpc.seconds, 1), "late": mpc.late, "failed": mpc.failed}
        warnings = [f"ignoring {topic}: {error}" for topic, error in self._input_errors.items()]
        if holding := mpc.unready(now) or mpc.hold_reason:
            text = "; ".join([f"holding the last target: {holding}", *warnings])
            return (ERROR, text), values
        if now - self._last_miss[1] < WARNING_SHOWN_S:
            warnings.append(f"held the last target: {self._last_miss[0]}")
        return ok_unless([*warnings, *self.warnings], "planning"), values

    def _record_errors(self, topic: str, callback: Callable[[Any], None], message: Any) -> None:
        """Call ``callback``, and keep its error for the diagnostics until the next good message."""
        try:
            callback(message)
        except DataError as error:
            self._input_errors[topic] = str(error)
        else:
            self._input_errors.pop(topic, None)

    def _on_array(self, source: str, raw: bytes) -> None:
        """Pass on a ``Float64MultiArray`` whose first value is its stamp in s."""
        data = self._reader.array(raw)
        self._mpc.take(source, time.monotonic(), data[0] if len(data) else np.nan, data[1:])

    def _on_contact_state(self, raw: bytes) -> None:
        self._on_array("contact_state", raw)
        mpc = self._mpc
        misses = mpc.late + mpc.failed
        self._publish_target(mpc.plan(time.monotonic()), self._root)
        if mpc.late + mpc.failed > misses:
            self._last_miss = mpc.hold_reason, time.monotonic()

    def _on_controller_state(self, message: String) -> None:
        self._mpc.controller_state(time.monotonic(), message.data)

    def _on_target_pose(self, message: PoseStamped) -> None:
        self._mpc.target_pose(read_pose(message), message.header.frame_id)

    def _on_target_wrench(self, message: WrenchStamped) -> None:
        self._mpc.target_wrench(time.monotonic(), read_wrench(message), message.header.frame_id)

    def _publish_target(self, pose: Array | None, frame: str) -> None:
        if pose is not None:
            self._has_commanded = True
            self._targets.publish(pose_message(pose, self.get_clock().now().to_msg(), frame))


def main() -> None:
    """Run the node until it is interrupted."""
    run_node(MpcNode)


if __name__ == "__main__":
    main()
