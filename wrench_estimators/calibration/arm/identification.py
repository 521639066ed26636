"""Calibrating an arm from recordings, in which something may touch it for part of the time.

1. `regressors` turns the recordings into a linear regression, and `checks` refuses unfit data.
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
from numpy.typing import NDArray

from wrench_estimators.calibration.arm import checks
from wrench_estimators.calibration.arm.contact import check_free_time, find_contact, was_led_by_hand
from wrench_estimators.calibration.arm.coverage import Coverage
from wrench_estimators.calibration.arm.cross_validation import CrossValidation
from wrench_estimators.calibration.arm.noise_fit import (
    fit_bands,
    fit_detection_noise,
    fit_noise,
    fit_uncertainty,
)
from wrench_estimators.calibration.arm.priors import Prior, feature_sigmas, make_prior
from wrench_estimators.calibration.arm.regression import ArmFit, fit_arm
from wrench_estimators.calibration.arm.regressors import (
    FOLDS,
    GRAVITY,
    SLOW,
    RegressorBuilder,
    Regressors,
    Samples,
)
from wrench_estimators.calibration.filter_parameters.servo import fit_servo
from wrench_estimators.calibration.filter_parameters.smoothing import fit_smoothing
from wrench_estimators.calibration.filter_parameters.sweeps import fit_sweeps
from wrench_estimators.calibration.inputs import as_list, source_names
from wrench_estimators.calibration.misfit.screening import screen_for_calibration
from wrench_estimators.errors import CalibrationError
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S, Estimator
from wrench_estimators.estimators.registry import make_estimator
from wrench_estimators.model.calibration import (
    Calibration,
    HeldOutScore,
    JointCalibration,
)
from wrench_estimators.model.inertia import to_centroidal
from wrench_estimators.model.joints.friction import TERMS, JointTerms
from wrench_estimators.model.joints.noise import NOISE_TERMS, DetectionNoise, JointNoise, NoiseBands
from wrench_estimators.model.robot import Robot
from wrench_estimators.model.urdf.geometry import joint_geometry
from wrench_estimators.samples.clock import check_stamps
from wrench_estimators.samples.zero_efforts import has_any_effort
from wrench_estimators.types import Array, Progress, Recording, no_progress, rms_norm

# Prior sigmas of a log gain: for efforts in an unknown unit, and for joint torque sensors.
_UNKNOWN_GAIN_SIGMA, _TORQUE_SENSOR_GAIN_SIGMA = 0.5, 0.03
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
    _check_efforts(recordings, source)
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

    coverage = Coverage(robot.chain)
    coverage.add(data.q, data.dq, data.seconds)
    has_set_points = any(recording.q_ref is not None for recording in recordings)
    excited = checks.find_excited(data, coverage, robot, source, has_set_points)
    prior = _choose_prior(data, robot, recordings, excited, gain_factors)
    setup = _Setup(robot, recordings, excited, prior)

    fit = fit_arm(data, robot, setup.prior)
    if was_led_by_hand(robot, fit.coulomb):
        setup, data = _as_led_by_hand(setup, data)
    else:
        # Friction grows with the gravity load, which a first fit gives better than the URDF does.
        data = builder.build(setup.robot_with(fit), recordings, data)
        data = _with_contact_found(setup, data, fit, estimator.result())
    fit, fold_fits = _fit_all_and_folds(setup, data, progress)

    validation, is_free = CrossValidation(estimator.result(), recordings, data), ~data.contact
    held_out, free = validation.loads(*map(setup.robot_with, fold_fits)), data[is_free]
    torque, fast_torque = held_out.torque[is_free], held_out.fast_torque[is_free]
    checks.check_residuals(torque, fit.gains * free.effort, robot, source)
    own_torque = validation.loads(setup.robot_with(fit)).torque[is_free]
    noise = _fit_noise_model(setup, free, fit, own_torque, torque, fast_torque)
    fitted = setup.robot_with_noise(fit, noise, free)
    fold_robots = [
        setup.robot_with_noise(fold_fit, noise, free[free.fold != fold])
        for fold, fold_fit in enumerate(fold_fits)
    ]

    uncalibrated, pushed = setup.uncalibrated_robot(), validation.without_contact()
    nominal_torque = validation.loads(setup.robot_with(setup.nominal_fit())).torque[is_free]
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
    detected_force = partial(pushed.detected_force, fitted, uncalibrated)
    return Identification(
        calibration, fitted, free, coverage, torque, nominal_torque, detected_force
    )


class _NoiseModel(NamedTuple):
    """What `noise_fit` finds from the held-out errors. ``variances`` is (joints, `NOISE_TERMS`)."""

    variances: Array
    detection: DetectionNoise
    bands: list[NoiseBands]


class _Setup(NamedTuple):
    """What all fits of one calibration share. It turns a fit into an arm that can be estimated on.

    Attributes:
        robot: The nominal arm.
        excited: Whether each joint moves enough for its friction to be fitted.
        keeps_typical_noise: Whether there is no motion without contact to measure the noise on.
    """

    robot: Robot
    recordings: list[Recording]
    excited: NDArray[np.bool_]
    prior: Prior
    keeps_typical_noise: bool = False

    def robot_with(self, fit: ArmFit) -> Robot:
        """Return the arm with this fit, and still with its nominal noise."""
        robot = self.robot
        calibration = _to_calibration(robot, self.recordings, fit, robot.noise**2, self.excited)
        return replace(robot, calibration=calibration)

    def robot_with_noise(self, fit: ArmFit, noise: _NoiseModel, seen: Regressors) -> Robot:
        """Return the arm with this fit, the noise, and the uncertainty of a fit to ``seen``."""
        if self.keeps_typical_noise:
            return self.robot_with(fit)
        robot, (variances, detection, bands) = self.robot, noise
        calibration = _to_calibration(robot, self.recordings, fit, variances, self.excited)
        uncertainties = fit_uncertainty(seen, variances, feature_sigmas(robot, self.prior))
        return replace(robot, calibration=_with_noise(calibration, detection, bands, uncertainties))

    def nominal_fit(self) -> ArmFit:
        """Return the URDF's masses and the typical friction, in the form of a fit."""
        inertias = self.prior.mean[: 10 * self.robot.chain.size].reshape(-1, 10)
        return ArmFit(inertias, self.robot.terms, self.prior.gains)

    def uncalibrated_robot(self) -> Robot:
        """Return the nominal arm, with the gains that it needs if the efforts' unit is unknown."""
        from_currents = self.recordings[0].current is not None
        constants = self.prior.gains.tolist() if from_currents else None
        profile = self.robot.profile.model_copy(update={"torque_constants": constants})
        return replace(self.robot, profile=profile)


