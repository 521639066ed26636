"""Checks that recordings can support an arm calibration, before and after the fit."""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wrench_estimators.calibration.arm.coverage import MIN_RANGE_RAD, Coverage
from wrench_estimators.calibration.arm.regressors import Regressors
from wrench_estimators.errors import CalibrationError
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.effort_scale import CONTACT_FREE_RATIO, effort_ratio
from wrench_estimators.samples.zero_efforts import has_any_effort
from wrench_estimators.types import Array, Recording

_MIN_DURATION_S = 5.0
_MAX_SCALE_RATIO = 1.15
_ADVICE = "record 30 s or more in which every joint moves both ways"

logger = logging.getLogger(__name__)


def check_efforts(recordings: list[Recording], source: str) -> None:
    """Refuse recordings that lack efforts, or whose efforts differ in kind or sign."""
    if not recordings:
        raise CalibrationError("there is no recording to calibrate from")
    for recording in recordings:
        efforts = recording.torque if recording.current is None else recording.current
        if efforts is None or (len(efforts) and not has_any_effort(efforts)):
            raise CalibrationError(f"{recording.source}: no effort data, which a calibration needs")
    meanings = {recording.effort for recording in recordings if recording.effort}
    if len(meanings) > 1 or len({recording.current is None for recording in recordings}) > 1:
        raise CalibrationError(
            f"{source}: the efforts differ in kind or sign; calibrate from recordings of one "
            "driver, and declare them with --effort and --effort-sign"
        )


def find_excited(data: Regressors, robot: Robot, source: str) -> NDArray[np.bool_]:
    """Return a mask of the joints that moved far and long enough in both directions.

    Data in which no joint moves far, not even one way, are refused.
    """
    if (seconds := data.seconds.sum()) < _MIN_DURATION_S:
        raise CalibrationError(f"{source}: only {seconds:.1f} s of usable samples; {_ADVICE}")
    coverage = Coverage(robot.chain)
    coverage.add(data.q, data.dq, data.seconds)
    if not coverage.moved_far.any():
        raise CalibrationError(f"{source}: no joint moves by {MIN_RANGE_RAD:g} rad; {_ADVICE}")
    excited = coverage.excited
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


def initial_gains(
    data: Regressors, robot: Robot, assumed: Array | None, factors: Array, source: str
) -> Array:
    """Return each joint's gain, in Nm per unit of effort, for the fit to start from.

    These are the ``assumed`` gains (ones if None) times the ``factors`` of `misfit.screening`. If
    the efforts are then still far off the nominal model's torque, as in an unknown unit, all are
    scaled by one least-squares factor.
    """
    nominal = data.rigid_body @ robot.inertias.ravel() + data.joint_torque(robot.terms)
    gains = factors if assumed is None else factors * assumed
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


def warn_about_scale(fitted: Robot, data: Regressors, source: str) -> None:
    """Warn if the scale of the forces rests on the description's masses alone.

    Free motion shows only the ratio of a gain to the masses. Known gains confirm those masses. If
    the two disagree, the fit shares the difference out, and either may be the wrong one.
    """
    assert fitted.calibration is not None
    nominal, joints = replace(fitted, calibration=None), fitted.calibration.joints
    advice = "Check the scale with a known force, both downwards and sideways"
    gains = fitted.torque_scales
    if joints[0].torque_constant is not None:
        if nominal.torque_constants is None:
            logger.warning(
                "%s: the torque constants follow from the description's masses, and that of a "
                "joint which bears no weight is a guess. %s",
                source,
                advice,
            )
            return
        gains = fitted.torque_from_current(gains) / nominal.torque_constants
    # The last link may hold a tool that was not declared.
    links = np.vstack([nominal.inertias[:-1], fitted.inertias[-1:]])
    expected, found = (data.rigid_body @ inertias.ravel() for inertias in (links, fitted.inertias))
    ratio = float(effort_ratio(found / gains, expected))
    if not 1 / _MAX_SCALE_RATIO < ratio < _MAX_SCALE_RATIO:
        logger.warning(
            "%s: the efforts are %.2f times what the description's masses need, so one of the two "
            "is wrong. %s",
            source,
            ratio,
            advice,
        )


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
            f"by {', '.join(f'{value:.2g}' for value in error[bad])} Nm. Check that its "
            "tool did not change, and --robot, --gravity and --effort"
        )


def _names(robot: Robot, mask: NDArray[np.bool_]) -> str:
    return ", ".join(np.array(robot.joint_names)[mask])
