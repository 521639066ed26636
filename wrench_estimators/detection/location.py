"""Find the link that a contact force acts on, from the external joint torques.

A force on one link loads no joint beyond it, and loads the others through that link's Jacobian
``J``. Model the force as Gaussian with standard deviation ``s``, acting near the link's centre of
mass (on the tool's link, near the tool point). The torque ``tau`` then has the covariance::

    S = s² J^T J + R

where ``R`` is the torque noise, and the angular rows of ``J`` are scaled by a lever arm that allows
for the unknown contact point. The link and ``s`` that minimise ``tau^T S^-1 tau + log det S`` are
the most likely, and the force's posterior mean is the linear part of ``s² J S^-1 tau``.
"""

from typing import NamedTuple

import numpy as np

from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

# The smallest assumed distance from a link's centre to the contact: about the radius of its shell.
_MIN_LEVER_M = 0.05
# The candidates for the force's standard deviation ``s``.
_FORCE_SCALES_N = np.geomspace(1, 1000, 10)
# Prior odds for the tool's link. A force through the wrist's axes fits several links equally well,
# and the tool is touched most often.
_TOOL_ODDS = 3.0
# How many standard deviations of noise the contact-free bound is taken to be.
_BOUND_IN_SIGMAS = 5.0
# The relative error of each torque, from friction and gain errors.
_TORQUE_ERROR = 0.03


class LinkFit(NamedTuple):
    """The most likely link: its index, the force on it in N, and its log odds against the tool."""

    link: int
    force: float
    log_odds: float


def locate_contact(robot: Robot, q: Array, torque: Array, bound: Array) -> tuple[str, float]:
    """Return the name of the most likely link, and the size of the force on it in N.

    Args:
        robot: The arm.
        q: Joint positions.
        torque: External joint torques, in Nm.
        bound: The size that each of them stays within without contact, in Nm.
    """
    fit = fit_links(robot, q, torque, (bound / _BOUND_IN_SIGMAS) ** 2)
    return robot.chain.link_names[fit.link], fit.force


def fit_links(robot: Robot, q: Array, torque: Array, variance: Array) -> LinkFit:
    """Return the best fit. ``variance`` is that of each joint's torque without contact, in Nm²."""
    chain = robot.chain
    masses = chain.inertias[:, :1]
    points = np.divide(chain.inertias[:, 1:4], masses, np.zeros((chain.size, 3)), where=masses > 0)
    lengths = np.append(np.linalg.norm(chain.placements[1:, :3, 3], axis=1), 0.0)
    levers = np.maximum(_MIN_LEVER_M, lengths / 4)
    tool_link, tool_pose = robot.tool_in_joint
    points[tool_link] = tool_pose[:3, 3]
    jacobians = chain.body_jacobians(q, points)
    jacobians[:, 3:] *= levers[:, None, None]

    noise = np.diag(variance + (_TORQUE_ERROR * torque) ** 2)
    unit_covariances = jacobians.swapaxes(1, 2) @ jacobians
    covariances = _FORCE_SCALES_N[:, None, None, None] ** 2 * unit_covariances + noise
    weighted = np.linalg.inv(covariances) @ torque
    cost = weighted @ torque + np.linalg.slogdet(covariances)[1]
    cost[:, tool_link] -= 2 * np.log(_TOOL_ODDS)
    scale, link = np.unravel_index(np.argmin(cost), cost.shape)
    force = _FORCE_SCALES_N[scale] ** 2 * jacobians[link, :3] @ weighted[scale, link]
    log_odds = (cost[:, tool_link].min() - cost[scale, link]) / 2
    return LinkFit(int(link), float(np.linalg.norm(force)), float(log_odds))
