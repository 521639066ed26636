"""Unit quaternions in ROS's order, ``x y z w``. No orientation is singular."""

import casadi as ca

from wrench_estimators.kernels.algebra import length
from wrench_estimators.kernels.graph import Expr


def quaternion_of(rotation: Expr) -> Expr:
    """From a rotation matrix, by way of the quaternion's largest component."""
    trace = ca.trace(rotation)
    skew = rotation - rotation.T
    axis = ca.vertcat(skew[2, 1], skew[0, 2], skew[1, 0])
    # Four times the quaternion's outer product with itself: every column is a multiple of it.
    outer = ca.blockcat(
        [[rotation + rotation.T + (1 - trace) * ca.SX.eye(3), axis], [axis.T, 1 + trace]]
    )
    best, size = outer[:, 3], outer[3, 3]
    for k in range(3):
        best, size = ca.if_else(outer[k, k] > size, outer[:, k], best), ca.fmax(outer[k, k], size)
    return best / length(best)


def rotation_of(quaternion: Expr) -> Expr:
    """The inverse of `quaternion_of`."""
    cross = ca.skew(quaternion[:3])
    return ca.SX.eye(3) + 2 * (quaternion[3] * cross + cross @ cross) / ca.sumsqr(quaternion)


def product(first: Expr, second: Expr) -> Expr:
    """The quaternion of the product of the two matrices."""
    u, v = first[:3], second[:3]
    return ca.vertcat(
        first[3] * v + second[3] * u + ca.cross(u, v), first[3] * second[3] - ca.dot(u, v)
    )


def turned(quaternion: Expr, rotation_vector: Expr) -> Expr:
    """The orientation after a turn about fixed axes."""
    angle = length(rotation_vector)
    turn = ca.vertcat(rotation_vector * ca.sin(angle / 2) / angle, ca.cos(angle / 2))
    result = product(turn, quaternion)
    return result / length(result)


def turn_between(start: Expr, goal: Expr) -> Expr:
    """The shortest rotation vector, in fixed axes, that takes ``start`` to ``goal``."""
    turn = product(goal, ca.vertcat(-start[:3], start[3]))
    sine = length(turn[:3])
    return turn[:3] * ca.if_else(turn[3] < 0, -2, 2) * ca.atan2(sine, ca.fabs(turn[3])) / sine


def pose_offset(start: Expr, goal: Expr) -> Expr:
    """From one pose (position, then quaternion) to another: a shift, then a rotation vector."""
    return ca.vertcat(goal[:3] - start[:3], turn_between(start[3:], goal[3:]))


def moved_pose(pose: Expr, offset: Expr) -> Expr:
    """The inverse of `pose_offset`."""
    return ca.vertcat(pose[:3] + offset[:3], turned(pose[3:], offset[3:]))


def composed(pose: Expr, inner: Expr) -> Expr:
    """The pose of a frame that lies at ``inner`` in the frame at ``pose``."""
    quaternion = product(pose[3:], inner[3:])
    position = pose[:3] + rotation_of(pose[3:]) @ inner[:3]
    return ca.vertcat(position, quaternion / length(quaternion))
