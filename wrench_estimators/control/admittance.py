"""Cartesian admittance control, for an arm that takes positions or velocities.

After Roveda, Riva, Bucca and Piga, "External Joint Torques Estimation for a Position-Controlled
Manipulator Employing an Extended Kalman Filter".
Along each selected control axis::

    M dv/dt + D v + K (x - x_rest) = load + force loop

Symbols, all at the tool point:
    M, D, K: The virtual mass, damping and stiffness, diagonal in the control axes.
    x, v: The pose and twist of the commanded joints, not the measured ones. That keeps the robot's
        delay out of the loop that the inverse kinematics close through the spring.
    x_rest: The spring's rest pose, which travels towards the target pose. Axes that are not
        selected follow it with a fixed gain.
    load: The environment's wrench on the robot, in N and Nm, after a dead band.

A skill can lead the tool: its twist is then added to ``v``, or replaces it.
"""

from dataclasses import replace
from enum import IntEnum
from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.control.dither import add_dither
from wrench_estimators.control.force_loop import add_force_loop, add_target
from wrench_estimators.control.graph import HALVES, ControlGraph, pose_vector
from wrench_estimators.control.inverse_kinematics import allowed_speeds, joint_speeds
from wrench_estimators.control.law import Law
from wrench_estimators.control.moveit_servo import servo_warnings
from wrench_estimators.control.oscillation import add_oscillation
from wrench_estimators.control.parameters import AdmittanceParameters
from wrench_estimators.control.reference import add_reference
from wrench_estimators.control.relief import add_relief
from wrench_estimators.control.rest_band import add_rest_band
from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.control.safety.output_guard import DOES_NOT_FOLLOW
from wrench_estimators.control.starting_values import (
    load_filter_time,
    payload_inertia,
    starting_values,
)
from wrench_estimators.kernels.algebra import (
    cholesky_solve,
    clamp,
    exponential_decay,
    safe_norm,
    saturation_scale,
)
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.rotations import integrate_pose, pose_difference
from wrench_estimators.types import Array

# Speed per unit of error: of an axis that is not selected, towards the rest pose; of a velocity
# command, towards the commanded joints; and of those joints' null space, towards the measured ones.
_RIGID_GAIN_PER_S = 8.0
_TRACKING_GAIN_PER_S = 5.0
# Correcting less would hunt against stiction, whose jolts read as loads and walk the arm away.
_TRACKING_TOLERANCE_RAD = 0.001
_NULL_SPACE_FOLLOWING_PER_S = 10.0
# The extra damping against an oscillation doubles from the first to the last, in units of the
# arm's own contact damping.
_MIN_ADAPTIVE_DAMPING, _MAX_ADAPTIVE_DAMPING = 0.125, 8.0
_ADAPTIVE_RISE_TIME_S, _ADAPTIVE_DECAY_TIME_S = 0.1, 0.5
# However small the dead band, it does not lower `max_standing_load` below this, in N and Nm.
_MIN_STANDING_LOAD = (1.0, 0.2)
# The law stops for a lag before the output guard does, and so can still back off from a load that
# overpowers a joint.
_EARLY_LAG_FRACTION = 0.9
# A position servo winds up against stuck joints, which hides more of a pressing force.
_STICKING_TARGET_FACTOR = 1.5


class Leading(IntEnum):
    """Whether a skill leads the tool, and whether the tool yields to a load meanwhile."""

    NONE = 0
    COMPLIANT = 1
    RIGID = 2


