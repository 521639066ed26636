"""Calibrating an arm from recordings, in which something may touch it for part of the time.

1. `misfit.screening` and `checks` refuse unfit data, and `regressors` turns the rest into a linear
   regression.
2. `contact` marks where the estimate of a first fit shows a load, which is unknown from then on.
3. `regression` fits it once without each fold, and once on all the data, which is the result.
4. `cross_validation` runs the `bayesian` estimator on each fold with the fit that left it out.
5. `noise_fit` fits the noise model and the detector's thresholds to those held-out errors, and
   finds how uncertain the fit is. `cross_validation` then scores the result, with known pushes too.
   Both use only the time without contact.
6. `filter_parameters` adds the parameters that only `momentum_kalman` and `position_ekf` need.
"""

import logging
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wrench_estimators.calibration.arm import checks
from wrench_estimators.calibration.arm.contact import check_free_time, find_contact, was_led_by_hand
from wrench_estimators.calibration.arm.coverage import Coverage
from wrench_estimators.calibration.arm.cross_validation import CrossValidation
from wrench_estimators.calibration.arm.regression import ArmFit, fit_arm
from wrench_estimators.calibration.arm.regressors import (
    FOLDS,
    SLOW,
    RegressorBuilder,
    Regressors,
    Samples,
)
from wrench_estimators.calibration.arm.setup import Setup, choose_prior, fit_noise_model
from wrench_estimators.calibration.filter_parameters.servo import fit_servo
from wrench_estimators.calibration.filter_parameters.smoothing import fit_smoothing
from wrench_estimators.calibration.filter_parameters.sweeps import fit_sweeps
from wrench_estimators.calibration.inputs import as_list, source_names
from wrench_estimators.calibration.misfit.screening import screen_for_calibration
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S, Estimator
from wrench_estimators.estimators.registry import make_estimator
from wrench_estimators.model.calibration import (
    Calibration,
    HeldOutScore,
)
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.clock import check_stamps
from wrench_estimators.types import Array, Progress, Recording, no_progress, rms_norm

# The search for contact ends after this many fits, or once this fraction of it changes.
_CONTACT_ROUNDS, _SETTLED_FRACTION = 4, 0.02

logger = logging.getLogger(__name__)


class Identification(NamedTuple):
    """A calibration, with the data and the errors behind it, for a report.

    Attributes:
        robot: The arm with that calibration.
        data: What it was fitted to, without the bins that have contact.
        coverage: The poses and speeds in that data.
        held_out_torque: The torque error of the fit that left the bin out, (bins, joints) in Nm.
        uncalibrated_torque: The torque error of the nominal model, likewise.
        uncalibrated_detected_force: Measures the nominal model's smallest detected force, in N.
    """

    calibration: Calibration
    robot: Robot
    data: Regressors
    coverage: Coverage
    held_out_torque: Array
    uncalibrated_torque: Array
    uncalibrated_detected_force: Callable[[], float | None]


def calibrate(
    recordings: Recording | Iterable[Recording],
    robot: Robot,
    *,
    max_gap: float = DEFAULT_MAX_GAP_S,
    check_fit: bool = True,
) -> Calibration:
    """Identify an arm from recordings of its motion. Contact in them is found and allowed for.

    Args:
        recordings: One or more recordings, all with the same tool.
        robot: The nominal arm, with its mount and any known payload. A calibration that it
            already has is not used.
        max_gap: A longer pause between two stamps, in s, splits a recording.
        check_fit: Whether data that do not fit the arm are corrected or refused.
    """
    return identify_arm(recordings, robot, max_gap, check_fit=check_fit).calibration


