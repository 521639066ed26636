"""A measurement error that is the sum of a slow drift and white noise.

In each channel, independently of the others:

    error[k] = drift[k] + white[k]
    drift[k] = a drift[k - 1] + sqrt(1 - a²) w[k]

The drift is a first-order Gauss-Markov process. It and ``w`` have the variance ``s_d``, and the
white noise has ``s_w``. The correlation ``a`` is fixed, and the two variances are estimated.
"""

import numpy as np
from scipy import linalg

from wrench_estimators.types import Array

# Traces and determinants are approximated by means over the spectrum, as for an endless series.
_FREQUENCIES = np.linspace(0, np.pi, 400)  # in rad per row


class CorrelatedError:
    """The error model of all channels. Arrays have the axes (row, channel).

    Args:
        correlation: ``a``, the drift's correlation between one row and the next.
        sigmas: Each channel's initial drift sigma. The white noise starts at half of it.
        min_sigmas: The lower limit of each drift sigma. That of the white noise is half of it.
    """

    def __init__(self, correlation: float, sigmas: Array, min_sigmas: Array) -> None:
        self._correlation = a = correlation
        self._drift_variance, self._white_variance = sigmas**2, sigmas**2 / 4
        self._min_variance = min_sigmas**2
        # The reciprocal of the power spectrum of a drift with unit variance.
        self._inverse_spectrum = (1 - 2 * a * np.cos(_FREQUENCIES) + a**2)[:, None] / (1 - a**2)

    def solve(self, values: Array) -> Array:
        """Multiply ``values``, which may have further axes, by the inverse error covariance."""
        white_variance = self._white_variance.reshape(-1, *[1] * (values.ndim - 2))
        return (values - self._smooth(values)) / white_variance

    def update_variances(self, errors: Array) -> None:
        """Do one expectation-maximisation update of both variances, with the drift as hidden."""
        drift, a = self._smooth(errors), self._correlation
        # The spectrum of the smoother's own error, which both expected squares must include.
        posterior = 1 / (self._inverse_spectrum / self._drift_variance + 1 / self._white_variance)
        white = np.mean((errors - drift) ** 2, axis=0) + posterior.mean(axis=0)
        driving = np.mean((drift[1:] - a * drift[:-1]) ** 2, axis=0) / (1 - a**2)
        driving += (self._inverse_spectrum * posterior).mean(axis=0)
        self._white_variance = np.maximum(white, self._min_variance / 4)
        self._drift_variance = np.maximum(driving, self._min_variance)

    def deviance(self, errors: Array) -> float:
        """Return twice the negative log-likelihood of ``errors``, up to a constant."""
        spectrum = self._drift_variance / self._inverse_spectrum + self._white_variance
        log_determinant = len(errors) * np.log(spectrum).mean(axis=0).sum()
        return float((errors * self.solve(errors)).sum() + log_determinant)

    def _smooth(self, values: Array) -> Array:
        """Return the drift's posterior mean, as a Kalman smoother would, by a tridiagonal solve."""
        count, a, drift = len(values), self._correlation, np.empty_like(values)
        bands = np.array([np.full(count, -a), np.r_[1, np.full(count - 2, 1 + a**2), 1]])
        for channel, ratio in enumerate(self._white_variance / self._drift_variance / (1 - a**2)):
            drift[:, channel] = linalg.solveh_banded(ratio * bands + [[0], [1]], values[:, channel])
        return drift
