"""An EKF that models the contact as springs, and tracks their parameters along with the arm.

Haninger, Samuel, Rozzi, Oh and Roveda, "Differentiable Compliant Contact Primitives for Estimation
and Model Predictive Control", https://arxiv.org/abs/2303.17476.

The state is ``q``, ``dq``, ``b`` and ``p``. The filter measures ``q``, and with ``measure_torque``
also the external torque. One step of ``h`` seconds, to the primed values, is::

    M (dq' - dq) = h (torque - C dq - g - friction + J^T w(q', p) + b),    q' = q + h dq'

Symbols:
    q, dq: The joint positions and velocities, in rad and rad/s.
    b: The slow error of each joint's model, in Nm; ``bias`` in the code.
    p: The tracked parameters of the springs: stiffnesses in N/m, and positions in m.
    w: The springs' wrench on the tool, in N and Nm, in root axes and about the tool point.
    M, C, g, J: The mass matrix, the Coriolis matrix, the gravity torque and the tool's Jacobian.

The output is ``w``, plus any significant load that the springs do not explain.

Departures from the paper:
    - It has only ``diag(K)``, and springs that also pull. We add ``k n n^T``, which can be a tilted
      plane, and unilateral contact.
    - It integrates the springs explicitly. We do so implicitly, which is stable for any stiffness
      and rate.
    - It has only viscous friction. Friction is as large as the signal, so we use the calibrated
      joint model, and ``b``.
    - Its fit minimises the plain prediction error, with fixed penalties. The joints' errors last
      for seconds, so we weigh the error by its estimated covariance, under a prior about the
      initial guess. That also gives sigmas.
    - Its observability is a rank test at one instant, which rejects its own plane. We use the
      information in the whole motion.
    - Its torque's Jacobian omits the parameters. We include them, at a smoothed pose, since encoder
      noise would bias the stiffness.
    - Its baseline stiffness is taken over 0.1 s, in which slow pressing travels too little. We take
      0.5 s.
    - It gives the UR16e's wrist a gear ratio of 54, but the data fit 101.
"""

import os
from typing import Annotated, Any

import casadi as ca
from pydantic import BeforeValidator

from wrench_estimators.errors import ParameterError
from wrench_estimators.estimators import external_torque
from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.external_torque import ExternalTorque
from wrench_estimators.estimators.joint_kalman import base as kalman
from wrench_estimators.estimators.joint_kalman import contact_tracking
from wrench_estimators.kernels.algebra import (
    cholesky_solve,
    exponential_decay,
    soft_gate,
    symmetric,
)
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.kalman import Transition, add_kalman_step
from wrench_estimators.kernels.low_pass import low_pass
from wrench_estimators.model.contact.observability import structurally_unobservable
from wrench_estimators.model.contact.primitives import ContactModel, as_contact
from wrench_estimators.model.contact.unknowns import Unknowns
from wrench_estimators.model.dynamics import Tool
from wrench_estimators.model.joints.noise import STICKING_TIME_S
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import Number, parameter

# Correlation times of the fast and the slow part of the joint model's error.
_FAST_ERROR_TIME_S, _SLOW_ERROR_TIME_S = 0.005, 5.0
# The slow error decays this fast while a plane's force is missing. After an impact it could
# otherwise go on cancelling a plane that is not there.
_ERROR_RESET_TIME_S = 0.05
# A joint stands in its stiction while its speed, filtered over this time, is under this.
_CREEP_RAD_S, _CREEP_TIME_S = 5e-4, 0.2
# The standard deviation of a stamp, as a fraction of the step.
_STAMP_JITTER = 0.1
# An effort that is a measurement is trusted this much less as an input, or it would count twice.
_MEASURED_EFFORT_INFLATION = 100
# A load that the springs do not explain is added once it is this many sigmas out of the noise.
_UNEXPLAINED_GATE_SIGMAS = 4.0
# The joints' estimate takes over once the springs' force variance is 1.5² times its own.
_FALLBACK_GATE = 1.5
# The floor of the reported standard deviations.
_MIN_SIGMAS = (0.3, 0.03)  # N, Nm
# Added to each rotor, in kg m², so that the mass matrix stays well conditioned.
_MIN_ROTOR_INERTIA = 1e-4


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class ContactEkfParameters(kalman.EkfParameters):
    """The parameters of `ContactEkf`."""

    contact: Annotated[str | ContactModel, BeforeValidator(_path_as_text)] = parameter(
        "", "", "The contact model's file, as `wrench fit-contact` writes it."
    )
    measure_torque: bool = parameter(
        True,
        "",
        "Use the efforts as a measurement of the external torque. If false, they only drive the "
        "model, and positions alone correct it.",
    )
    stiffness_drift: Number = parameter(
        0.1, "1/√s", "Process noise of a tracked stiffness, as a fraction of it.", ge=0, le=10
    )
    position_drift: Number = parameter(
        2e-4, "m/√s", "Process noise of a tracked position.", ge=0, le=1
    )


