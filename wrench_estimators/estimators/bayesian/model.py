"""The probabilistic model of `bayesian`, as the inputs of `bayesian.filter` for one sample.

The low-passed residual of joint ``j``, in Nm, is::

    r_j = J_j^T wrench + sigma_j slow_j + friction error_j + friction_j scale_j + white noise

`bayesian.joint_errors` describes the errors. The wrench, in root axes about the tool point, is in
one of three modes of a Markov chain::

    free  <->  changing  <->  steady

    free        It decays to zero.
    changing    It starts with a random size, and then walks quickly, the more so the larger it is.
                It decays over ``prior_memory``, which bounds it where the arm cannot feel it.
    steady      It walks slowly.
"""

import math
from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.estimators.bayesian.constants import CONSTANTS, Constants
from wrench_estimators.estimators.bayesian.filter import finish_with_filter
from wrench_estimators.estimators.bayesian.joint_errors import (
    Filtered,
    JointErrors,
    add_joint_errors,
)
from wrench_estimators.estimators.bayesian.observation import Observation
from wrench_estimators.kernels.algebra import symmetric, whiten
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.low_pass import low_pass
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.clock import ClockedGraph

# The rise time of the low-pass on the residual, as a fraction of ``rise_time``.
_PREFILTER = 0.21
# The sigmas of a load that is there from the start, and of one that the joints cannot show, in
# units of ``force_prior``.
_INITIAL_LOAD, _HIDDEN_LOAD = 8.0, 4.0
# Moments are this many times ``moment_prior / force_prior`` as uncertain as forces.
_LEVER_FACTOR = 1.25
# The random walk of a changing load along its own direction, in units of that load per √s.
_CHANGING_ALONG = 0.9
# The same for a steady load, which also walks in every direction by as much of ``force_prior``.
_STEADY_WALK = 0.05
# The time constant with which the wrench decays once the arm is free.
_RELEASE_TIME_S = 0.05
# The rate at which a changing load becomes steady, in 1/s.
_CHANGING_TO_STEADY = 1.8
# A joint's gain error turns part of a force into a moment, and of a moment into a force. The rows
# are the error's force and moment, and the columns the load's; in m and 1/m.
_GAIN_ERROR_LEVERS = np.array([[1.0, 2.0], [0.1, 1.0]])
# Without one joint's effort, or with few samples, it is the prior that bounds the load in some
# direction. It must then span the heavy loads too, which otherwise show themselves.
_PRIOR_FACTOR_WITH_MISSING_DATA = 5.0
# The probabilities of the modes at a start, and during a tare.
_AT_START, _WHILE_TARING = (0.8, 0.1, 0.1), (0.98, 0.01, 0.01)


def finish_with_model(graph: ClockedGraph, seen: Observation, **outputs: Expr) -> None:
    """Add the model and its filter, and finish ``graph``. `model_parameters` gives the numbers.

    The graph's outputs are the filter's, followed by ``outputs``.
    """
    symbol, size = graph.parameters.symbol, seen.residual.numel()
    constants = Constants(*ca.vertsplit(symbol("constants", len(Constants._fields))))
    # The low-pass starts from zero. A constant is filtered too, to tell how far it has settled.
    signals = ca.vertcat(seen.residual + seen.load_friction, seen.friction, seen.ready)
    low_passed = low_pass(graph, "prefilter", signals, symbol("prefilter_rise_time"))[0]
    filtered = Filtered(*ca.vertsplit(low_passed, [0, size, 2 * size, 2 * size + 1]))
    errors = add_joint_errors(graph, seen, filtered, constants)
    inputs = {
        "restart": ca.logic_or(ca.logic_or(graph.restart, seen.taring), ca.logic_not(seen.ready)),
        "settled": filtered.settled,
        "jacobian": filtered.settled * seen.jacobian,
        "rotation": seen.rotation,
        "before_wrist": seen.before_wrist,
        **_wrench_model(graph, seen, errors, constants),
        **errors.inputs,
    }
    finish_with_filter(graph, inputs, outputs)


