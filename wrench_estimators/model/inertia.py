"""The ten inertial parameters of a rigid body, in which the dynamics are linear.

A ``body`` is ``m, m cx, m cy, m cz, Ixx, Ixy, Iyy, Ixz, Iyz, Izz``: Pinocchio's order, with mass
``m``, centre of mass ``c`` and inertia tensor ``I`` about the frame's origin, in SI units.
Files use the URDF's order instead, with the tensor about the centre of mass.

``pinocchio.Inertia`` divides by the mass, so it cannot hold the massless parameter vectors that
regressors and differences of bodies need. These functions work for any vector.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from wrench_estimators.kernels.graph import Expr
from wrench_estimators.types import Array

TENSOR_INDEX = np.array([[4, 5, 7], [5, 6, 8], [7, 8, 9]])
"""``body[TENSOR_INDEX]`` is the 3 x 3 inertia tensor."""
_URDF_INDEX = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def spatial_momentum(body: Expr, linear: Expr, angular: Expr) -> tuple[Expr, Expr]:
    """Multiply a spatial velocity by the body's spatial inertia, as CasADi expressions.

    Returns:
        The linear momentum ``m v + w x m c`` and the angular momentum ``I w + m c x v`` about
        the frame's origin, for the ``linear`` velocity ``v`` and the ``angular`` velocity ``w``.
    """
    tensor = ca.blockcat([[body[int(index)] for index in row] for row in TENSOR_INDEX])
    momentum = body[0] * linear + ca.cross(angular, body[1:4])
    return momentum, tensor @ angular + ca.cross(body[1:4], linear)


def pseudo_inertia(body: Array) -> Array:
    """Return the 4 x 4 pseudo-inertia ``[[tr(I) / 2 - I, m c], [m c^T, m]]``.

    It is positive definite exactly if the parameters are physically consistent.
    """
    tensor = body[TENSOR_INDEX]
    moment = np.empty((4, 4))
    moment[:3, :3] = 0.5 * np.trace(tensor) * np.eye(3) - tensor
    moment[:3, 3] = moment[3, :3] = body[1:4]
    moment[3, 3] = body[0]
    return moment


def from_pseudo_inertia(moment: Array) -> Array:
    """Return the ten parameters of a pseudo-inertia; this undoes `pseudo_inertia`."""
    body = np.empty(10)
    body[0], body[1:4] = moment[3, 3], moment[:3, 3]
    body[TENSOR_INDEX] = np.trace(moment[:3, :3]) * np.eye(3) - moment[:3, :3]
    return body


def transform_inertia(body: Array, pose_in_parent: Array) -> Array:
    """Express ``body`` in a parent frame, given the 4 x 4 pose of its own frame in that parent."""
    return from_pseudo_inertia(pose_in_parent @ pseudo_inertia(body) @ pose_in_parent.T)


def inertia_transform(pose_in_parent: Array) -> Array:
    """Return the 10 x 10 matrix that applies `transform_inertia` to any body."""
    return np.column_stack([transform_inertia(unit, pose_in_parent) for unit in np.eye(10)])


def from_centroidal(mass: float, center: Sequence[float], inertia: Sequence[float]) -> Array:
    """Return the ten parameters from mass, centre of mass and ``ixx ixy ixz iyy iyz izz``."""
    body, pose = np.zeros(10), np.eye(4)
    body[0], body[TENSOR_INDEX] = mass, np.asarray(inertia)[_URDF_INDEX]
    pose[:3, 3] = center
    return transform_inertia(body, pose)


def to_centroidal(body: Array) -> tuple[float, Array, Array]:
    """Return the arguments of `from_centroidal` for a body whose mass is not zero."""
    center, pose = body[1:4] / body[0], np.eye(4)
    pose[:3, 3] = -center
    return float(body[0]), center, transform_inertia(body, pose)[TENSOR_INDEX][np.triu_indices(3)]
