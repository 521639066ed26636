"""The simulated robot's command interface: a delay, set-point smoothing and the joint servo."""

from bisect import bisect
from collections import deque
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from wrench_estimators.simulation.plant.arm import TIME_STEP_S, SimulatedArm
from wrench_estimators.simulation.plant.servo import Servo
from wrench_estimators.simulation.plant.surroundings import rotation_error
from wrench_estimators.types import Array

# Robots smooth streamed set points; this triple pole lags by 20 ms.
_SMOOTHING_POLE_RAD_S = 150.0
# The smoothing filter's inputs are the rows (goal - q, q, dq, ddq). These give its next ddq,
_NEXT_ACCELERATION = np.array([0, 0, 0, 1]) + TIME_STEP_S * np.array(
    [_SMOOTHING_POLE_RAD_S**3, 0, -3 * _SMOOTHING_POLE_RAD_S**2, -3 * _SMOOTHING_POLE_RAD_S]
)
# and from that its next q and dq, by the semi-implicit Euler method.
_NEXT_MOTION = np.array([[0, 1, TIME_STEP_S, TIME_STEP_S**2], [0, 0, 1, TIME_STEP_S]])
# A twist command is dropped after this long, as MoveIt Servo drops it.
_TWIST_TIMEOUT_S = 0.1
# The proportional gain from a pose error to a twist.
_POSE_GAIN_PER_S = 40.0
# The damping of the least-squares inverse kinematics, which bounds speeds at singularities.
_IK_DAMPING = 0.01
_IK_REGULARISATION = _IK_DAMPING**2 * np.eye(6)


class Drive:
    """Follows the last command until the next one, as a forward command controller does.

    The kinds of command are:

    - ``position``, ``velocity``, ``torque``: one value for each joint. A position is reached over
    one ``period``.
    - ``trajectory``: times from now in s, and the joint positions at those times.
    - ``torque_trajectory``: the same, then velocities and feed-forward torques. A PD controller
    follows it, as ``joint_trajectory_controller`` does on the effort interfaces.
    - ``twist``, ``pose``: of the tool point in the root frame. Only a twist expires.

    Before the first command the arm holds its position.

    Args:
        period: The time between two commands, in s.
        delay: The time until a command takes effect, in s.
        adds_gravity: Whether the robot adds the gravity torque to torque commands.
        holding_gains: That PD controller's gains ``p`` and ``d``, for each joint.
        lag: The time constant of the driver's low-pass filter on the commanded positions, in s.
    """

    def __init__(
        self,
        arm: SimulatedArm,
        servo: Servo,
        period: float,
        delay: float,
        adds_gravity: bool,
        holding_gains: tuple[Array, Array],
        lag: float = 0.0,
    ) -> None:
        self._arm, self._servo, self._period = arm, servo, period
        self._delay, self._adds_gravity = delay, adds_gravity
        self._holding_gains = holding_gains
        self._queue: deque[tuple[float, str, Any]] = deque()
        # The commanded position, and the state of the filter that smooths it.
        self._goal, self._filter = arm.q.copy(), np.outer([0, 1, 0, 0], arm.q)
        self._error, self._q, self._dq, self._ddq = self._filter
        self._lag, self._lagging_goal = lag, arm.q.copy()
        self.kind, self._command_time = "velocity", 0.0
        self._command: Any = np.zeros_like(arm.q)

    @property
    def set_points(self) -> tuple[Array, Array]:
        """The smoothed joint positions and velocities that the servo tracks now."""
        return self._q.copy(), self._dq.copy()

    def send(self, kind: str, command: Any) -> None:
        """Queue a command, which takes effect after the delay."""
        self._queue.append((self._arm.time + self._delay, kind, command))

    def update_torque(self) -> None:
        """Take the commands that are due, and set the joint torque for one physics step."""
        arm = self._arm
        while self._queue and self._queue[0][0] <= arm.time + TIME_STEP_S / 2:
            self._take(*self._queue.popleft())
        if self.kind in ("torque", "torque_trajectory"):
            torque = self._command if self.kind == "torque" else self._trajectory_torque()
            arm.apply_torque(torque, self._adds_gravity)
            self._goal[...], self._q[...], self._dq[...] = arm.motor_q, arm.motor_q, arm.motor_dq
            self._lagging_goal[...] = arm.motor_q
            return
        self._advance_goal()
        goal = self._goal
        if self._lag:
            goal = self._lagging_goal
            goal += (self._goal - goal) * TIME_STEP_S / (TIME_STEP_S + self._lag)
        np.subtract(goal, self._q, self._error)
        self._ddq[...] = _NEXT_ACCELERATION.dot(self._filter)
        self._servo(self._q, self._dq, self._ddq)
        self._filter[1:3] = _NEXT_MOTION.dot(self._filter)

    def _take(self, time: float, kind: str, command: Any) -> None:
        """Make a command the present one, in the form that `_advance_goal` needs."""
        if kind in ("position", "trajectory"):
            times, points = ([self._period], [command]) if kind == "position" else command
            times, points = list(map(float, times)), [np.array(point, float) for point in points]
            command = ([0.0, *times], [self._goal, *points]) if times[0] > 0 else (times, points)
        elif kind == "torque_trajectory":
            command = command[0].tolist(), list(np.stack(command[1:], axis=1))
        elif kind == "pose":
            command = command[:3], Rotation.from_quat(command[3:]).as_matrix()
        self._command_time, self.kind, self._command = time, kind, command

    def _trajectory_torque(self) -> Array:
        """Return the feed-forward torque, plus the PD controller's. The last point stays."""
        arm, (stiffness, damping) = self._arm, self._holding_gains
        q, dq, torque = _interpolate(max(arm.time - self._command_time, 0.0), *self._command)
        measured_q, measured_dq = arm.encoders
        return torque + stiffness * (q - measured_q) + damping * (dq - measured_dq)

    def _advance_goal(self) -> None:
        """Move the commanded joint position by one physics step."""
        age = self._arm.time - self._command_time + TIME_STEP_S
        if self.kind in ("position", "trajectory"):
            self._goal = _interpolate(age, *self._command)
        elif self.kind == "velocity":
            self._goal += self._command * TIME_STEP_S
        elif self.kind == "pose" or age < _TWIST_TIMEOUT_S:
            self._goal += self._inverse_kinematics_velocity() * TIME_STEP_S

    def _inverse_kinematics_velocity(self) -> Any:
        """Return ``dq = Jᵀ (J Jᵀ + λ² I)⁻¹ twist`` for a twist or pose command."""
        tool, twist = self._arm.tool(), self._command
        if self.kind == "pose":
            position, rotation = self._command
            turn = rotation_error(rotation, tool.rotation)
            error = np.concatenate([position - tool.position, turn])
            # The part of the error that the servo has already been told to remove.
            commanded = tool.jacobian.dot(self._goal - self._arm.q)
            twist = _POSE_GAIN_PER_S * (error - commanded)
        damped_gram = tool.jacobian.dot(tool.jacobian.T) + _IK_REGULARISATION
        return np.linalg.solve(damped_gram, twist).dot(tool.jacobian)


def _interpolate(time: float, times: list[float], points: list[Array]) -> Array:
    """Return the position between the two points around ``time``, or the last one after them."""
    after = bisect(times, time)
    if after == len(times):
        return points[-1]
    fraction = (time - times[after - 1]) / (times[after] - times[after - 1])
    return points[after - 1] + (points[after] - points[after - 1]) * fraction
