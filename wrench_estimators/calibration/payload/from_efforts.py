"""Identifying a payload from joint efforts.

The torque that the arm's own model leaves unexplained is linear in the payload's ten inertial
parameters ``p``, in the flange frame:

    torque - Y inertias - joint terms = Y_last X p + nuisance + noise    (Nm)

``Y`` is the rigid-body regressor, ``Y_last`` its columns for the last link, and ``X`` transforms
inertial parameters from the flange frame to that link's.
"""

from collections.abc import Sequence

import numpy as np

from wrench_estimators.calibration.arm.regressors import (
    GRAVITY,
    MOVING,
    RegressorBuilder,
    Regressors,
)
from wrench_estimators.calibration.inputs import source_names, with_torques
from wrench_estimators.calibration.payload import least_squares
from wrench_estimators.calibration.payload.least_squares import Observations, PayloadFit, solve
from wrench_estimators.calibration.payload.sensor_checks import missing_poses
from wrench_estimators.errors import CalibrationError
from wrench_estimators.model.inertia import inertia_transform
from wrench_estimators.model.joints.friction import FRICTION
from wrench_estimators.model.payload import Payload
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Recording

_MIN_DURATION_S = 1.0
# Prior sigmas of the relative change in friction, of each joint and of all joints together.
# Temperature changes it in all joints much alike, and that must not pass for a weight.
_FRICTION_SIGMA, _COMMON_FRICTION_SIGMA = 0.04, 0.15
_OFFSET_SIGMAS = 0.5  # the prior sigma of a joint's offset, in sigmas of its noise
_MAX_RESIDUAL_SIGMAS = 5.0  # a larger RMS residual means contact, or a wrong model


def fit_to_efforts(
    recordings: Sequence[Recording], robot: Robot, max_gap: float, guess: Payload
) -> PayloadFit:
    """Identify everything on the flange; the payload that ``robot`` declares is ignored.

    ``guess`` gives the prior's centre of mass and inertia.
    """
    source, recordings = source_names(recordings), with_torques(recordings, robot, max_gap)
    builder, bare = RegressorBuilder(robot, max_gap), robot.with_payload(None)
    data = builder.build(bare, recordings)
    if data.seconds.sum() < _MIN_DURATION_S:
        raise CalibrationError(
            f"{source}: under {_MIN_DURATION_S:g} s of usable samples; record more"
        )
    gain_sigma = robot.profile.load_error / 4
    # Friction grows with the load, which a first fit gives.
    solution = solve(_observations(data, bare), guess)
    loaded = robot.with_payload(least_squares.to_payload(solution, guess, gain_sigma, source))
    observed = _observations(builder.build(loaded, recordings, data), bare)
    solution = solve(observed, guess)
    payload_torque = observed.regressor @ solution.values[:10]
    variances = observed.variances + (robot.profile.load_error * payload_torque) ** 2
    if np.sqrt(np.mean(solution.residuals**2 / variances)) > _MAX_RESIDUAL_SIGMAS:
        raise CalibrationError(
            f"{source}: no rigid tool explains the efforts. Nothing may touch the arm; check also "
            "that the calibration is this arm's, and what effort holds"
        )
    flange_in_joint = robot.chain.locate(robot.chain.flange)[1][:3, :3]
    flange_axes = robot.chain.joint_poses(robot.chain.size - 1, data.q)[:, :3, :3] @ flange_in_joint
    notes = [] if robot.calibration else ["with no calibration, the model's error counts as tool"]
    payload = least_squares.to_payload(solution, guess, gain_sigma, source)
    residual = f"{np.sqrt(np.mean(solution.residuals**2)):.2f} Nm"
    return PayloadFit(payload, residual, missing_poses(robot.gravity @ flange_axes), notes)


def _observations(data: Regressors, bare: Robot) -> Observations:
    """Set up the regression against the arm without a payload.

    The nuisance parameters are a common scale of the friction, and for each joint a scale of its
    friction, an offset, and a scale of the arm's rigid-body torque.
    """
    size, joint_torques = bare.chain.size, data.joint * bare.terms
    arm_torque = data.rigid_body @ bare.inertias.ravel()
    variances, effective_counts = data.error_model(bare.noise**2)
    friction = joint_torques[..., FRICTION].sum(axis=2)
    per_joint = [
        x[..., None] * np.eye(size) for x in (friction, np.ones_like(friction), arm_torque)
    ]
    friction_sigmas = [_COMMON_FRICTION_SIGMA, *[_FRICTION_SIGMA] * size]
    offset_sigmas = _OFFSET_SIGMAS * bare.noise[:, MOVING]
    flange_in_joint = bare.chain.locate(bare.chain.flange)[1]
    return Observations(
        values=bare.torque_scales * data.effort - arm_torque - joint_torques.sum(axis=2),
        regressor=data.rigid_body[..., -10:] @ inertia_transform(flange_in_joint),
        nuisance=np.concatenate([friction[..., None], *per_joint], axis=2),
        nuisance_sigmas=np.r_[friction_sigmas, offset_sigmas, bare.noise[:, GRAVITY] + 1e-4],
        variances=variances,
        effective_counts=effective_counts,
    )
