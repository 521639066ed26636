"""Rotations and poses as CasADi expressions, with no singular orientation.

They are written here because SciPy's and Pinocchio's functions take numbers, not CasADi symbols,
and ``pinocchio.casadi`` is not in every build of Pinocchio. Only `rotate_wrench` takes numbers.

A quaternion has unit norm and ROS's order, ``x y z w``. A pose is a position followed by a
quaternion. A rotation vector is the axis times the angle in rad, in the fixed (parent) axes.
"""

import casadi as ca
import numpy as np

from wrench_estimators.kernels.algebra import safe_norm
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.types import Array


def rotate_wrench(rotation: Array, wrench: Array) -> Array:
    """Return ``[R force, R moment]``: the same wrench in other axes, and about the same point.

    Either the 3 x 3 ``rotation`` or the six values of ``wrench`` may be stacked, or both. The two
    halves never mix, so an unknown moment leaves the force finite. It serves a twist as well.
    """
    halves = wrench.reshape(*wrench.shape[:-1], 2, 3) @ np.swapaxes(rotation, -1, -2)
    return halves.reshape(*halves.shape[:-2], 6)


def wrench_rotation(rotation: Expr) -> Expr:
    """Return the 6 x 6 matrix that does to an expression what `rotate_wrench` does to numbers."""
    return ca.diagcat(rotation, rotation)


def matrix_to_quaternion(rotation: Expr) -> Expr:
    """Convert a 3 x 3 rotation matrix to a quaternion, by way of its largest component."""
    trace = ca.trace(rotation)
    skew = rotation - rotation.T
    axis = ca.vertcat(skew[2, 1], skew[0, 2], skew[1, 0])
    # This is 4 q q^T. Every column is a multiple of q, and the largest one is the most accurate.
    outer = ca.blockcat(
        [[rotation + rotation.T + (1 - trace) * ca.SX.eye(3), axis], [axis.T, 1 + trace]]
    )
    best, size = outer[:, 3], outer[3, 3]
    for k in range(3):
        best, size = ca.if_else(outer[k, k] > size, outer[:, k], best), ca.fmax(outer[k, k], size)
    return best / safe_norm(best)


def quaternion_to_matrix(quaternion: Expr) -> Expr:
    """Convert a quaternion to a 3 x 3 rotation matrix."""
    cross = ca.skew(quaternion[:3])
    return ca.SX.eye(3) + 2 * (quaternion[3] * cross + cross @ cross) / ca.sumsqr(quaternion)


def _multiply(first: Expr, second: Expr) -> Expr:
    """Return the Hamilton product, which rotates by ``second`` and then by ``first``."""
    u, v = first[:3], second[:3]
    return ca.vertcat(
        first[3] * v + second[3] * u + ca.cross(u, v), first[3] * second[3] - ca.dot(u, v)
    )


def integrate_rotation(quaternion: Expr, rotation_vector: Expr) -> Expr:
    """Return ``exp(rotation_vector) * quaternion``: the orientation after that rotation."""
    angle = safe_norm(rotation_vector)
    increment = ca.vertcat(rotation_vector * ca.sin(angle / 2) / angle, ca.cos(angle / 2))
    result = _multiply(increment, quaternion)
    return result / safe_norm(result)


def rotation_difference(start: Expr, goal: Expr) -> Expr:
    """Return ``log(goal * start^-1)``: the shortest rotation vector from ``start`` to ``goal``."""
    relative = _multiply(goal, ca.vertcat(-start[:3], start[3]))
    sine = safe_norm(relative[:3])
    return (
        relative[:3]
        * ca.if_else(relative[3] < 0, -2, 2)
        * ca.atan2(sine, ca.fabs(relative[3]))
        / sine
    )


def pose_difference(start: Expr, goal: Expr) -> Expr:
    """Return the translation and the rotation vector from ``start`` to ``goal``, as six values."""
    return ca.vertcat(goal[:3] - start[:3], rotation_difference(start[3:], goal[3:]))


def integrate_pose(pose: Expr, offset: Expr) -> Expr:
    """Return ``pose`` displaced by the six values of ``offset``; this undoes `pose_difference`."""
    return ca.vertcat(pose[:3] + offset[:3], integrate_rotation(pose[3:], offset[3:]))


def compose_poses(pose: Expr, relative_pose: Expr) -> Expr:
    """Return the pose of a frame that lies at ``relative_pose`` in the frame at ``pose``."""
    quaternion = _multiply(pose[3:], relative_pose[3:])
    position = pose[:3] + quaternion_to_matrix(pose[3:]) @ relative_pose[:3]
    return ca.vertcat(position, quaternion / safe_norm(quaternion))
