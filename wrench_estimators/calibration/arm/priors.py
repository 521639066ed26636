"""The Gaussian prior of the arm fit, which keeps unobservable parameters at their nominal value."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from wrench_estimators.model.inertia import from_pseudo_inertia, pseudo_inertia
from wrench_estimators.model.joints.fit_uncertainty import FEATURE_TERMS
from wrench_estimators.model.joints.friction import TERMS
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

POSITIVE_TERMS = [TERMS.index("viscous"), TERMS.index("rotor_inertia")]
"""The indices of the joint coefficients that must stay positive."""
# The sigmas of a link's ten parameters per kg of sigma in its mass: levers of 15 to 17 cm.
_LINK_SIGMAS_PER_KG = np.array([1.0] + [0.15] * 3 + [0.03] * 6)
# The last link may carry a tool that nobody declared, of about this fraction of the arm's mass.
_TOOL_MASS_FRACTION = 0.1
_TOOL_SIGMAS_PER_KG = np.array([1.0] + [0.15] * 3 + [0.015] * 6)
# The fit starts from links with at least this mass and these second moments.
_MIN_MASS_KG, _MIN_MOMENT_KG_M2 = 1e-2, 1e-6
_FROZEN = 1e-6  # a factor on a sigma that holds its parameter at the mean


class Prior(NamedTuple):
    """A Gaussian over the arm's parameter vector.

    The vector holds ten inertial parameters for each link, then the coefficients of `TERMS` for
    each joint, then each joint's log gain.

    Attributes:
        cholesky: The lower Cholesky factor of the covariance.
        gains: Each joint's gain where its log gain is zero, in Nm per unit of effort.
    """

    mean: Array
    cholesky: Array
    gains: Array


def make_prior(robot: Robot, gains: Array, gain_sigma: float, excited: NDArray[np.bool_]) -> Prior:
    """Build the prior around an uncalibrated ``robot``.

    ``gain_sigma`` is the standard deviation of each log gain. Joints that are not ``excited``
    keep their nominal coefficients.
    """
    size = robot.chain.size
    links = np.array([_make_physical(link) for link in robot.chain.inertias])
    mass_sigmas = np.clip(robot.profile.gravity_error, 0.05, 0.15) * (links[:, 0] + 0.5)
    link_sigmas = np.outer(mass_sigmas, _LINK_SIGMAS_PER_KG)
    link_sigmas[-1] += _TOOL_MASS_FRACTION * links[:, 0].sum() * _TOOL_SIGMAS_PER_KG

    coefficients, sigmas = robot.terms.copy(), _coefficient_sigmas(robot)
    sigmas[~excited] *= _FROZEN
    coefficients[:, POSITIVE_TERMS] = np.maximum(coefficients, 0.01 * sigmas)[:, POSITIVE_TERMS]

    # The gains are correlated by 0.5: nothing else sets that of a joint without gravity load.
    gain_factor = gain_sigma * np.linalg.cholesky(0.5 * np.eye(size) + 0.5)
    mean = np.concatenate([links.ravel(), coefficients.ravel(), np.zeros(size)])
    return Prior(mean, block_diag(np.diag(np.append(link_sigmas, sigmas)), gain_factor), gains)


def feature_sigmas(robot: Robot, prior: Prior) -> list[Array]:
    """Return each joint's prior sigmas for the features of `model.joints.fit_uncertainty`."""
    size, sigmas = robot.chain.size, np.linalg.norm(prior.cholesky, axis=1)
    masses, first_moments = sigmas[: 10 * size].reshape(size, 10).T[:2]
    # The masses beyond a body act on it at the next joint.
    beyond = np.sqrt(np.cumsum(masses[:0:-1] ** 2))[::-1]
    levers = np.linalg.norm(robot.chain.placements[1:, :3, 3], axis=1)
    carried = np.repeat(np.hypot(first_moments, np.append(beyond * levers, 0.0)), 2)
    terms = _coefficient_sigmas(robot)[:, [TERMS.index(name) for name in FEATURE_TERMS]]
    gain, inertial = robot.profile.gravity_error / 2, 2 * robot.profile.gravity_error
    return [np.r_[terms[j], gain, inertial, carried[2 * j :]] for j in range(size)]


def _coefficient_sigmas(robot: Robot) -> Array:
    """Return the prior sigmas of the joint coefficients, as (joints, `TERMS`)."""
    profile = robot.profile
    noise = np.array(profile.noise)
    friction = 0.5 * np.array(profile.coulomb) + 0.5 * noise
    # Torque sensors have an error that repeats with each turn; currents hardly do.
    ripple = np.where(robot.chain.prismatic, _FROZEN, 0.2 if profile.sensing == "link" else 0.03)
    sigmas = {
        "viscous": friction + 0.5 * np.array(profile.viscous),
        "load": np.full_like(noise, profile.load_error / 2),
        "rotor_inertia": 0.5 * np.array(profile.rotor_inertia) + 0.05 * noise,
        "offset": noise,
        "sine": ripple * noise,
        "cosine": ripple * noise,
    }
    return np.column_stack([sigmas.get(name, friction) for name in TERMS])


def _make_physical(link: Array) -> Array:
    """Raise a link's mass and second moments until its pseudo-inertia is positive definite.

    URDFs hold point masses, massless links and impossible tensors, but the fit must start feasible.
    """
    moment = pseudo_inertia(link)
    moment[3, 3] = max(moment[3, 3], _MIN_MASS_KG)
    parallel_axis = np.outer(moment[:3, 3], moment[:3, 3]) / moment[3, 3]
    principal, axes = np.linalg.eigh(moment[:3, :3] - parallel_axis)
    moment[:3, :3] = axes * np.maximum(principal, _MIN_MOMENT_KG_M2) @ axes.T + parallel_axis
    return from_pseudo_inertia(moment)
