"""The output guard: the last check on every command, whichever law or fault path produced it.

It knows the last command sent, the time, the limits and the last trusted measurement, and nothing
of the law. Joint values are lists in chain order, since for seven numbers Python is faster than
NumPy. Each bound is written as ``not value <= limit``, so that NaN fails it too.
"""

import math
from abc import ABC, abstractmethod

from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.samples.velocities import CLEARLY_MOVING_RAD_S

# The laws work right up to the limits, so rounding must not count as a violation.
_ROUNDING = 1.001
# Commands may make up for this much lost time, which evens out jitter. The robot takes a burst of
# commands as one step, so more would jolt it.
_MAX_CATCH_UP_S = 0.004
# The laws take a second or so to glide down to a lowered limit.
_LIMIT_CHANGE_S = 3.0
# Position commands are not compared with a joint state that is older than this.
_MEASUREMENT_MAX_AGE_S = 0.1
# How `PositionGuard` takes back its lead: the gain, the top speed, and the lead that may remain.
_WITHDRAWAL_GAIN_PER_S, _WITHDRAWAL_SPEED_RAD_S, _WITHDRAWN_RAD = 10.0, 0.4, 1e-4
# A torque controller cannot limit speed exactly. This is how far it may overshoot.
OVERSPEED_FACTOR = 2.0

DOES_NOT_FOLLOW = (
    "the arm does not follow its commands: a joint lags by more than "
    "admittance.max_tracking_error. Is the robot's controller active, and not slowed down?"
)


class OutputGuard(ABC):
    """Call `measure` for each trusted joint state, `start` once, then `check` for each command.

    Attributes:
        command: The last command that was let out.
        violation: Why the guard had to replace a command; empty if it has not since `start`.
        at_rest: Whether ``command`` is safe to leave in force.
        is_retreating: Set this while the commands back away from a load. The arm may then lag
            them, since that load can overpower a joint.
    """

    def __init__(self, limits: JointLimits) -> None:
        self._limits = self._new_limits = limits
        self._zeros = [0.0] * len(limits.names)
        self._q = self._dq = self._gravity = self.command = self._zeros
        self._now = self._measured_at = -math.inf
        self._time_budget = self._until_new_limits = 0.0
        self.violation, self.at_rest, self._halted = "", True, False
        self.is_retreating = False

    def set_limits(self, limits: JointLimits) -> None:
        """Take new limits. A raised one holds at once, a lowered one after 3 s of commands."""
        self._limits, self._new_limits = self._limits.loosest(limits), limits
        self._until_new_limits = _LIMIT_CHANGE_S

    def measure(
        self, now: float, q: list[float], dq: list[float], gravity: list[float] | None = None
    ) -> None:
        """Take a trusted joint state. ``gravity`` is the torque, if any, that holds the arm up."""
        self._measured_at, self._q, self._dq, self._gravity = now, q, dq, gravity or self._zeros

    def start(self) -> None:
        """Begin from the measured state, with the arm at rest."""
        self._limits, self.violation, self.at_rest = self._new_limits, "", True
        self.command, self._halted = self._resting_command(), False

    def step_duration(self, now: float, wanted: float) -> float:
        """Return how many seconds the next command may advance: never more than have passed."""
        self._time_budget = min(self._time_budget + now - self._now, wanted + _MAX_CATCH_UP_S)
        self._now = now
        return min(wanted, self._time_budget)

    def check(self, command: list[float], dt: float) -> list[float]:
        """Return ``command`` if it is within the limits, else one that brings the arm to rest.

        ``dt`` is the positive result of `step_duration`.
        """
        self._time_budget -= dt
        self._until_new_limits -= dt
        if self._until_new_limits <= 0:
            self._limits = self._new_limits
        self.command = self._checked(command, dt)
        return self.command

    def record_violation(self, reason: str) -> None:
        """Note the first violation."""
        self.violation = self.violation or reason

    def record_halt(self, reason: str) -> None:
        """Note as a violation that the robot itself has halted the arm and takes no commands."""
        self.record_violation(reason)

    @abstractmethod
    def _resting_command(self) -> list[float]:
        """Return the command that leaves the arm as it was last measured."""

    @abstractmethod
    def _checked(self, command: list[float], dt: float) -> list[float]:
        """Return what to send. Calls `record_violation` if that is not ``command``."""


class VelocityGuard(OutputGuard):
    """Bounds speed, acceleration and range. After a violation it brakes, until the next `start`."""

    def record_halt(self, reason: str) -> None:
        """Zero the velocity at once: braking would carry the commands away from the halted arm."""
        if not self._halted:
            self._velocity, self._halted = self._zeros, True
        self.record_violation(reason)

    def _resting_command(self) -> list[float]:
        self._velocity = self._zeros
        return self._zeros

    def _checked(self, command: list[float], dt: float) -> list[float]:
        self.record_violation(self._motion_violation(self._q, command, dt))
        self._velocity = self._accelerated_to(self._zeros, dt) if self.violation else command
        self.at_rest = not any(self._velocity)
        return self._velocity

    def _motion_violation(self, q: list[float], velocity: list[float], dt: float) -> str:
        limits = self._limits
        max_change = _ROUNDING * limits.acceleration * dt
        for name, position, speed, last_speed, max_speed, lower, upper in zip(
            limits.names, q, velocity, self._velocity, limits.speed, limits.lower, limits.upper,
            strict=True,
        ):  # fmt: skip
            if not abs(speed) <= _ROUNDING * max_speed:
                return f"a command would move {name} at {speed:.3g} rad/s, beyond its limit"
            if not abs(speed - last_speed) <= max_change:
                return f"a command would accelerate {name} beyond its limit"
            room = upper - position if speed > 0 else position - lower
            if speed and not abs(speed) * (dt + abs(speed) / (2 * limits.acceleration)) <= room:
                return f"a command would move {name} too fast to stop within its range"
        return ""

    def _accelerated_to(self, velocity: list[float], dt: float) -> list[float]:
        return _towards(self._velocity, velocity, self._limits.acceleration * dt)


