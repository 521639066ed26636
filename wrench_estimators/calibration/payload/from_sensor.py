"""Identifying a payload, and the sensor's own errors, from a wrist force-torque sensor.

Without contact the reading, in N and Nm in the sensor's axes, is

    sign reading(t + delay) = A Y(t) p + sign bias + noise

``p`` are the payload's ten inertial parameters, and ``Y`` is the Newton-Euler regressor of
`sensor_regressors`. This is linear in ``p`` and the bias. A scalar search finds the delay, and
`sensor_axes` finds the gains and the misalignment, which make up ``A``.
"""

import logging
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from wrench_estimators.calibration.inputs import source_names
from wrench_estimators.calibration.misfit.sensor_lag import MAX_DELAY_S, find_sensor_lag
from wrench_estimators.calibration.payload import least_squares
from wrench_estimators.calibration.payload import sensor_checks as checks
from wrench_estimators.calibration.payload.least_squares import (
    Observations,
    PayloadFit,
    Solution,
    solve,
)
from wrench_estimators.calibration.payload.sensor_axes import SensorAxes, fit_axes
from wrench_estimators.calibration.payload.sensor_regressors import Segment, sensor_segments
from wrench_estimators.errors import CalibrationError
from wrench_estimators.model.inertia import inertia_transform
from wrench_estimators.model.payload import Payload
from wrench_estimators.model.robot import Robot
from wrench_estimators.model.sensor import WristSensor
from wrench_estimators.types import Array, Recording, rms_norm

_MIN_NOISE_SIGMAS = np.repeat([0.02, 0.001], 3)  # N, Nm
_KNOWN_BIAS_SIGMAS = np.repeat([0.1, 0.005], 3)  # how far a known bias may have drifted; N, Nm
_GAIN_SIGMA = 0.003  # the relative error of the sensor's own calibration
_MIN_CHI_SQUARE_GAIN = 25.0  # a delay that improves the fit by less is taken as zero
# The RMS force residual may reach this much, plus this fraction of the payload's weight.
_MAX_RESIDUAL_N, _MAX_RESIDUAL_FRACTION = 1.0, 0.1

logger = logging.getLogger(__name__)


def fit_to_sensor(
    recordings: Sequence[Recording],
    robot: Robot,
    max_gap: float,
    guess: Payload,
    bias: Array | None = None,
) -> PayloadFit:
    """Identify everything beyond the sensor, in the flange frame.

    Args:
        recordings: Contact-free, with the sensor's readings and either its pose or ``q``.
        robot: Gives gravity and the sensor's mounting.
        max_gap: A longer pause between two stamps, in s, splits a recording.
        guess: Gives the prior's centre of mass and inertia.
        bias: The six offsets of the raw reading, if known. One pose is then enough, and the
            mounting, the gains and the delay are taken as declared.
    """
    sensor, source = robot.sensor, source_names(recordings)
    segments, sign = sensor_segments(recordings, robot, max_gap), sensor.sign or 1
    if out_of_range := sensor.range_warning(np.concatenate([s.readings for s in segments])):
        logger.warning("%s: %s", source, out_of_range)
    gravity, delay = _apparent_gravity(segments), sensor.delay or 0.0
    axes = SensorAxes(sensor.gains, sensor.misalignment)
    data = _observations(segments, robot, delay, bias)
    if bias is None:
        checks.check_poses(gravity, source)
        if lag := find_sensor_lag(segments):
            raise CalibrationError(*lag.at(source))
        # Compensated readings hold too little of the tool's weight to show the sensor's axes.
        if not sensor.compensated:
            forces = data.values[:, :3]
            checks.check_mounting(gravity, forces, sign, sensor.rpy or [0.0] * 3, source)
        if sensor.delay is None and any(len(segment.time) > 1 for segment in segments):
            delay = _fit_delay(segments, robot, guess, axes)
            data = _observations(segments, robot, delay)
        if not sensor.compensated:
            axes = fit_axes(data, guess, axes)

    solution = solve(axes.applied_to(data), guess)
    residual = rms_norm(solution.residuals[:, :3])
    weight = abs(solution.values[0]) * np.linalg.norm(robot.gravity)
    if weight > sensor.range[0]:
        raise CalibrationError(f"{source}: the tool would weigh {weight:.0f} N; {out_of_range}")
    if residual > _MAX_RESIDUAL_N + _MAX_RESIDUAL_FRACTION * weight:
        raise CalibrationError(
            f"{source}: no rigid tool explains the readings: {residual:.1f} N RMS are left",
            "nothing may touch it; check also the cables, the order qx qy qz qw, and gravity",
        )
    checks.check_axes(*axes, source)
    stored = sensor.model_dump(include=set(WristSensor.model_fields)) | axes._asdict()
    stored.update(bias=(sign * solution.values[10:]).tolist(), delay=delay or None)
    payload = least_squares.to_payload(solution, guess, _GAIN_SIGMA, source)
    payload = _with_sensor(payload, WristSensor(**stored), solution)
    notes = []
    if checks.spanned_axes(gravity) < 3:
        notes.append("the poses lie in one plane, so a reversed or rotated sensor may go unnoticed")
    if sensor.compensated:
        notes.append(
            "the robot subtracts its own payload from these readings, so this is only what that "
            "payload lacks; for the whole tool, give --efforts"
        )
    return PayloadFit(payload, f"{residual:.2f} N", checks.missing_poses(gravity), notes)


