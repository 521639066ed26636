"""Sending a recording through a real estimator node, and collecting what it publishes."""

import os
import tempfile
from collections.abc import Iterator

import numpy as np
from geometry_msgs.msg import WrenchStamped
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from wrench_estimators.drivers.joint_state import stamp_seconds
from wrench_estimators.errors import WrenchError
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.plan import estimation_plan
from wrench_estimators.nodes.processes import running
from wrench_estimators.nodes.replay import Replay
from wrench_estimators.nodes.spinning import plain_node
from wrench_estimators.settings import NODE_NAME, Settings
from wrench_estimators.signals import Estimates, Progress, Recording

_STARTUP_S = 60.0
_DRAIN_S = 0.5
_PIECE_ROWS = 100


def through_node(
    settings: Settings, robot: Robot, recording: Recording, progress: Progress
) -> Estimates:
    """The node's answers over DDS, for a method with a covariance. Isolate ROS first."""
    namespace = f"/demo_{os.getpid()}"
    wrenches, torques, covariances = {}, {}, {}

    def on_wrench(message: WrenchStamped) -> None:
        f, m = message.wrench.force, message.wrench.torque
        wrenches[stamp_seconds(message.header.stamp)] = (f.x, f.y, f.z, m.x, m.y, m.z)

    def on_torque(message: JointState) -> None:
        torques[stamp_seconds(message.header.stamp)] = message.effort

    def on_covariance(message: Float64MultiArray) -> None:
        covariances[message.data[0]] = message.data[1:]

    def pieces() -> Iterator[Recording]:
        for start in range(0, len(recording), _PIECE_ROWS):
            progress(start / len(recording))
            yield recording[start : start + _PIECE_ROWS]

    with (
        tempfile.TemporaryFile("w+") as log,
        running(estimation_plan(settings, namespace), stdout=log, stderr=log),
        plain_node("demo", namespace) as (node, executor),
    ):
        for kind, topic, callback in (
            (WrenchStamped, "wrench", on_wrench),
            (JointState, "external_torque", on_torque),
            (Float64MultiArray, "covariance", on_covariance),
        ):
            node.create_subscription(kind, f"{NODE_NAME}/{topic}", callback, QoSProfile(depth=1000))
        replay = Replay(node, executor, robot, "joint_states")
        if replay.wait_for_subscriber(_STARTUP_S):
            replay.play(pieces(), rate=1.0)
            replay.wait(_DRAIN_S)
        stamps = sorted(wrenches.keys() & torques.keys() & covariances.keys())
        if not stamps:
            log.seek(0)
            raise WrenchError(f"the estimator node published nothing. Its log:\n{log.read()}")
    progress(1.0)
    values = np.array([[t, *wrenches[t], *covariances[t], *torques[t]] for t in stamps])
    layout = {
        "time": slice(0, 1),
        "wrench": slice(1, 7),
        "covariance": slice(7, 43),
        "tau_ext": slice(43, None),
    }
    return Estimates(values, layout, np.searchsorted(recording.time, values[:, 0] - 1e-6))
