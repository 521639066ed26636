"""The process model of `impedance_ekf`: how the tool moves in one step under impedance control.

That module gives the equations. A mobility is an inverse Cartesian inertia, such as ``J M^-1 J^T``.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.kernels.algebra import cholesky_solve, clamp, symmetric
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.rotations import (
    pose_difference,
    quaternion_to_matrix,
    wrench_rotation,
)
from wrench_estimators.model.joints import friction

# A joint is stuck once it has stayed within this many sigmas of position noise for this long.
_STUCK_WITHIN_SIGMAS = 3.0
_STUCK_AFTER_S = 0.05
# Breakaway friction as a multiple of the friction in slow sliding.
_BREAKAWAY_RATIO = 1.3


class TwistPrediction(NamedTuple):
    """The predicted change of the tool's twist over one step, and its derivatives.

    Attributes:
        change: The change of the twist, in m/s and rad/s.
        state_jacobian: Its 6 x 18 derivative in the twist, the pose error and the wrench.
        torque_jacobian: Its 6 x n derivative in the joint torques.
        torque_to_acceleration: ``J M^-1``, the tool's acceleration for each unit of joint torque.
    """

    change: Expr
    state_jacobian: Expr
    torque_jacobian: Expr
    torque_to_acceleration: Expr


def predict_twist(
    graph: ArmGraph, jacobian: Expr, mass: Expr, law: dict[str, Expr], state: Expr, torque: Expr
) -> TwistPrediction:
    """Integrate one step by the trapezoidal rule, which is stable for any gains and any step.

    Args:
        graph: The step, which gives the time step and the joints' state.
        jacobian: The tool point's 6 x n Jacobian, in root axes.
        mass: The n x n mass matrix, with the rotors.
        law: The controller's ``target_pose`` and its `types.impedance_fields`.
        state: The filter's twist (6), pose (7) and wrench (6), in root axes.
        torque: The joint torque that acts in addition to the impedance law, in Nm.
    """
    dt, eye = graph.dt, ca.SX.eye(6)
    twist, pose, wrench = ca.vertsplit(state, [0, 6, 13, 19])
    per_torque = cholesky_solve(mass, jacobian.T).T
    mobility = symmetric(per_torque @ jacobian.T)
    axes = wrench_rotation(quaternion_to_matrix(law["axes"]))
    stiffness, damping, shaped_mobility = (
        axes @ ca.diag(gains) @ axes.T
        for gains in (law["stiffness"], law["damping"], 1 / law["mass"])
    )
    law_mobility = ca.if_else(law["shaping"], shaped_mobility, mobility)
    # The spring acts at the middle of the step, which adds to the damping.
    damping += stiffness * dt / 2
    force = stiffness @ pose_difference(pose, law["target_pose"]) - damping @ twist

    # The commanded joint torque is needed only to tell how much a stuck joint holds.
    shaped = cholesky_solve(jacobian @ jacobian.T + 1e-8 * eye, shaped_mobility @ force)
    commanded = ca.if_else(law["shaping"], mass @ (jacobian.T @ shaped), jacobian.T @ force)
    torque = torque - _add_joint_losses(graph, torque + commanded + jacobian.T @ wrench)
    dq = ca.SX.sym("dq", graph.size)
    jacobian_rate_dq = ca.substitute(ca.jtimes(jacobian @ dq, graph.q, dq), dq, graph.dq)
    acceleration = law_mobility @ force + mobility @ wrench + per_torque @ torque
    acceleration += (1 - law["shaping"]) * jacobian_rate_dq

    # The implicit step is dt (I + law_mobility S^T S)^-1, where S^T S = D dt/2 + K dt²/4.
    # Woodbury's identity turns that into a symmetric positive definite solve.
    factor = ca.sqrt(law["damping"] * dt / 2 + law["stiffness"] * dt**2 / 4 + 1e-18)
    factor = ca.diag(factor) @ axes.T
    solved = cholesky_solve(eye + factor @ law_mobility @ factor.T, factor)
    step = dt * (eye - law_mobility @ factor.T @ solved)
    per_force = step @ law_mobility
    per_state = ca.horzcat(-per_force @ damping, -per_force @ stiffness, step @ mobility)
    return TwistPrediction(step @ acceleration, per_state, step @ per_torque, per_torque)


def _add_joint_losses(graph: ArmGraph, applied: Expr) -> Expr:
    """Return the part of the ``applied`` joint torque that friction and the sensor's offset take.

    A stuck joint tells nothing about the load. Its friction cancels the applied torque up to
    breakaway, so that the estimate holds while the controller's torque changes.
    """
    offset = graph.coefficients[:, friction.TERMS.index("offset")]
    rest_q = graph.state.symbol("rest_q", graph.size)
    rest_time = graph.memory("rest_time", graph.size)
    tolerance = _STUCK_WITHIN_SIGMAS * graph.parameters.parts["position_noise"]
    at_rest = ca.fabs(graph.q - rest_q) < tolerance
    graph.next_state["rest_q"] = ca.if_else(at_rest, rest_q, graph.q)
    graph.next_state["rest_time"] = at_rest * (rest_time + graph.dt)
    breakaway = _BREAKAWAY_RATIO * ca.fabs(graph.coefficients @ friction.SLOW_SLIDING_TERMS)
    static = clamp(applied - offset, -breakaway, breakaway)
    return offset + ca.if_else(at_rest * rest_time > _STUCK_AFTER_S, static, graph.friction_torque)
