"""A Kalman filter over momentum and wrench, fed by a moving average of variable span.

Cao, Docherty and Chen, "Contact Force Estimation for Serial Manipulator Based on Weighted Moving
Average with Variable Span and Standard Kalman Filter with Automatic Tuning",
https://doi.org/10.1007/s00170-021-08036-9.

The state is ``p`` and the wrench, and ``p`` is measured::

    dp/dt = W(torque - g - friction) + C^T dq + J^T wrench + white noise
    d wrench/dt = white noise

Symbols:
    p: The generalised momentum ``M dq``, in Nm s. ``M`` includes the rotors.
    W: The weighted moving average of `moving_average`. The noise on ``dp/dt`` follows its
        present span, and the measurement's noise follows each joint's speed.
    torque, g, friction: The measured, gravity and friction torques, in Nm.
    C, J: The Coriolis matrix, and the 6 x n Jacobian of the tool point in root axes.
    wrench: The environment on the tool, in N and Nm, in root axes and about the tool point.

Departures from the paper:
    - The paper's drive torque has the opposite sign to ours.
    - Its equation 10 needs ``-A^T`` in the lower block, and then ``Q = M12 M11^T``. In its equation
      20, delta is an exponent and the sign of the velocity is missing.
    - The paper averages the current alone. We subtract gravity and friction first, so that they do
      not lag.
    - The paper uses a variance as a noise density. We scale it by the time step, so that the tuning
      holds at any rate.
    - A joint that gravity hardly loads keeps the joint model's torque constant, because gravity
      divided by current is 0/0 there.
    - Friction reverses over the travel of the Dahl states, because ``sign(dq)`` gives spikes.
    - In an unobservable direction our estimate decays to zero, where the paper's would grow without
      bound.
"""

from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.joint_kalman import base as kalman
from wrench_estimators.estimators.joint_kalman.model_error import (
    LastingErrors,
    with_model_error,
    zeroed_variance,
)
from wrench_estimators.estimators.joint_kalman.moving_average import add_moving_average
from wrench_estimators.estimators.residual import add_tare_mean
from wrench_estimators.kernels.algebra import exponential_decay, symmetric
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.kalman import Transition, add_kalman_step
from wrench_estimators.kernels.low_pass import low_pass
from wrench_estimators.model.dynamics import Tool
from wrench_estimators.model.joints import sweeps
from wrench_estimators.model.joints.friction import DAHL_PRESLIDING_RAD, FRICTION, TERMS
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import Number, parameter

# The moving average's longest span, in samples, for a joint without a calibrated one.
_DEFAULT_SPAN = 10
# The number of Dahl friction states. They are the first entries of `TERMS`.
_DAHL_STATES = len(DAHL_PRESLIDING_RAD)
# A typical lever from the first three joints to the tool, to convert their torque into a force.
_LEVER_M = 0.5


class MomentumKalmanParameters(kalman.KalmanParameters):
    """The parameters of `MomentumKalman`."""

    span: int = parameter(
        0,
        "samples",
        "The moving average's longest span. 0: the calibration's. 1: the plain Kalman filter.",
        ge=0,
        le=sweeps.MAX_SPAN,
    )
    jump_sigmas: Number = parameter(
        4.0, "", "A sample this many sigmas off the average restarts the average.", gt=0
    )
    force_noise: Number = parameter(
        0.0, "N/√s", "Process noise of the force. 0: chosen to give `rise_time`.", ge=0
    )
    moment_noise: Number = parameter(
        0.0, "Nm/√s", "Process noise of the moment. 0: chosen to give `rise_time`.", ge=0
    )
    use_sweeps: bool = parameter(
        True, "", "Take gain and friction from the calibration's sweeps, where it has them."
    )


