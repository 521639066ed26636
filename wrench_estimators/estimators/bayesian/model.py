"""The probabilistic model of `bayesian`, as the inputs of `bayesian.filter` for one sample.

The low-passed residual of joint ``j``, in Nm, is::

    r_j = J_j^T wrench + sigma_j slow_j + fast_j + friction_j scale_j + white noise

``slow``, ``fast`` and ``scale`` are the model's errors. Each is a Gauss-Markov process,
``x <- a x + noise`` with the noise's variance ``(1 - a²)`` times the stationary one:

    slow    Inertias and offsets. Its variance is one, and ``sigma`` grows where the calibration
            saw nothing. It is forgotten with time and with the joint's own travel.
    fast    Friction. It is large when the joint stops or rests, is forgotten when the joint moves
            or reverses, and at rest cannot exceed the breakaway friction.
    scale   The relative error of the modelled friction, as from temperature.

The wrench, in root axes about the tool point, is in one of three modes of a Markov chain::

    free  <->  changing  <->  steady

    free        It decays to zero.
    changing    It starts with a random size, and then walks quickly, the more so the larger it is.
                It decays over ``prior_memory``, which bounds it where the arm cannot feel it.
    steady      It walks slowly.

`Constants` describes each number in these equations.
"""

import math
from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.estimators.bayesian.constants import CONSTANTS, Constants
from wrench_estimators.estimators.bayesian.filter import finish_with_filter
from wrench_estimators.estimators.bayesian.observation import Observation
from wrench_estimators.estimators.signal_variance import SLOW_PERIOD_S
from wrench_estimators.kernels.algebra import DENORMAL_GUARD, whiten
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.low_pass import low_pass
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.clock import ClockedGraph

# The white noise's sigma is stated for samples this far apart. Closer ones count for less each.
_REFERENCE_PERIOD_S = 0.01
# An abrupt inertial torque counts for this long, and a reversal counts fully if it is this quick.
_ABRUPT_HOLD_S, _QUICK_REVERSAL_S = 0.016, 0.05
# For about this long after a start the residual counts for less, while the derivatives settle.
_START_S = 0.04
# Implausible errors are forgotten over this time, if they are one sigma too large.
_FORGETTING_TIME_S = 0.02
# A joint's gain error turns part of a force into a moment, and of a moment into a force. The rows
# are the error's force and moment, and the columns the load's; in m and 1/m.
_GAIN_ERROR_LEVERS = np.array([[1.0, 2.0], [0.1, 1.0]])
# Without one joint's effort, or with few samples, it is the prior that bounds the load in some
# direction. It must then span the heavy loads too, which otherwise show themselves.
_PRIOR_FACTOR_WITH_MISSING_DATA = 5.0
# The probabilities of the modes at a start, and during a tare.
_AT_START, _WHILE_TARING = (0.8, 0.1, 0.1), (0.98, 0.01, 0.01)
# The fraction of an error's variance that is left after a tare at rest.
_LEFT_AFTER_TARE = 1e-3


def finish_with_model(graph: ClockedGraph, seen: Observation, **outputs: Expr) -> None:
    """Add the model and its filter, and finish ``graph``. `model_parameters` gives the numbers.

    The graph's outputs are the filter's, followed by ``outputs``.
    """
    symbol, size = graph.parameters.symbol, seen.residual.numel()
    constants = Constants(*ca.vertsplit(symbol("constants", len(Constants._fields))))
    # The low-pass starts from zero. A constant is filtered too, to tell how far it has settled.
    signals = ca.vertcat(seen.residual + seen.load_friction, seen.ready)
    filtered = low_pass(graph, "prefilter", signals, symbol("prefilter_rise_time"))[0]
    settled = filtered[-1]
    inputs = {
        "restart": ca.logic_or(ca.logic_or(graph.restart, seen.taring), ca.logic_not(seen.ready)),
        "residual": filtered[:size],
        "settled": settled,
        "jacobian": settled * seen.jacobian,
        "rotation": seen.rotation,
        **_wrench_model(graph, seen, constants),
        **_error_model(graph, seen, constants, settled),
    }
    finish_with_filter(graph, inputs, outputs)


