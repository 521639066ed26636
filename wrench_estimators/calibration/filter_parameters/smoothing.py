"""Identifying the noise of a joint's torque and velocity, for `momentum_kalman`.

That filter smooths the torque with a weighted moving average. This module finds the variance that
each span leaves, and the longest span after which the noise passes an Anderson-Darling test for
normality. See Cao, Docherty and Chen, "Contact Force Estimation for Serial Manipulator Based on
Weighted Moving Average with Variable Span and Standard Kalman Filter with Automatic Tuning",
https://doi.org/10.1007/s00170-021-08036-9.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize, signal, special

from wrench_estimators.calibration.arm.regressors import Samples, true_runs
from wrench_estimators.model.joints.sweeps import MAX_SPAN, Smoothing, averaging_weights
from wrench_estimators.types import Array

# The noise is measured in windows of this many samples, each above this speed in one direction.
_WINDOW, _SLIDING_RAD_S = 128, 0.01
# With many more values the test would reject any real noise, however close to Gaussian.
_MAX_TESTED_VALUES = 200
_CRITICAL_AT_5_PERCENT = 0.752
# The velocity noise is measured between these speeds, which are also the candidates for its knee.
_SPEED_EDGES_RAD_S = np.array([0, 0.005, 0.02, 0.045, 0.09, 0.18, 0.35, 0.7, np.inf])
_MIN_SIGMA = 1e-5  # keeps the variances of noise-free data positive


def fit_smoothing(runs: Sequence[Samples], joint: int) -> Smoothing | None:
    """Fit one joint's noise. Return None if it never moves in one direction for a whole window."""
    windows = []
    for run in runs:
        residual = (run.torque - run.static_torque - run.friction)[:, joint]
        for sign in (1, -1):
            for part in true_runs(
                (sign * run.dq[:, joint] > _SLIDING_RAD_S) & (run.dt > 0), _WINDOW
            ):
                middle = residual[part][(part.stop - part.start) % _WINDOW // 2 :]
                windows.append(middle[: len(middle) // _WINDOW * _WINDOW].reshape(-1, _WINDOW))
    if not windows:
        return None
    # The inertial torque is still in the residual, but as a trend and not as noise.
    noise = signal.detrend(np.vstack(windows))
    scales = noise.std(axis=1, keepdims=True) + _MIN_SIGMA
    variances, statistics = [], []
    for span in range(1, MAX_SPAN + 1):
        averaged = sliding_window_view(noise, span, axis=1) @ averaging_weights(span)[::-1]
        variances.append(float(np.mean(averaged**2)) + _MIN_SIGMA**2)
        # The test needs independent values, so no two may have a sample in common.
        disjoint = (averaged / scales)[:, ::span].ravel()
        statistics.append(anderson_darling(disjoint[:: len(disjoint) // _MAX_TESTED_VALUES + 1]))
    passed = np.flatnonzero(np.array(statistics) < _CRITICAL_AT_5_PERCENT)
    span = 1 + int(passed[-1] if len(passed) else np.argmin(statistics))
    at_rest, moving, knee = _speed_noise(runs, joint)
    return Smoothing(
        variances=[float(f"{value:.4g}") for value in variances[:span]],
        speed_noise_at_rest=at_rest,
        speed_noise=moving,
        speed_noise_knee=knee,
    )


def anderson_darling(values: Array) -> float:
    """Return the test statistic for a Gaussian of unknown mean and variance.

    Unlike that of `scipy.stats.anderson`, it is corrected for a small sample, and it is finite for
    constant values.
    """
    count = len(values)
    scores = np.sort(values - values.mean()) / (values.std(ddof=1) + 1e-300)
    logs = special.log_ndtr(scores) + special.log_ndtr(-scores[::-1])
    statistic = -count - (2 * np.arange(count) + 1) @ logs / count
    return float(statistic * (1 + 0.75 / count + 2.25 / count**2))


def _speed_noise(runs: Sequence[Samples], joint: int) -> tuple[float, float, float]:
    """Fit the velocity's sigma as a line in the speed that levels off at a knee.

    The noise is the scatter about a local parabola. Returns the sigma at rest, the sigma from the
    knee on, and the knee, all in rad/s.
    """
    pieces = [run.dq[part, joint] for run in runs for part in true_runs(run.dt > 0, 15)]
    smooth = np.concatenate([signal.savgol_filter(piece, 15, 2) for piece in pieces])
    # The parabola takes up 15 % of white noise's variance.
    scatter, speed = (np.concatenate(pieces) - smooth) / 0.85**0.5, np.abs(smooth)
    bins = np.digitize(speed, _SPEED_EDGES_RAD_S)
    groups = [bins == k for k in np.unique(bins) if (bins == k).sum() >= 10]
    speeds = np.array([speed[group].mean() for group in groups])
    sigmas = np.array([scatter[group].std() for group in groups])
    fits = []
    for knee in _SPEED_EDGES_RAD_S[2:-1]:
        ramp = np.minimum(1, speeds / knee)
        values, residual = optimize.nnls(np.column_stack([1 - ramp, ramp]), sigmas)
        # Speeds that were never seen must not get a noise of zero.
        at_rest, moving = np.maximum(values, max(sigmas.min(), _MIN_SIGMA))
        fits.append((residual, float(at_rest), float(moving), float(knee)))
    return min(fits)[1:]