class MomentumKalman(kalman.KalmanEstimator):
    """Estimates the wrench and its covariance from positions and efforts."""

    name = "momentum_kalman"
    Parameters = MomentumKalmanParameters
    parameters: MomentumKalmanParameters

    def _build(self, graph: ArmGraph, tool: Tool) -> None:
        symbol, size, dt, jacobian = graph.parameters.symbol, graph.size, graph.dt, tool.jacobian
        # ``impulse`` is the measured change of ``p`` over this step, and ``coriolis`` is C^T dq.
        impulse, coriolis = graph.momentum_terms()
        impulse += graph.rotor_inertia * (graph.dq - graph.previous_dq)
        torque, (tare_weight, _) = _net_torque(graph), graph.add_tare(graph.ready)
        unexplained_torque = torque + coriolis - impulse * graph.rate
        measured = graph.parameters.parts["gains"] * graph.torque
        model = measured - unexplained_torque
        graph.gate.add_scale_check(model, graph.gravity_torque, measured, jacobian)
        tare = -add_tare_mean(graph, "tare_offset", -unexplained_torque, tare_weight)
        torque -= tare
        # ``variances[k]`` holds each joint's torque variance, in Nm², at a span of k + 1 samples.
        variances = ca.horzsplit(symbol("span_variances", size, sweeps.MAX_SPAN))
        jump = symbol("jump_sigmas") * ca.sqrt(variances[0])
        average, span = add_moving_average(graph, torque, symbol("max_spans", size), jump)
        torque_variance = sum((span == k + 1) * variance for k, variance in enumerate(variances))

        mass = graph.dynamics.mass_matrix() + ca.diag(graph.rotor_inertia)
        bandwidth, noise = symbol("bandwidth"), kalman.JointVariances(graph)
        wrench_noise = _wrench_noise(graph, bandwidth, ca.diag(mass) ** 2 * noise.velocity)
        system, process_noise = discretise(jacobian, torque_variance * dt, wrench_noise, dt)
        posterior = kalman.WrenchPosterior(graph, jacobian, noise.model)
        # The part of the wrench that no joint senses decays, or it would drift without bound.
        decay = ca.SX.eye(6) - (1 - exponential_decay(bandwidth * dt / 2)) * posterior.unobservable
        system[size:, size:] = decay
        transition = Transition(system, ca.SX(size + 6, 1), ca.SX(1, size + 6))
        # The covariance of the measured ``p``, and then the initial covariance of the state.
        sensor_noise = symmetric(mass @ ca.diag(noise.velocity) @ mass)
        initial = ca.diagcat(sensor_noise, posterior.covariance)

        # The momentum is stored relative to the last measured one, which a new payload changes.
        momentum, wrench = graph.memory("momentum", size), graph.memory("wrench", 6)
        innovation = impulse - (momentum + dt * (average + coriolis + jacobian.T @ wrench))
        update = add_kalman_step(
            graph, graph.ready, initial, transition, process_noise, sensor_noise, innovation
        )
        graph.next_state["momentum"] = graph.ready * (update.correction[:size] - innovation)
        graph.next_state["wrench"] = wrench = decay @ wrench + update.correction[size:]
        # Some directions are followed slowly, so the lag is what the estimate leaves unexplained.
        residual = graph.ready * (tare - unexplained_torque)
        smooth, smooth_lag = low_pass(graph, "residual", residual, symbol("rise_time"))
        lag = posterior.gain @ (smooth + smooth_lag - jacobian.T @ wrench)
        variance = noise.model + zeroed_variance(graph, noise.model, tare_weight > 0)
        gain = kalman.WrenchPosterior(graph, jacobian, torque_variance).gain
        errors = LastingErrors(gain, variance, lag)
        covariance = with_model_error(graph, tool, wrench, update.covariance[size:, size:], errors)
        kalman.finish(graph, tool, wrench, covariance, innovation=update.innovation)

    def _parameter_values(self) -> dict[str, Any]:
        parameters, (variances, spans) = self.parameters, _span_variances(self.robot)
        return super()._parameter_values() | {
            **_friction_values(self.robot, parameters.use_sweeps),
            "span_variances": variances,
            "max_spans": np.full(len(spans), parameters.span) if parameters.span else spans,
            "wrench_noise": np.repeat([parameters.force_noise, parameters.moment_noise], 3),
            "smoothed_variance": variances[np.arange(len(spans)), spans - 1],
        }


def discretise(
    jacobian: Expr, torque_noise: Expr, wrench_noise: Expr, dt: Expr
) -> tuple[Expr, Expr]:
    """Return the exact transition matrix and process noise covariance of ``(p, wrench)``.

    The system matrix is nilpotent, so Van Loan's matrix exponential has this closed form.

    Args:
        jacobian: The 6 x n Jacobian.
        torque_noise: The spectral density of each joint's torque noise, in Nm² s.
        wrench_noise: The spectral density of each component of ``d wrench/dt``, in N²/s and Nm²/s.
        dt: The step, in s.
    """
    size, weighted = jacobian.size2(), jacobian.T @ ca.diag(wrench_noise)
    transition = ca.blockcat([[ca.SX.eye(size), dt * jacobian.T], [ca.SX(6, size), ca.SX.eye(6)]])
    momentum = dt * ca.diag(torque_noise) + dt**3 / 3 * symmetric(weighted @ jacobian)
    cross = dt**2 / 2 * weighted
    return transition, ca.blockcat([[momentum, cross], [cross.T, dt * ca.diag(wrench_noise)]])


