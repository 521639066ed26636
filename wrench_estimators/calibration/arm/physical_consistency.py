"""Least squares, constrained to the parameters that a real arm could have.

A rigid body can exist if its 4 x 4 pseudo-inertia ``P`` is positive definite. ``P`` is linear in
the body's ten inertial parameters, so with a logarithmic barrier the problem stays convex:

    minimise  x^T A x / 2 - b^T x + |z|² / 2 - w (sum_j log det P_j + sum_i log x_i)

``A x = b`` are the normal equations, ``x = mean + L z`` with the `Prior`'s mean and Cholesky
factor, and ``i`` runs over the `POSITIVE_TERMS`. Newton's method solves it in ``z``, where all
parameters have the same scale. SciPy has no solver for such matrix constraints.
"""

import numpy as np

from wrench_estimators.calibration.arm.priors import POSITIVE_TERMS, Prior
from wrench_estimators.model.inertia import pseudo_inertia
from wrench_estimators.model.joints.friction import TERMS
from wrench_estimators.types import Array

# The derivative of P with respect to each of the ten parameters.
_BASIS = np.array([pseudo_inertia(unit) for unit in np.eye(10)])
# w, in units of chi-square: too weak to bend the fit, enough to keep it off the boundary.
_BARRIER_WEIGHT = 0.01
_MAX_ITERATIONS = 200


def solve_physical(prior: Prior, normal_matrix: Array, normal_vector: Array, x: Array) -> Array:
    """Return the minimiser for the given ``A`` and ``b``, starting from a feasible ``x``."""
    size, factor = len(prior.gains), prior.cholesky
    positive = np.add.outer(10 * size + len(TERMS) * np.arange(size), POSITIVE_TERMS).ravel()
    quadratic = factor.T @ normal_matrix @ factor + np.eye(len(x))
    linear = factor.T @ (normal_vector - normal_matrix @ prior.mean)
    z = np.linalg.solve(factor, x - prior.mean)
    # The derivative with respect to z of the parameters that the barrier acts on.
    bounded = np.vstack([factor[: 10 * size], factor[positive]])

    def pseudo_inertias(x: Array) -> Array:
        return (x[: 10 * size].reshape(size, 10) @ _BASIS.reshape(10, 16)).reshape(size, 4, 4)

    def cost(z: Array) -> float:
        x = prior.mean + factor @ z
        if x[positive].min() <= 0:
            return np.inf
        margins = np.append(np.linalg.eigvalsh(pseudo_inertias(x)), x[positive])
        if margins.min() <= 0:
            return np.inf
        return float(z @ (quadratic @ z / 2 - linear) - _BARRIER_WEIGHT * np.log(margins).sum())

    for _ in range(_MAX_ITERATIONS):
        # The barrier's gradient and Hessian with respect to x; then the whole cost's, in z.
        x = prior.mean + factor @ z
        products = np.linalg.inv(pseudo_inertias(x))[:, None] @ _BASIS
        gradient = -np.append(np.trace(products, axis1=2, axis2=3), 1 / x[positive])
        gradient = quadratic @ z - linear + _BARRIER_WEIGHT * (gradient @ bounded)
        # The Hessian in x has one block for each body, and is diagonal in the positive terms.
        blocks = np.einsum("naij,nbji->nab", products, products)
        of_bodies = (blocks @ bounded[: 10 * size].reshape(size, 10, -1)).reshape(10 * size, -1)
        hessian = bounded.T @ np.vstack([of_bodies, factor[positive] / x[positive, None] ** 2])
        step = -np.linalg.solve(quadratic + _BARRIER_WEIGHT * hessian, gradient)
        if -gradient @ step < 1e-4:
            break
        current_cost = cost(z)
        for length in 0.5 ** np.arange(40):
            # Stopping well short of the boundary avoids creeping along it afterwards.
            if cost(z + 1.5 * length * step) < np.inf and cost(z + length * step) < current_cost:
                z = z + length * step
                break
        else:
            break
    return prior.mean + factor @ z
