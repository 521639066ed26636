"""Checking that a recording's efforts mean what is declared.

The efforts are compared with the uncalibrated model's torque, first as declared and then under
each alternative hypothesis: another sign, another unit, gravity left out, another mounting, and
another arm. Each comparison may add an unknown tool, so that a tool is not mistaken for a fault.
Its result, the misfit, is the RMS residual in sigmas of an uncalibrated arm. If no hypothesis
fits the whole run, it may have pushes in it, and each is judged on the rows that fit it best.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from wrench_estimators.calibration.robust_regression import fit_robust
from wrench_estimators.evaluation.doctor.disturbances import (
    INDEPENDENT_ROWS,
    dynamic_sigmas,
    tool_mass_sigma,
    tool_regressor,
)
from wrench_estimators.evaluation.doctor.findings import Finding
from wrench_estimators.model.joints.friction import TERMS
from wrench_estimators.model.loading import load_robot
from wrench_estimators.model.profile import GENERIC, bundled_arms
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Recording, median_period

_MAX_ROWS, _SMOOTHING_S = 300, 0.1  # so many rows are compared, each averaged over this time
# Under the first misfit no alternative is tried, and over the second a hypothesis is rejected.
_GOOD_MISFIT, _MAX_MISFIT = 0.6, 1.8
_MAX_MISFIT_RATIO = 0.55  # an alternative's misfit must be under this fraction of the declared one
_MIN_UNTOUCHED_FRACTION = 0.3  # of the rows of a run that has pushes in it
_BEST_ROWS_MISFIT_RATIO = 0.5  # the misfit of the rows that fit best, over that of all rows
# Factors on the misfit. Of several that fit, as they may in one pose, the commoner mistake wins.
_PENALTIES = {"effort": 1.0, "mounting": 1.5, "gravity": 1.5, "arm": 3.0}
_FRICTION_SIGMA = 0.3  # the prior sigma of the scale of friction
_GRAVITY_M_S2, _GRAVITY_SIGMA_M_S2 = 9.81, 10.0
_MAX_TILT_DEG = 12.0  # a smaller error in gravity's direction is not reported


class _Samples(NamedTuple):
    """Smoothed samples, each (rows, joints). ``effort`` is as recorded, in A or Nm.

    Only the ``fraction`` of the rows that fits best is judged.
    """

    q: Array
    dq: Array
    ddq: Array
    effort: Array
    fraction: float = 1.0


def check_efforts(recording: Recording, robot: Robot) -> Finding:
    """Say whether the efforts fit as declared, or else which alternative fits them."""
    samples, in_amperes = _smoothed_samples(recording), recording.current is not None
    if in_amperes and robot.torque_constants is None:
        text = f"it is in A, and the torque constants of {robot.name} are unknown"
        return Finding("effort", text, "run `wrench calibrate`, and give its file as --calibration")
    # The other arms have no calibration, so for a fair comparison this one does without its own.
    # Only torque constants that are known from nowhere else are kept.
    profile = robot.profile
    if in_amperes and profile.torque_constants is None:
        constants = robot.torque_from_current(robot.torque_scales).tolist()
        profile = profile.model_copy(update={"torque_constants": constants})
    robot = replace(robot, calibration=None, profile=profile)
    if samples is None:
        return Finding("effort", "too few usable samples to judge", "record a few seconds more")
    torque = samples.effort * robot.torque_constants if in_amperes else samples.effort
    meaning = recording.effort or ("current in A" if in_amperes else "torque in Nm")
    for judged in (samples, samples._replace(fraction=_MIN_UNTOUCHED_FRACTION)):
        declared = _misfit(judged, robot, torque)[0]
        others = [] if declared < _GOOD_MISFIT else _alternatives(judged, robot, torque, recording)
        limit = min(_MAX_MISFIT_RATIO * declared, _MAX_MISFIT)
        if better := [(misfit, finding) for misfit, finding in others if misfit < limit]:
            return min(better, key=lambda other: other[0] * _PENALTIES[other[1].check])[1]
        if declared < _MAX_MISFIT:
            return Finding("effort", f"{meaning}; that fits {robot.name} and its mounting")
    fix = "record with nothing touching the arm; check --robot, --effort and the joints' order"
    return Finding("effort", f"as {meaning}, it is {declared:.1f} sigmas off the model", fix)


def _alternatives(
    samples: _Samples, robot: Robot, torque: Array, recording: Recording
) -> Iterator[tuple[float, Finding]]:
    """Yield each hypothesis's misfit and finding. ``torque`` is the effort as declared, in Nm."""
    sign = recording.effort.sign if recording.effort else 1

    def trial(
        text: str, corrected: Array, fix: str, check: str = "effort"
    ) -> tuple[float, Finding]:
        return _misfit(samples, robot, corrected)[0], Finding(check, text, fix)

    def declare(kind: str) -> str:
        if recording.effort:
            return f"give --effort {kind}"
        # A table's columns say what they hold, unless they are mapped to a driver's effort.
        stem = "tau" if recording.current is None else "current"
        return f"give --columns 'effort={stem}{{}}' --effort {kind}, with the table's own names"

    # The two differ only in friction and inertia, which are small in a slow motion.
    text = "its sign is reversed, unless the arm hangs upside down"
    yield trial(text, -torque, f"give --effort-sign {-sign}")
    fits_amperes = False
    if recording.current is not None:
        yield trial("it is in Nm", samples.effort, declare("torque"))
    elif (constants := robot.torque_constants) is not None:
        result = trial("it is in A", torque * constants, declare("current"))
        fits_amperes = result[0] < _MAX_MISFIT
        yield result
    # Currents are small numbers, so with gravity added they would seem to fit too.
    if not fits_amperes:
        weight, fix = robot.gravity_torque(samples.q), declare("torque_without_gravity")
        yield trial("the effort lacks it", torque + weight, fix, "gravity")
    misfit, gravity = _misfit(samples, robot, torque, fit_gravity=True)
    norm = float(np.linalg.norm(gravity))
    cosine = gravity @ robot.gravity / (norm * np.linalg.norm(robot.gravity) + 1e-9)
    is_plausible = abs(norm / _GRAVITY_M_S2 - 1) < 0.3
    if is_plausible and (tilt := np.degrees(np.arccos(cosine))) > _MAX_TILT_DEG:
        values = ",".join(f"{value:.1f}" for value in gravity * _GRAVITY_M_S2 / norm)
        text = f"gravity points {tilt:.0f}° away from where it is declared"
        yield misfit, Finding("mounting", text, f"give --gravity {values}")
    # A URDF that was not recognised has another geometry than any bundled arm. One of those could
    # still fit better, merely because its friction is known.
    for name in bundled_arms() if robot.profile.name != GENERIC else ():
        arm = load_robot(name, gravity=robot.gravity.tolist())
        gains = arm.torque_constants if recording.current is not None else 1.0
        if name != robot.profile.name and arm.chain.size == robot.chain.size and gains is not None:
            # In the declared arm's sigmas, or a large arm would excuse anything.
            misfit = _misfit(samples, arm, samples.effort * gains, noise_of=robot)[0]
            yield misfit, Finding("arm", f"the efforts fit {name} better", f"give --robot {name}")


