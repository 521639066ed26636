"""The errors of a Kalman filter's wrench that its own covariance leaves out.

The published filters take every error for white noise, which averages out. These do not:

    The joint model    Its torque error lasts for seconds. The calibration has measured its size.
    The gains          A load is read too large or too small by a fixed fraction.
    A singular pose    Some direction of the load causes no joint torque, and is unknown.
    The lag            The filter trails a load that changes.

With the parameter ``model_error``, their covariance is added to the one that the filter reports.
The filter's own gain, and so its estimate, stay as published.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.kernels.algebra import symmetric
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.low_pass import low_pass
from wrench_estimators.model.dynamics import Tool
from wrench_estimators.model.joints.fit_uncertainty import factor_size, fit_variance

# The lag and the friction are bounds rather than sigmas, so two sigmas need only exceed them.
_SIGMA_OF_BOUND = 0.7


class LastingErrors(NamedTuple):
    """What a filter knows about its errors. Wrenches are in root axes.

    Attributes:
        gain: The 6 x n matrix by which a constant joint torque changes the filter's wrench.
        torque_variance: Each joint's error within the calibration's motion, in Nm².
        lag: By how much the estimate is thought to trail the load.
    """

    gain: Expr
    torque_variance: Expr
    lag: Expr


def with_model_error(
    graph: ArmGraph, tool: Tool, wrench: Expr, covariance: Expr, errors: LastingErrors
) -> Expr:
    """Return the covariance to report, from the filter's own ``wrench`` and ``covariance``."""
    symbol, jacobian, gain = graph.parameters.symbol, tool.jacobian, errors.gain
    # The calibration's noise figures include the white noise, which the filter has counted.
    counted = ca.sum1(jacobian * (covariance @ jacobian)).T
    variance = ca.fmax(errors.torque_variance - counted, 0) + _unseen_variance(graph)
    load = jacobian.T @ wrench
    # A calibration sees stiction without a load. With one, a joint may hold up to its friction.
    held = graph.stuck * ca.fmin(ca.sumsqr(load), symbol("sliding_friction", graph.size) ** 2)
    variance += _SIGMA_OF_BOUND**2 * held + (symbol("load_error") * load) ** 2
    unsensed = (ca.SX.eye(6) - gain @ jacobian.T) @ ca.diag(graph.parameters.parts["prior_sigmas"])
    # Each column is the effect of one independent source of error.
    sources = ca.horzcat(
        gain @ ca.diag(ca.sqrt(variance + 1e-18)), unsensed, _SIGMA_OF_BOUND * errors.lag
    )
    return covariance + symbol("model_error") * symmetric(sources @ sources.T)


def lag_from_rate(graph: ArmGraph, wrench: Expr) -> Expr:
    """Return the estimate's rate of change times the delay of a filter with its rise time."""
    return low_pass(graph, "trend", wrench, graph.parameters.symbol("rise_time"))[1]


def zeroed_variance(graph: ArmGraph, variance: Expr, is_zeroing: Expr) -> Expr:
    """Return each joint's ``variance`` as it was when the estimate was last set to zero.

    The model's error at that moment, above all what stiction held, stays in the estimate.
    """
    stored = ca.if_else(is_zeroing, variance, graph.state.symbol("zeroed_variance", graph.size))
    graph.next_state["zeroed_variance"] = stored
    return stored


def _unseen_variance(graph: ArmGraph) -> Expr:
    """Return the variance of the model's torque that is due to leaving the calibration's motion."""
    size, symbol = graph.size, graph.parameters.symbol
    factors = [symbol(f"fit_uncertainty_{j}", factor_size(j, size)) for j in range(size)]
    fit = ca.vertcat(*map(fit_variance, graph.fit_features(ca.SX.zeros(size)), factors))
    fit = graph.slowly("unseen_fit_variance", fit)
    moving = graph.parameters.parts["noise_variances"][:size]
    return ca.fmax(fit - moving, 0)
