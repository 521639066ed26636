"""The part of a step that both control laws share: the arm, the load and the gains."""

from collections.abc import Callable
from enum import IntEnum

import casadi as ca

from wrench_estimators.kernels.algebra import (
    cholesky_solve,
    clamp,
    clip_norm,
    exponential_decay,
    safe_norm,
)
from wrench_estimators.kernels.graph import Expr, StepGraph
from wrench_estimators.kernels.rotations import matrix_to_quaternion, wrench_rotation
from wrench_estimators.model.dynamics import Dynamics, Tool
from wrench_estimators.model.robot import Robot

# The time constant with which a gain follows a new setting.
_GAIN_CHANGE_S = 0.25
# Where the joints have a shorter lever than this, their torques tell nothing of a force.
_LEAST_LEVER_M = 0.02
HALVES = (slice(0, 3), slice(3, 6))
"""The linear and the angular part of a twist or a wrench."""


class Mode(IntEnum):
    """What a step is to do."""

    INITIALIZE = 0  # Reset every state, and command what keeps the arm as it is.
    RUN = 1
    BRAKE = 2
    BRAKE_OPEN_LOOP = 3  # Brake without usable joint states.


class ControlGraph(StepGraph):
    """A step of a control law. Twists and wrenches are in root axes, about the tool point.

    Attributes:
        tool: The tool's pose and Jacobian at the measured joint positions.
        sticks: Whether the arm reports motor currents, and so has much friction.
        hides_load: Whether the wrench comes from those currents too, and not from a sensor.
        target_wrench: The wrench that the arm is asked to apply.
        may_press_on: One, or zero while a link and not the tool may be what resists.
        smallest_load: `Law.smallest_load`, for each of the six axes.
        load: The environment's wrench on the robot, less the controller's own tare.
        pressing_load: The same, for a tool that is known to press; see `_unfiltered_force`.
        added_load: How much the wrench has changed since the start.
        new_load: The load that the arm may yield to. It leaves out the load that was there at the
            start, and the one that appears if what the estimator tared goes away.
        retreat_velocity: The joint speeds with which a braking arm is to unload itself.
        joint_limits: The lower and upper joint positions that the URDF allows.
        joint_range: ``joint_limits``, narrowed by ``control.joint_margin``.
        workspace: The lower and upper corner of the box for the tool point, in the root frame.
    """

    def __init__(self, robot: Robot) -> None:
        super().__init__()
        self._robot, self.size = robot, robot.chain.size
        self.dt, mode = self.sample.symbol("dt"), self.sample.symbol("mode")
        self.initializing, self.running = mode == int(Mode.INITIALIZE), mode == int(Mode.RUN)
        self.open_loop = mode == int(Mode.BRAKE_OPEN_LOOP)
        self.q, self.dq = (self.sample.symbol(name, self.size) for name in ("q", "dq"))
        self._inertias = self.parameters.symbol("inertias", 10, self.size)
        self._tool_in_joint = self.parameters.symbol("tool_in_joint", 3, 4)
        self._frame = self.parameters.symbol("frame_rotation", 3, 3)
        self._frame_is_tool = self.parameters.symbol("frame_is_tool")
        self.dynamics = Dynamics(robot.chain, self.q, self._inertias)
        self.tool = self.tool_at(self.q)
        self.sticks = self.parameters.symbol("sticks")
        self.smallest_load = self.parameters.symbol("smallest_load", 6)
        self.hides_load = self.sticks * self.sample.symbol("has_external_torque")
        self.target_wrench = self.wrench_input("target_wrench")
        self.may_press_on = 1 - self.sample.symbol("link_may_be_blocked")
        self._untared = self.wrench_input("wrench")
        self.load = self._untared - self.sample.symbol("tare", 6)
        self.pressing_load = self.load + ca.vertcat(self._unfiltered_force(), ca.SX.zeros(3))
        at_start = self.sample.symbol("load_at_start", 6)
        self.added_load = self._untared - at_start
        if_tare_is_gone = self.sample.symbol("load_if_tare_is_gone", 6)
        self.new_load = _without(_without(self._untared, at_start), if_tare_is_gone)
        self.retreat_velocity = self.sample.symbol("retreat_velocity", self.size)
        limits = ca.vertcat(self.gain("max_speed"), self.gain("max_angular_speed"))
        self.speed_limits = ca.vertsplit(ca.fmin(limits, self.sample.symbol("speed_caps", 2)))
        self.joint_speed_limits = self.gain("joint_speed_limits", self.size)
        self.joint_range = ca.horzsplit(self.parameters.symbol("joint_range", self.size, 2))
        self.joint_limits = ca.horzsplit(self.parameters.symbol("joint_limits", self.size, 2))
        self.workspace = ca.horzsplit(self.parameters.symbol("workspace", 3, 2))

    def _unfiltered_force(self) -> Expr:
        """Return the force that the joints' torques show, and the estimate leaves out.

        From motor currents, a filter stays quiet in free air by taking slow loads for friction.
        A force loop that trusted it would press on. A moment that nobody has asked for, and that is
        under two or three times the smallest load, is left out: it is mostly the friction of the
        slowly turning wrist. The large joints then decide the force.
        """
        torque = self.sample.symbol("external_torque", self.size)
        moment, levers = self.load[3:], self.tool.jacobian[:3, :]
        doubted = moment * clamp(3 - safe_norm(moment) / self.smallest_load[3], 0, 1)
        doubted *= ca.sumsqr(self.target_wrench[3:]) == 0
        rest = torque - self.tool.jacobian.T @ (self._untared - ca.vertcat(0, 0, 0, doubted))
        gram_matrix = levers @ levers.T + _LEAST_LEVER_M**2 * ca.SX.eye(3)
        return ca.if_else(self.hides_load, cholesky_solve(gram_matrix, levers @ rest), 0)

    def tool_at(self, q: Expr) -> Tool:
        """Return the tool's pose and Jacobian at joint positions other than the measured ones."""
        dynamics = Dynamics(self._robot.chain, q, self._inertias)
        return dynamics.tool(self._robot.tool_in_joint[0], self._tool_in_joint)

    def control_axes(self, tool: Tool) -> Expr:
        """Return the 6 x 6 rotation from control axes to root axes."""
        rotation = ca.if_else(self._frame_is_tool, tool.rotation @ self._frame, self._frame)
        return wrench_rotation(rotation)

    def wrench_input(self, name: str) -> Expr:
        """Add an input of six values and a flag for tool axes, and return it in root axes."""
        wrench, rotation = self.sample.symbol(name, 7), self.tool.rotation
        return ca.if_else(wrench[6], wrench_rotation(rotation) @ wrench[:6], wrench[:6])

    def gain(self, name: str, rows: int = 1) -> Expr:
        """Add a parameter that follows a new setting through a low-pass filter, without a jump."""
        setting, value = self.parameters.symbol(name, rows), self.state.symbol(name, rows)
        decay = ca.if_else(self.initializing, 0, exponential_decay(self.dt / _GAIN_CHANGE_S))
        # The tiny constant keeps a gain that fades to zero out of the slow denormal range.
        self.next_state[name] = setting + (value - setting) * decay + 1e-100
        return self.next_state[name]

    def memory(
        self, name: str, advance: Callable[[Expr], Expr], rows: int = 1, braking_too: bool = False
    ) -> Expr:
        """Add a state that starts at zero, and return its next value, ``advance(previous)``.

        It advances while the law runs. While braking it holds its value, unless ``braking_too``.
        """
        before = self.state.symbol(name, rows)
        held = ca.if_else(self.initializing, 0, before)
        advances = ca.logic_not(self.initializing) if braking_too else self.running
        self.next_state[name] = ca.if_else(advances, advance(before) + 1e-100, held)
        return self.next_state[name]

    def within_speed_limits(self, twist: Expr, seconds: Expr = 1) -> Expr:
        """Return a twist, or a move over ``seconds``, with each half clipped to its speed limit."""
        halves = zip(HALVES, self.speed_limits, strict=True)
        return ca.vertcat(*(clip_norm(twist[half], limit * seconds) for half, limit in halves))

    def finish(self, **outputs: Expr) -> None:
        """Add the outputs. A step whose results are not finite leaves the state alone."""
        results = ca.vertcat(*outputs.values(), *map(ca.vec, self.next_state.values()))
        finite = ca.sumsqr(results) < 1e300
        for name, before in self.state.parts.items():
            self.next_state[name] = ca.if_else(finite, ca.vec(self.next_state[name]), before)
        common = {
            "finite": finite,
            "untared_load": self._untared,
            "pressing_load": self.pressing_load,
            "new_load": self.new_load,
            "added_load": self.added_load,
            "position": self.tool.position,
            "jacobian": ca.vec(self.tool.jacobian.T),
        }
        for name, output in (common | outputs).items():
            self.output.add(name, output)


def _without(load: Expr, ignored: Expr) -> Expr:
    """Return ``load``, less the multiple from 0 to 1 of ``ignored`` that leaves the least of it.

    What is ignored may be someone leaning on the arm. While they let go, this stays zero.
    """
    parts = []
    for half in HALVES:
        share = ca.dot(load[half], ignored[half]) / (ca.sumsqr(ignored[half]) + 1e-12)
        parts.append(load[half] - clamp(share, 0, 1) * ignored[half])
    return ca.vertcat(*parts)


def pose_vector(tool: Tool) -> Expr:
    """Return the tool's position and then its quaternion, seven values in all."""
    return ca.vertcat(tool.position, matrix_to_quaternion(tool.rotation))
