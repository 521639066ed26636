"""A rigid body as ten parameters, in which the dynamics are linear.

The order is Pinocchio's: ``m, m cx, m cy, m cz, Ixx, Ixy, Iyy, Ixz, Iyz, Izz``, with the tensor
about the frame's origin. Files use the URDF's order instead, about the centre of mass.
"""

from collections.abc import Sequence

import numpy as np

from wrench_estimators.signals import Array

TENSOR_INDEX = np.array([[4, 5, 7], [5, 6, 8], [7, 8, 9]])
_URDF_INDEX = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def pseudo_inertia(body: Array) -> Array:
    """The 4 x 4 second moment of the mass. A body can exist if this is positive definite."""
    tensor = body[TENSOR_INDEX]
    moment = np.empty((4, 4))
    moment[:3, :3] = 0.5 * np.trace(tensor) * np.eye(3) - tensor
    moment[:3, 3] = moment[3, :3] = body[1:4]
    moment[3, 3] = body[0]
    return moment


def from_pseudo_inertia(moment: Array) -> Array:
    """The inverse of `pseudo_inertia`."""
    body = np.empty(10)
    body[0], body[1:4] = moment[3, 3], moment[:3, 3]
    body[TENSOR_INDEX] = np.trace(moment[:3, :3]) * np.eye(3) - moment[:3, :3]
    return body


def moved(body: Array, pose_in_parent: Array) -> Array:
    """The same body, described in the parent frame."""
    return from_pseudo_inertia(pose_in_parent @ pseudo_inertia(body) @ pose_in_parent.T)


def moving_matrix(pose_in_parent: Array) -> Array:
    """`moved` as a 10 x 10 matrix."""
    return np.column_stack([moved(unit, pose_in_parent) for unit in np.eye(10)])


def from_centroidal(mass: float, center: Sequence[float], inertia: Sequence[float]) -> Array:
    """Ten parameters from mass, centre of mass and ``ixx ixy ixz iyy iyz izz`` about it."""
    body, pose = np.zeros(10), np.eye(4)
    body[0], body[TENSOR_INDEX] = mass, np.asarray(inertia)[_URDF_INDEX]
    pose[:3, 3] = center
    return moved(body, pose)


def to_centroidal(body: Array) -> tuple[float, Array, Array]:
    """The inverse of `from_centroidal`, for a body with mass."""
    center, pose = body[1:4] / body[0], np.eye(4)
    pose[:3, 3] = -center
    return float(body[0]), center, moved(body, pose)[TENSOR_INDEX][np.triu_indices(3)]
