"""Conversions between arrays and ``geometry_msgs``."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped, WrenchStamped

from wrench_estimators.drivers.vendor_messages import pose_values, wrench_values
from wrench_estimators.types import Array


def set_xyz(vector: Any, values: Array) -> None:
    """Set the fields ``x``, ``y`` and ``z`` of ``vector`` to three ``values``."""
    vector.x, vector.y, vector.z = values.tolist()


def wrench_message(wrench: Array, stamp: Any, frame: str) -> WrenchStamped:
    """Build the message from a force in N followed by a moment in N m."""
    message = with_header(WrenchStamped(), stamp, frame)
    set_xyz(message.wrench.force, wrench[:3])
    set_xyz(message.wrench.torque, wrench[3:])
    return message


def twist_message(twist: Array, stamp: Any, frame: str) -> TwistStamped:
    """Build the message from a linear velocity in m/s followed by an angular one in rad/s."""
    message = with_header(TwistStamped(), stamp, frame)
    set_xyz(message.twist.linear, twist[:3])
    set_xyz(message.twist.angular, twist[3:])
    return message


def pose_message(pose: Array, stamp: Any, frame: str) -> PoseStamped:
    """Build the message from (x, y, z, qx, qy, qz, qw), with the position in m."""
    message = with_header(PoseStamped(), stamp, frame)
    set_xyz(message.pose.position, pose[:3])
    set_xyz(message.pose.orientation, pose[3:6])
    message.pose.orientation.w = float(pose[6])
    return message


def read_wrench(message: WrenchStamped) -> Array:
    """Return the six values that `wrench_message` takes."""
    return wrench_values(message)


def read_twist(message: TwistStamped) -> Array:
    """Return the six values that `twist_message` takes."""
    return _concatenate_xyz(message.twist.linear, message.twist.angular)


def read_pose(message: PoseStamped) -> Array:
    """Return the seven values that `pose_message` takes."""
    return pose_values(message.pose.position, message.pose.orientation)


def with_header(message: Any, stamp: Any, frame: str) -> Any:
    """Fill in the header of ``message``, and return the message."""
    header = message.header
    header.stamp.sec, header.stamp.nanosec, header.frame_id = stamp.sec, stamp.nanosec, frame
    return message


def _concatenate_xyz(first: Any, second: Any) -> Array:
    return np.array([first.x, first.y, first.z, second.x, second.y, second.z])