def _wrench_model(graph: ClockedGraph, seen: Observation, c: Constants) -> dict[str, Expr]:
    """Return the filter's inputs for the wrench. Those with three values have one for each mode."""
    symbol, dt = graph.parameters.symbol, graph.dt
    force, quickness = symbol("force_prior"), symbol("quickness")
    lever_squared = (c.lever * symbol("moment_prior") / force) ** 2
    force *= 1 + (_PRIOR_FACTOR_WITH_MISSING_DATA - 1) * seen.missing_data
    changes = dt * ca.blockcat(
        [
            [0, c.free_to_changing, 0],
            [c.changing_to_free, 0, c.changing_to_steady],
            [0, c.steady_to_changing, 0],
        ]
    )
    initial_variance = (force * ca.vertcat(0, c.initial, c.onset)) ** 2
    # With six joints a direction is lost only in passing, and the filter's own sigma follows that.
    unfelt = {}
    if seen.residual.numel() < 6:
        prior = ca.diag(force**2 * ca.vertcat(ca.SX.ones(3), ca.repmat(lever_squared, 3)))
        unfelt["unfelt_covariance"] = _unfelt_part(prior, seen.jacobian)
    return {
        **unfelt,
        "initial_probability": ca.if_else(seen.taring, ca.SX(_WHILE_TARING), ca.SX(_AT_START)),
        "initial_wrench_variance": ca.if_else(seen.taring, 0, initial_variance),
        "axis_scale": ca.vertcat(ca.SX.ones(3), ca.repmat(lever_squared, 3)),
        "transition": (ca.SX.eye(3) + changes) / ca.repmat(1 + ca.sum2(changes), 1, 3),
        "likelihood_power": c.likelihood_power,
        "wrench_decay": 1
        / (1 + dt * ca.vertcat(1 / c.release_time, 1 / symbol("prior_memory"), 0)),
        "onset": ca.vertcat(0, (c.onset * force) ** 2, 0),
        "wrench_noise": dt * (force * ca.vertcat(0, quickness * c.changing, c.steady)) ** 2,
        "growth": dt * ca.vertcat(0, quickness * c.growth, 0) ** 2,
        "growth_along": dt * ca.vertcat(0, quickness * c.growth_along, c.steady_along) ** 2,
        # The gain's error is the same for a load and for the residual, so no filter can see it.
        "gain_variance": (symbol("gain_error") * ca.SX(_GAIN_ERROR_LEVERS)) ** 2 / 3,
    }


def _unfelt_part(prior: Expr, jacobian: Expr) -> Expr:
    """Return what is left of a wrench's 6 x 6 ``prior`` once its joint torques are known."""
    felt = jacobian.T @ prior @ jacobian
    factor = whiten(
        felt + 1e-9 * (1 + ca.trace(felt)) * ca.SX.eye(felt.size1()), jacobian.T @ prior
    )
    return prior - factor.T @ factor


