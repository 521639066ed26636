"""The forces of contact primitives, as CasADi expressions in their parameters.

The model is that of Haninger et al. (https://arxiv.org/abs/2303.17476). For a tool at position
``p`` with rotation ``R``, a primitive with stiffness vector ``k`` exerts::

    force  = K (rest_position - p - R point)
    moment = (R point) x force

``K`` is ``diag(k)`` for the kind ``axes``, and ``k n^T`` with the normal ``n = k / |k|`` for a
plane. Everything is in root axes and SI units, and moments are about the tool point.
"""

from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.kernels.algebra import safe_norm
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.contact.primitives import ROW_SIZE
from wrench_estimators.types import Array


class Spring(NamedTuple):
    """One primitive, evaluated at a tool pose.

    Attributes:
        force: The spring's force on the tool, even where a unilateral contact would be open.
        depth: How far the contact point has penetrated a plane, in m.
        normal: The unit normal ``n``.
        stiffness: The 3 x 3 matrix ``K``.
        to_wrench: The 6 x 3 map from a force at the contact point to a wrench at the tool point.
        unilateral: 1 if the spring can only push.
    """

    force: Expr
    depth: Expr
    normal: Expr
    stiffness: Expr
    to_wrench: Expr
    unilateral: Expr

    def wrench(self, pressed: Expr = 0) -> Expr:
        """Return the wrench on the tool, which is zero unless the spring is `engaged`."""
        return self.engaged(pressed) * self.to_wrench @ self.force

    def engaged(self, pressed: Expr = 0) -> Expr:
        """Return whether the spring acts: it is bilateral, penetrated, or known to be pressed."""
        return ca.logic_or(ca.logic_or(1 - self.unilateral, self.depth > 0), pressed)


def springs(rows: Expr, rotation: Expr, position: Expr) -> list[Spring]:
    """Evaluate the flattened `ContactModel.rows` at a tool pose in the root frame."""
    result = []
    for row in ca.vertsplit(rows, ROW_SIZE):
        k, rest, point, is_plane, unilateral = ca.vertsplit(row, [0, 3, 6, 9, 10, 11])
        lever = rotation @ point
        normal, stretch = k / safe_norm(k), rest - position - lever
        stiffness = is_plane * k @ normal.T + (1 - is_plane) * ca.diag(k)
        force, depth = stiffness @ stretch, ca.dot(normal, stretch)
        to_wrench = ca.vertcat(ca.SX.eye(3), ca.skew(lever))
        result.append(Spring(force, depth, normal, stiffness, to_wrench, unilateral))
    return result


def wrenches_and_jacobians(rows: Array, poses: Array, pressed: bool = False) -> tuple[Array, Array]:
    """Evaluate a contact model at many tool poses.

    Args:
        rows: The model, as `ContactModel.rows`.
        poses: The tool's poses in the root frame, N x 4 x 4.
        pressed: Whether to treat unilateral springs as always in contact.

    Returns:
        The total wrenches, N x 6, and their Jacobians in the flattened rows, N x 6 x ``rows.size``.
    """
    count = len(poses)
    inputs = np.empty((count, rows.size + 13))
    inputs[:, : rows.size], inputs[:, -1] = rows.ravel(), pressed
    inputs[:, rows.size : -1] = poses[:, :3].swapaxes(1, 2).reshape(count, 12)
    wrenches, jacobians = np.zeros((count, 6)), np.zeros((count, 6, rows.size))
    if count:
        # Converting to and from CasADi's matrices would take far longer than evaluating.
        buffer, evaluate = _wrench_function(len(rows)).map(count).buffer()
        buffer.set_arg(0, inputs.data)
        buffer.set_res(0, wrenches.data)
        buffer.set_res(1, jacobians.data)
        evaluate()
    return wrenches, jacobians


@cache
def _wrench_function(count: int) -> ca.Function:
    rows, pose = ca.SX.sym("rows", ROW_SIZE * count), ca.SX.sym("pose", 12)
    pressed = ca.SX.sym("pressed")
    parts = springs(rows, ca.reshape(pose[:9], 3, 3), pose[9:])
    wrench = sum(spring.wrench(pressed) for spring in parts)
    jacobian = ca.vec(ca.densify(ca.jacobian(wrench, rows)).T)
    return ca.Function("contact", [ca.vertcat(rows, pose, pressed)], [ca.densify(wrench), jacobian])
