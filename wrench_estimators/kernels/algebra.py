"""Linear algebra and saturation functions for CasADi SX expressions.

The Cholesky factorisation is written out so that solving is a plain triangular substitution, with
one division for each row, and reads only the lower triangle.
"""

import casadi as ca

from wrench_estimators.kernels.graph import Expr

DENORMAL_GUARD = 1e-20
"""Added to a decaying state to keep it out of the denormal range, where arithmetic is very slow."""


def inverse_root(value: Expr) -> Expr:
    """Return ``1 / sqrt(value)``, in a form whose products CasADi does not turn into divisions."""
    return ca.sqrt(1 / value)


class Cholesky:
    """The factor ``L`` of a positive definite ``matrix = L L^T``. Only the lower triangle is read.

    Attributes:
        factor: ``L``, but with the reciprocals on its diagonal.
        determinant: That of ``matrix``.
    """

    def __init__(self, matrix: Expr) -> None:
        self._size, self.determinant = matrix.size1(), 1
        self.factor = factor = ca.SX(ca.Sparsity.lower(self._size), 0)
        for i in range(self._size):
            for j in range(i):
                partial_sum = sum(factor[i, k] * factor[j, k] for k in range(j))
                factor[i, j] = (matrix[i, j] - partial_sum) * factor[j, j]
            pivot = matrix[i, i] - sum(factor[i, k] ** 2 for k in range(i))
            self.determinant *= pivot
            factor[i, i] = inverse_root(pivot)

    def whiten(self, columns: Expr) -> Expr:
        """Return ``L^-1 columns``."""
        return forward_substitute(self.factor, columns)

    def solve(self, columns: Expr) -> Expr:
        """Return ``matrix^-1 columns``."""
        rows = ca.vertsplit(self.whiten(columns))
        for i in reversed(range(self._size)):
            substituted = sum(self.factor[k, i] * rows[k] for k in range(i + 1, self._size))
            rows[i] = (rows[i] - substituted) * self.factor[i, i]
        return ca.vertcat(*rows)


def forward_substitute(factor: Expr, columns: Expr) -> Expr:
    """Return ``L^-1 columns``, given a `Cholesky.factor`."""
    rows: list[Expr] = []
    for i in range(factor.size1()):
        substituted = sum(factor[i, k] * rows[k] for k in range(i))
        rows.append((columns[i, :] - substituted) * factor[i, i])
    return ca.vertcat(*rows)


def whiten(covariance: Expr, columns: Expr) -> Expr:
    """Return ``L^-1 columns``, where ``L L^T = covariance``. Only the lower triangle is read."""
    return Cholesky(covariance).whiten(columns)


def symmetric(matrix: Expr) -> Expr:
    """Mirror the lower triangle, so that the result is exactly symmetric at half the work."""
    return ca.tril2symm(ca.tril(matrix))


def exponential_decay(exponent: Expr) -> Expr:
    """Return ``exp(-exponent)``, floored at ``exp(-40)`` because denormal numbers are very slow."""
    return ca.exp(-ca.if_else(exponent > 40, 40, exponent))


def soft_gate(mean_square: Expr, sigmas: float) -> Expr:
    """Return a smooth gate that rises from 0 to 1 as a signal exceeds its noise.

    The gate is ``m² / (m² + sigmas⁴)``, where ``m`` is the signal's ``mean_square`` in units of
    its noise variance. It is one half at ``m = sigmas²``.
    """
    return mean_square**2 / (mean_square**2 + sigmas**4)


def cholesky_solve(matrix: Expr, columns: Expr) -> Expr:
    """Return ``matrix^-1 columns`` for a positive definite matrix, by Cholesky factorisation."""
    return Cholesky(matrix).solve(columns)


def safe_norm(vector: Expr) -> Expr:
    """Return the Euclidean norm, kept above zero for safe division and differentiation."""
    return ca.sqrt(ca.sumsqr(vector) + 1e-24)


def clip_norm(vector: Expr, max_norm: Expr) -> Expr:
    """Scale ``vector`` down, keeping its direction, so that its norm is at most ``max_norm``."""
    return vector * ca.fmin(1, max_norm / safe_norm(vector))


def saturation_scale(values: Expr, limits: Expr) -> Expr:
    """Return the largest ``s <= 1`` for which ``|s values[i]| <= limits[i]`` for every ``i``."""
    return ca.fmin(1, ca.mmin((limits + 1e-15) / (ca.fabs(values) + 1e-15)))


def clamp(values: Expr, lower: Expr, upper: Expr) -> Expr:
    """Limit each value to the range from ``lower`` to ``upper``."""
    return ca.fmin(ca.fmax(values, lower), upper)