def _choose_prior(
    data: Regressors,
    robot: Robot,
    recordings: list[Recording],
    excited: NDArray[np.bool_],
    gain_factors: Array,
) -> Prior:
    """Return the prior, with gains that are as uncertain as the source of the efforts."""
    source, from_currents = source_names(recordings), recordings[0].current is not None
    assumed = robot.torque_constants if from_currents else np.ones(robot.chain.size)
    gains = checks.initial_gains(data, robot, assumed, gain_factors, source)
    if assumed is None or not np.array_equal(gains, assumed):
        gain_sigma = _UNKNOWN_GAIN_SIGMA
    elif robot.profile.sensing == "link" and not from_currents:
        gain_sigma = _TORQUE_SENSOR_GAIN_SIGMA
    else:
        gain_sigma = robot.profile.gravity_error / 2
    return make_prior(robot, gains, gain_sigma, excited)


def _as_led_by_hand(setup: _Setup, data: Regressors) -> tuple[_Setup, Regressors]:
    """Keep the typical friction and noise, and take all motion for contact."""
    logger.warning(
        "the joints show too little friction for this arm, as when a hand leads it, so only its "
        "masses and gains are fitted. To fit the rest, record motion that the arm makes by itself"
    )
    data = replace(data, contact=(data.noise[..., SLOW] < 0.5).any(axis=1))
    check_free_time(data, source_names(setup.recordings))
    excited = np.zeros_like(setup.excited)
    prior = _choose_prior(data, setup.robot, setup.recordings, excited)
    return setup._replace(excited=excited, prior=prior, keeps_typical_noise=True), data