def apparent_mass(recording: Recording, robot: Robot, max_gap: float) -> tuple[float, float]:
    """Return the mass whose weight the readings hold, and its sigma, in kg.

    It is negative if the sensor is reversed, or the robot subtracts too heavy a tool. The sensor's
    mounting does not matter, so a rotated sensor is not mistaken for a weightless one.
    """
    segments = sensor_segments([recording], robot, max_gap)
    gravity = _apparent_gravity(segments)
    checks.check_poses(gravity, recording.source)
    data = _observations(segments, robot, robot.sensor.delay or 0.0)
    solution, forces = solve(data, Payload()), data.values[:, :3]
    gravity, forces = gravity - gravity.mean(axis=0), forces - forces.mean(axis=0)
    size = np.linalg.svd(forces.T @ gravity, compute_uv=False).sum() / (gravity**2).sum()
    return float(np.copysign(size, solution.values[0])), float(np.sqrt(solution.covariance[0, 0]))


def _apparent_gravity(segments: list[Segment]) -> Array:
    """Return the force on each kg of payload, (rows, 3) in m/s² and in the sensor's axes."""
    return np.concatenate([segment.regressors[:, :3, 0] for segment in segments])


def _observations(
    segments: list[Segment], robot: Robot, delay: float, bias: Array | None = None
) -> Observations:
    """Return the regression for a sensor with exact axes. Its nuisance parameters are the bias."""
    sensor, regressors = robot.sensor, np.concatenate([s.regressors for s in segments])
    readings = np.concatenate([segment.delayed_readings(delay) for segment in segments])
    counts = [np.full((len(s.time), 6), s.effective_count) for s in segments]
    return Observations(
        values=(sensor.sign or 1) * (readings if bias is None else readings - bias),
        regressor=regressors @ inertia_transform(np.linalg.inv(sensor.reading_frame(robot.chain))),
        nuisance=np.tile(np.eye(6), (len(readings), 1, 1)),
        nuisance_sigmas=np.full(6, 1e6) if bias is None else _KNOWN_BIAS_SIGMAS,
        variances=np.tile(_MIN_NOISE_SIGMAS**2, (len(readings), 1)),
        effective_counts=np.concatenate(counts),
    )


def _fit_delay(segments: list[Segment], robot: Robot, guess: Payload, given: SensorAxes) -> float:
    """Return how far the readings lag the poses, in s, or zero if the data show no lag."""
    # Errors of the axes would otherwise hide a delay, or be taken for one.
    axes = (
        given
        if robot.sensor.compensated
        else fit_axes(_observations(segments, robot, 0.0), guess, given)
    )

    def cost(delay: float) -> float:
        return solve(axes.applied_to(_observations(segments, robot, delay)), guess).cost

    bounds = -MAX_DELAY_S, MAX_DELAY_S
    best = optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": 2e-4})
    return round(float(best.x), 4) if cost(0.0) - best.fun > _MIN_CHI_SQUARE_GAIN else 0.0


def _with_sensor(payload: Payload, sensor: WristSensor, solution: Solution) -> Payload:
    """Add the sensor, the sigmas of its bias, and what its unequal gains add to the sigmas."""
    sigma, gain = payload.sigma, sensor.gain_spread
    if sigma is not None:
        center = np.hypot(sigma.center_of_mass, np.multiply(gain, payload.center_of_mass))
        changes = {
            "mass": float(np.hypot(sigma.mass, gain * payload.mass)),
            "center_of_mass": center.tolist(),
            "bias": np.sqrt(np.diag(solution.covariance)[10:]).tolist(),
            "gain": gain or None,
        }
        sigma = sigma.model_copy(update=changes)
    return payload.model_copy(update={"sigma": sigma, "sensor": sensor})
