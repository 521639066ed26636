"""Fitting contact primitives, by regression or by expectation-maximisation.

The primitives are those of Haninger, Samuel, Rozzi, Oh and Roveda, "Differentiable Compliant
Contact Primitives for Estimation and Model Predictive Control". Their fit, ``em``, alternates:

    Expectation     `contact_ekf` estimates the arm's states under the present primitives.
    Maximisation    `regression` minimises the error with which the model predicts those states,
                    under a prior about the initial guess.

The fit ``regression`` is one such maximisation on the measured states. It also starts ``em``.
"""

import logging
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import stats

from wrench_estimators.calibration.contact import observations
from wrench_estimators.calibration.contact.commanded_torque import with_commanded_torque
from wrench_estimators.calibration.contact.regression import ContactFit, regress
from wrench_estimators.calibration.inputs import as_list, source_names
from wrench_estimators.errors import CalibrationError, ParameterError, unknown_name
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S
from wrench_estimators.estimators.joint_kalman.contact_ekf import ContactEkf, ContactEkfParameters
from wrench_estimators.model.contact.primitives import ContactModel
from wrench_estimators.model.contact.unknowns import Unknowns
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Progress, Recording, no_progress

FITS = ("auto", "regression", "em")
# With positions noisier than this, the regression reads the stiffness too low.
_MAX_POSITION_NOISE_RAD = 2e-4
_DEFAULT_NOISE_RAD = ContactEkfParameters().position_noise
# EM ends once no stiffness vector changes by more than this fraction, or after so many rounds.
_TOLERANCE, _MAX_ROUNDS = 0.02, 4

logger = logging.getLogger(__name__)


def fit_contact(
    recordings: Recording | Iterable[Recording],
    robot: Robot,
    start: ContactModel | None = None,
    *,
    use_reference: bool = False,
    max_gap: float = DEFAULT_MAX_GAP_S,
    fit: str = "auto",
) -> ContactModel:
    """Fit the parameters that ``start`` lists as ``fitted``; by default one unilateral plane.

    Args:
        recordings: One or more in which the tool presses on the contact, best with varying force.
            Each needs efforts, or else an impedance controller's target and gains.
        robot: The arm with its payload, best calibrated.
        start: The primitives, with initial guesses.
        use_reference: Fit to the recorded reference wrench instead of the efforts.
        max_gap: A longer pause between two stamps, in s, splits a recording.
        fit: ``regression``, ``em``, or ``auto``, which is ``em`` where there are no efforts or
            the positions are noisy.
    """
    return identify_contact(as_list(recordings), robot, start, use_reference, max_gap, fit).model


def choose_fit(recordings: list[Recording], use_reference: bool, fit: str) -> str:
    """Return ``fit``, with ``auto`` replaced by the one that is better for these recordings."""
    if fit not in FITS:
        raise ParameterError(unknown_name("fit", fit, FITS))
    if fit != "auto":
        return fit
    has_efforts = all("effort" in recording.present for recording in recordings)
    is_noisy = _position_noise(recordings) > _MAX_POSITION_NOISE_RAD
    return "em" if not use_reference and (is_noisy or not has_efforts) else "regression"


def identify_contact(
    recordings: list[Recording],
    robot: Robot,
    start: ContactModel | None,
    use_reference: bool,
    max_gap: float,
    fit: str = "auto",
    progress: Progress = no_progress,
) -> ContactFit:
    """Do what `fit_contact` does, and also return the data for a report."""
    if not recordings or (start and not len(Unknowns(start, "fitted"))):
        raise CalibrationError("give a recording, and list a parameter of the contact as fitted")
    source = source_names(recordings)
    rounds = _MAX_ROUNDS if choose_fit(recordings, use_reference, fit) == "em" else 0

    def with_efforts(recording: Recording) -> Recording:
        return (
            recording if "effort" in recording.present else with_commanded_torque(recording, robot)
        )

    def maximise(runs: list[Recording], done: int) -> ContactFit:
        if use_reference:
            data = observations.from_reference(runs, robot)
        else:
            data = observations.from_efforts(list(map(with_efforts, runs)), robot, max_gap)
        return regress(data, start, source, lambda part: progress((done + part) / (rounds + 1)))

    result = maximise(recordings, 0)
    for done in range(1, rounds + 1):
        model = result.model
        runs = [_filtered_motion(r, robot, model, max_gap) for r in recordings]
        result = maximise(runs, done)
        before, after = model.rows()[:, :3], result.model.rows()[:, :3]
        changes = np.linalg.norm(after - before, axis=1) / np.linalg.norm(before, axis=1)
        if changes.max() < _TOLERANCE:
            break
    if hidden := [f"{p.name}.{key}" for p in result.model.primitives for key in p.not_shown]:
        logger.warning("%s: this motion cannot show %s", source, ", ".join(hidden))
    return result


def _position_noise(recordings: list[Recording]) -> float:
    """Return the noise of one position sample, in rad, from the median second difference."""
    differences = np.vstack([np.diff(recording.q, 2, axis=0) for recording in recordings])
    differences = differences[np.isfinite(differences).all(axis=1)]
    if not len(differences):
        return 0.0
    return float(stats.median_abs_deviation(differences, scale="normal").mean() / np.sqrt(6))


def _filtered_motion(
    recording: Recording, robot: Robot, model: ContactModel, max_gap: float
) -> Recording:
    """Return the recording with the positions and velocities of `contact_ekf` in place of its own.

    That filter measures only the positions. The efforts drive its model of the arm, and the present
    primitives act on that model, so that it knows the motion better than noisy encoders do.
    """
    has_efforts = "effort" in recording.present
    driven = recording if has_efforts else with_commanded_torque(recording, robot)
    parameters = ContactEkfParameters(
        contact=model.tracking(),
        measure_torque=False,
        position_noise=float(np.clip(_position_noise([recording]), _DEFAULT_NOISE_RAD, 0.1)),
        max_gap=max_gap,
    )
    estimates = ContactEkf(robot, parameters).run(driven)
    q, dq = np.hsplit(estimates.filtered_motion, 2)
    result = replace(driven[estimates.rows], q=q, dq=dq)
    # A commanded torque is computed anew from the better positions.
    return result if has_efforts else replace(result, torque=None)