def _wrench_model(
    graph: ClockedGraph, seen: Observation, errors: JointErrors, c: Constants
) -> dict[str, Expr]:
    """Return the filter's inputs for the wrench. Those with three values have one for each mode."""
    symbol, dt = graph.parameters.symbol, graph.dt
    force, quickness = symbol("force_prior"), symbol("quickness")
    lever_squared = (_LEVER_FACTOR * symbol("moment_prior") / force) ** 2
    axis_scale = ca.vertcat(ca.SX.ones(3), ca.repmat(lever_squared, 3))
    hidden_prior = ca.diag((_HIDDEN_LOAD * force) ** 2 * axis_scale)
    force *= 1 + (_PRIOR_FACTOR_WITH_MISSING_DATA - 1) * seen.missing_data
    changes = dt * ca.blockcat(
        [
            [0, c.free_to_changing, 0],
            [c.changing_to_free, 0, _CHANGING_TO_STEADY],
            [0, c.steady_to_changing, 0],
        ]
    )
    # With missing data a direction may stay unfelt for long, and even a steady load must not drift.
    forgetting = 1 / symbol("prior_memory")
    decay_rates = ca.vertcat(1 / _RELEASE_TIME_S, forgetting, seen.missing_data * forgetting)
    initial_variance = (force * ca.vertcat(0, _INITIAL_LOAD, c.onset)) ** 2
    return {
        "hidden_covariance": graph.slowly(
            "hidden", _hidden_load(hidden_prior, seen.jacobian, errors.hidden_variance)
        ),
        "initial_probability": ca.if_else(seen.taring, ca.SX(_WHILE_TARING), ca.SX(_AT_START)),
        "initial_wrench_variance": ca.if_else(seen.taring, 0, initial_variance),
        "axis_scale": axis_scale,
        "transition": (ca.SX.eye(3) + changes) / ca.repmat(1 + ca.sum2(changes), 1, 3),
        "likelihood_power": c.likelihood_power,
        "wrench_decay": 1 / (1 + dt * decay_rates),
        "onset": ca.vertcat(0, (c.onset * force) ** 2, 0),
        "wrench_noise": dt * (force * ca.vertcat(0, quickness * c.changing, _STEADY_WALK)) ** 2,
        "growth": dt * ca.vertcat(0, quickness * c.growth, 0) ** 2,
        "growth_along": dt * ca.vertcat(0, quickness * _CHANGING_ALONG, _STEADY_WALK) ** 2,
        # The variance that a stuck joint's friction gains for each N² by which the force walks.
        "absorbed": c.absorbed**2 * errors.stuck * (seen.jacobian.T**2 @ axis_scale),
        # The gain's error is the same for a load and for the residual, so no filter can see it.
        "gain_variance": (symbol("gain_error") * ca.SX(_GAIN_ERROR_LEVERS)) ** 2 / 3,
    }


def _hidden_load(prior: Expr, jacobian: Expr, torque_variance: Expr) -> Expr:
    """Return what is left of a wrench's 6 x 6 ``prior`` once its torques are roughly known.

    That is all of it in a direction which causes no torque. At rest it is the friction's band, seen
    through the Jacobian. Unlike a noise, this does not average out.
    """
    felt = jacobian.T @ prior @ jacobian
    rounding = 1e-9 * (1 + ca.trace(felt))
    factor = whiten(felt + ca.diag(torque_variance + rounding), jacobian.T @ prior)
    return symmetric(prior - factor.T @ factor)


def model_parameters(robot: Robot, rise_time: float) -> dict[str, Any]:
    """Return the values of the graph parameters that `finish_with_model` defines.

    Those that the user sets, such as ``force_prior``, are not among them.
    """
    profile, calibration = robot.profile, robot.calibration
    c = CONSTANTS[profile.sensing]
    # A hand that leads the arm looks like less friction, and typical values cannot tell.
    has_friction = calibration and any(joint.excited for joint in calibration.joints)
    common = c.common_friction if has_friction else 0.0
    moving, _, stiction, _ = robot.noise.T
    bands = np.outer(moving, (c.typical_white, c.typical_fast, c.typical_slow))
    friction_error = np.full_like(moving, c.typical_friction)
    for j, joint in enumerate(calibration.joints if calibration else ()):
        if joint.bands:
            bands[j] = joint.bands.white, joint.bands.fast, joint.bands.slow
        if joint.excited:
            friction_error[j] = c.own_friction
    # Below the default, the whole filter is quickened. Above it, the low-pass alone adds the time.
    quickness = max(1.0, profile.rise_time / rise_time)
    own_time = math.sqrt(1 - _PREFILTER**2) * min(rise_time, profile.rise_time)
    return {
        "constants": c,
        "quickness": quickness,
        "prefilter_rise_time": math.sqrt(rise_time**2 - own_time**2),
        "joint_sigmas": np.column_stack([bands, stiction]),
        "gravity_error": robot.gravity_error,
        "friction_error": np.hypot(friction_error, common),
        "friction_correlation": common**2 / (common**2 + friction_error.mean() ** 2),
        "gain_error": profile.load_error,
    }
