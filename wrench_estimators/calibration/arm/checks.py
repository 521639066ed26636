"""Checks that recordings can support an arm calibration, before and after the fit."""

import logging

import numpy as np
from numpy.typing import NDArray

from wrench_estimators.calibration.arm.coverage import MIN_RANGE_RAD, Coverage
from wrench_estimators.calibration.arm.regressors import Regressors
from wrench_estimators.errors import CalibrationError
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.effort_scale import CONTACT_FREE_RATIO, effort_ratio
from wrench_estimators.types import Array

_MIN_DURATION_S = 5.0
_ADVICE = "record 30 s or more in which every joint moves both ways, with nothing touching the arm"

logger = logging.getLogger(__name__)


def find_excited(
    data: Regressors, coverage: Coverage, robot: Robot, source: str, has_set_points: bool
) -> NDArray[np.bool_]:
    """Return a mask of the joints that moved far and long enough in both directions.

    Data that excite no joint are refused, unless a servo can be identified from their set points.
    """
    if (seconds := data.seconds.sum()) < _MIN_DURATION_S:
        raise CalibrationError(f"{source}: only {seconds:.1f} s of usable samples; {_ADVICE}")
    excited = coverage.excited
    if not excited.any() and not (has_set_points and coverage.moved_far.any()):
        raise CalibrationError(f"{source}: no joint moves back and forth; {_ADVICE}")
    constant = excited & (data.effort.std(axis=0) <= 1e-3 * np.abs(data.effort).mean(axis=0))
    if constant.any():
        raise CalibrationError(
            f"{source}: no effort data for {_names(robot, constant)}: the effort stays constant "
            "while the joint moves; check what the driver publishes"
        )
    if not excited.all():
        logger.warning(
            "the motion did not excite %s: typical friction and wide sigmas are kept there. "
            "Move each joint both ways over at least %g rad",
            _names(robot, ~excited),
            MIN_RANGE_RAD,
        )
    return excited


def initial_gains(data: Regressors, robot: Robot, assumed: Array | None, source: str) -> Array:
    """Return each joint's gain, in Nm per unit of effort, for the fit to start from.

    These are the ``assumed`` gains (ones if None), unless the efforts are then far off the nominal
    model's torque. In that case all are scaled by one least-squares factor.
    """
    nominal = data.rigid_body @ robot.inertias.ravel() + data.joint_torque(robot.terms)
    gains = np.ones(robot.chain.size) if assumed is None else assumed
    ratio = float(effort_ratio(gains * data.effort, nominal))
    if ratio <= 0:
        raise CalibrationError(
            f"{source}: the efforts oppose the arm's own weight and friction; check their sign "
            "(--effort-sign), the mount (--gravity) and the robot"
        )
    if CONTACT_FREE_RATIO[0] < ratio < CONTACT_FREE_RATIO[1]:
        return gains
    if assumed is not None:
        logger.warning(
            "the efforts are %.2g times what the arm's weight needs; identifying gains to match. "
            "If that is a surprise, check --effort, --payload and --robot",
            ratio,
        )
    return gains / ratio


def check_residuals(residuals: Array, torque: Array, robot: Robot, source: str) -> None:
    """Refuse a fit whose held-out error is larger than that of any contact-free arm.

    A joint's limit is twice the uncalibrated noise plus 5 % of its torque's standard deviation.
    ``residuals`` and the measured ``torque`` are (bins, joints), in Nm.
    """
    error = np.sqrt((residuals**2).mean(axis=0))
    bad = error > 2 * np.linalg.norm(robot.noise[:, :3], axis=1) + 0.05 * torque.std(axis=0)
    if bad.any():
        raise CalibrationError(
            f"{source}: the model cannot explain {_names(robot, bad)}: on held-out data it is off "
            f"by {', '.join(f'{value:.2g}' for value in error[bad])} Nm. Check that nothing "
            "touched the arm, that its tool did not change, and --robot, --gravity and --effort"
        )


def _names(robot: Robot, mask: NDArray[np.bool_]) -> str:
    return ", ".join(np.array(robot.joint_names)[mask])
