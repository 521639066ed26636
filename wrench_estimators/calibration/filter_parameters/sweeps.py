"""Identifying a joint's torque constant and Stribeck friction from sweeps, for `momentum_kalman`.

In a sweep one joint moves alone at a constant speed. For two sweeps over the same positions at
opposite speeds, in Nm:

    gravity = (forward + backward) / 2,    friction = (forward - backward) / 2

The model's gravity torque over the measured one corrects the torque constant, and `stribeck` is
fitted to the friction at several speeds. `smoothing` cites the estimator's paper.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from wrench_estimators.calibration.arm.regressors import Samples, true_runs
from wrench_estimators.model.calibration import JointCalibration
from wrench_estimators.model.joints.sweeps import STRIBECK_PARAMETERS, Sweeps, stribeck
from wrench_estimators.types import Array

_SMOOTHING_S = 0.15  # of the velocity, before it is tested for being constant
_MIN_DURATION_S, _MIN_SPEED_RAD_S = 0.5, 0.005  # of a sweep
_SPEED_TOLERANCE = 0.1  # speeds that differ by less than this fraction count as equal
_MIN_DISTINCT_SPEEDS = 4
# With less gravity torque than this many sigmas of the joint's noise, the gain would be 0/0.
_MIN_GRAVITY_SIGMAS = 8.0


class _Sweep(NamedTuple):
    """One joint's signed speed, and its `Samples` during a sweep, sorted by position."""

    speed: float
    q: Array
    torque: Array
    static_torque: Array


def fit_sweeps(runs: Sequence[Samples], index: int, joint: JointCalibration) -> Sweeps | None:
    """Fit the joint at ``index``. Return None unless it was swept both ways at enough speeds."""
    sweeps = [sweep for run in runs for sweep in _find_sweeps(run, index)]
    pairs = [pair for a in sweeps if a.speed > 0 for b in sweeps if (pair := _combine(a, b))]
    distinct_speeds = {round(np.log(pair[0]) / (2 * _SPEED_TOLERANCE)) for pair in pairs}
    if len(distinct_speeds) < _MIN_DISTINCT_SPEEDS:
        return None
    speeds, friction, measured, gravity = np.array(pairs).T
    loaded = np.sqrt(np.mean(gravity**2)) > _MIN_GRAVITY_SIGMAS * joint.noise.moving
    factor = float(gravity @ measured / (measured @ measured)) if loaded else 1.0
    if factor <= 0 or friction.mean() <= 0:
        return None
    gain = factor * (joint.torque_constant or joint.torque_scale) if loaded else None
    return Sweeps(gain=gain, **_fit_stribeck(speeds, factor * friction))


def _find_sweeps(run: Samples, joint: int) -> Iterator[_Sweep]:
    """Yield the stretches in which the joint keeps its speed and the other joints stand still."""
    if not (run.dt > 0).any():
        return
    period = float(np.median(run.dt[run.dt > 0]))
    width = max(2, round(_SMOOTHING_S / period))
    speeds = ndimage.uniform_filter1d(run.dq, width, axis=0)
    speed = speeds[:, joint]
    others = np.delete(np.abs(speeds), joint, axis=1).max(axis=1, initial=0)
    change = ndimage.maximum_filter1d(speed, width) - ndimage.minimum_filter1d(speed, width)
    limit = _SPEED_TOLERANCE * np.abs(speed) + 1e-3
    steady = (np.abs(speed) > _MIN_SPEED_RAD_S) & (others < limit) & (change < limit) & (run.dt > 0)
    for part in true_runs(steady, round(_MIN_DURATION_S / period)):
        if speed[part].std() < _SPEED_TOLERANCE / 2 * abs(speed[part].mean()):
            order = part.start + np.argsort(run.recording.q[part, joint])
            columns = (run.recording.q, run.torque, run.static_torque)
            yield _Sweep(float(speed[part].mean()), *(column[order, joint] for column in columns))


def _combine(forward: _Sweep, back: _Sweep) -> tuple[float, float, float, float] | None:
    """Return the speed, the friction, and the measured and the model's gravity torque.

    The result is None unless the sweeps have opposite speeds and overlap by half.
    """
    lower, upper = max(forward.q[0], back.q[0]), min(forward.q[-1], back.q[-1])
    differ = abs(forward.speed + back.speed) > _SPEED_TOLERANCE * forward.speed
    if differ or upper - lower < np.ptp(forward.q) / 2:
        return None
    in_forward, in_back = ((sweep.q >= lower) & (sweep.q <= upper) for sweep in (forward, back))
    first, second = forward.torque[in_forward].mean(), back.torque[in_back].mean()
    gravity = (forward.static_torque[in_forward].mean() + back.static_torque[in_back].mean()) / 2
    return (forward.speed - back.speed) / 2, (first - second) / 2, (first + second) / 2, gravity


def _fit_stribeck(speeds: Array, friction: Array) -> dict[str, float]:
    """Fit the curve. A few speeds cannot settle five values, so a weak prior regularises them."""
    scale = float(np.abs(friction).mean())
    prior = np.array([scale, scale, 0.05, 1.0, scale])

    def residuals(values: Array) -> Array:
        errors = (stribeck(np.exp, speeds, values) - friction) / scale
        return np.r_[errors, 0.003 * (values / prior - 1)]

    bounds = ([0, 0, 0.002, 0.5, 0], [np.inf, np.inf, 0.5, 2.5, np.inf])
    solution = optimize.least_squares(residuals, prior, bounds=bounds, x_scale=prior)
    return dict(zip(STRIBECK_PARAMETERS, solution.x.tolist(), strict=True))