class PositionGuard(VelocityGuard):
    """Bounds speed, acceleration, range, and the distance from the measured position.

    After a violation it brakes, then withdraws the part of its own motion that the arm has not
    made, so that no servo is left straining. After `halt` it goes to wherever the robot has stopped
    the arm. It never moves towards the measurement otherwise: that may be false.
    """

    @property
    def velocity(self) -> list[float]:
        """The joint velocities of the last command, in rad/s."""
        return self._velocity

    def start_plan(self, q: list[float], dq: list[float]) -> None:
        """Begin from this state, which may be moving, to check commands that are planned ahead."""
        # A plan has no later measurements, so this one must not count as recent.
        self.measure(-math.inf, q, dq)
        self.start()
        self._velocity = dq

    def _resting_command(self) -> list[float]:
        self._velocity = self._lead = self._zeros
        return self._q

    def _checked(self, command: list[float], dt: float) -> list[float]:
        last = self.command
        velocity = [(new - old) / dt for new, old in zip(command, last, strict=True)]
        self.record_violation(self._motion_violation(last, velocity, dt))
        if self.violation:
            velocity = self._accelerated_to(self._withdrawal_velocity(), dt)
            command = [old + speed * dt for old, speed in zip(last, velocity, strict=True)]
        self._velocity, self.at_rest = velocity, not any(velocity)
        self._follow_lead(command, dt)
        if self._halted and self._is_measured:
            # The robot may still be braking the arm.
            arm_is_still = max(map(abs, self._dq)) < CLEARLY_MOVING_RAD_S
            self.at_rest &= arm_is_still and max(map(abs, self._lead)) < _WITHDRAWN_RAD
        return command

    def _follow_lead(self, command: list[float], dt: float) -> None:
        """Update the lead: the part of the tracking error that the commands' own motion caused."""
        leads, max_error = [], self._limits.tracking_error
        for lead, speed, sent, measured in zip(
            self._lead, self._velocity, command, self._q, strict=True
        ):
            lead, error = lead + speed * dt, sent - measured
            if self._halted or (lead * error > 0 and abs(lead) > abs(error)):
                lead = error
            elif lead * error <= 0:
                lead = 0.0
            leads.append(lead)
            if abs(error) > max_error and self._is_measured and not self.is_retreating:
                self.record_violation(DOES_NOT_FOLLOW)
        self._lead = leads

    def _withdrawal_velocity(self) -> list[float]:
        if not self._is_measured or max(map(abs, self._lead)) < _WITHDRAWN_RAD:
            return self._zeros
        wanted = [-_WITHDRAWAL_GAIN_PER_S * lead for lead in self._lead]
        # Slow enough to stop in time, at any acceleration limit.
        top_speed = self._limits.acceleration / _WITHDRAWAL_GAIN_PER_S
        top_speed = min(top_speed, _WITHDRAWAL_SPEED_RAD_S, *self._limits.speed)
        return _towards(self._zeros, wanted, top_speed)

    @property
    def _is_measured(self) -> bool:
        return self._now - self._measured_at < _MEASUREMENT_MAX_AGE_S


class TorqueGuard(OutputGuard):
    """Bounds the torque and its rate, and lets none drive an arm that is too fast or out of range.

    A torque that is within the limits still passes after a violation: the law needs it to brake.
    """

    def _resting_command(self) -> list[float]:
        return self._gravity

    def _checked(self, command: list[float], dt: float) -> list[float]:
        if violation := self._torque_violation(command):
            self.record_violation(violation)
            command = self._gravity
        max_change = _ROUNDING * self._limits.torque_rate * dt
        for name, new, old in zip(self._limits.names, command, self.command, strict=True):
            if abs(new - old) > max_change:
                self.record_violation(f"the torque of {name} would change faster than its limit")
                command = _towards(self.command, command, self._limits.torque_rate * dt)
                break
        self.at_rest = math.dist(command, self._gravity) < 1e-6
        return command

    def _torque_violation(self, command: list[float]) -> str:
        limits, power, too_fast = self._limits, 0.0, ""
        for name, total, gravity, q, dq, max_torque, max_speed, lower, upper in zip(
            limits.names, command, self._gravity, self._q, self._dq,
            limits.torque, limits.speed, limits.lower, limits.upper, strict=True,
        ):  # fmt: skip
            torque = total - gravity
            if not abs(torque) <= _ROUNDING * max_torque:
                return f"a torque of {torque:.3g} Nm on {name} is beyond its limit"
            if (q > upper and torque > 1e-6) or (q < lower and torque < -1e-6):
                return f"a torque would push {name} further out of its range"
            if abs(dq) > OVERSPEED_FACTOR * max_speed:
                too_fast = name
            power += torque * dq
        if too_fast and power > 1e-6:
            return f"a torque would drive {too_fast} on at over twice its speed limit"
        return ""


def _towards(start: list[float], goal: list[float], max_change: float) -> list[float]:
    """Return ``start`` moved towards ``goal``, each value by at most ``max_change``."""
    return [
        min(max(new, old - max_change), old + max_change)
        for old, new in zip(start, goal, strict=True)
    ]