def identify_arm(
    recordings: Recording | Iterable[Recording],
    robot: Robot,
    max_gap: float,
    progress: Progress = no_progress,
    check_fit: bool = True,
) -> Identification:
    """Do what `calibrate` does, and also return the errors behind the score."""
    recordings = as_list(recordings)
    source = source_names(recordings)
    checks.check_efforts(recordings, source)
    for recording in recordings:
        check_stamps(recording, max_gap)
    robot = replace(robot, calibration=None)
    recordings, robot, gain_factors = screen_for_calibration(recordings, robot, check_fit)
    builder = RegressorBuilder(robot, max_gap)
    # The estimator that scores the fit may need seconds to compile, so that runs meanwhile.
    pool = ThreadPoolExecutor(1)
    estimator = pool.submit(make_estimator, "bayesian", robot, max_gap=max_gap)
    pool.shutdown(wait=False)
    data = builder.build(robot, recordings)
    progress(0.25)

    excited = checks.find_excited(data, robot, source)
    prior = choose_prior(data, robot, recordings, excited, gain_factors)
    setup = Setup(robot, recordings, excited, prior)

    fit = fit_arm(data, robot, setup.prior)
    if was_led_by_hand(robot, fit.coulomb):
        setup, data = _as_led_by_hand(setup, data, gain_factors)
    else:
        # Friction grows with the gravity load, which a first fit gives better than the URDF does.
        data = builder.build(setup.robot_with(fit), recordings, data)
        data = _with_contact_found(setup, data, fit, estimator.result())
    fit, fold_fits = _fit_all_and_folds(setup, data, progress)

    validation, is_free = CrossValidation(estimator.result(), recordings, data), ~data.contact
    held_out, free = validation.loads(*map(setup.robot_with, fold_fits)), data[is_free]
    torque, fast_torque = held_out.torque[is_free], held_out.fast_torque[is_free]
    checks.check_residuals(torque, fit.gains * free.effort, robot, source)
    own, nominal = validation.loads_of_each(*map(setup.robot_with, (fit, setup.nominal_fit())))
    own_torque, nominal_torque = own.torque[is_free], nominal.torque[is_free]
    noise = fit_noise_model(setup, free, fit, own_torque, torque, fast_torque)
    fitted = setup.robot_with_noise(fit, noise, free)
    fold_robots = [
        setup.robot_with_noise(fold_fit, noise, free[free.fold != fold])
        for fold, fold_fit in enumerate(fold_fits)
    ]

    uncalibrated, pushed = setup.uncalibrated_robot(), validation.without_contact()
    # At rest the error is stiction, which no calibration removes and which would hide the rest.
    moving = np.where(setup.excited, 1 - free.noise[..., SLOW], 1.0)
    score = HeldOutScore(
        seconds=free.seconds.sum(),
        contact_seconds=data.seconds[data.contact].sum(),
        force_rms=rms_norm(validation.loads(*fold_robots).force[is_free]),
        torque_rms=_joint_rms(torque, moving),
        uncalibrated_torque_rms=_joint_rms(nominal_torque, moving),
        pushes=pushed.push_score(fitted, uncalibrated, *fold_robots),
    )
    fitted = _with_score(fitted, score)
    checks.warn_about_scale(fitted, data, source)
    calibration = _add_filter_parameters(fitted, [builder.samples(fitted, r) for r in recordings])
    progress(1.0)
    coverage = Coverage(robot.chain)
    coverage.add(free.q, free.dq, free.seconds)
    detected_force = partial(pushed.detected_force, fitted, uncalibrated)
    return Identification(
        calibration, fitted, free, coverage, torque, nominal_torque, detected_force
    )


def _as_led_by_hand(
    setup: Setup, data: Regressors, gain_factors: Array
) -> tuple[Setup, Regressors]:
    """Keep the typical friction and noise, and take all motion for contact."""
    logger.warning(
        "the joints show too little friction for this arm, as when a hand leads it, so only its "
        "masses and gains are fitted. To fit the rest, record motion that the arm makes by itself"
    )
    data = replace(data, contact=data.noise[..., SLOW].min(axis=1) < 0.5)
    check_free_time(data, source_names(setup.recordings))
    excited = np.zeros_like(setup.excited)
    prior = choose_prior(data, setup.robot, setup.recordings, excited, gain_factors)
    return setup._replace(excited=excited, prior=prior, keeps_typical_noise=True), data


def _with_contact_found(
    setup: Setup, data: Regressors, fit: ArmFit, estimator: Estimator
) -> Regressors:
    """Alternate between fitting the arm, and finding the contact that its estimate then shows."""
    robot, validation = setup.robot_with(fit), CrossValidation(estimator, setup.recordings, data)
    for _ in range(_CONTACT_ROUNDS):
        contact = find_contact(data, validation.loads(robot).significance)
        if np.mean(contact != data.contact) <= _SETTLED_FRACTION * contact.mean():
            break
        data, free = replace(data, contact=contact), data[~contact]
        check_free_time(data, source_names(setup.recordings))
        # Without that contact the fit is better and its noise smaller, so lighter contact shows.
        fit = fit_arm(data, setup.robot, setup.prior)
        loads = validation.loads(setup.robot_with(fit))
        torque, fast_torque = loads.torque[~contact], loads.fast_torque[~contact]
        noise = fit_noise_model(setup, free, fit, torque, torque, fast_torque)
        robot = setup.robot_with_noise(fit, noise, free)
    return data


def _fit_all_and_folds(
    setup: Setup, data: Regressors, progress: Progress
) -> tuple[ArmFit, list[ArmFit]]:
    """Return the fit to all the data, and for each fold the fit that leaves it out."""
    fold_fits = []
    for fold in range(FOLDS):
        progress(0.45 + 0.08 * fold)
        fold_fits.append(fit_arm(data[data.fold != fold], setup.robot, setup.prior))
    fit = fit_arm(data, setup.robot, setup.prior)
    progress(0.9)
    return fit, fold_fits


def _with_score(robot: Robot, score: HeldOutScore) -> Robot:
    assert robot.calibration is not None
    return replace(robot, calibration=robot.calibration.model_copy(update={"held_out": score}))


def _add_filter_parameters(robot: Robot, runs: list[Samples]) -> Calibration:
    """Return the calibration of ``robot``, with the `filter_parameters` that ``runs`` show."""
    assert robot.calibration is not None
    servo, gains = fit_servo(robot, runs) or (None, [])
    joints = []
    for j, joint in enumerate(robot.calibration.joints):
        fits = {"smoothing": fit_smoothing(runs, j), "sweeps": fit_sweeps(runs, j, joint)}
        joints.append(joint.model_copy(update={**fits, "servo": gains[j] if gains else None}))
    return robot.calibration.model_copy(update={"joints": joints, "servo": servo})


def _joint_rms(torque: Array, weights: Array) -> list[float]:
    return np.sqrt(np.average(torque**2, axis=0, weights=weights)).tolist()