class ContactEkf(kalman.KalmanEstimator):
    """Estimates the wrench and the contact's parameters from positions, efforts and a model."""

    name = "contact_ekf"
    Parameters = ContactEkfParameters
    parameters: ContactEkfParameters
    needs = ("effort", "contact")
    tracks_positions = True

    def __init__(self, robot: Robot, parameters: ContactEkfParameters) -> None:
        self.model = as_contact(parameters.contact)
        self._tracked = Unknowns(self.model, "tracked")
        if len(self._tracked) and (hidden := structurally_unobservable(self._tracked)):
            raise ParameterError(
                f"no motion can show {', '.join(hidden)}, since they have no effect or the same "
                "effect; track fewer"
            )
        super().__init__(robot, parameters)
        # Name each tracked parameter's three outputs: value, sigma, and whether it is observed.
        start = self._layout["tracked"].start
        self._layout = self._layout | {
            f"tracked {name}": slice(start + 3 * k, start + 3 * k + 3)
            for k, name in enumerate(self._tracked.names)
        }

    def check_inputs(self, available: Any, source: str) -> None:
        # The contact model is a parameter, so no recording has to hold it.
        super().check_inputs({*available, "contact"}, source)

    def _variant(self) -> tuple[Any, ...]:
        return len(self.model.primitives), len(self._tracked), self.parameters.measure_torque

    def _build(self, graph: ArmGraph, tool: Tool) -> None:
        size, dt, jacobian = graph.size, graph.dt, tool.jacobian
        primitives, count, measure_torque = self._variant()
        external = external_torque.add_external_torque(graph)
        residual = external.residual.torque
        q, dq, bias = ca.vertsplit(graph.state.symbol("estimate", 3 * size), size)
        eye, zero, q = ca.SX.eye(size), ca.SX(size, size), q + dt * dq
        # The springs are evaluated at the predicted pose. At the measured one, the encoders' noise
        # would be in both the Jacobians and the innovation.
        predicted = contact_tracking.displaced(tool, graph.ready * jacobian @ (q - graph.q))
        contact = contact_tracking.Tracker(graph, tool, predicted, primitives, count, external)
        decay = exponential_decay(
            dt / ca.if_else(contact.force_missing, _ERROR_RESET_TIME_S, _SLOW_ERROR_TIME_S)
        )
        bias = decay * bias
        mass = graph.dynamics.mass_matrix() + ca.diag(graph.rotor_inertia + _MIN_ROTOR_INERTIA)
        stiffness = symmetric(jacobian.T @ contact.stiffness @ jacobian)
        per_parameter = jacobian.T @ contact.parameter_jacobian

        # Predict, implicitly in the springs so that no stiffness and no step makes it unstable.
        # M ddq - residual is the net drive torque, torque - C dq - g - friction.
        load = jacobian.T @ contact.wrench + bias
        torque_to_dq = dt * symmetric(cholesky_solve(mass + dt**2 * stiffness, eye))
        dq_change = torque_to_dq @ (mass @ graph.ddq - residual + load)
        q, dq = q + dt * dq_change, dq + dq_change
        kinematics = ca.blockcat([[eye, dt * eye], [zero, eye]])
        coasting = ca.diagcat(kinematics, decay * eye, contact.transition)
        dq_to_state = ca.vertcat(dt * eye, eye, zero, ca.SX(count, size))
        torque_jacobian = ca.horzcat(-stiffness, -dt * stiffness, decay * eye, per_parameter)
        transition = Transition(coasting, dq_to_state, torque_to_dq @ torque_jacobian)

        torque_noise = ca.diag(external.variance * (1 + _FAST_ERROR_TIME_S * graph.rate))
        input_noise = torque_noise * (_MEASURED_EFFORT_INFLATION if measure_torque else 1)
        dq_noise = symmetric(torque_to_dq @ input_noise @ torque_to_dq)
        bias_noise = ca.diag(_bias_process_noise(graph, external, decay))
        process_noise = dq_to_state @ dq_noise @ dq_to_state.T
        process_noise += ca.diagcat(zero, zero, bias_noise, contact.process_noise)

        position_noise = graph.parameters.symbol("position_noise")
        sensor_noise = ca.diag(position_noise**2 + (_STAMP_JITTER * dt * graph.dq) ** 2)
        initial = ca.diagcat(sensor_noise, 1e-2 * eye, ca.diag(external.variance), contact.prior)
        innovation, observation = graph.q - q, ca.horzcat(eye, ca.SX(size, 2 * size + count))
        if measure_torque:
            torque_innovation = residual - load + stiffness @ (graph.q - q + dt * dq_change)
            innovation = ca.vertcat(innovation, torque_innovation)
            observation = ca.vertcat(observation, ca.horzcat(zero, zero, eye, per_parameter))
            ddq_noise = ca.diag(2 * kalman.velocity_variance(graph, position_noise) * graph.rate**2)
            sensor_noise = ca.diagcat(
                sensor_noise, torque_noise + symmetric(mass @ ddq_noise @ mass)
            )
        noises = process_noise, sensor_noise
        update = add_kalman_step(
            graph, graph.ready, initial, transition, *noises, innovation, observation
        )

        arm, parameters = slice(3 * size), slice(3 * size, None)
        estimate = ca.vertcat(q, dq, bias) + update.correction[arm]
        start = ca.vertcat(graph.q, graph.dq, ca.SX.zeros(size))
        graph.next_state["estimate"] = ca.if_else(graph.ready, estimate, start)
        wrench, covariance, rows, tracked = contact.update(
            update.correction[parameters], update.covariance[parameters, parameters]
        )
        wrench, blended = _blend_with_joints(graph, jacobian, external, wrench, covariance)
        kalman.finish(
            graph,
            tool,
            wrench,
            ca.if_else(graph.parameters.symbol("model_error"), blended, covariance),
            tau_ext=external.value,
            sigma_tau_ext=ca.sqrt(external.variance + external.lag**2),
            evidence=external.evidence,
            innovation=update.innovation,
            contact_state=ca.vertcat(graph.q, graph.dq, rows),
            tracked=tracked,
            filtered_motion=graph.next_state["estimate"][: 2 * size],
        )

    def _parameter_values(self) -> dict[str, Any]:
        values, robot = super()._parameter_values(), self.robot
        coulomb = robot.sliding_friction
        return values | {
            **external_torque.noise_parameters(robot, values["rise_time"]),
            **contact_tracking.tracker_parameters(self.model, self._tracked),
            # Fitted friction is known better than the typical friction of the arm's type.
            "friction_error": coulomb * (0.2 if robot.calibration else 0.6),
        }