def _with_contact_found(
    setup: _Setup, data: Regressors, fit: ArmFit, estimator: Estimator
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
        noise = _fit_noise_model(setup, free, fit, torque, torque, fast_torque)
        robot = setup.robot_with_noise(fit, noise, free)
    return data


def _fit_all_and_folds(
    setup: _Setup, data: Regressors, progress: Progress
) -> tuple[ArmFit, list[ArmFit]]:
    """Return the fit to all the data, and for each fold the fit that leaves it out."""
    fold_fits = []
    for fold in range(FOLDS):
        progress(0.45 + 0.08 * fold)
        fold_fits.append(fit_arm(data[data.fold != fold], setup.robot, setup.prior))
    fit = fit_arm(data, setup.robot, setup.prior)
    progress(0.9)
    return fit, fold_fits


def _fit_noise_model(
    setup: _Setup,
    data: Regressors,
    fit: ArmFit,
    own_torque: Array,
    torque: Array,
    fast_torque: Array,
) -> _NoiseModel:
    """Fit the noise to the torque errors of `CrossValidation.loads`.

    ``own_torque`` is the error of ``fit`` itself, and the other two are held-out errors.
    """
    excited, nominal_variances = setup.excited, setup.robot.noise**2
    # The final fit has seen more than any fold, so its error lies between theirs and its own.
    pooled = np.concatenate([torque, own_torque])
    variances = fit_noise(pooled, np.concatenate([data.noise] * 2), nominal_variances, fit.coulomb)
    variances[~excited] = np.maximum(variances, nominal_variances)[~excited]
    if not excited.all():
        # Poses that were never visited keep the URDF's error in gravity.
        variances[:, GRAVITY] = nominal_variances[:, GRAVITY]
    detection = fit_detection_noise(torque, fast_torque, data.noise, variances)
    return _NoiseModel(variances, detection, fit_bands(torque, data, variances))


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


def _with_noise(
    calibration: Calibration,
    detection: DetectionNoise,
    bands: list[NoiseBands],
    uncertainties: list[list[float]],
) -> Calibration:
    """Add the figures that need held-out errors. Joints that hardly moved get no bands."""
    joints = [
        joint.model_copy(update={"bands": band if joint.excited else None, "fit_uncertainty": u})
        for joint, band, u in zip(calibration.joints, bands, uncertainties, strict=True)
    ]
    return calibration.model_copy(update={"joints": joints, "detection": detection})


def _check_efforts(recordings: list[Recording], source: str) -> None:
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


def _joint_rms(torque: Array, weights: Array) -> list[float]:
    return np.sqrt(np.average(torque**2, axis=0, weights=weights)).tolist()


def _to_calibration(
    robot: Robot,
    recordings: list[Recording],
    fit: ArmFit,
    variances: Array,
    excited: NDArray[np.bool_],
) -> Calibration:
    """Put a fit into the stored form, with no score yet and the arm's default detection noise."""
    from_currents = recordings[0].current is not None
    meaning = next((recording.effort for recording in recordings if recording.effort), None)
    joints = []
    for j, geometry in enumerate(joint_geometry(robot.chain)):
        mass, center, inertia = to_centroidal(fit.inertias[j])
        joints.append(
            JointCalibration(
                name=robot.joint_names[j],
                geometry=(geometry.round(6) + 0.0).tolist(),  # adding zero turns -0.0 into 0.0
                mass=mass,
                center_of_mass=center.tolist(),
                inertia=inertia.tolist(),
                torque_constant=fit.gains[j] if from_currents else None,
                torque_scale=1.0 if from_currents else fit.gains[j],
                terms=JointTerms(**dict(zip(TERMS, fit.coefficients[j], strict=True))),
                noise=JointNoise(**dict(zip(NOISE_TERMS, np.sqrt(variances[j]), strict=True))),
                excited=bool(excited[j]),
            )
        )
    return Calibration(
        robot=robot.profile.name,
        effort=meaning.kind if meaning else "current" if from_currents else "torque",
        effort_sign=meaning.sign if meaning else None,
        gravity=robot.gravity.tolist(),
        rise_time=robot.profile.rise_time,
        held_out=None,
        detection=robot.profile.typical_detection_noise(),
        joints=joints,
        payload_mass=robot.payload.mass,
    )
