"""Initial guesses for the contact fit. A plane that the tool never reaches has no gradient."""

import numpy as np

from wrench_estimators.calibration.contact.observations import ContactObservations
from wrench_estimators.model.contact.primitives import ContactModel, Primitive
from wrench_estimators.types import Array

# A row is in contact if its force exceeds this fraction of the largest force, or the median.
_CONTACT_FRACTION = 0.3
_MIN_COSINE = 0.7  # a candidate normal lies within about 45° of the mean force
_STIFFNESS_RANGE_N_M = 50.0, 1e7


def planes(data: ContactObservations) -> list[ContactModel]:
    """Guess several planes, each with the stiffness of a line fitted to force against depth.

    The candidate normals are the mean force, the principal axes of the tool's motion in contact,
    and the root frame's axes.
    """
    forces, positions = data.forces(), data.poses[:, :3, 3]
    norms = np.linalg.norm(forces, axis=1)
    in_contact = norms >= min(_CONTACT_FRACTION * norms.max(), np.median(norms))
    direction = (forces * norms[:, None]).sum(axis=0) + 1e-9
    direction /= np.linalg.norm(direction)
    center = positions[in_contact].mean(axis=0)
    offsets, models = positions[in_contact] - center, []
    for axis in (direction, *np.linalg.eigh(offsets.T @ offsets)[1].T, *np.eye(3)):
        if abs(axis @ direction) > _MIN_COSINE:
            normal = axis * np.sign(axis @ direction)
            depth, force = -offsets @ normal, forces[in_contact] @ normal
            slope = float(np.clip(depth @ force / (depth @ depth + 1e-12), *_STIFFNESS_RANGE_N_M))
            through = (center + normal * force.mean() / slope).tolist()
            fitted = ["stiffness", "rest_position"]
            models.append(ContactModel.plane(slope, normal.tolist(), through, fitted=fitted))
    return models


def into_contact(model: ContactModel, data: ContactObservations) -> ContactModel:
    """Shift each unilateral plane whose position is fitted, so that it gives the peak force."""
    forces = data.forces()
    return ContactModel(primitives=[_shift(p, data.poses, forces) for p in model.primitives])


def _shift(primitive: Primitive, poses: Array, forces: Array) -> Primitive:
    if not primitive.lets_go or "rest_position" not in primitive.fitted:
        return primitive
    stiffness = np.linalg.norm(primitive.stiffness)
    normal, rest = np.array(primitive.stiffness) / stiffness, np.array(primitive.rest_position)
    peak = np.argmax(forces @ normal)
    depth = normal @ (rest - poses[peak, :3] @ np.r_[primitive.point, 1])
    rest = rest + (forces[peak] @ normal / stiffness - depth) * normal
    return primitive.model_copy(update={"rest_position": rest.tolist()})