def _error_model(
    graph: ClockedGraph, seen: Observation, c: Constants, settled: Expr
) -> dict[str, Expr]:
    """Return the filter's inputs for the joints' errors ``slow``, ``fast`` and ``scale``."""
    symbol, size, dt = graph.parameters.symbol, seen.residual.numel(), graph.dt
    white_band, fast_band, slow_band, reversing, stiction = ca.horzsplit(
        symbol("joint_sigmas", size, 5)
    )
    ones, stopping, period = ca.SX.ones(size), seen.near_rest - seen.stuck, ca.fmax(dt, 1e-6)

    held = graph.memory("abrupt_inertial", size) / (1 + dt / _ABRUPT_HOLD_S)
    abrupt = ca.if_else(held > seen.abrupt_inertial**2, held, seen.abrupt_inertial**2)
    graph.next_state["abrupt_inertial"] = abrupt + DENORMAL_GUARD
    graph.next_state["age"] = graph.memory("age") + dt
    starting = 1 + (_START_S / (graph.next_state["age"] + 1e-4)) ** 4
    reversing_now = ca.fmin(1, seen.reversal * _QUICK_REVERSAL_S / period)
    white_variance = (
        (c.white * white_band) ** 2
        + (c.white_ripple * fast_band) ** 2
        + c.white_inertial**2 * abrupt
        + c.white_unseen**2 * seen.unseen_variance
        + (c.white_reversal * seen.friction_level) ** 2 * reversing_now
        + (c.white_stuck * stiction) ** 2 * seen.stuck
    )
    fast_variance = (
        (c.fast * fast_band) ** 2
        + ((c.fast_stopping * reversing) ** 2 + (c.fast_friction * seen.friction_level) ** 2)
        * stopping
        + (c.fast_stuck * stiction) ** 2 * seen.stuck
        + (c.fast_unmoved * seen.friction_level) ** 2 * seen.unmoved * seen.near_rest
        + (c.fast_per_load * seen.load) ** 2
    )
    slow_variance = (
        (c.slow * slow_band) ** 2
        + c.slow_fit**2 * seen.fit_variance
        + (c.slow_gravity * symbol("gravity_error", size) * seen.gravity) ** 2
        + stiction**2 * seen.tared_stiction
    )
    forgotten = ca.vertcat(
        dt / c.slow_time + seen.travel / c.slow_travel,
        dt * (1 / c.fast_time + stopping / c.stopping_time)
        + seen.travel / c.fast_travel
        + c.fast_reversal * seen.reversal,
        dt / c.slow_time * ones,
    )
    decay, stationary = 1 / (1 + forgotten), ca.vertcat(ones, fast_variance, ones)
    untared = 1 - (1 - _LEFT_AFTER_TARE) * seen.taring * seen.stuck
    return {
        "initial_error_fraction": ca.vertcat(untared, untared, ones),
        "error_decay": decay,
        "error_variance": stationary,
        "forgetting": dt / _FORGETTING_TIME_S,
        "slow_sigma": settled * ca.sqrt(slow_variance),
        "friction": settled * symbol("friction_error", size) * seen.friction,
        "white_variance": white_variance
        * starting
        * _REFERENCE_PERIOD_S
        / ca.fmin(period, SLOW_PERIOD_S)
        + seen.signal_variance,
        # The true friction is the model's less the fast error. In motion the range is unbounded.
        "stiction_centre": seen.stuck * seen.friction,
        "stiction_range": (c.breakaway * seen.friction_level + 2 * c.fast * fast_band)
        / (seen.stuck + 1e-3),
    }


def model_parameters(robot: Robot, rise_time: float) -> dict[str, Any]:
    """Return the values of the graph parameters that `finish_with_model` defines.

    Those that the user sets, such as ``force_prior``, are not among them.
    """
    profile, calibration = robot.profile, robot.calibration
    c = CONSTANTS[profile.sensing]
    moving, reversing, stiction, _ = robot.noise.T
    typical = c.typical_white, c.typical_fast, c.typical_slow
    bands = np.outer(moving, typical)
    for j, joint in enumerate(calibration.joints if calibration else ()):
        if joint.bands:
            bands[j] = joint.bands.white, joint.bands.fast, joint.bands.slow
    excited = (
        [joint.excited for joint in calibration.joints] if calibration else [False] * len(moving)
    )
    # Below the default, the whole filter is quickened. Above it, the low-pass alone adds the time.
    quickness = max(1.0, profile.rise_time / rise_time)
    own_time = math.sqrt(1 - c.prefilter**2) * min(rise_time, profile.rise_time)
    return {
        "constants": c,
        "quickness": quickness,
        "prefilter_rise_time": math.sqrt(rise_time**2 - own_time**2),
        "joint_sigmas": np.column_stack([bands, reversing, stiction]),
        "gravity_error": robot.gravity_error,
        "friction_error": np.where(excited, c.friction, c.typical_friction),
        "gain_error": profile.load_error,
    }
