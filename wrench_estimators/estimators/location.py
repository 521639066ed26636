"""Where the arm is touched, judged from the external joint torques.

A force on one link loads no joint beyond it, and loads the others through that link's Jacobian
``J``. Model the force as Gaussian with standard deviation ``s``, acting near the link's centre of
mass (on the tool's link, near the tool point). The torque ``tau`` then has the covariance::

    S = s² J^T J + R

where ``R`` is the torque's noise, and the angular rows of ``J`` are scaled by a lever arm that
allows for the unknown point. ``s`` is the size of force that would cause such torques. Bayes' rule
gives each link's probability, and the posterior mean of the load on it is ``s² J S^-1 tau``.
"""

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.kernels.algebra import Cholesky, exponential_decay, safe_norm
from wrench_estimators.kernels.graph import Expr, StepGraph
from wrench_estimators.model.dynamics import Dynamics, Tool
from wrench_estimators.model.robot import Robot

WRIST_LINKS = 3
"""The last links have about the tool's lever, so a load on them counts as one on the tool."""
# The smallest assumed distance from a link's centre to the contact: about the radius of its shell.
_MIN_LEVER_M = 0.05
# Prior odds for the tool's link. A force through the wrist's axes fits several links equally well,
# and the tool is touched most often.
_TOOL_ODDS = 20.0
# The relative error of each torque, from friction and gain errors.
_TORQUE_ERROR = 0.03


class Location(NamedTuple):
    """Where a contact is, if there is one. Vectors are in the root frame.

    Attributes:
        probability: For each link, the probability that it is the touched one.
        log_odds: The same as the logarithm of its odds against the tool's link.
        force_size: For each link, the size of the force if that link is touched, in N.
        point: On the most likely link, the point of the force's line that is nearest to that
            link's centre, in m.
        force: The force on that link, in N.
        before_wrist: The probability that the touched link is neither the tool's nor the wrist's.
    """

    probability: Expr
    log_odds: Expr
    force_size: Expr
    point: Expr
    force: Expr
    before_wrist: Expr


class _LinkFit(NamedTuple):
    """``deviance`` is -2 log likelihood. The moment is about ``centre``."""

    deviance: Expr
    centre: Expr
    force: Expr
    moment: Expr


def locate(
    graph: StepGraph, dynamics: Dynamics, tool: Tool, torque: Expr, variance: Expr
) -> Location:
    """Return the location. `location_parameters` gives the parameters that this adds to ``graph``.

    ``variance`` is that of each joint's ``torque`` without contact, in Nm².
    """
    size = torque.numel()
    centres = graph.parameters.symbol("link_centres", 3, size)
    levers = graph.parameters.symbol("link_levers", size)
    variance = variance + (_TORQUE_ERROR * torque) ** 2
    fits = []
    for link, (rotation, origin) in enumerate(dynamics.frames()[: tool.joint + 1]):
        centre = tool.position if link == tool.joint else origin + rotation @ centres[:, link]
        fits.append(_fit_link(tool, link, centre, levers[link], torque, variance))

    deviance = ca.vertcat(*(fit.deviance for fit in fits))
    deviance[-1] -= 2 * np.log(_TOOL_ODDS)
    least = ca.mmin(deviance)
    weight = exponential_decay((deviance - least) / 2)
    probability = weight / ca.sum1(weight)
    loads = [ca.vertcat(fit.centre, fit.force, fit.moment) for fit in fits]
    best = loads[-1]
    for link, load in enumerate(loads[:-1]):
        best = ca.if_else(deviance[link] == least, load, best)
    centre, force, moment = ca.vertsplit(best, 3)
    # Links beyond the tool's are never named.
    beyond = ca.SX.zeros(size - len(fits))
    return Location(
        probability=ca.vertcat(probability, beyond),
        log_odds=ca.vertcat((deviance[-1] - deviance) / 2, beyond),
        force_size=ca.vertcat(*(safe_norm(fit.force) for fit in fits), beyond),
        point=centre + ca.cross(force, moment) / safe_norm(force) ** 2,
        force=force,
        before_wrist=ca.sum1(probability[: max(len(fits) - WRIST_LINKS, 0), :]),
    )


def _fit_link(
    tool: Tool, link: int, centre: Expr, lever: Expr, torque: Expr, variance: Expr
) -> _LinkFit:
    """Explain the torques by a load near ``centre``, on the link that joint ``link`` turns."""
    loaded = slice(0, link + 1)
    angular = tool.jacobian[3:, loaded]
    linear = tool.jacobian[:3, loaded] - ca.skew(centre - tool.position) @ angular
    felt = linear.T @ linear + lever**2 * (angular.T @ angular)
    force_variance = ca.sumsqr(torque[loaded]) / ca.trace(felt)
    covariance = Cholesky(force_variance * felt + ca.diag(variance[loaded]))
    beyond = range(link + 1, torque.numel())
    determinant = covariance.determinant * math.prod(variance[joint] for joint in beyond)
    unexplained = sum(torque[joint] ** 2 / variance[joint] for joint in beyond)
    deviance = ca.sumsqr(covariance.whiten(torque[loaded])) + unexplained + ca.log(determinant)
    weights = force_variance * covariance.solve(torque[loaded])
    return _LinkFit(deviance, centre, linear @ weights, lever**2 * (angular @ weights))


def location_parameters(robot: Robot) -> dict[str, Any]:
    """Return the values of the graph parameters that `locate` defines."""
    chain = robot.chain
    masses = chain.inertias[:, :1]
    centres = np.divide(chain.inertias[:, 1:4], masses, np.zeros((chain.size, 3)), where=masses > 0)
    lengths = np.append(np.linalg.norm(chain.placements[1:, :3, 3], axis=1), 0.0)
    return {"link_centres": centres.T, "link_levers": np.maximum(_MIN_LEVER_M, lengths / 4)}
