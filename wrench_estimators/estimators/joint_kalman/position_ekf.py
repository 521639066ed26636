"""An EKF that finds the external torque from how a position servo yields, without efforts.

Roveda, Riva, Bucca and Piga, "External Joint Torques Estimation for a Position-Controlled
Manipulator Employing an Extended Kalman Filter".

The state is ``dq``, ``q``, ``z`` and ``tau_ext``, and ``dq`` and ``q`` are measured::

    M ddq = Kp e + Kd de/dt + z + tau_ext + feed_forward - (C dq + g + friction)
    dz/dt = Ki e,    d tau_ext/dt = white noise

Symbols:
    e: The servo's tracking error ``q_ref - q``, in rad.
    Kp, Ki, Kd: The servo's diagonal PID gains, in Nm/rad, Nm/(rad s) and Nm s/rad.
    z: The torque of the servo's integrator, in Nm; ``integral`` in the code.
    feed_forward: The torque that the servo adds to its PID, in Nm.
    M, C, g: The mass matrix with the rotors, the Coriolis matrix and the gravity torque.
    tau_ext: The external joint torque, in Nm.

The wrench, of the environment on the tool and about the tool point, is the weighted solution of
``J^T wrench = tau_ext`` in root axes.

Departures from the paper:
    - In the paper's equation 10, the position's row has the wrong sign and the integrator's row is
      missing. The sign of the force in its equations 1 and 2 disagrees with the rest.
    - The paper assumes that gravity, Coriolis and friction torques are fed forward exactly. That is
      one of our four kinds, and we subtract the calibrated friction that a smooth feed-forward
      leaves.
    - Its integrator state is ``∫ q dt``, which grows without bound. Ours is the integrator's
      torque.
    - It leaves the discretisation open. We use the trapezoidal rule, which is stable for any gains.
    - It inverts ``J^T``, which fails at a singularity.
"""

from itertools import compress
from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.errors import ParameterError
from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.joint_kalman import base as kalman
from wrench_estimators.estimators.joint_kalman.model_error import (
    LastingErrors,
    lag_from_rate,
    with_model_error,
    zeroed_variance,
)
from wrench_estimators.kernels.algebra import cholesky_solve, symmetric
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.kalman import Transition, add_kalman_step
from wrench_estimators.model.dynamics import Tool
from wrench_estimators.model.joints import friction, servo
from wrench_estimators.parameters import NonNegative, Number, parameter

# The arm must be unloaded for this long at the start, while the integrator's torque is estimated.
_UNLOADED_S = 0.2
# This many joints may have a servo that no PID explains. Their torque gets this sigma.
_MAX_POOR_JOINTS, _UNKNOWN_TORQUE_NM = 1, 1e3


class PositionEkfParameters(kalman.EkfParameters):
    """Describes the position servo, in place of what the calibration has identified."""

    servo_kp: NonNegative | None = parameter(
        None, "Nm/rad", "Proportional gain of each joint's servo. Unset: the calibration's."
    )
    servo_ki: NonNegative | None = parameter(
        None, "Nm/(rad s)", "Integral gain of each joint's servo. Unset: the calibration's."
    )
    servo_kd: NonNegative | None = parameter(
        None, "Nm s/rad", "Derivative gain of each joint's servo. Unset: the calibration's."
    )
    servo_feed_forward: servo.FeedForward | None = parameter(
        None,
        "",
        "What the servo feeds forward: `none`, `gravity` (with Coriolis), `friction` (both) or "
        "`inertia` (all). Unset: the calibration's, or `friction` if `servo_kp` is set.",
    )
    servo_delay: Number | None = parameter(
        None, "s", "The servo's lag behind set points. Unset: the calibration's, or 0.", ge=-1, le=1
    )


