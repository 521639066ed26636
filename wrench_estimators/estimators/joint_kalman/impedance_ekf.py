"""An EKF that finds the wrench from how an impedance-controlled arm yields, without efforts.

Roveda, Bussolan, Braghin and Piga, "6D Virtual Sensor for Wrench Estimation in Robotized
Interaction Tasks Exploiting Extended Kalman Filter", https://doi.org/10.3390/machines8040067.

The state is ``v``, ``x`` and the wrench, and ``v`` and ``x`` are measured. For the two laws::

    F = K (x_target - x) - D v,    A = J M^-1 J^T,    d wrench/dt = white noise
    inertia_shaping:     dv/dt = M_d^-1 F + A wrench + J M^-1 (tau_extra - friction)
    jacobian_transpose:  dv/dt = A (F + wrench) + dJ/dt dq + J M^-1 (tau_extra - friction)

Symbols, with Cartesian ones in root axes and at the tool point:
    v: The tool's twist, in m/s and rad/s.
    x: The tool's pose, as a position in m and a quaternion. Its error is a translation and a
        rotation vector, so the 19 states have an 18 x 18 covariance.
    wrench: The environment on the tool, in N and Nm.
    K, D, M_d: The controller's stiffness, damping and desired mass, diagonal in its own axes.
    J, M: The 6 x n Jacobian and the n x n mass matrix.
    tau_extra: The joint torque that the controller adds to its spring and damper, in Nm.

Departures from the paper:
    - The paper's wrench is that of the robot on the environment, and its equation 15 lacks a
      transpose.
    - We represent orientation by a quaternion with a rotation-vector error instead of Euler angles,
      so that no orientation is singular.
    - The paper has only the first law, and assumes that friction is compensated exactly. We
      subtract the calibrated friction. A joint that is stuck carries no information about the load,
      so the filter then attributes as much of the torque as it can to friction.
    - The paper leaves the discretisation open. We use the trapezoidal rule, which is stable for any
      gains.
    - In an unobservable direction the estimate decays to zero, with a sigma near ``unseen_force``.
"""

from collections.abc import Container
from typing import Any, Literal

import casadi as ca
import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.joint_kalman import base as kalman
from wrench_estimators.estimators.joint_kalman.impedance_model import predict_twist
from wrench_estimators.estimators.joint_kalman.model_error import (
    LastingErrors,
    lag_from_rate,
    with_model_error,
    zeroed_variance,
)
from wrench_estimators.kernels.algebra import exponential_decay, safe_norm, symmetric, whiten
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.kalman import Transition, add_kalman_step
from wrench_estimators.kernels.rotations import (
    integrate_pose,
    matrix_to_quaternion,
    pose_difference,
)
from wrench_estimators.model.dynamics import Tool
from wrench_estimators.parameters import NonNegative6, Positive6, parameter
from wrench_estimators.types import impedance_fields

# Keeps the noise of twist and pose positive definite at a singularity, in m or rad for each rad.
_MIN_LEVER = 0.02
# The process noise is at least this multiple of the encoders' equivalent torque variance. Every
# direction then has the same bandwidth, so that a step in the wrench keeps its direction.
_ENCODER_NOISE_FACTOR = 100.0


class ImpedanceEkfParameters(kalman.EkfParameters):
    """Describes a third-party impedance controller. Ours publishes its gains, and needs none."""

    impedance_law: Literal["jacobian_transpose", "inertia_shaping"] = parameter(
        "jacobian_transpose", "", "The controller's law: `jacobian_transpose` or `inertia_shaping`."
    )
    impedance_axes: Literal["root", "tool"] = parameter(
        "root", "", "The axes of the controller's gains: `root` or `tool`."
    )
    impedance_stiffness: NonNegative6 | None = parameter(
        None, "N/m, Nm/rad", "The controller's stiffness. Leave it unset for `cartesian_impedance`."
    )
    impedance_damping: NonNegative6 | None = parameter(
        None, "N s/m, Nm s/rad", "The controller's damping."
    )
    impedance_mass: Positive6 | None = parameter(
        None, "kg, kg m²", "The controller's desired mass, if its law is `inertia_shaping`."
    )