def _smoothed_samples(recording: Recording) -> _Samples | None:
    """Smooth, differentiate and decimate the recording, away from its gaps; None if too short."""
    effort = recording.torque if recording.current is None else recording.current
    table = np.column_stack([recording.time, recording.q, np.asarray(effort)])
    table = table[np.isfinite(table).all(axis=1)]
    table = table[np.diff(table[:, 0], prepend=-np.inf) > 0]
    if len(table) < 20 or (period := median_period(table[:, 0])) is None:
        return None
    width = max(round(_SMOOTHING_S / period), 1)

    def smooth(values: Array) -> Array:
        # Every signal passes the same filter, or brisk motion would not match its efforts.
        once = ndimage.uniform_filter1d(values, width, axis=0)
        return ndimage.uniform_filter1d(once, width, axis=0, origin=width % 2 - 1)

    q, effort = np.hsplit(smooth(table[:, 1:]), 2)
    dq = np.gradient(q, period, axis=0)
    ddq = np.gradient(dq, period, axis=0)
    gaps = np.abs(np.diff(table[:, 0], prepend=-np.inf)) > 5 * period
    usable = np.flatnonzero(~ndimage.maximum_filter1d(gaps, 2 * width + 5)[: -width - 2])
    rows = usable[:: len(usable) // _MAX_ROWS + 1]
    return _Samples(q[rows], dq[rows], ddq[rows], effort[rows]) if len(rows) else None


def _misfit(
    samples: _Samples,
    robot: Robot,
    torque: Array,
    fit_gravity: bool = False,
    noise_of: Robot | None = None,
) -> tuple[float, Array]:
    """Compare ``torque`` with the model, after a ridge regression for a tool and a friction scale.

    Args:
        samples: The motion.
        robot: The model.
        torque: The efforts under some hypothesis, (rows, joints) in Nm.
        fit_gravity: Whether the gravity vector is fitted too.
        noise_of: The arm whose sigmas are the misfit's unit; by default ``robot``.

    Returns:
        The misfit, and the gravity vector in the root frame, in m/s².
    """
    chain, inertias, (q, dq, ddq, *_) = robot.chain, robot.inertias.ravel(), samples
    rigid, sliding = chain.regressors(q, dq, ddq, robot.gravity), np.tanh(dq / 0.01)
    viscous, rotor = (robot.terms[:, TERMS.index(name)] for name in ("viscous", "rotor_inertia"))
    friction = robot.sliding_friction * sliding + viscous * dq + rotor * ddq
    scale = noise_of or robot
    moving_sigma, _, stuck_sigma, _ = scale.noise.T
    sigmas = np.hypot(moving_sigma, stuck_sigma * (1 - np.abs(sliding)))
    sigmas = np.hypot(sigmas, dynamic_sigmas(scale, q, dq, ddq))
    # The unknowns, in units of their prior: the tool's mass and first moment, friction, gravity.
    columns = [tool_regressor(robot, rigid), _FRICTION_SIGMA * friction]
    if fit_gravity:
        axes = _GRAVITY_SIGMA_M_S2 * np.eye(3)
        columns += [chain.regressors(q, 0 * q, 0 * q, axis) @ inertias for axis in axes]
    residuals = (torque * robot.torque_scales - rigid @ inertias - friction) / sigmas
    design = np.dstack(columns) / sigmas[..., None]
    has_pushes = samples.fraction < 1
    x, errors = fit_robust(design, residuals, INDEPENDENT_ROWS, has_pushes)
    mass_sigma = tool_mass_sigma(robot)
    if x[0] * mass_sigma + robot.payload.mass < -0.1 * mass_sigma:
        # No tool has a negative mass, so the fit is repeated without one.
        design[..., :4] = 0.0
        x, errors = fit_robust(design, residuals, INDEPENDENT_ROWS, has_pushes)
    gravity = robot.gravity + _GRAVITY_SIGMA_M_S2 * x[-3:] if fit_gravity else robot.gravity
    kept = errors <= np.quantile(errors, samples.fraction)
    # The rows that fit best do so partly by chance.
    chance = 1.0 if samples.fraction == 1 else _BEST_ROWS_MISFIT_RATIO
    return float(np.sqrt(np.mean(errors[kept] ** 2))) / chance, gravity
