"""Decide which parameters of a contact model a motion makes observable.

The rank test of Haninger et al. (https://arxiv.org/abs/2303.17476) looks at one instant, and would
reject that paper's own plane. Here the Fisher information ``J^T R^-1 J`` is summed over the whole
motion, with ``J`` the wrench's Jacobian in the parameters and ``R`` its noise. A parameter is
observable if its marginal posterior standard deviation is small.
"""

import numpy as np
import pinocchio as pin

from wrench_estimators.model.contact.springs import wrenches_and_jacobians
from wrench_estimators.model.contact.unknowns import Unknowns
from wrench_estimators.types import Array


def posterior_covariance(prior: Array, information: Array) -> Array:
    """Return ``(prior^-1 + information)^-1``.

    It is solved in units of the prior, because stiffnesses and positions differ by many orders of
    magnitude.
    """
    root = np.linalg.cholesky(prior)
    return root @ np.linalg.solve(np.eye(len(prior)) + root.T @ information @ root, root.T)


def unobservable_parameters(unknowns: Unknowns, rows: Array, information: Array) -> list[str]:
    """Return the names of the parameters that stay too uncertain, given this Fisher information.

    ``rows`` is the current estimate of the model, laid out as `ContactModel.rows`.
    """
    sigmas = np.sqrt(np.diag(posterior_covariance(unknowns.prior(), information)))
    observable = unknowns.observable(sigmas, rows)
    return [unknowns.names[index] for index in np.flatnonzero(~observable)]


def structurally_unobservable(unknowns: Unknowns) -> list[str]:
    """Return the names of the parameters that not even a wide, precisely measured motion shows."""
    random, count = np.random.default_rng(0), 50
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3] = [pin.exp3(vector) for vector in random.normal(0, 1, (count, 3))]
    poses[:, :3, 3] = unknowns.start[0, 3:6] + random.normal(0, 0.05, (count, 3))
    jacobian = wrenches_and_jacobians(unknowns.start, poses, pressed=True)[1].reshape(6 * count, -1)
    # The sensor's noise is the force of a 0.1 mm deflection of the stiffest spring.
    whitened = jacobian @ unknowns.basis / (1e-4 * np.abs(unknowns.start[:, :3]).max())
    return unobservable_parameters(unknowns, unknowns.start, whitened.T @ whitened)
