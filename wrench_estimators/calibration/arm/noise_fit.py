"""Fitting each joint's noise model, and the detector's thresholds, to torque residuals.

The residual ``r`` of a joint in one bin is modelled as Gaussian with the variance
``v = sum_k N_k s_k``. ``N`` is the bin's noise regressor (`Regressors.noise`), and ``s`` are the
joint's variance components, in the order of `NOISE_TERMS`.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from wrench_estimators.calibration.arm.regressors import GRAVITY, MOVING, SLOW, STUCK, Regressors
from wrench_estimators.model.joints.noise import STICTION_SIGMAS, DetectionNoise, NoiseBands
from wrench_estimators.types import Array

# The sigma in motion stays above this fraction of the uncalibrated one, whatever one run says.
_MIN_SIGMA_FRACTION = 0.02
# A run holds only a few draws of the stiction, so its sigma stays above this fraction of the
# sliding friction.
_MIN_STICTION_FRACTION = 0.45
_OUTLIER_SIGMAS = 4.0  # larger residuals are clipped to this
_ITERATIONS = 40
# A threshold lies this factor above this quantile of the errors: another run will have larger ones.
_TAIL_MARGIN, _TAIL_QUANTILE = 1.4, 0.9995
_CANDIDATE_THRESHOLDS = np.geomspace(6, 100, 80)  # in sigmas
# The widths of the two Gaussian filters that separate the three `NoiseBands`.
_BAND_EDGES_S = (0.05, 0.5)
_MIN_BAND_SHARE = 0.01  # of the variance


def fit_noise(residuals: Array, regressor: Array, nominal: Array, coulomb: Array) -> Array:
    """Return the maximum-likelihood variance components ``s``, as (joints, `NOISE_TERMS`).

    The update ``s_k *= sqrt(sum(N_k r² / v²) / sum(N_k / v))``, with sums over the bins, keeps
    them positive, and stands still where the likelihood's gradient is zero. The gravity component
    is not fitted, and is zero.

    Args:
        residuals: ``r``, (bins, joints) in Nm.
        regressor: ``N``, (bins, joints, `NOISE_TERMS`).
        nominal: The uncalibrated components, which are kept where the data say nothing.
        coulomb: Each joint's sliding friction, in Nm.
    """
    floor = np.zeros_like(nominal)
    floor[:, MOVING] = _MIN_SIGMA_FRACTION**2 * nominal[:, MOVING]
    floor[:, STUCK] = (_MIN_STICTION_FRACTION * coulomb) ** 2
    components = np.maximum(nominal, floor)
    components[:, GRAVITY] = 0.0
    for _ in range(_ITERATIONS):
        variance = np.einsum("bjk,jk->bj", regressor, components)
        squares = np.minimum(residuals**2, _OUTLIER_SIGMAS**2 * variance)
        observed = np.einsum("bjk,bj->jk", regressor, squares / variance**2)
        expected = np.einsum("bjk,bj->jk", regressor, 1 / variance)
        ratio = np.where(regressor.sum(axis=0) > 1.0, observed / (expected + 1e-300), 1.0)
        components = np.maximum(components * np.sqrt(ratio), floor)
    return components


def fit_detection_noise(
    smooth: Array, fast: Array, regressor: Array, components: Array
) -> DetectionNoise:
    """Find the lowest detection thresholds that the held-out residuals stay well within.

    Args:
        smooth: The residuals after the detector's smooth filter, (bins, joints) in Nm.
        fast: The residuals after its fast filter, likewise.
        regressor: ``N``, (bins, joints, `NOISE_TERMS`).
        components: What `fit_noise` returned for ``smooth``.
    """
    moving = 1 - regressor[..., SLOW] + 1e-9
    fast_excess = np.average((fast - smooth) ** 2, axis=0, weights=moving)
    stiction = regressor[..., STUCK] * components[:, STUCK]
    smooth_variance = np.einsum("bjk,jk->bj", regressor, components) - stiction

    def threshold(residuals: Array, variance: Array) -> float:
        for sigmas in _CANDIDATE_THRESHOLDS:
            bounds = sigmas**2 * variance + STICTION_SIGMAS**2 * stiction
            if np.quantile((residuals**2 / bounds).sum(axis=1), _TAIL_QUANTILE) < _TAIL_MARGIN**-2:
                break
        return float(sigmas)

    return DetectionNoise(
        fast=np.sqrt(components[:, MOVING] + fast_excess).tolist(),
        smooth_tail=threshold(smooth, smooth_variance),
        fast_tail=threshold(fast, smooth_variance + fast_excess),
    )


def fit_bands(residuals: Array, data: Regressors, components: Array) -> list[NoiseBands]:
    """Split each joint's residual in motion into what varies quickly, more slowly, and slowly.

    The three variances are scaled to add up to the ``moving`` one of ``components``, which unlike
    a plain mean square is robust against outliers.
    """
    moving = (1 - data.noise[..., SLOW]) ** 2 + 1e-9
    limit = _OUTLIER_SIGMAS * np.sqrt(components[:, MOVING])
    levels = [np.clip(residuals, -limit, limit)]
    for width in np.divide(_BAND_EDGES_S, np.median(data.seconds)):
        total, weight = (gaussian_filter1d(x, width, axis=0) for x in (moving * levels[0], moving))
        levels.append(total / weight)
    parts = -np.diff(levels, axis=0, append=0.0)
    powers = np.array([np.average(part**2, axis=0, weights=moving) for part in parts]) + 1e-30
    shares = np.maximum(powers / powers.sum(axis=0), _MIN_BAND_SHARE)
    sigmas = np.sqrt(shares * components[:, MOVING])
    return [NoiseBands(white=white, fast=fast, slow=slow) for white, fast, slow in sigmas.T]


def fit_uncertainty(data: Regressors, components: Array, prior: list[Array]) -> list[list[float]]:
    """Return each joint's packed factor ``U`` of `model.joints.fit_uncertainty`.

    ``prior`` holds each joint's prior sigma for each of its features.
    """
    variance, effective_counts = data.error_model(components)
    factors = []
    for j, sigmas in enumerate(prior):
        features = data.features[:, j, : len(sigmas)] * sigmas
        information = (features.T * (effective_counts / variance)[:, j]) @ features
        factor = np.linalg.inv(np.linalg.cholesky(information + np.eye(len(sigmas)))) * sigmas
        factors.append([float(f"{x:.6g}") for x in factor[np.tril_indices(len(sigmas))]])
    return factors