class ImpedanceEkf(kalman.KalmanEstimator):
    """Estimates the wrench from positions and the impedance controller's target and gains."""

    name = "impedance_ekf"
    Parameters = ImpedanceEkfParameters
    parameters: ImpedanceEkfParameters
    needs = ("target_pose",)
    tracks_positions = True
    inputs = ("target_pose", "impedance", "pose")

    def check_inputs(self, available: Container[str], source: str) -> None:
        super().check_inputs(available, source)
        required = ["impedance_stiffness", "impedance_damping"]
        required += ["impedance_mass"] * (self.parameters.impedance_law == "inertia_shaping")
        missing = " and ".join(name for name in required if getattr(self.parameters, name) is None)
        if missing and "impedance" not in available:
            raise DataError(f"{source}: does not hold the controller's gains; set {missing}")

    def _build(self, graph: ArmGraph, tool: Tool) -> None:
        symbol, size, dt, jacobian = graph.parameters.symbol, graph.size, graph.dt, tool.jacobian
        law, measured_pose = _add_inputs(graph, tool)
        state, tare = graph.state.symbol("estimate", 19), graph.tare_state("tare_offset", size)
        noise = kalman.JointVariances(graph, symbol("position_noise"))
        mass = graph.dynamics.mass_matrix() + ca.diag(symbol("driven_rotor_inertia", size))
        prediction = predict_twist(graph, jacobian, mass, law, state, law["tau_extra"] + tare)
        twist, pose, wrench = ca.vertsplit(state, [0, 6, 13, 19])
        pose = integrate_pose(pose, dt * (twist + prediction.change / 2))
        twist += prediction.change

        # Process noise. Joint torque errors show only through the tool's acceleration, so the
        # wrench's uncertainty is solved for there, with the Jacobian whitened by their covariance.
        bandwidth, eye, zero = symbol("bandwidth"), ca.SX.eye(6), ca.SX(6, 6)
        encoders = noise.encoder_torque((ca.diag(mass) * bandwidth**2) ** 2, bandwidth, dt)
        torque_variance = noise.model + _ENCODER_NOISE_FACTOR * encoders
        per_torque = prediction.torque_to_acceleration
        acceleration_noise = per_torque @ ca.diag(torque_variance) @ per_torque.T + 1e-12 * eye
        whitened = whiten(acceleration_noise, per_torque)
        posterior = kalman.WrenchPosterior(graph, jacobian @ whitened.T, ca.SX.ones(6))
        twist_to_state, per_torque = ca.vertcat(eye, dt / 2 * eye, zero), prediction.torque_jacobian
        twist_noise = per_torque @ ca.diag(torque_variance * graph.rate / bandwidth) @ per_torque.T
        process_noise = twist_to_state @ symmetric(twist_noise) @ twist_to_state.T
        process_noise += ca.diagcat(zero, zero, dt * bandwidth * posterior.covariance)

        # The part of the wrench that no joint senses decays, or it would drift without bound.
        decay = eye - (1 - exponential_decay(bandwidth * dt)) * posterior.unobservable
        coasting = ca.blockcat([[eye, zero, zero], [dt * eye, eye, zero], [zero, zero, decay]])
        transition = Transition(coasting, twist_to_state, prediction.state_jacobian)
        sensor_noise = ca.diagcat(
            *(_at_tool(jacobian, v) for v in (noise.velocity, noise.position))
        )
        initial = ca.diagcat(sensor_noise, posterior.covariance)
        measured_twist = jacobian @ graph.dq
        innovation = ca.vertcat(measured_twist - twist, pose_difference(pose, measured_pose))
        update = add_kalman_step(
            graph, graph.ready, initial, transition, process_noise, sensor_noise, innovation
        )

        twist_step, pose_step, wrench_step = ca.vertsplit(update.correction, 6)
        twist = ca.if_else(graph.ready, twist + twist_step, measured_twist)
        pose = ca.if_else(graph.ready, integrate_pose(pose, pose_step), measured_pose)
        wrench = graph.ready * (decay @ wrench + wrench_step)
        # A tare is kept as joint torques, since that is where the model's errors arise.
        tare_weight, _ = graph.add_tare(graph.ready)
        tared = tare_weight * wrench
        graph.next_state["estimate"] = ca.vertcat(twist, pose, wrench - tared)
        graph.next_state["tare_offset"] = tare + jacobian.T @ tared
        wrench -= tared
        variance = noise.model + zeroed_variance(graph, noise.model, tare_weight > 0)
        errors = LastingErrors(posterior.gain @ whitened, variance, lag_from_rate(graph, wrench))
        covariance = with_model_error(graph, tool, wrench, update.covariance[12:, 12:], errors)
        kalman.finish(graph, tool, wrench, covariance, innovation=update.innovation)

    def _parameter_values(self) -> dict[str, Any]:
        parameters = self.parameters
        # In the order of `impedance_fields`, with the root's axes and no extra torque.
        gains: list[Any] = [
            [parameters.impedance_law == "inertia_shaping", 0, 0, 0, 1],
            parameters.impedance_stiffness or [0] * 6,
            parameters.impedance_damping or [0] * 6,
            parameters.impedance_mass or [1] * 6,
            [0] * self.robot.chain.size,
        ]
        return super()._parameter_values() | {
            "fixed_gains": np.concatenate(gains),
            "gains_in_tool_axes": parameters.impedance_axes == "tool",
        }


def _add_inputs(graph: ArmGraph, tool: Tool) -> tuple[dict[str, Expr], Expr]:
    """Return the controller's target and gains over the past step, and the measured pose."""
    fields, orientation = impedance_fields(graph.size), matrix_to_quaternion(tool.rotation)
    target, _ = graph.optional_input("target_pose", 7)
    gains, has_gains = graph.optional_input("impedance", sum(fields.values()))
    pose, has_pose = graph.optional_input("pose", 7)
    pose = ca.if_else(has_pose, pose, ca.vertcat(tool.position, orientation))
    fixed = ca.SX(graph.parameters.symbol("fixed_gains", gains.numel()))
    fixed[1:5] = ca.if_else(graph.parameters.symbol("gains_in_tool_axes"), orientation, fixed[1:5])
    graph.next_state["law"] = current = ca.vertcat(target, ca.if_else(has_gains, gains, fixed))
    previous = ca.if_else(graph.ready, graph.state.symbol("law", current.numel()), current)
    edges = np.cumsum([0, 7, *fields.values()]).tolist()

    def by_name(values: Expr) -> dict[str, Expr]:
        return dict(zip(["target_pose", *fields], ca.vertsplit(values, edges), strict=True))

    law = by_name(current)
    for quaternion in (target[3:], law["axes"], pose[3:]):
        graph.require(ca.fabs(safe_norm(quaternion) - 1) < 0.01)
    graph.require(ca.mmin(ca.vertcat(law["stiffness"], law["damping"], law["mass"] - 1e-9)) >= 0)
    return by_name(previous), pose


def _at_tool(jacobian: Expr, variance: Expr) -> Expr:
    """Return the 6 x 6 covariance at the tool of independent joint errors of this ``variance``."""
    floor = _MIN_LEVER**2 * ca.mmax(variance) * ca.SX.eye(6)
    return symmetric(jacobian @ ca.diag(variance) @ jacobian.T) + floor
