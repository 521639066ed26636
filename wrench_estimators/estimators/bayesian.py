"""The default method: a weighted solve for the wrench, under a prior that follows the load.

With the filtered residual ``r``, its variance ``R`` for each joint, and the prior ``P``::

    S = J^T P J + R,    wrench = P J S^-1 r,    covariance = P - P J S^-1 J^T P

A direction that the joints cannot feel falls back on the prior, and the others stay right. See
docs/methods.md for the reasons behind each part.
"""

from typing import Any

import casadi as ca

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.base import Estimator, EstimatorParameters
from wrench_estimators.estimators.low_pass import low_pass
from wrench_estimators.estimators.output_axes import root_to_output
from wrench_estimators.estimators.residual import add_residual
from wrench_estimators.kernels.algebra import symmetric, whiten
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.noise import NOISE_TERMS, noise_terms
from wrench_estimators.parameters import Number, parameter

# How much the prior widens: along the last estimate, along recent ones, and in every direction.
_ALONG_LAST = 0.25
_ALONG_RECENT = 0.7
_ALL_ROUND = 0.02
_WIDENS_FROM_SIGMAS = 1.0
_CERTAIN_SIGMAS = 3.0
# The filter's lag counts as an error only once a load stands this many sigmas out of the noise.
_LAG_FROM_SIGMAS = 3.5


class BayesianParameters(EstimatorParameters):
    """Tuning of `Bayesian`."""

    force_prior: Number = parameter(
        10.0,
        "N",
        "The force expected before any evidence, and so the sigma of a direction that the arm "
        "cannot feel. Larger loads widen it by themselves.",
        gt=0,
        le=1e4,
    )
    moment_prior: Number = parameter(0.5, "Nm", "The same for moments.", gt=0, le=1e4)
    prior_memory: Number = parameter(
        4.0, "s", "How long a load keeps the prior wide in its direction.", gt=0
    )


class Bayesian(Estimator):
    """Needs positions and efforts; gives the wrench with its covariance."""

    name = "bayesian"
    Parameters = BayesianParameters

    def _build(self, graph: ArmGraph, rotation: Expr, jacobian: Expr) -> None:
        tau_ext, variance, lag, surprise = _filtered_residual(graph)
        last, recent = graph.memory("wrench", 6), symmetric(graph.memory("recent", 6, 6))
        prior = _prior(graph, last, recent)

        cross = prior @ jacobian
        expected = jacobian.T @ cross + ca.diag(variance)
        white = whiten(expected, ca.horzcat(cross.T, tau_ext, lag))
        gain = white[:, :6].T
        wrench, wrench_lag = gain @ white[:, 6], gain @ white[:, 7]
        covariance = symmetric(prior - gain @ gain.T + wrench_lag @ wrench_lag.T)

        share = graph.dt / (graph.dt + graph.parameters.symbol("prior_memory"))
        # Residuals that noise explains must not widen the prior: in a weak direction the wider
        # prior would amplify them, and so widen itself further.
        sure = wrench * _beyond(surprise, _WIDENS_FROM_SIGMAS)
        recent = symmetric(recent + share * (sure @ sure.T - recent))
        graph.next_state.update(wrench=sure, recent=recent)
        wrench = wrench * _unshrinking(jacobian.T @ wrench, tau_ext, variance)
        turn = root_to_output(graph, rotation)
        graph.finish(
            wrench=turn @ wrench,
            covariance=symmetric(turn @ covariance @ turn.T),
            tau_ext=tau_ext,
            sigma_tau_ext=ca.sqrt(variance + lag**2),
        )

    def _parameter_values(self) -> dict[str, Any]:
        values, robot = super()._parameter_values(), self.robot
        variances = robot.noise**2
        # A faster filter than the one that the noise was measured behind lets more through.
        measured_with = (robot.calibration or robot.profile).rise_time
        variances[:, NOISE_TERMS.index("moving")] *= max(1.0, measured_with / values["rise_time"])
        return {**values, "noise_variances": variances, "load_error": robot.profile.load_error}


def _filtered_residual(graph: ArmGraph) -> tuple[Expr, Expr, Expr, Expr]:
    """The external torque, its variance, the filter's lag, and the mean square in noise sigmas."""
    symbol = graph.parameters.symbol
    residual = add_residual(graph, graph.dynamics.torque(graph.dq, graph.ddq, graph.gravity))
    # Filtering a constant alongside tells how far the filter has come since it started from zero.
    signals = ca.vertcat(residual.torque, graph.ready)
    filtered, lags = low_pass(graph, "tau_ext", signals, symbol("rise_time"))
    tau_ext, lag, unseen = filtered[:-1], lags[:-1], ca.fabs(1 - filtered[-1])

    weights = symbol("noise_variances", graph.size, len(NOISE_TERMS))
    noise = ca.sum2(weights * noise_terms(graph.slow, residual.stuck, graph.gravity_torque))
    surprise = ca.sum1(tau_ext**2 / noise) / graph.size
    lag = lag * _beyond(surprise + ca.sum1(lag**2 / noise) / graph.size, _LAG_FROM_SIGMAS)
    variance = noise + (symbol("load_error") * tau_ext) ** 2
    # Without an acceleration yet, all that can be said is how far the torque is from gravity.
    at_start = graph.gravity_torque - graph.torque
    so_far = ca.if_else(graph.ready, residual.torque, at_start)
    return tau_ext, variance, lag + unseen * (so_far - tau_ext), surprise


def _unshrinking(explained: Expr, tau_ext: Expr, variance: Expr) -> Expr:
    """The factor that makes a load read true: where it is certain, the prior only aims it."""
    strength = ca.sum1(explained**2 / variance)
    shortfall = ca.sum1(explained * (tau_ext - explained) / variance)
    return 1 + shortfall / (strength + 1e-30) * _beyond(strength, _CERTAIN_SIGMAS)


def _beyond(mean_square: Expr, sigmas: float) -> Expr:
    """A smooth switch from zero to one as ``mean_square`` passes ``sigmas`` squared."""
    return mean_square**2 / (mean_square**2 + sigmas**4)


def _prior(graph: ArmGraph, last: Expr, recent: Expr) -> Expr:
    """Narrow without a load, to keep noise out of weak directions; wide enough to pass a load."""
    seen = _ALONG_LAST * last @ last.T + _ALONG_RECENT * recent
    force = graph.parameters.symbol("force_prior") ** 2 + _ALL_ROUND * ca.trace(seen[:3, :3])
    moment = graph.parameters.symbol("moment_prior") ** 2 + _ALL_ROUND * ca.trace(seen[3:, 3:])
    return symmetric(seen + ca.diag(ca.vertcat(force, force, force, moment, moment, moment)))