class Admittance(Law):
    """Outputs joint positions ``q``, and joint speeds ``velocity`` that also undo any lag."""

    name = "admittance"
    max_period = 0.04
    needs_holding_torque = False
    tuning: AdmittanceParameters

    @property
    def limits(self) -> JointLimits:
        return replace(
            JointLimits.of_chain(self.robot.chain, self.control.max_joint_speed),
            acceleration=self.tuning.max_joint_acceleration,
            tracking_error=self.tuning.max_tracking_error,
        )

    @property
    def max_standing_load(self) -> tuple[float, float]:
        band = np.maximum(self._parameter_values()["dead_band"], _MIN_STANDING_LOAD)
        force, moment = np.minimum(band, super().max_standing_load)
        return force, moment

    @property
    def max_speed(self) -> float:
        return self.control.max_speed or starting_values(self.robot).max_speed

    @property
    def smallest_target(self) -> tuple[float, float]:
        force, moment = self.smallest_load
        sticks = self.sticks and not self.tuning.dither
        return force * (_STICKING_TARGET_FACTOR if sticks else 1.0), moment

    def warnings(self) -> list[str]:
        servo = servo_warnings(self.robot, self.control) if self.output == "twist" else []
        return self._mass_warnings() + servo

    def _mass_warnings(self) -> list[str]:
        masses, (mass, inertia) = self._parameter_values()["mass"], payload_inertia(self.robot)
        needed = np.repeat([mass, inertia], 3) * self.tuning.selected_axes
        if (masses >= needed).all():
            return []
        return [
            f"admittance.mass is under the tool's own {mass:.3g} kg and {inertia:.3g} kg m², "
            "so errors in the payload may make the arm oscillate"
        ]

    @property
    def arm_lags(self) -> bool:
        limit = _EARLY_LAG_FRACTION * self.tuning.max_tracking_error
        return bool(self.outputs["tracking_error"][0] > limit)

    def fault(self) -> str:
        return DOES_NOT_FOLLOW if self.arm_lags else super().fault()

    @property
    def led_twist(self) -> Array:
        return self.inputs["led_twist"]

    @property
    def is_rocking(self) -> bool:
        return bool(self.inputs["narrowing"][0])

    @property
    def yields(self) -> bool:
        return bool(self.inputs["leading"][0] != Leading.RIGID)

    def lead(
        self,
        leading: Leading,
        twist: Array | float = 0.0,
        dq: Array | float = 0.0,
        narrowing: float = 0.0,
    ) -> None:
        """Give the tool a ``twist`` from now on.

        Args:
            dq: Joint speeds, of which the part is added that does not move the tool.
            narrowing: The fraction by which the dead band is narrowed meanwhile.
        """
        inputs = self.inputs
        inputs["narrowing"][:] = narrowing
        inputs["leading"][:], inputs["led_twist"][:], inputs["led_dq"][:] = leading, twist, dq

    def _parameter_values(self) -> dict[str, Any]:
        defaults, tuning = starting_values(self.robot), self.tuning
        return {
            "mass": np.array(tuning.mass or np.repeat(defaults.mass, 3)),
            "damping": tuning.damping or np.repeat(defaults.damping, 3),
            "dead_band": tuning.dead_band or defaults.dead_band,
            "contact_damping": tuning.contact_damping or defaults.contact_damping,
            "adaptive_damping_unit": defaults.contact_damping,
            "load_filter_time": load_filter_time(self.robot),
            "lateral_damping_ratio": 1.0 if self.sticks else 0.25,
            "cartesian_output": self.output in ("twist", "pose"),
        }

    def _build(self, graph: ControlGraph) -> None:
        q, dq = graph.state.symbol("q", graph.size), graph.state.symbol("dq", graph.size)
        tool, twist = graph.tool_at(q), graph.state.symbol("twist", 6)
        desired, adaptive_damping = _add_dynamics(
            graph, pose_vector(tool), graph.control_axes(tool), twist
        )
        # A controller that takes a pose resolves the redundancy itself, so ``q`` follows it.
        null_space_gain = graph.parameters.symbol("cartesian_output") * _NULL_SPACE_FOLLOWING_PER_S
        acceleration = graph.gain("max_joint_acceleration")
        of_joints = null_space_gain * (graph.q - q) + graph.sample.symbol("led_dq", graph.size)
        speeds = joint_speeds(graph, q, tool, desired, of_joints)
        change = ca.if_else(graph.running, speeds, graph.retreat_velocity) - dq
        scale = saturation_scale(change, acceleration * graph.dt)
        dq = ca.if_else(graph.initializing, 0, dq + scale * change)
        q = ca.if_else(graph.initializing, graph.q, q + dq * graph.dt)
        graph.next_state.update(q=q, dq=dq, twist=tool.jacobian @ dq)
        lag = q - graph.q - clamp(q - graph.q, -_TRACKING_TOLERANCE_RAD, _TRACKING_TOLERANCE_RAD)
        graph.finish(
            q=q,
            commanded_pose=ca.if_else(
                graph.initializing,
                pose_vector(graph.tool),
                integrate_pose(pose_vector(tool), tool.jacobian @ dq * graph.dt),
            ),
            velocity=_add_velocity_command(graph, dq + _TRACKING_GAIN_PER_S * lag),
            tracking_error=ca.mmax(ca.fabs(q - graph.q)),
            oscillation=adaptive_damping / _MAX_ADAPTIVE_DAMPING,
        )