def _wrench_noise(graph: ArmGraph, bandwidth: Expr, momentum_variance: Expr) -> Expr:
    """Return the wrench's spectral density: as set, or else the one that gives ``bandwidth``.

    The latter assumes the longest span, and that the first three joints sense the force and the
    last three the moment. ``bandwidth`` is in rad/s, and ``momentum_variance`` is that of each
    joint's measured momentum, in (Nm s)². The result is three values in N²/s and three in Nm²/s.
    """
    sigma = graph.parameters.symbol("wrench_noise", 6)
    variance = graph.parameters.symbol("smoothed_variance", graph.size)
    variance += bandwidth**2 * momentum_variance / 2
    count = min(3, graph.size)
    means = ca.vertcat(ca.sum1(variance[:count]) / _LEVER_M**2, ca.sum1(variance[-count:])) / count
    return ca.if_else(sigma > 0, sigma**2, bandwidth**2 * graph.dt * ca.kron(means, ca.SX.ones(3)))


def _net_torque(graph: ArmGraph) -> Expr:
    """Return the measured torque less gravity, friction and the sensor's known errors, in Nm."""
    symbol, size = graph.parameters.symbol, graph.size
    regressed = ca.sum2(symbol("regressed_coefficients", size, len(TERMS)) * graph.terms)
    curve = ca.horzsplit(symbol("stribeck", size, len(sweeps.STRIBECK_PARAMETERS)))
    direction = ca.sum2(symbol("dahl_weights", size, _DAHL_STATES) * graph.terms[:, :_DAHL_STATES])
    swept = direction * sweeps.stribeck(
        lambda x: exponential_decay(-x), ca.fabs(graph.dq) + 1e-12, curve
    )
    return symbol("gains", size) * graph.torque - graph.gravity_torque - regressed - swept


def _friction_values(robot: Robot, use_sweeps: bool) -> dict[str, Any]:
    """Return the graph parameters of `_net_torque`.

    Where the calibration has a joint's constant-speed sweeps, their Stribeck curve replaces the
    friction from the regression over the whole arm.
    """
    coefficients, gains = robot.terms.copy(), robot.torque_scales.copy()
    # Sweeps do not show how friction reverses, so the regression's Dahl states give the direction.
    dahl = np.maximum(coefficients[:, :_DAHL_STATES], 1e-9)
    # The rotors are part of the momentum instead.
    coefficients[:, TERMS.index("rotor_inertia")] = 0.0
    # A row is (coulomb, static, speed, exponent, viscous). This one is zero at every speed.
    curves = np.tile([0.0, 0.0, 1.0, 1.0, 0.0], (len(gains), 1))
    for j, joint in enumerate(robot.calibration.joints if robot.calibration and use_sweeps else []):
        if joint.sweeps:
            coefficients[j, FRICTION] = 0.0
            curves[j] = [getattr(joint.sweeps, name) for name in sweeps.STRIBECK_PARAMETERS]
            if joint.sweeps.gain:
                gains[j] = joint.sweeps.gain / (joint.torque_constant or 1.0)
    return {
        "regressed_coefficients": coefficients,
        "stribeck": curves,
        "gains": gains,
        "dahl_weights": dahl / dahl.sum(axis=1, keepdims=True),
    }


def _span_variances(robot: Robot) -> tuple[Any, Any]:
    """Return the averaged torque's variance (joints x spans, in Nm²), and each longest span."""
    limit = sweeps.MAX_SPAN
    white_noise_gains = [np.sum(np.square(sweeps.averaging_weights(k + 1))) for k in range(limit)]
    variances = np.outer(robot.noise[:, 0] ** 2, white_noise_gains)
    spans = np.full(robot.chain.size, _DEFAULT_SPAN)
    for j, joint in enumerate(robot.calibration.joints if robot.calibration else []):
        if joint.smoothing:
            spans[j] = len(joint.smoothing.variances)
            variances[j] = np.pad(joint.smoothing.variances, (0, limit - spans[j]), "edge")
    return variances, spans
