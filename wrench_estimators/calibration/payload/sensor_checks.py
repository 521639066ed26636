"""Checks that a wrist sensor's poses can identify a payload, and that it is mounted as declared.

Throughout, ``gravity`` is the apparent gravity: gravity less the sensor's acceleration, in the
sensor's axes, as (rows, 3) in m/s². Rotations are fitted with a plain SVD, because SciPy's
`align_vectors` warns where the best one is not unique, which is an expected case here.
"""

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from wrench_estimators.errors import CalibrationError
from wrench_estimators.model.sensor import MAX_GAIN_RATIO, MAX_MISALIGNMENT_RAD
from wrench_estimators.types import Array, rms_norm

_POSE_NAMES = [f"{sign}{axis} down" for axis in "xyz" for sign in "+-"]
_POSE_TOLERANCE_RAD = np.radians(50)  # an axis this near to gravity counts as pointing down
_MIN_SPAN_M_S2 = 4.0  # a direction counts as spanned if gravity changes by this much along it
_MIN_WEIGHT_N = 0.3  # forces that vary by less say nothing about the mounting


def missing_poses(gravity: Array) -> list[str]:
    """Name the sensor's axes that never pointed down, as in ``+x down``."""
    directions = gravity / (np.linalg.norm(gravity, axis=1, keepdims=True) + 1e-9)
    cosines = np.column_stack([directions.max(axis=0), -directions.min(axis=0)]).ravel()
    return [_POSE_NAMES[k] for k in np.flatnonzero(cosines < np.cos(_POSE_TOLERANCE_RAD))]


def spanned_axes(gravity: Array) -> int:
    """Count the principal directions along which the apparent gravity varied enough."""
    centered = gravity - gravity.mean(axis=0)
    axes = np.linalg.eigh(centered.T @ centered)[1]
    return int((np.ptp(centered @ axes, axis=0) > _MIN_SPAN_M_S2).sum())


def check_poses(gravity: Array, source: str) -> None:
    """Refuse too few orientations: only turning the sensor tells a weight from a bias."""
    if spanned_axes(gravity) < 2:
        raise CalibrationError(
            f"{source}: too few orientations to tell the tool from the sensor's bias",
            f"add poses with the sensor's {', '.join(missing_poses(gravity))}; "
            "at least three in all",
        )


def check_mounting(gravity: Array, forces: Array, sign: int, rpy: list[float], source: str) -> None:
    """Refuse forces that follow gravity only when negated or rotated, and name the remedy.

    It fits ``forces = ±mass R gravity + bias`` with the best rotation ``R`` for each sign, and
    compares that with the fit as declared, in which ``R`` is the identity and the sign is plus.

    Args:
        gravity: The apparent gravity.
        forces: The readings times the declared sign, (rows, 3) in N.
        sign: The declared ``sensor.sign``.
        rpy: The declared ``sensor.rpy``, in rad.
        source: The recordings' names, for messages.
    """
    gravity, forces = gravity - gravity.mean(axis=0), forces - forces.mean(axis=0)

    def residual(force_per_kg: Array) -> float:
        mass = max((force_per_kg * forces).sum() / (gravity**2).sum(), 0)
        return rms_norm(forces - mass * force_per_kg)

    fits = []
    for polarity in (1, -1):
        u, _, vt = np.linalg.svd(polarity * forces.T @ gravity)
        u[:, 2] *= np.linalg.det(u @ vt)
        rotation = Rotation.from_matrix(u @ vt)
        fits.append((residual(polarity * rotation.apply(gravity)), rotation, polarity))
    # With gravity in one plane, a reversal and a half turn fit equally well.
    good = [fit for fit in fits if fit[0] < 1.5 * min(fits[0][0], fits[1][0]) + 0.02]
    best_residual, rotation, polarity = min(good, key=lambda fit: fit[1].magnitude())
    if rms_norm(forces) < _MIN_WEIGHT_N or residual(gravity) < 1.5 * best_residual:
        return
    findings, remedies, caveat = [], [], ""
    if polarity < 0:
        findings.append("reversed, so that the tool would have a negative mass")
        remedies.append(f"--set sensor.sign={-sign}")
        caveat = (
            " But rule out first that gravity points the other way (--gravity), that the pose is "
            "not in the order qx qy qz qw, or that the driver already subtracts a heavier tool: "
            "those look the same, and the sign would then be wrong"
        )
    if (angle := rotation.magnitude()) > MAX_MISALIGNMENT_RAD:
        angles = _rounded_rpy(Rotation.from_euler("xyz", rpy) * rotation.inv())
        findings.append(f"rotated by {np.degrees(angle):.0f}° from its declared axes")
        remedies.append(f"--set sensor.rpy={','.join(f'{value:.4f}' for value in angles)}")
    if findings:
        remedy = f"if so, add {' '.join(remedies)}.{caveat}"
        raise CalibrationError(f"{source}: the sensor seems {', and '.join(findings)}", remedy)


def check_axes(gains: list[float] | None, misalignment: list[float] | None, source: str) -> None:
    """Refuse fitted gains or a misalignment that no working sensor has."""
    errors = np.abs(np.log(gains or [1.0]))
    if errors.max() > np.log(MAX_GAIN_RATIO):
        axis = ("fx", "fy", "fz", "tx", "ty", "tz")[errors.argmax()]
        cause = f"the sensor's {axis} would be {np.expm1(errors.max()):.0%} off the other axes"
    elif (angle := np.linalg.norm(misalignment or 0.0)) > 2 * MAX_MISALIGNMENT_RAD:
        cause = f"the sensor's forces and moments would be rotated by {np.degrees(angle):.0f}°"
    else:
        return
    raise CalibrationError(
        f"{source}: no rigid tool explains the readings: {cause}",
        "nothing may touch it; check also the cables, and the order and units of the readings",
    )


def _rounded_rpy(rotation: Rotation) -> Array:
    """Return roll, pitch and yaw, snapped to a near multiple of 15° as mounting holes are."""
    angles, step = pin.rpy.matrixToRpy(rotation.as_matrix()), np.radians(15)
    rounded = np.round(angles / step) * step
    return np.where(np.abs(angles - rounded) < np.radians(1.5), rounded, angles) + 0.0
