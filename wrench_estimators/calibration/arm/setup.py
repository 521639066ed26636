"""What all fits of one calibration share, and how a fit becomes an arm that can be estimated on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrench_estimators.calibration.arm import checks
from wrench_estimators.calibration.arm.noise_fit import (
    fit_bands,
    fit_detection_noise,
    fit_noise,
    fit_uncertainty,
)
from wrench_estimators.calibration.arm.priors import Prior, feature_sigmas, make_prior
from wrench_estimators.calibration.arm.regression import ArmFit
from wrench_estimators.calibration.arm.regressors import (
    GRAVITY,
    Regressors,
)
from wrench_estimators.calibration.inputs import source_names
from wrench_estimators.model.calibration import (
    Calibration,
    JointCalibration,
)
from wrench_estimators.model.inertia import to_centroidal
from wrench_estimators.model.joints.friction import TERMS, JointTerms
from wrench_estimators.model.joints.noise import NOISE_TERMS, DetectionNoise, JointNoise, NoiseBands
from wrench_estimators.model.robot import Robot
from wrench_estimators.model.urdf.geometry import joint_geometry
from wrench_estimators.types import Array, Recording

# Prior sigmas of a log gain: for efforts in an unknown unit, and for joint torque sensors.
_UNKNOWN_GAIN_SIGMA, _TORQUE_SENSOR_GAIN_SIGMA = 0.5, 0.03


class NoiseModel(NamedTuple):
    """What `noise_fit` finds from the held-out errors. ``variances`` is (joints, `NOISE_TERMS`)."""

    variances: Array
    detection: DetectionNoise
    bands: list[NoiseBands]


class Setup(NamedTuple):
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

    def robot_with_noise(self, fit: ArmFit, noise: NoiseModel, seen: Regressors) -> Robot:
        """Return the arm with this fit, the noise, and the uncertainty of a fit to ``seen``."""
        robot, (variances, detection, bands) = self.robot, noise
        if self.keeps_typical_noise:
            typical = _to_calibration(robot, self.recordings, fit, robot.noise**2, self.excited)
            # Nothing has measured how good this fit is, so it counts for no more than the URDF.
            joints = [j.model_copy(update={"gravity_error_left": 1.0}) for j in typical.joints]
            return replace(robot, calibration=typical.model_copy(update={"joints": joints}))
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


def choose_prior(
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


def fit_noise_model(
    setup: Setup,
    data: Regressors,
    fit: ArmFit,
    own_torque: Array,
    torque: Array,
    fast_torque: Array,
) -> NoiseModel:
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
    return NoiseModel(variances, detection, fit_bands(torque, data, variances))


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
