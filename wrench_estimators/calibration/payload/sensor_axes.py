"""Fitting the gain of each axis of a wrist sensor, and a small error in its mounting.

With the sign and the bias removed, the sensor reads ``diag(gains) diag(R', R') load``, where ``R``
is the rotation of its true axes in the declared ones. The weight of an unknown tool shows only the
ratios of the gains, so the three force gains have a geometric mean of one, and so have the three
moment gains. That leaves seven unknowns, which Gauss-Newton fits together with the payload.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from wrench_estimators.calibration.payload.least_squares import Observations, Solution, solve
from wrench_estimators.model.payload import Payload
from wrench_estimators.model.sensor import axes_matrix
from wrench_estimators.types import Array

# The unknowns are four logarithms of gain ratios and a rotation vector. These are their priors.
_PRIOR_SIGMAS = np.r_[[0.05] * 4, [np.radians(3)] * 3]
_GAINS, _ROTATION = [0, 1, 2, 3], [4, 5, 6]
# Maps the first four unknowns to six logarithms of gains, which add up to zero in each half.
_GAIN_BASIS = np.kron(np.eye(2), linalg.null_space(np.ones((1, 3))))
_ITERATIONS = 3
# Noise alone improves the fit by this much less than once in 10 000 times.
_MIN_CHI_SQUARE_GAIN = 25.0


class SensorAxes(NamedTuple):
    """The ``gains`` and the ``misalignment`` of a `WristSensor`. None stands for no error."""

    gains: list[float] | None = None
    misalignment: list[float] | None = None

    def applied_to(self, data: Observations) -> Observations:
        """Return the observations with a regressor that predicts this sensor's readings."""
        return data._replace(regressor=axes_matrix(*self) @ data.regressor)


def fit_axes(data: Observations, guess: Payload, given: SensorAxes) -> SensorAxes:
    """Return ``given``, and in place of each None the fitted value if the data show one.

    The gains and the misalignment are each kept only if they explain more than noise would. Nor
    are they kept at the forces' expense: crosstalk in the moments can look like a rotation.
    """
    free = [part for part, value in zip((_GAINS, _ROTATION), given, strict=True) if value is None]
    candidates = [[], *([part] for part in free), *([free] if len(free) > 1 else [])]
    fits = [_fit(data, guess, given, [k for part in parts for k in part]) for parts in candidates]
    costs = np.array([_costs(data, solve(axes.applied_to(data), guess)) for axes in fits])
    totals = costs.sum(axis=1) + _MIN_CHI_SQUARE_GAIN * np.array(list(map(len, candidates)))
    return fits[int(np.where(costs[:, 0] > costs[0, 0] + 1, np.inf, totals).argmin())]


def _fit(data: Observations, guess: Payload, given: SensorAxes, free: list[int]) -> SensorAxes:
    """Fit the unknowns with the indices ``free``, as nuisance parameters of a linearised model."""
    if not free:
        return given

    def as_axes(unknowns: Array) -> SensorAxes:
        gains, rotation = np.exp(_GAIN_BASIS @ unknowns[_GAINS]), unknowns[_ROTATION]
        return SensorAxes(
            gains.tolist() if _GAINS[0] in free else given.gains,
            rotation.tolist() if _ROTATION[0] in free else given.misalignment,
        )

    unknowns, step = np.zeros(len(_PRIOR_SIGMAS)), 1e-6
    body = solve(given.applied_to(data), guess).values[:10]
    for _ in range(_ITERATIONS):
        matrix = axes_matrix(*as_axes(unknowns))
        shifted = [axes_matrix(*as_axes(unknowns + step * np.eye(7)[index])) for index in free]
        columns = np.einsum("kij,nj->nik", (shifted - matrix) / step, data.regressor @ body)
        linearised = data._replace(
            values=data.values + columns @ unknowns[free],
            regressor=matrix @ data.regressor,
            nuisance=np.concatenate([data.nuisance, columns], axis=2),
            nuisance_sigmas=np.r_[data.nuisance_sigmas, _PRIOR_SIGMAS[free]],
        )
        values = solve(linearised, guess).values
        body, unknowns[free] = values[:10], values[-len(free) :]
    return as_axes(unknowns)


def _costs(data: Observations, solution: Solution) -> Array:
    """Return twice the negative log-likelihood of the forces, and that of the moments.

    Few poses can be fitted closely by chance. So the noise counts as no less than its stated
    minimum, and the observations that the unknowns use up do not count.
    """
    squares = (solution.residuals**2 / data.variances).mean(axis=0).reshape(2, 3).mean(axis=1)
    # The mass, its centre and the six biases are unknown too.
    count = max(data.effective_counts.sum() - 10 - len(_PRIOR_SIGMAS), 0)
    return count / 2 * np.log(np.maximum(squares, 1))
