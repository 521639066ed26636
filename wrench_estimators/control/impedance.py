"""Cartesian impedance control, for an arm that takes torques. The two laws are::

    F = K (x_rest - x) - D v + force loop
    jacobian_transpose:  torque = J^T F + C dq + g
    inertia_shaping:     torque = B J^+ (M^-1 F - dJ/dt dq) + C dq + g

Symbols, with Cartesian ones at the tool point:
    K, D, M: The stiffness, damping and desired mass, diagonal in the control axes.
    x, v, x_rest: The tool's measured pose and twist, and the spring's rest pose.
    J, J^+: The Jacobian in root axes, and its damped pseudo-inverse.
    B, C dq, g: The arm's mass matrix, and its Coriolis and gravity torques in Nm.

The first law shows the stiffness ``K`` under load. The second moves like the mass ``M`` in free
space, but a load acts on it through ``M J B^-1 J^T``. It is from Roveda, Bussolan, Braghin and
Piga, "6D Virtual Sensor for Wrench Estimation in Robotized Interaction Tasks Exploiting Extended
Kalman Filter", https://doi.org/10.3390/machines8040067.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.control.approach import approach_acceleration
from wrench_estimators.control.force_loop import add_force_loop, add_target
from wrench_estimators.control.graph import HALVES, ControlGraph, pose_vector
from wrench_estimators.control.inverse_kinematics import damped_inverse, min_singular_value
from wrench_estimators.control.law import Law
from wrench_estimators.control.oscillation import add_oscillation
from wrench_estimators.control.parameters import ImpedanceParameters
from wrench_estimators.control.reference import add_reference
from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.errors import ParameterError
from wrench_estimators.kernels.algebra import (
    clamp,
    clip_norm,
    exponential_decay,
    safe_norm,
    saturation_scale,
)
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.rotations import matrix_to_quaternion, pose_difference
from wrench_estimators.model.joints import friction
from wrench_estimators.model.profile import GENERIC

_DEFAULT_MAX_SPEED_M_S = 0.25
# The pseudo-inverse is damped once the Jacobian's least singular value is under this.
SINGULARITY_MARGIN_M = 0.05
# Limits and the brake ask for accelerations, so they are as stable on any arm and with any gains.
_LIMIT_BANDWIDTH_RAD_S = 15.0
# The brake holds like friction: pushed further than this, the arm stays where it was pushed to.
_BRAKE_SLIP_RAD = 0.1
# Friction compensation fades out below about this joint speed.
_FRICTION_KNEE_RAD_S = 0.02
# The load that moves the tool against friction, as a multiple of the arm's default dead band.
_FRICTION_DEAD_BANDS = 2.0
# The pull is the wrench of the spring and the force loop. After a cut for overspeed it returns with
# this time constant, once the tool's speed is under this fraction of its limit.
_PULL_RETURNS_S, _PULL_RETURNS_BELOW = 0.3, 0.25
# An alarm is one reversal of an oscillation. Their count decays, and above this it stops the arm.
_ALARMS_TO_STOP = 4.0
_ALARMS_FADE_S = 2.0
# Further alarms ease the brake, but at most to a quarter: it must still hold the arm.
_MAX_BRAKE_EASING = 3.0


class Impedance(Law):
    """Outputs ``torque``, and for `impedance_ekf` the ``target_pose`` and gains behind it."""

    name = "impedance"
    max_period = 0.011
    needs_holding_torque = True
    tuning: ImpedanceParameters

    @property
    def starts_without_wrench(self) -> bool:
        return self.tuning.start_without_wrench

    @property
    def limits(self) -> JointLimits:
        limits = JointLimits.of_chain(
            self.robot.chain, self.control.max_joint_speed, self.tuning.max_torque_share
        )
        return replace(limits, torque_rate=self.tuning.max_torque_rate)

    @property
    def adds_gravity(self) -> bool:
        return self.tuning.robot_adds_gravity is False

    @property
    def max_speed(self) -> float:
        return self.control.max_speed or _DEFAULT_MAX_SPEED_M_S

    def warnings(self) -> list[str]:
        if not self.is_blocked:
            return []
        return ["the tool is blocked, and the target pose presses with impedance.max_target_load"]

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
        compensation = self.tuning.friction_compensation
        return {
            "max_target_load": np.repeat(self.tuning.max_target_load or [0.0, 0.0], 3),
            "friction_compensation": 0.8 * measured if compensation is None else compensation,
            "terms": robot.terms,
            "rotor_inertia": robot.driven_rotor_inertia,
            "gravity": robot.gravity * self.adds_gravity,
            "torque_limits": self.limits.torque,
        }

    def _build(self, graph: ControlGraph) -> None:
        symbol, dq, jacobian = graph.parameters.symbol, graph.dq, graph.tool.jacobian
        inverse = damped_inverse(jacobian, min_singular_value(jacobian), SINGULARITY_MARGIN_M)
        spring = _add_spring_and_damper(graph, inverse)
        shaping, mass = self.tuning.law == "inertia_shaping", graph.gain("mass", 6)
        rotor, zeros = symbol("rotor_inertia", graph.size), ca.SX.zeros(graph.size)

        def torque_for(wrench: Expr, extra_acceleration: Expr, inverse: Expr) -> Expr:
            """Return the torque for ``extra_acceleration``, and for ``wrench`` while running."""
            direct, acceleration = jacobian.T @ wrench, zeros
            if shaping:
                desired = spring.axes @ ((spring.axes.T @ wrench) / mass)
                direct, acceleration = (
                    zeros,
                    inverse @ (desired - ca.jtimes(jacobian @ dq, graph.q, dq)),
                )
            acceleration = graph.running * acceleration + extra_acceleration
            rigid = graph.dynamics.torque(dq, acceleration, ca.SX.zeros(3))
            return rigid + rotor * acceleration + graph.running * direct

        alarm = add_oscillation(graph, dq, symbol("oscillation_speed"), braking_too=True)
        decay = exponential_decay(graph.dt / _ALARMS_FADE_S)
        alarms = graph.memory("alarms", lambda previous: decay * previous + alarm, braking_too=True)
        # With too much delay in the loop the brake itself oscillates, and a gentler one does not.
        # The few alarms from the ringing after an impact must not weaken it.
        brake = _add_brake(graph, 1 / (1 + clamp(alarms - _ALARMS_TO_STOP, 0, _MAX_BRAKE_EASING)))
        null_space = -graph.gain("null_space_damping") * (dq - inverse @ jacobian @ dq)
        running = (
            null_space + inverse[:, :3] @ spring.approach + _limit_acceleration(graph, inverse)
        )
        extra_acceleration = ca.if_else(graph.running, running, brake)
        friction_feedforward = (
            graph.running * graph.gain("friction_compensation") * _friction(graph)
        )
        desired = torque_for(spring.wrench, extra_acceleration, inverse) + friction_feedforward
        # At the start, and without joint states, the only safe torque is gravity compensation.
        desired = ca.if_else(ca.logic_or(graph.initializing, graph.open_loop), 0, desired)
        desired *= saturation_scale(desired, graph.gain("torque_limits", graph.size))
        gravity_torque = graph.dynamics.gravity_torque(symbol("gravity", 3))
        first_command = ca.logic_and(
            graph.initializing, ca.logic_not(graph.state.symbol("commanding"))
        )
        before = ca.if_else(first_command, gravity_torque, graph.state.symbol("torque", graph.size))
        change = gravity_torque + desired - before
        scale = saturation_scale(change, symbol("max_torque_rate") * graph.dt)
        torque = ca.if_else(scale < 1, before + scale * change, gravity_torque + desired)
        graph.next_state.update(torque=torque, commanding=ca.logic_not(graph.initializing))

        graph.finish(
            torque=torque,
            q=ca.if_else(graph.running, graph.q, graph.next_state["held_q"]),
            oscillation=alarms / _ALARMS_TO_STOP,
            target_pose=spring.rest_pose,
            impedance=ca.vertcat(
                graph.running * shaping,
                matrix_to_quaternion(spring.axes[:3, :3]),
                graph.running * spring.stiffness,
                graph.running * spring.damping,
                mass,
                torque
                - gravity_torque
                - torque_for(spring.spring_and_damper, zeros, damped_inverse(jacobian, 1, 0)),
            ),
        )


class _Spring(NamedTuple):
    """The Cartesian spring and damper. Wrenches are in root axes, and gains in control axes.

    Attributes:
        wrench: What drives the tool: ``spring_and_damper`` and the force loop, within the limits.
        rest_pose: The rest pose, as position and quaternion.
        axes: The 6 x 6 rotation from control axes to root axes.
        approach: The linear acceleration of `control.approach`.
    """

    wrench: Expr
    spring_and_damper: Expr
    rest_pose: Expr
    axes: Expr
    stiffness: Expr
    damping: Expr
    approach: Expr


def _add_spring_and_damper(graph: ControlGraph, inverse: Expr) -> _Spring:
    """Add the spring and the damper. ``inverse`` is the pseudo-inverse of the Jacobian."""
    pose, axes = pose_vector(graph.tool), graph.control_axes(graph.tool)
    stiffness, damping = graph.gain("stiffness", 6), graph.gain("damping", 6)
    load_at_limit = _load_at_speed_limit(graph, inverse, damping, graph.state.symbol("pull", 6))
    max_load = graph.parameters.symbol("max_target_load", 6)
    rest_pose = add_reference(
        graph, pose, pose, axes, stiffness, ca.if_else(max_load, max_load, load_at_limit)
    )
    to_rest_pose = pose_difference(pose, rest_pose)
    spring = axes @ (stiffness * (axes.T @ to_rest_pose))
    damping_force = axes @ (damping * (axes.T @ graph.tool.jacobian @ graph.dq))
    target = add_target(graph, ca.SX.eye(6))
    force_loop = add_force_loop(graph, target, damping_force, graph.may_press_on)
    limits = graph.parameters.parts["max_load"]
    pull = ca.vertcat(
        *(clip_norm((spring + force_loop)[h], limits[k]) for k, h in enumerate(HALVES))
    )
    graph.next_state["pull"] = pull
    pull = _add_overspeed_cut(graph, pull, axes.T @ pull / load_at_limit)
    approach = approach_acceleration(graph, target, to_rest_pose[:3])
    # Joints with torque sensors have little friction left.
    approach *= graph.sticks
    return _Spring(
        pull - damping_force, spring - damping_force, rest_pose, axes, stiffness, damping, approach
    )


def _load_at_speed_limit(
    graph: ControlGraph, inverse: Expr, damping: Expr, direction: Expr
) -> Expr:
    """Return each control axis's load that moves the tool along ``direction`` at its top speed.

    ``inverse`` is the Jacobian's pseudo-inverse, since the joints' speed limits count too.
    """
    speeds = []
    for half, limit in zip(HALVES, graph.speed_limits, strict=True):
        dq = inverse[:, half] @ direction[half] * limit / safe_norm(direction[half])
        speeds.append(ca.repmat(limit * saturation_scale(dq, graph.joint_speed_limits), 3))
    return damping * ca.vertcat(*speeds) + _FRICTION_DEAD_BANDS * graph.smallest_load


def _add_overspeed_cut(graph: ControlGraph, pull: Expr, relative_pull: Expr) -> Expr:
    """Once ``pull`` has driven the tool to a speed limit, cut it to what sustains that speed.

    This is for a stretched spring or a pressing force whose counterforce has suddenly gone. A
    pause cuts it too, since the tool may leave the surface meanwhile.
    ``relative_pull`` is ``pull`` in control axes, divided by `_load_at_speed_limit`.
    """
    twist, parts = graph.tool.jacobian @ graph.dq, []
    for k, half in enumerate(HALVES):
        speed = ca.dot(twist[half], pull[half]) / safe_norm(pull[half]) / graph.speed_limits[k]
        decay = ca.if_else(
            speed > _PULL_RETURNS_BELOW, 1, exponential_decay(graph.dt / _PULL_RETURNS_S)
        )
        must_cut = ca.logic_or(speed > 1, ca.logic_not(graph.running))
        cut = graph.memory(f"pull_cut_{k}", partial(_next_cut, must_cut, decay), braking_too=True)
        parts.append(pull[half] * (1 - cut * ca.fmax(0, 1 - 1 / safe_norm(relative_pull[half]))))
    return ca.vertcat(*parts)


def _next_cut(must_cut: Expr, decay: Expr, before: Expr) -> Expr:
    return ca.if_else(must_cut, 1, decay * before)


def _limit_acceleration(graph: ControlGraph, inverse: Expr) -> Expr:
    """Return the joint acceleration that pushes back from any limit of position or speed."""
    q, dq, twist = graph.q, graph.dq, graph.tool.jacobian @ graph.dq
    outside = ca.vertcat(
        _virtual_wall(graph.tool.position, twist[:3], *graph.workspace), ca.SX.zeros(3)
    )
    scales = [graph.speed_limits[k] / safe_norm(twist[half]) for k, half in enumerate(HALVES)]
    overspeed = 1 - ca.fmin(saturation_scale(dq, graph.joint_speed_limits), ca.fmin(*scales))
    return (
        inverse @ outside
        + _virtual_wall(q, dq, *graph.joint_range)
        - 3 * _LIMIT_BANDWIDTH_RAD_S * overspeed * dq
    )


def _virtual_wall(value: Expr, speed: Expr, lower: Expr, upper: Expr) -> Expr:
    """Return a critically damped acceleration, from where ``speed`` would pass a limit."""
    predicted = value + 2 * speed / _LIMIT_BANDWIDTH_RAD_S
    return _LIMIT_BANDWIDTH_RAD_S**2 * (clamp(predicted, lower, upper) - predicted)


def _add_brake(graph: ControlGraph, strength: Expr) -> Expr:
    """Return the joint acceleration of a critically damped hold, of ``strength`` from 0 to 1."""
    q, held = graph.q, graph.state.symbol("held_q", graph.size)
    slip, bandwidth = _BRAKE_SLIP_RAD, strength * _LIMIT_BANDWIDTH_RAD_S
    # The brake engages at the present pose, since the arm may have moved while it was released.
    held = ca.if_else(graph.state.symbol("holding"), clamp(held, q - slip, q + slip), q)
    held += graph.retreat_velocity * graph.dt
    holding = ca.logic_not(graph.running + graph.initializing + graph.open_loop)
    graph.next_state.update(held_q=held, holding=holding)
    return bandwidth * (bandwidth * (held - q) + 2 * (graph.retreat_velocity - graph.dq))


def _friction(graph: ControlGraph) -> Expr:
    """Return the sliding friction in Nm, faded out near rest so that the arm cannot creep."""
    size = graph.size
    terms = graph.parameters.symbol("terms", size, len(friction.TERMS))
    return ca.sum2(terms * friction.sliding_terms(graph.dq, _FRICTION_KNEE_RAD_S))
