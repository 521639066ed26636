"""Robust linear regression: iteratively reweighted least squares with Student-t errors.

For ``values = design @ x + error``, each iteration solves the `normal_equations` together with a
Gaussian prior on ``x``, and then takes the next weights from `student_weights` of the residuals.
`fit_robust` is that loop for a known noise. The fits of an arm and of a payload run it themselves,
since they also estimate their noise between two iterations.
"""

import numpy as np

from wrench_estimators.types import Array

# With one degree of freedom the errors are Cauchy distributed, and most rows may be outliers.
_CAUCHY_DOF = 1.0
_MAX_ITERATIONS = 30
_TOLERANCE = 1e-3  # of a step in the unknowns, in their prior sigmas


def student_weights(squares: Array, dof: float) -> Array:
    """Return the factors on the weights of residuals with these ``squares``, in variances.

    The fewer the degrees of freedom ``dof``, the less an outlier counts.
    """
    return (dof + 1) / (dof + squares)


def normal_equations(design: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """Return ``A^T W A`` and ``A^T W y``, for a design ``A`` as (observations, unknowns)."""
    weighted = design.T * weights
    return weighted @ design, weighted @ values


def fit_robust(
    design: Array, values: Array, independent_rows: float, has_outliers: bool = True
) -> tuple[Array, Array]:
    """Fit unknowns with a standard normal prior to rows that may be outliers as a whole.

    Args:
        design: The regressor, (rows, channels, unknowns), in sigmas of the noise.
        values: What it is to explain, (rows, channels), likewise.
        independent_rows: For how many independent rows all of them together count.
        has_outliers: If false, this is a plain ridge regression.

    Returns:
        The unknowns, and each row's RMS residual.
    """
    rows, channels, unknowns = design.shape
    prior_precision = rows / independent_rows

    def solve(row_weights: Array) -> Array:
        weights = row_weights.repeat(channels)
        matrix, vector = normal_equations(design.reshape(-1, unknowns), values.ravel(), weights)
        return np.linalg.solve(matrix + prior_precision * np.eye(unknowns), vector)

    def squares(x: Array) -> Array:
        return np.mean((values - design @ x) ** 2, axis=1)

    def reweight(x: Array) -> Array:
        for _ in range(_MAX_ITERATIONS):
            last, x = x, solve(student_weights(squares(x), _CAUCHY_DOF))
            if np.abs(x - last).max() < _TOLERANCE:
                break
        return x

    def cost(x: Array) -> float:
        misfit = channels * (_CAUCHY_DOF + 1) * np.log(_CAUCHY_DOF + squares(x)).sum()
        return float(misfit + prior_precision * x @ x)

    x = solve(np.ones(rows))
    if has_outliers:
        # The cost has local minima. One start trusts the prior, and the other trusts every row.
        x = min(reweight(np.zeros(unknowns)), reweight(x), key=cost)
    return x, np.sqrt(squares(x))