def _add_velocity_command(graph: ControlGraph, desired: Expr) -> Expr:
    """Return the joint speeds ``desired``, within the limits. Braking ends at exactly zero."""
    before = graph.state.symbol("velocity", graph.size)
    desired *= saturation_scale(
        desired, allowed_speeds(graph, graph.q, desired, graph.joint_limits)
    )
    # Undoing a lag must not take the tool beyond its limits either.
    twist = graph.tool.jacobian @ desired
    speeds = ca.vertcat(*(safe_norm(twist[half]) for half in HALVES))
    desired *= saturation_scale(speeds, ca.vertcat(*graph.speed_limits))
    change = ca.if_else(graph.running, desired, graph.retreat_velocity) - before
    scale = saturation_scale(change, graph.next_state["max_joint_acceleration"] * graph.dt)
    graph.next_state["velocity"] = ca.if_else(graph.initializing, 0, before + scale * change)
    return graph.next_state["velocity"]


def _add_dynamics(graph: ControlGraph, pose: Expr, axes: Expr, twist: Expr) -> tuple[Expr, Expr]:
    """Return the next twist, and the level of the adaptive damping.

    Args:
        graph: The step to add to.
        pose: The commanded tool pose, as position and quaternion.
        axes: The 6 x 6 rotation from control axes to root axes.
        twist: The commanded twist of the last step, in root axes.
    """
    selected = graph.parameters.symbol("selected_axes", 6)
    mass, stiffness = graph.gain("mass", 6), graph.gain("stiffness", 6)
    leading, led_twist = graph.sample.symbol("leading"), graph.sample.symbol("led_twist", 6)
    # While a skill leads, the rest pose comes along.
    holding = ca.if_else(leading == int(Leading.NONE), stiffness + (1 - selected), 0)
    rest_pose = add_reference(graph, pose, pose_vector(graph.tool), axes, holding)
    compliant = axes @ ca.diag(selected) @ axes.T
    force_target, load = add_target(graph, compliant), compliant @ graph.load

    # Along a target wrench there is no dead band, or the force loop would settle off its target.
    narrowing = graph.sample.symbol("narrowing")
    dead_band = graph.gain("dead_band", 2) * (1 - narrowing)
    new_load = compliant @ graph.new_load
    unpressed = _add_dead_band(graph, new_load - force_target.projector @ new_load, dead_band)
    adaptive_damping = _add_adaptive_damping(graph, load)
    damping = (
        axes @ ca.diag(graph.gain("damping", 6)) @ axes.T
        + _diagonal_of_halves(graph.gain("contact_damping", 2))
        @ _contact_damping_axes(graph, force_target.projector)
        + _diagonal_of_halves(graph.parameters.symbol("adaptive_damping_unit", 2))
        * adaptive_damping
    )
    dither, last_dither = add_dither(graph, force_target, compliant)
    relief = add_relief(graph, (1 - ca.trace(force_target.projector[:3, :3])) * new_load, twist)
    # Rocking frees the joints too, and its swings would each give back a little of the way.
    relief *= narrowing == 0
    # Where a limit has slowed the lead, the difference is no motion of the admittance's own.
    was_led = ca.if_else(graph.initializing, 0, graph.state.symbol("was_led"))
    own_twist = graph.state.symbol("own_twist", 6)
    twist = ca.if_else(was_led, own_twist, twist - last_dither)
    is_acting = add_rest_band(graph, force_target, twist + last_dither)
    pressing = force_target.load + add_force_loop(graph, force_target, damping @ twist, is_acting)
    drive = is_acting * pressing + unpressed + damping @ relief

    # An implicit step is stable for any gains. Rigid axes take no part in it.
    offset, selection, dt = axes.T @ pose_difference(pose, rest_pose), ca.diag(selected), graph.dt
    momentum = mass * (axes.T @ twist) + dt * (axes.T @ drive + stiffness * offset)
    effective_mass = (
        ca.diag(mass + dt**2 * stiffness) + dt * selection @ axes.T @ damping @ axes @ selection
    )
    velocity = ca.vertcat(*(cholesky_solve(effective_mass[h, h], momentum[h]) for h in HALVES))
    desired = axes @ ca.if_else(selected, velocity, _RIGID_GAIN_PER_S * offset)
    desired = ca.if_else(leading == int(Leading.RIGID), 0, desired)
    graph.next_state.update(was_led=leading, own_twist=graph.within_speed_limits(desired))
    return desired + dither + led_twist, adaptive_damping


