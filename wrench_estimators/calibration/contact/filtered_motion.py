"""The expectation step of the contact fit: the arm's motion as `contact_ekf` estimates it.

The filter measures only the positions. The efforts drive its model of the arm, and the present
contact primitives act on that model, so that it knows the motion better than noisy encoders do.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from wrench_estimators.calibration.contact.commanded_torque import with_commanded_torque
from wrench_estimators.estimators.joint_kalman.contact_ekf import ContactEkf, ContactEkfParameters
from wrench_estimators.model.contact.primitives import ContactModel
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Recording

_DEFAULT_NOISE_RAD = ContactEkfParameters().position_noise


def position_noise(recordings: list[Recording]) -> float:
    """Return the noise of one position sample, in rad, from the median second difference."""
    differences = np.vstack([np.diff(recording.q, 2, axis=0) for recording in recordings])
    differences = differences[np.isfinite(differences).all(axis=1)]
    if not len(differences):
        return 0.0
    return float(stats.median_abs_deviation(differences, scale="normal").mean() / np.sqrt(6))


def filtered(recording: Recording, robot: Robot, model: ContactModel, max_gap: float) -> Recording:
    """Return the recording with the filter's positions and velocities in place of its own."""
    has_efforts = "effort" in recording.present
    driven = recording if has_efforts else with_commanded_torque(recording, robot)
    parameters = ContactEkfParameters(
        contact=model.tracking(),
        measure_torque=False,
        position_noise=float(np.clip(position_noise([recording]), _DEFAULT_NOISE_RAD, 0.1)),
        max_gap=max_gap,
    )
    estimates = ContactEkf(robot, parameters).run(driven)
    q, dq = np.hsplit(estimates.filtered_motion, 2)
    result = replace(driven[estimates.rows], q=q, dq=dq)
    # A commanded torque is computed anew from the better positions.
    return result if has_efforts else replace(result, torque=None)
