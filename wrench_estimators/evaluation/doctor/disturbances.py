"""Telling pushes from lasting errors of the model, in a run that should have had no contact.

A tool that is not declared, or friction that has changed, shows whenever the arm repeats a pose or
a speed, so a regression on the motion explains it. A push comes and goes whatever the motion. The
rows that a robust regression cannot explain are therefore taken as touched.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from wrench_estimators.calibration.misfit.comparison import (
    INDEPENDENT_ROWS,
    dynamic_sigmas,
    per_joint,
    tool_mass_sigma,
    tool_regressor,
)
from wrench_estimators.calibration.robust_regression import fit_robust
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.velocities import CLEARLY_MOVING_RAD_S
from wrench_estimators.types import MAX_EXTRAPOLATION, Array, Estimates, Recording, median_period

_MAX_ROWS = 2000  # so many rows are fitted
_TOUCHED_SIGMAS = 2.5  # a row's RMS residual over the joints
_RAMP_S = 0.2  # a push is assumed to start and end this long outside the rows that show it
_MIN_PUSH_S = 0.15  # shorter errors are the model's own, as when a joint reverses
_SPEED_WINDOW_S = 0.1
# The prior sigmas of the change in a joint's friction and offset, in sigmas of its noise, and in
# its gain. Dry friction may also change by as much as it was.
_CHANGE_SIGMAS, _GAIN_SIGMA = 3.0, 0.05


def mean_speeds(time: Array, q: Array) -> Array:
    """Return the speeds over 0.1 s, and zero where they could be noise in the positions."""
    half = max(round(_SPEED_WINDOW_S / 2 / (median_period(time) or 1.0)), 1)
    later, earlier = (np.clip(np.arange(len(time)) + k, 0, len(time) - 1) for k in (half, -half))
    speeds = (q[later] - q[earlier]) / np.maximum(time[later] - time[earlier], 1e-3)[:, None]
    return np.where(np.abs(speeds) > CLEARLY_MOVING_RAD_S, speeds, 0.0)


def usual_errors(robot: Robot) -> Array:
    """Return each moving joint's RMS error without contact, in Nm."""
    score = robot.calibration.held_out if robot.calibration else None
    return np.maximum(score.torque_rms if score else 0.0, robot.noise[:, 0])


class Disturbances(NamedTuple):
    """What limits a judgement of the payload and the calibration.

    Attributes:
        touched: A mask of the estimates at which something seems to touch the arm.
        unnoticed_kg: The mass whose weight equals the largest push that would go unnoticed.
        is_brisk: Whether an uncalibrated model's errors of inertia exceed all its other errors.
    """

    touched: NDArray[np.bool_]
    unnoticed_kg: float
    is_brisk: bool


def find_disturbances(recording: Recording, estimates: Estimates, robot: Robot) -> Disturbances:
    """Find the pushes in a recording, from the external torques in its ``estimates``."""
    step = len(estimates) // _MAX_ROWS + 1
    period = step * (median_period(estimates.time) or 1.0)
    shortest, ramp = max(round(_MIN_PUSH_S / period), 1), round(_RAMP_S / period)
    q = recording.q[estimates.rows]
    q, dq, usual = q[::step], mean_speeds(estimates.time, q)[::step], usual_errors(robot)
    rigid = robot.chain.regressors(q, 0 * q, 0 * q, robot.gravity)
    weight, tool = rigid @ robot.inertias.ravel(), tool_regressor(robot, rigid)
    small = _CHANGE_SIGMAS * usual
    dry = np.hypot(small, robot.sliding_friction)
    changes = [dry * np.sign(dq), small * dq, small * np.ones_like(dq)]
    of_joints = map(per_joint, (*changes, _GAIN_SIGMA * weight))
    design, residuals = np.dstack([tool, *of_joints]), -estimates.tau_ext[::step]

    _, _, stuck, of_weight = robot.noise.T
    sigmas = np.sqrt(usual**2 + (stuck * (dq == 0)) ** 2 + (of_weight * weight) ** 2)
    is_brisk = False
    if robot.calibration:
        sigmas *= np.maximum(estimates.extrapolation[::step, None] / MAX_EXTRAPOLATION, 1.0)
    else:
        dynamic = dynamic_sigmas(robot, q, dq, np.diff(dq, axis=0, prepend=dq[:1]) / period)
        is_brisk = bool(np.median(dynamic / sigmas, axis=0).max() > 1)
        # The estimate lags the motion, so the largest error of the moments around counts.
        sigmas = np.hypot(sigmas, ndimage.maximum_filter1d(dynamic, shortest, axis=0))

    def fit(sigmas: Array) -> tuple[Array, Array]:
        return fit_robust(design / sigmas[..., None], residuals / sigmas, INDEPENDENT_ROWS)

    # A tool that is not declared adds friction and inertia too, besides the weight that is fitted.
    x = fit(sigmas)[0]
    sigmas = np.hypot(sigmas, robot.profile.load_error * tool @ x[:4])
    # Near rest, a change of the dry friction may act in either direction.
    sigmas = np.hypot(sigmas, (dq == 0) * dry * x[4 : 4 + len(dry)])
    lasting = ndimage.minimum_filter1d(fit(sigmas)[1] > _TOUCHED_SIGMAS, shortest)
    touched = ndimage.maximum_filter1d(lasting, shortest + 2 * ramp).repeat(step)
    sigmas_per_kg = np.sqrt(np.mean((tool[..., 0] / sigmas) ** 2)) / tool_mass_sigma(robot)
    return Disturbances(
        touched[: len(estimates)], _TOUCHED_SIGMAS / (sigmas_per_kg + 1e-9), is_brisk
    )