def _contact_damping_axes(graph: ControlGraph, projector: Expr) -> Expr:
    """Return the 6 x 6 weight of the contact damping, from the projector on the pressed directions.

    Some of it acts sideways too, since friction and edges make a contact stiff there as well.
    """
    force_target = ca.fmax(ca.trace(projector[:3, :3]), ca.trace(projector[3:, 3:]))
    return projector + graph.parameters.symbol("lateral_damping_ratio") * (
        force_target * ca.SX.eye(6) - projector
    )


def _add_adaptive_damping(graph: ControlGraph, load: Expr) -> Expr:
    """Return a damping level that doubles with each swing of an oscillation in ``load``.

    It decays only once the load is gone: in the same contact the oscillation would return.
    """
    noise_band = graph.smallest_load
    oscillating = add_oscillation(graph, load, 3 * noise_band)
    unloaded = ca.mmax(ca.fabs(load) / noise_band) < 1
    decay = exponential_decay(unloaded * graph.dt / _ADAPTIVE_DECAY_TIME_S)
    goal = graph.memory(
        "adaptive_damping_goal",
        lambda previous: ca.if_else(
            oscillating, ca.fmax(2 * previous, _MIN_ADAPTIVE_DAMPING), previous * decay
        ),
    )
    return graph.memory(
        "adaptive_damping",
        lambda previous: (
            goal + (previous - goal) * exponential_decay(graph.dt / _ADAPTIVE_RISE_TIME_S)
        ),
    )


def _add_dead_band(graph: ControlGraph, load: Expr, dead_band: Expr) -> Expr:
    """Return zero for a load within the dead band, and all of it from three times the band on.

    The onset is gentle: a servo at rest winds up against stiction until that reads as a load, and
    a few micrometres of motion then unwind it. Those jolts are brief, unlike a hand's push.
    """
    decay = exponential_decay(graph.dt / graph.parameters.symbol("load_filter_time"))
    filtered, parts = (
        graph.memory("filtered_load", lambda previous: load + (previous - load) * decay, 6),
        [],
    )
    for half, band in zip(HALVES, ca.vertsplit(dead_band), strict=True):
        size = ca.fmin(safe_norm(load[half]), safe_norm(filtered[half]))
        scale = clamp((size - band) / (2 * band + 1e-9), 0, 1)
        parts.append(load[half] * scale**2 * (3 - 2 * scale))
    return ca.vertcat(*parts)


def _diagonal_of_halves(linear_and_angular: Expr) -> Expr:
    """Return the 6 x 6 diagonal matrix of one linear and one angular value."""
    return ca.diag(ca.kron(linear_and_angular, ca.SX.ones(3)))
