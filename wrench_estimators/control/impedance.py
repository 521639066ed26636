"""Cartesian impedance, for an arm that takes torques.

With the spring and damper ``F = K (x_rest - x) - D v + force loop``, the two laws are::

    jacobian_transpose:  torque = J^T F + C dq + g
    inertia_shaping:     torque = B J^+ (M^-1 F - dJ/dt dq) + C dq + g

The first shows the stiffness ``K`` under load. The second, from Roveda, Bussolan, Braghin and Piga,
moves like the mass ``M`` in free space, but feels a load through ``M J B^-1 J^T``.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.control.force_loop import add_force_loop, add_target
from wrench_estimators.control.graph import HALVES, ControlGraph, pose_of
from wrench_estimators.control.inverse_kinematics import damped_inverse, least_singular_value
from wrench_estimators.control.law import Law
from wrench_estimators.control.oscillation import add_oscillation
from wrench_estimators.control.parameters import ImpedanceParameters, Output
from wrench_estimators.control.reference import add_reference
from wrench_estimators.errors import ParameterError
from wrench_estimators.kernels.algebra import clamped, fade, fitting_share, length, shortened
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.rotations import pose_offset, quaternion_of
from wrench_estimators.model import friction
from wrench_estimators.model.profile import GENERIC

SINGULARITY_MARGIN_M = 0.05
# Limits and the brake ask for accelerations, so they are as stable on any arm and with any gains.
_GUARD_RAD_S = 15.0
# The brake holds like friction: pushed further than this, the arm stays where it was pushed to.
_BRAKE_SLIP_RAD = 0.03
_FRICTION_KNEE_RAD_S = 0.02
_REST_RAD_S = 0.02
_ALARMS_TO_STOP = 4.0
_ALARMS_FADE_S = 2.0


class Impedance(Law):
    """Gives ``torque``, and for `impedance_ekf` the ``target_pose`` and ``impedance`` behind it."""

    name = "impedance"
    longest_period = 0.011
    holds_actively = True
    tuning: ImpedanceParameters

    @property
    def output(self) -> Output:
        return "torque"

    @property
    def starts_without_wrench(self) -> bool:
        return self.tuning.start_without_wrench

    def _parameter_values(self) -> dict[str, Any]:
        robot, adds_gravity = self.robot, self.tuning.robot_adds_gravity
        if adds_gravity is None and robot.profile.name == GENERIC:
            raise ParameterError(
                f"set impedance.robot_adds_gravity: it is not known of {robot.name}, and with a "
                "wrong guess the arm would fall or rise"
            )
        limits = robot.chain.effort_limits
        if not (np.isfinite(limits) & (limits > 0)).all():
            raise ParameterError("torque control needs an effort limit on each joint of the URDF")
        # A robot without torque sensors may compensate its friction itself.
        measured = robot.calibration is not None and robot.profile.sensing == "link"
        friction_share = self.tuning.friction_compensation
        return {
            "friction_compensation": 0.8 * measured if friction_share is None else friction_share,
            "terms": robot.terms,
            "rotor_inertia": robot.driven_rotor_inertia,
            "gravity": robot.gravity * (adds_gravity is False),
            "torque_limits": self.tuning.max_torque_share * limits,
        }

    def _build(self, graph: ControlGraph) -> None:
        symbol, dq, jacobian = graph.parameters.symbol, graph.dq, graph.tool.jacobian
        spring = _add_spring_and_damper(graph)
        inverse = damped_inverse(jacobian, least_singular_value(jacobian), SINGULARITY_MARGIN_M)
        shaping, mass = self.tuning.law == "inertia_shaping", graph.gain("mass", 6)
        rotor, none = symbol("rotor_inertia", graph.size), ca.SX.zeros(graph.size)

        def torque_for(wrench: Expr, besides: Expr, inverse: Expr) -> Expr:
            """The law, with a joint acceleration ``besides``. Only that is left when braking."""
            direct, acceleration = jacobian.T @ wrench, none
            if shaping:
                wanted = spring.axes @ ((spring.axes.T @ wrench) / mass)
                direct, acceleration = (
                    none,
                    inverse @ (wanted - ca.jtimes(jacobian @ dq, graph.q, dq)),
                )
            acceleration = graph.running * acceleration + besides
            rigid = graph.dynamics.torque(dq, acceleration, ca.SX.zeros(3))
            return rigid + rotor * acceleration + graph.running * direct

        calming = -graph.gain("null_space_damping") * (dq - inverse @ jacobian @ dq)
        besides = ca.if_else(graph.running, calming + _guards(graph, inverse), _add_brake(graph))
        rubbing = graph.running * graph.gain("friction_compensation") * _friction(graph)
        wanted = torque_for(spring.wrench, besides, inverse) + rubbing
        # With nothing to go by, the one safe torque is that which lets the arm float.
        wanted = ca.if_else(ca.logic_or(graph.anchoring, graph.blind), 0, wanted)
        wanted *= fitting_share(wanted, graph.gain("torque_limits", graph.size))
        floating = graph.dynamics.gravity_torque(symbol("gravity", 3))
        begins = ca.logic_and(graph.anchoring, ca.logic_not(graph.state.symbol("commanding")))
        before = ca.if_else(begins, floating, graph.state.symbol("torque", graph.size))
        change = floating + wanted - before
        share = fitting_share(change, symbol("max_torque_rate") * graph.dt)
        torque = ca.if_else(share < 1, before + share * change, floating + wanted)
        graph.next_state.update(torque=torque, commanding=ca.logic_not(graph.anchoring))

        alarm = add_oscillation(graph, dq, symbol("oscillation_speed"))
        alarms = graph.memory("alarms", lambda was: was * fade(graph.dt / _ALARMS_FADE_S) + alarm)
        graph.finish(
            torque=torque,
            at_rest=ca.if_else(graph.blind, share == 1, ca.mmax(ca.fabs(dq)) < _REST_RAD_S),
            oscillation=alarms / _ALARMS_TO_STOP,
            target_pose=spring.rest,
            impedance=ca.vertcat(
                graph.running * shaping,
                quaternion_of(spring.axes[:3, :3]),
                graph.running * spring.stiffness,
                graph.running * spring.damping,
                mass,
                torque - floating - torque_for(spring.plain, none, damped_inverse(jacobian, 1, 0)),
            ),
        )


class _Spring(NamedTuple):
    """``wrench`` is ``plain``, the spring and damper, with the force loop and within limits."""

    wrench: Expr
    plain: Expr
    rest: Expr
    axes: Expr
    stiffness: Expr
    damping: Expr


def _add_spring_and_damper(graph: ControlGraph) -> _Spring:
    pose, axes = pose_of(graph.tool), graph.control_axes(graph.tool)
    stiffness, damping = graph.gain("stiffness", 6), graph.gain("damping", 6)
    rest = add_reference(graph, pose, pose, axes, stiffness)
    spring = axes @ (stiffness * (axes.T @ pose_offset(pose, rest)))
    drag = axes @ (damping * (axes.T @ graph.tool.jacobian @ graph.dq))
    pressing = add_force_loop(graph, add_target(graph, ca.SX.eye(6)), drag)
    limits = graph.parameters.parts["max_load"]
    pull = ca.vertcat(*(shortened((spring + pressing)[h], limits[k]) for k, h in enumerate(HALVES)))
    return _Spring(pull - drag, spring - drag, rest, axes, stiffness, damping)


def _guards(graph: ControlGraph, inverse: Expr) -> Expr:
    """The joint acceleration that pushes back from any limit of position or speed."""
    q, dq, twist = graph.q, graph.dq, graph.tool.jacobian @ graph.dq
    outside = ca.vertcat(_wall(graph.tool.position, twist[:3], *graph.workspace), ca.SX.zeros(3))
    shares = [graph.speed_limits[k] / length(twist[half]) for k, half in enumerate(HALVES)]
    too_fast = 1 - ca.fmin(fitting_share(dq, graph.joint_speed_limits), ca.fmin(*shares))
    return inverse @ outside + _wall(q, dq, *graph.joint_range) - 3 * _GUARD_RAD_S * too_fast * dq


def _wall(value: Expr, speed: Expr, lower: Expr, upper: Expr) -> Expr:
    """Critically damped, and felt from where the present speed would carry beyond the limit."""
    ahead = value + 2 * speed / _GUARD_RAD_S
    return _GUARD_RAD_S**2 * (clamped(ahead, lower, upper) - ahead)


def _add_brake(graph: ControlGraph) -> Expr:
    q, held = graph.q, graph.state.symbol("held_q", graph.size)
    held = clamped(held, q - _BRAKE_SLIP_RAD, q + _BRAKE_SLIP_RAD)
    graph.next_state["held_q"] = ca.if_else(graph.running + graph.anchoring, q, held)
    return _GUARD_RAD_S * (_GUARD_RAD_S * (held - q) - 2 * graph.dq)


def _friction(graph: ControlGraph) -> Expr:
    """Sliding friction, faded out near rest so that it cannot set the arm creeping."""
    size = graph.size
    terms = graph.parameters.symbol("terms", size, len(friction.TERMS))
    return ca.sum2(terms * friction.sliding_terms(graph.dq, _FRICTION_KNEE_RAD_S))
