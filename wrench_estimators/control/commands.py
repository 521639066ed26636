"""Turning a law's result, through the output guard, into the kind of command that is sent."""

from typing import Any

import numpy as np
import pinocchio as pin

from wrench_estimators.control.law import Law
from wrench_estimators.control.safety.output_guard import (
    OutputGuard,
    PositionGuard,
    TorqueGuard,
    VelocityGuard,
)
from wrench_estimators.control.torque_trajectory import torque_trajectory

# For each output: the guard, and the joint values of the law that it checks.
_GUARDS: dict[str, tuple[type[PositionGuard | VelocityGuard | TorqueGuard], str]] = {
    "position": (PositionGuard, "q"),
    "trajectory": (PositionGuard, "q"),
    "pose": (PositionGuard, "q"),
    "velocity": (VelocityGuard, "velocity"),
    "twist": (VelocityGuard, "velocity"),
    "torque": (TorqueGuard, "torque"),
    "torque_trajectory": (TorqueGuard, "torque"),
}
# A trajectory controller interpolates towards this point, and rests there if no other follows.
_LOOK_AHEAD_S = 0.04


class GuardedOutput:
    """Makes a law's commands, and only from joint values that the output ``guard`` has passed."""

    def __init__(self, law: Law) -> None:
        self._law, self._kind = law, law.output
        guard, name = _GUARDS[self._kind]
        self.guard: OutputGuard = guard(law.limits)
        self._wanted = law.outputs[name]
        self._gravity = np.zeros(law.robot.chain.size)
        self.follow_law()

    def follow_law(self) -> None:
        """Take over the law's present limits and payload."""
        law = self._law
        self.guard.set_limits(law.limits)
        self._gravity_torque = (
            law.robot.chain.gravity_function(law.robot.inertias, law.robot.gravity)
            if law.adds_gravity
            else None
        )

    def measure(self, now: float) -> None:
        """Show the guard the trusted joint state that the law has been given."""
        q, dq = self._law.inputs["q"], self._law.inputs["dq"]
        if self._gravity_torque:
            self._gravity = self._gravity_torque(q)
            self.guard.measure(now, q.tolist(), dq.tolist(), self._gravity.tolist())
        else:
            self.guard.measure(now, q.tolist(), dq.tolist())

    def start(self, continuing: bool) -> None:
        """Begin at the measured state, unless ``continuing`` from torques that held the arm."""
        if continuing:
            self.guard.violation = ""
        else:
            self.guard.start()

    def next_command(self, dt: float, is_measured: bool) -> Any:
        """Return the law's last result, guarded over ``dt`` seconds.

        By the law's ``output``, that is one value for each joint (rad, rad/s or Nm), the tool's
        twist or its position and quaternion in the root frame, a `TorqueTrajectory`, or a
        trajectory of two points: times of shape (2,) and joint positions of shape (2, joints).

        Unless the arm ``is_measured`` now, there is no `TorqueTrajectory`: the last one holds it.
        """
        guard, robot = self.guard, self._law.robot
        values = np.array(guard.check(self._wanted.tolist(), dt))
        if not is_measured and self._law.receiver_holds:
            return None
        if self._kind == "trajectory":
            assert isinstance(guard, PositionGuard)
            ahead = values + _LOOK_AHEAD_S * np.array(guard.velocity)
            # Without the point at time zero, a trajectory controller would start each trajectory
            # from its present state. Humble's then never advances, if one comes in every cycle.
            return np.array([0.0, _LOOK_AHEAD_S]), np.array([values, ahead])
        if self._kind == "torque_trajectory":
            q, dq = self._law.inputs["q"], self._law.inputs["dq"]
            return torque_trajectory(q, dq, values, self._gravity)
        if self._kind == "pose":
            return np.array(pin.SE3ToXYZQUAT(pin.SE3(robot.tool_pose(values))))
        if self._kind == "twist":
            return robot.tool_jacobian(self._law.inputs["q"][None])[0] @ values
        return values
