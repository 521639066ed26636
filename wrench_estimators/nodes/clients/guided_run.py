"""Runs the demo: the nodes on the simulated hand-guiding scene, with their topics recorded."""

import os
import tempfile
import time
from collections import defaultdict
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from wrench_estimators.drivers.joint_state import stamp_to_seconds
from wrench_estimators.errors import WrenchError
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.nodes.bringup.processes import running
from wrench_estimators.nodes.messages.geometry import read_wrench
from wrench_estimators.nodes.runtime.spinning import plain_node
from wrench_estimators.nodes.runtime.wait_set import take
from wrench_estimators.reports.guided import GuidedRun
from wrench_estimators.settings.parameter_sets import (
    ADMITTANCE_NAME,
    DETECTOR_NAME,
    ESTIMATOR_NAME,
    SIMULATOR_NAME,
)
from wrench_estimators.settings.settings import Settings
from wrench_estimators.simulation.plant.cell import GUIDED_END_S, GUIDED_IMPACT_S
from wrench_estimators.types import Progress

# For the whole run, which on first use includes compiling the kernels.
_TIMEOUT_S = 90.0
_POLL_S = 0.005
_TOPICS = {
    "joints": (JointState, "joint_states"),
    "estimate": (WrenchStamped, f"{ESTIMATOR_NAME}/wrench"),
    "sigma": (WrenchStamped, f"{ESTIMATOR_NAME}/wrench_sigma"),
    "truth": (WrenchStamped, f"{SIMULATOR_NAME}/true_wrench"),
    "detector": (String, f"{DETECTOR_NAME}/state"),
    "controller": (String, f"{ADMITTANCE_NAME}/state"),
    "diagnostics": (DiagnosticArray, "/diagnostics"),
}


class _Recorder:
    """Polls the topics and decodes them later, as an executor would take a core from the nodes."""

    def __init__(self, node: Node) -> None:
        qos = QoSProfile(depth=500)
        self._subscriptions = {
            name: node.create_subscription(kind, topic, lambda _: None, qos, raw=True)
            for name, (kind, topic) in _TOPICS.items()
        }
        self._taken: dict[str, list[tuple[float, bytes]]] = defaultdict(list)
        self.statuses: dict[str, Any] = {}
        self.stamp = self.scene_start = 0.0
        self._namespace = node.get_namespace()

    def poll(self) -> None:
        """Take the queued messages, and label each with the stamp of the newest joint state."""
        for name, subscription in self._subscriptions.items():
            while (taken := take(subscription)) is not None:
                raw = taken[0]
                if name == "joints":
                    self.stamp = stamp_to_seconds(deserialize_message(raw, JointState).header.stamp)
                elif name == "diagnostics":
                    self._on_status(deserialize_message(raw, DiagnosticArray).status[0])
                self._taken[name].append((self.stamp, raw))

    def result(self, robot: Robot) -> GuidedRun:
        """Return the samples that are on all four stamped topics, from the scene's start on."""
        stamped = {
            name: {stamp_to_seconds(m.header.stamp): m for _, m in self._messages(name)}
            for name in ("joints", "estimate", "sigma", "truth")
        }
        sent = [stamp for stamp in stamped["joints"] if stamp >= self.scene_start]
        stamps = [stamp for stamp in sent if all(stamp in table for table in stamped.values())]
        columns = {name: [table[stamp] for stamp in stamps] for name, table in stamped.items()}
        estimate, sigma, truth = (
            np.array([read_wrench(message)[:3] for message in columns[name]])
            for name in ("estimate", "sigma", "truth")
        )
        poses = robot.tool_pose([message.position for message in columns["joints"]])
        return GuidedRun(
            time=np.array(stamps) - self.scene_start,
            position=poses[:, :3, 3],
            force=estimate,
            sigma=sigma,
            true_force=np.einsum("nij,nj->ni", poses[:, :3, :3], truth),
            states={
                name: [(stamp - self.scene_start, m.data) for stamp, m in self._messages(name)]
                for name in ("detector", "controller")
            },
            impact_time=GUIDED_IMPACT_S,
            sent=len(sent),
        )

    def _messages(self, name: str) -> list[tuple[float, Any]]:
        kind = _TOPICS[name][0]
        return [(stamp, deserialize_message(raw, kind)) for stamp, raw in self._taken[name]]

    def _on_status(self, status: Any) -> None:
        # The topic is global, so another simulator may be reporting on it too.
        if not status.name.startswith(f"{self._namespace}/"):
            return
        self.statuses[status.name] = status.message
        values = {value.key: value.value for value in status.values}
        self.scene_start = float(values.get("scene_start", self.scene_start))


def guided_run(settings: Settings, robot: Robot, progress: Progress) -> GuidedRun:
    """Run the simulator, estimator, detector and admittance as processes until the scene ends.

    The forces in the result are in root axes. Call `isolate_ros` first.
    """
    namespace = f"/demo_{os.getpid()}"
    values = {**settings.values, "simulator.scene": "guided", "axes": "root"}
    plan = make_plan(Settings.check(values, "demo"), namespace, control="admittance", simulate=True)
    with (
        tempfile.TemporaryFile("w+") as log,
        running(plan, stdout=log, stderr=log) as processes,
        plain_node("demo", namespace) as (node, _),
    ):
        recorder, deadline, played = _Recorder(node), time.monotonic() + _TIMEOUT_S, 0.0
        while played < GUIDED_END_S:
            time.sleep(_POLL_S)
            recorder.poll()
            played = recorder.stamp - recorder.scene_start if recorder.scene_start else 0.0
            progress(played / GUIDED_END_S)
            controller_status = recorder.statuses.get(f"{namespace}/{ADMITTANCE_NAME}", "")
            refused = not played and "stopped" in controller_status
            if refused or time.monotonic() > deadline or any(p.poll() for p in processes):
                log.seek(0)
                raise WrenchError(f"the nodes did not get going: {recorder.statuses}\n{log.read()}")
    return recorder.result(robot)
