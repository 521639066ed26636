"""Small pieces of algebra, unrolled for SX."""

import casadi as ca

from wrench_estimators.kernels.graph import Expr


def whiten(covariance: Expr, columns: Expr) -> Expr:
    """Return ``L^-1 columns``, where ``L L^T = covariance``. Only the lower triangle is read."""
    size = covariance.size1()
    factor = ca.SX.zeros(size, size)
    inverse_diagonal: list[Expr] = []
    rows: list[Expr] = []
    for i in range(size):
        for j in range(i):
            known = sum(factor[i, k] * factor[j, k] for k in range(j))
            factor[i, j] = (covariance[i, j] - known) * inverse_diagonal[j]
        pivot = covariance[i, i] - sum(factor[i, k] ** 2 for k in range(i))
        inverse_diagonal.append(1 / ca.sqrt(pivot))
        explained = sum(factor[i, k] * rows[k] for k in range(i))
        rows.append((columns[i, :] - explained) * inverse_diagonal[i])
    return ca.vertcat(*rows)


def symmetric(matrix: Expr) -> Expr:
    """Mirror the lower triangle: exactly symmetric, and half the work."""
    return ca.tril2symm(ca.tril(matrix))


def fade(exponent: Expr) -> Expr:
    """``exp(-exponent)``, cut off before it underflows: denormal numbers are very slow."""
    return ca.exp(-ca.if_else(exponent > 40, 40, exponent))


def beyond(mean_square: Expr, sigmas: float) -> Expr:
    """A smooth switch from zero to one as ``mean_square`` passes ``sigmas`` squared."""
    return mean_square**2 / (mean_square**2 + sigmas**4)


def solve_positive(matrix: Expr, columns: Expr) -> Expr:
    """``matrix^-1 columns``, for a positive definite matrix."""
    size = matrix.size1()
    white = whiten(matrix, ca.horzcat(ca.SX.eye(size), columns))
    return white[:, :size].T @ white[:, size:]


def length(vector: Expr) -> Expr:
    """The norm, kept off zero so that one can divide by it and differentiate it."""
    return ca.sqrt(ca.sumsqr(vector) + 1e-24)


def shortened(vector: Expr, longest: Expr) -> Expr:
    """``vector``, cut to that length where it is longer."""
    return vector * ca.fmin(1, longest / length(vector))


def fitting_share(values: Expr, limits: Expr) -> Expr:
    """The largest factor up to one that brings every value within its own limit."""
    return ca.fmin(1, ca.mmin((limits + 1e-15) / (ca.fabs(values) + 1e-15)))


def clamped(values: Expr, lowest: Expr, highest: Expr) -> Expr:
    """Each value, within its bounds."""
    return ca.fmin(ca.fmax(values, lowest), highest)