class PositionEkf(kalman.KalmanEstimator):
    """Estimates the wrench from positions, set points and servo gains. It must start unloaded."""

    name = "position_ekf"
    Parameters = PositionEkfParameters
    parameters: PositionEkfParameters
    needs = ("q_ref",)
    tracks_positions = True
    inputs = ("q_ref", "dq_ref")

    def _build(self, graph: ArmGraph, tool: Tool) -> None:
        symbol, size, dt = graph.parameters.symbol, graph.size, graph.dt
        kp, ki, kd = (symbol(name, size) for name in ("kp", "ki", "kd"))
        mass = graph.dynamics.mass_matrix() + ca.diag(symbol("driven_rotor_inertia", size))
        graph.next_state["servo_inputs"] = servo_inputs = _add_servo_inputs(graph, mass)
        mean_inputs = (graph.state.symbol("servo_inputs", size, 3) + servo_inputs) / 2

        # Predict by the trapezoidal rule, which is stable for any gains and any step. The next
        # state is the one without acceleration, plus the effect of the change in velocity.
        state, eye = graph.state.symbol("estimate", 4 * size), ca.SX.eye(size)
        dq, q, integral, tau_ext = ca.vertsplit(state, size)
        q_ref, dq_ref, imbalance = ca.horzsplit(mean_inputs)
        stiffness, error = kp + ki * dt / 2, q_ref - q - dq * dt / 2
        torque = stiffness * error + kd * (dq_ref - dq) + integral + tau_ext + imbalance
        torque_jacobian = ca.horzcat(
            ca.diag(-kd - stiffness * dt / 2), -ca.diag(stiffness), eye, eye
        )
        implicit_mass = mass + ca.diag(kd * dt / 2 + stiffness * dt**2 / 4)
        torque_to_dq = dt * symmetric(cholesky_solve(implicit_mass, eye))
        dq_to_state = ca.vertcat(eye, dt / 2 * eye, ca.diag(-ki * dt**2 / 4), ca.SX(size, size))
        coasting = ca.vertcat(dq, q + dq * dt, integral + ki * dt * error, tau_ext)
        predicted = coasting + dq_to_state @ torque_to_dq @ torque
        dq_jacobian = torque_to_dq @ torque_jacobian
        transition = Transition(ca.jacobian(coasting, state), dq_to_state, dq_jacobian)

        # Only the sum of the integrator and the load is observable. So the arm is taken to be
        # unloaded at first, the integrator is kept over a gap, and a tare moves the load into it.
        age = graph.state.symbol("age")
        graph.next_state["age"], tracking = age + dt, age > _UNLOADED_S
        bandwidth, noise = (
            symbol("bandwidth"),
            kalman.JointVariances(graph, symbol("position_noise")),
        )
        stiffness_squared = kp**2 + (kd * bandwidth) ** 2 + (ca.diag(mass) * bandwidth**2) ** 2
        torque_variance = noise.model + noise.encoder_torque(stiffness_squared, bandwidth, dt)
        dq_noise = torque_to_dq @ ca.diag(noise.model * graph.rate / bandwidth) @ torque_to_dq
        process_noise = dq_to_state @ symmetric(dq_noise) @ dq_to_state.T
        process_noise[-size:, -size:] += ca.diag(tracking * dt * bandwidth * torque_variance)
        sensor_noise = ca.diag(ca.vertcat(noise.velocity, noise.position))
        integral_variance = ca.if_else(tracking, 0, kd**2 * noise.velocity + torque_variance)
        initial = ca.diagcat(
            sensor_noise, *map(ca.diag, (integral_variance, tracking * torque_variance))
        )
        measured = ca.vertcat(graph.dq, graph.q)
        innovation = measured - predicted[: 2 * size]
        update = add_kalman_step(
            graph, graph.ready, initial, transition, process_noise, sensor_noise, innovation
        )

        # At the very start, the integrator holds whatever torque keeps the arm in equilibrium.
        q_ref, dq_ref, imbalance = ca.horzsplit(servo_inputs)
        equilibrium = -(kp * (q_ref - graph.q) + kd * (dq_ref - graph.dq) + imbalance)
        start = ca.vertcat(measured, ca.if_else(tracking, integral, equilibrium), ca.SX.zeros(size))
        state = ca.if_else(graph.ready, predicted + update.correction, start)
        dq, q, integral, tau_ext = ca.vertsplit(state, size)
        tare_weight, _ = graph.add_tare(graph.ready)
        tared = tare_weight * tau_ext
        integral, tau_ext = integral + tared, tau_ext - tared
        graph.next_state["tare_offset"] = graph.tare_state("tare_offset", graph.size) + tared
        graph.next_state["estimate"] = ca.vertcat(dq, q, integral, tau_ext)

        own_variance = ca.diag(update.covariance)[3 * size :]
        servo_variance = symbol("servo_error", size) ** 2
        weights = ca.fmax(own_variance, noise.model) + servo_variance
        posterior = kalman.WrenchPosterior(graph, tool.jacobian, weights)
        wrench, gain = posterior.gain @ tau_ext, posterior.gain
        is_zeroing = ca.logic_or(1 - tracking, tare_weight > 0)
        lasting = noise.model + servo_variance + zeroed_variance(graph, noise.model, is_zeroing)
        errors = LastingErrors(gain, lasting, lag_from_rate(graph, wrench))
        covariance = gain @ ca.diag(own_variance + 1e-12) @ gain.T
        covariance = with_model_error(graph, tool, wrench, covariance, errors)
        sigmas = ca.sqrt(ca.fmax(own_variance, graph.parameters.parts["model_error"] * lasting))
        extra = {"tau_ext": tau_ext, "sigma_tau_ext": sigmas}
        kalman.finish(graph, tool, wrench, covariance, innovation=update.innovation, **extra)

    def _parameter_values(self) -> dict[str, Any]:
        values, parameters = super()._parameter_values(), self.parameters
        size = self.robot.chain.size
        # Setting servo_kp discards all that the calibration says about the servo.
        calibration = self.robot.calibration if parameters.servo_kp is None else None
        fit = calibration.servo if calibration else None
        pids = (
            [joint.servo for joint in calibration.joints if joint.servo]
            if calibration and fit
            else []
        )
        for name in ("kp", "ki", "kd"):
            values[name] = getattr(parameters, f"servo_{name}") or [getattr(p, name) for p in pids]
            if len(values[name]) != size:
                raise ParameterError(
                    f"position_ekf needs servo_{name} for each of {size} joints: set it, or let "
                    "`wrench calibrate` identify the servo from a recording with set points"
                )
        feed_forward = parameters.servo_feed_forward or (fit.feed_forward if fit else "friction")
        fitted_delay = fit.delay if fit else 0.0
        return values | {
            # Flags for gravity, friction and inertia: each kind includes those before it.
            "fed_forward": np.arange(1, 4) <= servo.FEED_FORWARDS.index(feed_forward),
            "delay": fitted_delay if parameters.servo_delay is None else parameters.servo_delay,
            "servo_error": self._servo_errors(pids) if pids else np.zeros(size),
        }

    def _servo_errors(self, pids: list[servo.JointServo]) -> list[float]:
        """Return the torque that each joint's PID leaves, in Nm. Refuse if they explain little."""
        is_poor = [pid.explained < servo.MIN_EXPLAINED_VARIANCE for pid in pids]
        poor = ", ".join(compress(self.robot.joint_names, is_poor))
        # An arm's servos are of one design. If several are no PID, the others fit by accident.
        if sum(is_poor) > _MAX_POOR_JOINTS:
            raise ParameterError(
                f"a PID does not explain the servos of {poor}, so position_ekf would read a wrong "
                "force; use the method bayesian, or set servo_kp, servo_ki and servo_kd if you "
                "know them"
            )
        if poor:
            self._log_once(f"a PID explains {poor} poorly, so position_ekf leaves it out")
        errors = zip(pids, is_poor, strict=True)
        return [_UNKNOWN_TORQUE_NM if left_out else pid.error for pid, left_out in errors]