def _blend_with_joints(
    graph: ArmGraph, jacobian: Expr, external: ExternalTorque, wrench: Expr, covariance: Expr
) -> tuple[Expr, Expr]:
    """Correct the springs' wrench and covariance by the wrench that the joint torques give.

    A significant load that the springs do not explain is added. While the springs' force is much
    less certain than the joints', the joints' estimate replaces it.
    """
    joints = kalman.WrenchPosterior(graph, jacobian, external.variance)
    lag = joints.gain @ external.lag
    joints_covariance = joints.covariance + lag @ lag.T
    # The springs' torque passes the same filter as the measured one, so that both lag alike.
    expected = low_pass(graph, "expected", jacobian.T @ wrench, graph.parameters.parts["rise_time"])
    unexplained = joints.gain @ (external.value - expected[0])
    chi_square = ca.sumsqr(jacobian.T @ unexplained / ca.sqrt(external.variance))
    gate = soft_gate(chi_square, _UNEXPLAINED_GATE_SIGMAS)
    variance_ratio = ca.trace(covariance[:3, :3]) / ca.trace(joints.covariance[:3, :3])
    fallback = soft_gate(variance_ratio, _FALLBACK_GATE)
    floor = ca.diag(ca.kron(ca.SX(_MIN_SIGMAS) ** 2, ca.SX.ones(3)))
    covariance += floor + gate * joints_covariance + (1 - gate) ** 2 * unexplained @ unexplained.T
    wrench += gate**2 * unexplained
    wrench += fallback * (joints.gain @ external.value - wrench)
    return wrench, covariance + fallback * (joints_covariance - covariance)


def _bias_process_noise(graph: ArmGraph, external: ExternalTorque, decay: Expr) -> Expr:
    """Return the variance, in Nm², that each joint's slow error gains in this step.

    The error is a Gauss-Markov process. It gains more when the joint reverses or stands in its
    stiction, since its friction is then uncertain.
    """
    size, parameters = graph.size, graph.parameters
    graph.next_state["direction"] = direction = graph.friction_direction
    reversal = ca.fabs(direction - graph.state.symbol("direction", size))
    speed = low_pass(graph, "creep", (graph.q - graph.previous_q) * graph.rate, _CREEP_TIME_S)[0]
    moving, _, stuck, _ = ca.vertsplit(parameters.parts["noise_variances"], size)
    stationary = moving + (parameters.parts["load_error"] * external.value) ** 2
    stiction = exponential_decay((speed / _CREEP_RAD_S) ** 2) * stuck * graph.dt / STICKING_TIME_S
    reversing = reversal * parameters.symbol("friction_error", size) ** 2
    return (1 - decay**2) * stationary + stiction + reversing
