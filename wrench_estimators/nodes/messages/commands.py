"""Builds the messages that command an arm, and reads them back for the simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from wrench_estimators.cdr import array_bytes
from wrench_estimators.control.torque_trajectory import TorqueTrajectory
from wrench_estimators.drivers.joint_state import seconds_to_stamp, stamp_to_seconds
from wrench_estimators.errors import DataError
from wrench_estimators.nodes.messages import geometry
from wrench_estimators.types import Array

MESSAGE_TYPES = {
    "position": Float64MultiArray,
    "velocity": Float64MultiArray,
    "torque": Float64MultiArray,
    "trajectory": JointTrajectory,
    "torque_trajectory": JointTrajectory,
    "twist": TwistStamped,
    "pose": PoseStamped,
}

_SPLINE_STEP_S, _MAX_SPLINE_POINTS = 0.004, 1_000_000


def command_message(kind: str, command: Any, stamp: Any, names: Sequence[str], root: str) -> Any:
    """Build the message, or its serialised bytes, for one command.

    Args:
        kind: A key of `MESSAGE_TYPES`.
        command: The output guard's result: a value per joint, a twist, a pose, the times and
            positions of a trajectory, or a `TorqueTrajectory`.
        stamp: The ROS stamp of a twist or a pose.
        names: The joint names of a trajectory.
        root: The frame of a twist or a pose.
    """
    if kind == "twist":
        return geometry.twist_message(command, stamp, root)
    if kind == "pose":
        return geometry.pose_message(command, stamp, root)
    if MESSAGE_TYPES[kind] is not JointTrajectory:
        return array_bytes(command)
    return trajectory_message(names, *command)


def trajectory_message(
    names: Sequence[str],
    times: Array,
    positions: Array,
    velocities: Array | None = None,
    torques: Array | None = None,
) -> JointTrajectory:
    """Build a trajectory that starts on arrival, which is what its zero stamp means.

    ``times`` are in s from the start. The other arrays have a row for each.
    """
    message = JointTrajectory(joint_names=list(names))
    for row, time in enumerate(times):
        point = JointTrajectoryPoint(positions=positions[row].tolist())
        point.velocities = [] if velocities is None else velocities[row].tolist()
        point.effort = [] if torques is None else torques[row].tolist()
        point.time_from_start.sec, point.time_from_start.nanosec = seconds_to_stamp(float(time))
        message.points.append(point)
    return message


def read_command(kind: str, message: Any, names: Sequence[str], root: str) -> Any:
    """Invert `command_message`. Raises `DataError` for what a real controller would reject."""
    if kind == "trajectory":
        return _read_trajectory(message, names)
    if kind == "torque_trajectory":
        return _read_torque_trajectory(message, names)
    if kind not in ("twist", "pose"):
        return _finite_array(message.data, len(names))
    if message.header.frame_id != root:
        raise DataError(f"its frame is '{message.header.frame_id}', not '{root}'")
    if kind == "twist":
        return _finite_array(geometry.read_twist(message), 6)
    pose = _finite_array(geometry.read_pose(message), 7)
    if abs(np.linalg.norm(pose[3:]) - 1) > 0.01:
        raise DataError("its orientation is no unit quaternion")
    return pose


def _times_and_order(message: JointTrajectory, joints: Sequence[str]) -> tuple[Array, list[int]]:
    """Return the points' times, and where ``joints`` are among the message's."""
    names, points = list(message.joint_names), message.points
    if sorted(names) != sorted(joints):
        raise DataError(f"its joints are {names}, not {list(joints)}")
    times = np.array([stamp_to_seconds(point.time_from_start) for point in points])
    if not len(points) or (np.diff(times) <= 0).any():
        raise DataError("it has no points, or their times do not rise")
    if any(points[-1].velocities):
        raise DataError("it does not end at rest")
    return times, [names.index(joint) for joint in joints]


def _read_torque_trajectory(message: JointTrajectory, joints: Sequence[str]) -> TorqueTrajectory:
    times, order = _times_and_order(message, joints)
    columns = (
        np.array([_finite_array(getattr(point, field), len(joints)) for point in message.points])
        for field in ("positions", "velocities", "effort")
    )
    return TorqueTrajectory(times, *(column[:, order] for column in columns))


def _read_trajectory(message: JointTrajectory, joints: Sequence[str]) -> tuple[Array, Array]:
    """Return times and positions, sampled from the splines that a real controller would follow."""
    (times, order), points = _times_and_order(message, joints), message.points
    positions = np.array([_finite_array(point.positions, len(joints)) for point in points])
    # A stream of commands has two close points, between which a straight line will do.
    if len(points) <= 2 or not all(len(point.velocities) for point in points):
        return times, positions[:, order]
    # It is slow to import, and only the simulator needs it.
    from scipy.interpolate import CubicHermiteSpline

    velocities = np.array([_finite_array(point.velocities, len(joints)) for point in points])
    count = min(round(np.ptp(times) / _SPLINE_STEP_S) + len(times), _MAX_SPLINE_POINTS)
    dense = np.linspace(times[0], times[-1], count)
    return dense, CubicHermiteSpline(times, positions, velocities)(dense)[:, order]


def _finite_array(values: Any, size: int) -> Array:
    array = np.array(values, dtype=float)
    if len(array) != size or not np.isfinite(array).all():
        raise DataError(f"expected {size} finite values, got {array.tolist()}")
    return array