def _add_servo_inputs(graph: ArmGraph, mass: Expr) -> Expr:
    """Return three columns: the delayed ``q_ref`` and ``dq_ref``, and the torque imbalance.

    The imbalance is ``feed_forward - (C dq + g + friction)``, in Nm.
    """
    symbol, size = graph.parameters.symbol, graph.size
    q_ref, _ = graph.optional_input("q_ref", size)
    dq_ref, has_dq_ref = graph.optional_input("dq_ref", size)
    previous_q_ref, previous_dq_ref = ca.horzsplit(graph.state.symbol("set_points", size, 2))
    derived = ca.if_else(graph.ready, (q_ref - previous_q_ref) * graph.rate, graph.dq)
    dq_ref = ca.if_else(has_dq_ref, dq_ref, derived)
    ddq_ref = (dq_ref - previous_dq_ref) * graph.rate
    graph.next_state["set_points"] = ca.horzcat(q_ref, dq_ref)

    has_gravity, has_friction, has_inertia = ca.vertsplit(symbol("fed_forward", 3))
    # Gravity and Coriolis torque, with the terms of the joint model that depend on position alone.
    nonlinear = graph.dynamics.torque(graph.dq, ca.SX.zeros(size), graph.gravity)
    nonlinear += ca.sum2((graph.coefficients * graph.terms)[:, friction.TERMS.index("offset") :])
    sliding = ca.sum2(
        graph.coefficients * friction.sliding_terms(dq_ref, servo.FRICTION_KNEE_RAD_S)
    )
    imbalance = (has_gravity - 1) * nonlinear + has_friction * sliding - graph.friction_torque
    imbalance += has_inertia * mass @ ddq_ref
    delay = symbol("delay")
    return ca.horzcat(q_ref - delay * dq_ref, dq_ref - delay * ddq_ref, imbalance)
