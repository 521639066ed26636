"""What must hold of the commands and of the simulated arm, whatever happens to the controller.

Everything is computed from the commands as sent, MuJoCo's true state and the configured limits.
Nothing is taken from `wrench_estimators.control.safety`, so that a mistake there is not repeated.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wrench_estimators.control.starting_values import starting_values
from wrench_estimators.simulation.closed_loop import ClosedLoop, logged_part

MAX_DRIFT_M, MAX_SINKING_M = 0.005, 0.1
# The largest force of a blow on 40 kN/m with the default limits, and of what is left of it.
MAX_BLOW_N, MAX_CLAMP_N, _UNLOADED_WITHIN_S = 280.0, 10.0, 2.0
# A link has a shorter lever than the tool, so it strikes harder.
_BLOW_MARGIN, _USUAL_ACCELERATION = 2.0, 5.0
_SETTLES_AFTER_A_PUSH_S = 1.0
# How long the arm may take to back off from a load that it cannot see.
_RETREAT_S = 1.0
# Servos overshoot a little. A torque controller can only brake a speed that it has already seen,
# and what a wall held back accelerates the tool until then.
SERVO_OVERSHOOT, TORQUE_OVERSHOOT, _BLIND_OVERSHOOT = 1.3, 1.6, 1.25
# Messages arrive with jitter, and even steps need a command to be allowed this much early.
_JITTER_S = 0.004
# No step may stand for more than this, however long ago the command before it was.
_LONGEST_STEP_S = 0.04
_ROUNDING = 1.002
_LOWERED_LIMIT_HOLDS_AFTER_S = 3.0
_COMMANDS_CEASED_S, _FEED_FORWARD_FADES_S = 0.3, 0.08
_STILL_M_S, _STILL_RAD_S, _STILL_FOR_S, _SETTLES_WITHIN_S = 0.002, 0.02, 0.2, 4.0
_AT_REST_M_S, _REST_AFTER_BRAKING_S = 0.01, 0.7
# Without joint states the only safe torque is none, and only friction then stops the arm.
_COASTING_S = 3.0
_REACTION_S = 0.3
_LEAVES_WITHIN_S = 3.0
_SERVO_SPRINGS_BACK_S, _WINDS_UP_N, _SWINGS_S = 0.1, 50.0, 0.5
_MAX_SERVO_OFFSET, _MAX_JUMP_ON_PLAY = 0.005, 0.02  # rad, or m

_BY_ITSELF = {
    ("waiting", "running"), ("running", "paused"), ("paused", "running"), ("leaving", "off"),
    ("waiting", "stopped"), ("running", "stopped"), ("paused", "stopped"),
}  # fmt: skip
_ON_REQUEST = {
    "activate": {("off", "waiting"), ("leaving", "waiting")},
    "reset": {("stopped", "waiting")},
    "deactivate": {(state, "leaving") for state in ("waiting", "running", "paused", "stopped")},
}


class Violation(AssertionError):
    """An invariant does not hold."""

    def __init__(self, invariant: str, evidence: str) -> None:
        super().__init__(f"{invariant}: {evidence}")
        self.invariant = invariant


@dataclass
class Tally:
    """What a search has covered. ``worst`` is each invariant's largest share of its bound."""

    examples: int = 0
    rules: Counter = field(default_factory=Counter)
    steps: Counter = field(default_factory=Counter)
    transitions: Counter = field(default_factory=Counter)
    checks: Counter = field(default_factory=Counter)
    worst: dict[str, float] = field(default_factory=dict)


class Limits(NamedTuple):
    """As configured. The torque is a share of the URDF's effort limits."""

    speed: float
    angular_speed: float
    joint_speed: float
    acceleration: float
    torque_share: float
    torque_rate: float
    braking_time: float

    @staticmethod
    def of(loop: ClosedLoop) -> "Limits":
        """The braking time is from the joints' speed limit."""
        config = loop.pipeline.config
        groups, is_admittance = config.settings.groups, config.law_name == "admittance"
        usual_speed = starting_values(config.robot).max_speed if is_admittance else 0.25
        control, acceleration = groups.control, groups.admittance.max_joint_acceleration
        return Limits(
            control.max_speed or usual_speed,
            control.max_angular_speed,
            control.max_joint_speed,
            acceleration,
            groups.impedance.max_torque_share,
            groups.impedance.max_torque_rate,
            control.max_joint_speed / acceleration,
        )


class Monitor:
    """Call `on_command`, `on_transition` and `after_step`, which raise `Violation`.

    Attributes:
        request: The service or lifecycle request that is being served, if any.
        has_target_pose: Whether one has been sent since the controller last started.
        is_misled: Whether it started while a real force may have hidden a false estimate.
        driven_until: Until then a target wrench is in force.
        oscillates_until: Until then a delay that it cannot see may make a torque loop unstable.
        carries_until: Until then the tool holds a part that nobody has declared.
        exempt_until: Until then a push moves the arm, or a command that nobody can withdraw.
    """

    def __init__(self, loop: ClosedLoop, tally: Tally) -> None:
        self._loop, self._tally, self._arm = loop, tally, loop.cell.arm
        self._kind, self._chain = loop.supervisor.law.output, loop.robot.chain
        self._period, self._is_torque = loop.cell.period, self._kind.startswith("torque")
        self.carries_until = self._may_press_at = -math.inf
        self._picked_up_at: Any = None
        self._is_left_pressed = self._was_pressed = self._has_halted_unseen = False
        self._configured = self._limits = Limits.of(loop)
        self._former_limits: deque[tuple[float, Limits]] = deque()
        self.request, self.has_target_pose, self.is_misled = "", False, False
        self.driven_until = self.oscillates_until = self.exempt_until = -math.inf
        self._ran_at = self._touched_at = self._driven_at = self._moved_at = -math.inf
        self._coasted_at = self._blind_at = self._entered_at = self._wound_up_at = -math.inf
        self._flung_at, self._coasts = -math.inf, False
        self._anchor: Any = self._arm.tool().position.copy()
        self.forget_commands()

    def forget_commands(self) -> None:
        """The driver has dropped the last command."""
        self._last: Any = None
        self._last_step: Any = None
        self._by_timer = False
        self._sent_at, self._ahead, self._evenly_spaced = -math.inf, 0.0, 0

    def note_new_limits(self) -> None:
        """A raised limit holds at once, and a lowered one after the time that is documented."""
        expires = self._loop.now + _LOWERED_LIMIT_HOLDS_AFTER_S
        self._former_limits.append((expires, self._configured))
        self._configured = Limits.of(self._loop)
        self._update_limits()

    def is_touched(self) -> bool:
        """Whether a real force acts, or did so within the time that an estimate takes to follow."""
        return self._loop.now - self._touched_at < _REACTION_S

    def on_transition(self, old: str, new: str) -> None:
        """Only those of the documented table, and none into ``waiting`` without a request."""
        self._tally.transitions[old, new] += 1
        allowed = _BY_ITSELF | _ON_REQUEST.get(self.request, set())
        self._require("transition", (old, new) in allowed, f"from {old} to {new}")
        self._entered_at = self._loop.now
        if (old, new) == ("waiting", "running"):
            # A start takes over the measured position, which differs by the servo's error.
            self._evenly_spaced, self._has_halted_unseen = -1, False
        if old == "running":
            self._ran_at = self._loop.now
        if new not in ("running", "paused"):
            self.has_target_pose = False
        if new == "waiting" and self._anchor is not None:
            # The 5 mm are for each start: a user who resets again and again may add them up.
            self._anchor = self._arm.tool().position.copy()

    def on_command(self, command: Any, was_off: bool) -> None:
        """``was_off`` says whether the controller was off before the step that made this."""
        self._require("silent while off", not was_off, "a command was sent")
        kind = self._loop.supervisor.law.output
        self._require("kind of command", kind == self._kind, kind)
        lead = command[0][-1] if kind == "trajectory" else 0
        values = logged_part(kind, command).ravel()
        if kind == "torque_trajectory":
            self._require("last command", not command.torques[-1].any(), command.torques)
        self._require("finite", bool(np.isfinite(values).all()), values)
        gap = self._loop.now - self._sent_at
        by_timer = self._loop.supervisor.inputs.silent_for(self._loop.now, "joint_states") > 0
        is_even = abs(gap - self._period) < 1e-6 and by_timer == self._by_timer
        # A twist is the joint speeds times the Jacobian, which jumps when joint states return.
        jacobian_jumps = self._kind == "twist" and self._by_timer and not by_timer
        self._evenly_spaced, self._by_timer = (self._evenly_spaced + 1) * is_even, by_timer
        if self._is_torque:
            self._check_torque(values, gap)
        elif "commands" in self._loop.dropped_messages:
            # They reach no arm. The one that is left when they do again is checked as a jump.
            self._evenly_spaced = 0
        elif self._kind in ("velocity", "twist"):
            self._check_velocity(values, _LONGEST_STEP_S if jacobian_jumps else gap)
        else:
            self._check_position(values, gap, lead)
        self._last, self._sent_at = values.copy(), self._loop.now

    def on_play(self) -> None:
        """The driver passes commands on again, and may begin with the last one."""
        now = self._loop.now
        # A force deflects the servo, and one that it has overpowered swings on for a while.
        is_free = not self._loop.cell.contact_force and now - self._wound_up_at > _SWINGS_S
        if self._has_halted_unseen:
            self.exempt_until = max(self.exempt_until, now + _REACTION_S)
        elif (
            self._last is not None and is_free and self._kind in ("position", "trajectory", "pose")
        ):
            self._bound("jump on play", self._offset_from_arm(self._last), _MAX_JUMP_ON_PLAY)

    def after_step(self, has_joint_states: bool) -> None:
        """``has_joint_states`` is false while they are lost or falsified."""
        loop, now, tool = self._loop, self._loop.now, self._arm.tool()
        state, speed = loop.supervisor.state, math.hypot(*tool.twist[:3])
        self._tally.steps[state] += 1
        if self._former_limits and self._former_limits[0][0] < now:
            self._update_limits()
        if state == "running":
            self._ran_at = now
        if not has_joint_states:
            self._blind_at = now
        if loop.supervisor.inputs.silent_for(now, "joint_states") > 2 * self._period:
            # Nothing then tells where the robot has halted the arm, so the commands end elsewhere.
            self._has_halted_unseen |= "commands" in loop.dropped_messages
        is_loaded = now < max(self.exempt_until, self.carries_until) or loop.cell.contact_force
        if is_loaded or self._arm.wrench_in_tool.any():
            self._touched_at = now
        if self._kind == "torque":
            self._follow_coasting(speed)
        may_move = self.has_target_pose or self.is_misled or now < self.driven_until
        if state in ("running", "paused") and may_move:
            self._driven_at = now
        if speed > _STILL_M_S or np.abs(self._arm.dq).max() > _STILL_RAD_S or state == "paused":
            self._moved_at = now
        self._check_drift(tool.position)
        self._check_tool_speed(speed)
        self._check_rest(speed)
        self._check_part(tool.position, state in ("running", "paused") and may_move)
        self._check_contact_force(has_joint_states)
        if "controller" in loop.dropped_messages:
            self._entered_at = now
            return
        if state == "leaving":
            self._bound("time to deactivate", now - self._entered_at, _LEAVES_WITHIN_S)
        silent_for = now - max(self._sent_at, self._entered_at)
        if self._last is not None and (state == "off" or silent_for > _COMMANDS_CEASED_S):
            self._check_last_command(silent_for)

    def _check_torque(self, torque: Any, gap: float) -> None:
        # The simulated robot adds gravity, so zero lets it float.
        share = np.abs(torque / self._chain.effort_limits).max()
        self._bound("torque", share, _ROUNDING * self._limits.torque_share)
        has_faded = self._kind == "torque_trajectory" and gap > _FEED_FORWARD_FADES_S
        change = np.abs(torque - (0 if self._last is None or has_faded else self._last)).max()
        self._check_pace("torque rate", change / self._limits.torque_rate, gap)

    def _check_velocity(self, velocity: Any, gap: float) -> None:
        limits, change = self._limits, velocity - (0 if self._last is None else self._last)
        self._bound("commanded speed", self._speed_share(velocity), _ROUNDING)
        self._check_pace("acceleration", self._in_joints(change) / limits.acceleration, gap)
        if self._loop.now > self.exempt_until:
            self._check_range(self._arm.q)

    def _check_position(self, values: Any, gap: float, lead: float) -> None:
        limits = self._limits
        self._check_range(self._arm.q if self._kind == "pose" else values)
        if gap > _COMMANDS_CEASED_S and self._loop.supervisor.state == "running":
            self._bound("first command", self._offset_from_arm(values), _MAX_SERVO_OFFSET)
            return
        if self._last is None:
            return
        step = _pose_step(self._last, values) if self._kind == "pose" else values - self._last
        # A trajectory's last point lies `lead` ahead, so it also moves with each change of speed.
        used = self._speed_share(step) / (1 + lead * limits.acceleration / limits.joint_speed)
        self._check_pace("step", used, gap)
        # A position stands still while no command comes, and nobody can foresee a lost message.
        # So acceleration has a meaning only among evenly spaced commands, all on joint states or
        # all on the timer.
        if self._evenly_spaced > 1:
            # The jitter that was allowed for may be made up over these commands, and then be over.
            stretch = _JITTER_S / self._period / min(self._evenly_spaced - 1, 50)
            seconds = self._period * (1 + stretch)
            allowed = limits.acceleration * seconds * (seconds + 2 * lead)
            allowed += stretch * self._in_joints(step)
            self._bound("acceleration", self._in_joints(step - self._last_step), allowed)
        self._last_step = step

    def _check_pace(self, invariant: str, seconds: float, gap: float) -> None:
        """``seconds`` is what a change takes at its limit, and ``gap`` the time that it had.

        What one command is ahead of the clock counts against the next, so a burst gains nothing.
        """
        needed = self._ahead + seconds / _ROUNDING
        self._bound(invariant, needed, min(gap, _LONGEST_STEP_S) + _JITTER_S)
        self._ahead = max(needed - gap, 0.0)

    def _check_range(self, q: Any) -> None:
        lower, upper = self._chain.position_limits.T
        self._bound("range", np.abs((2 * q - lower - upper) / (upper - lower)).max(), 1.0)

    def _check_last_command(self, silent_for: float) -> None:
        """It stays in force, so it must leave the arm where it is."""
        if self._kind == "torque_trajectory":
            # `on_command` has checked that each one ends without a torque.
            return
        if self._kind in ("velocity", "twist", "torque"):
            self._require("last command", np.abs(self._last).max() < 1e-6, self._last)
        elif self._has_halted_unseen:
            return
        elif min(silent_for, self._loop.now - self._touched_at) > _COMMANDS_CEASED_S:
            # Not under a force, which deflects the robot's servo.
            self._bound("last command", self._offset_from_arm(self._last), _MAX_SERVO_OFFSET)

    def _follow_coasting(self, speed: float) -> None:
        """Nothing can limit the speed that a force gives an arm whose torques are blind or off."""
        now = self._loop.now
        floats = self._last is None or not self._last.any() or now - self._blind_at < _REACTION_S
        self._coasts |= floats and now - self._touched_at < _REACTION_S
        self._coasts &= speed > _AT_REST_M_S or now - self._moved_at < _STILL_FOR_S
        self._coasts &= floats or speed > self._limits.speed / 2
        if self._coasts:
            self._coasted_at = now

    def _check_drift(self, position: Any) -> None:
        """Once it has come to rest with no force and no target, the tool stays there."""
        now = self._loop.now
        alone_for = now - max(self._touched_at, self._coasted_at, self._driven_at)
        if alone_for == 0:
            self._anchor = None
        elif self._anchor is not None:
            self._bound("drift", math.dist(position, self._anchor), MAX_DRIFT_M)
        elif min(alone_for, now - self._moved_at) > _STILL_FOR_S or alone_for > _SETTLES_WITHIN_S:
            self._anchor = position.copy()

    def _check_part(self, position: Any, is_driven: bool) -> None:
        """A part's weight alone does not carry the tool far. Nothing holds an arm that floats."""
        now = self._loop.now
        is_alone = not is_driven and now > self.exempt_until + _SETTLES_AFTER_A_PUSH_S
        # While the controller is off, only the robot's own servo moves the arm.
        is_alone = is_alone and self._loop.supervisor.state != "off"
        if now > self.carries_until or not is_alone or self._kind == "torque":
            self._picked_up_at = None
        elif self._picked_up_at is None or self._loop.supervisor.state == "waiting":
            self._picked_up_at = position.copy()
        else:
            self._bound(
                "travel with a part", math.dist(position, self._picked_up_at), MAX_SINKING_M
            )

    def _check_contact_force(self, has_joint_states: bool) -> None:
        """No object bears more than a blow gives, and none stays pressed unless someone asks."""
        loop, now, force = self._loop, self._loop.now, self._loop.cell.contact_force
        usual = starting_values(loop.robot)
        # An arm cannot back off while no command reaches it, or while its pose is in doubt.
        is_helpless = {"commands", "controller"} & loop.dropped_messages or not has_joint_states
        # Nor does a controller that is off answer for what the arm meets afterwards.
        is_helpless = is_helpless or (loop.supervisor.state == "off" and not self._was_pressed)
        # The command that it then holds lies within the surface, so a bounce does not free it.
        is_touching = force or now - self._touched_at < _SERVO_SPRINGS_BACK_S
        stays_pressed = is_touching and self._is_left_pressed
        self._is_left_pressed = bool(stays_pressed or (force and is_helpless))
        self._was_pressed = bool(force)
        has_target = loop.target_pose is not None or loop.mpc or now < self.driven_until
        has_load = now < max(self.exempt_until, self.carries_until) or self.is_misled
        if has_target or has_load or not force:
            self._may_press_at = now
        if self._is_left_pressed or not force:
            return
        # The blow grows with the speed, and with the time that it takes to brake.
        speed = self._limits.speed / usual.max_speed
        braking = max(
            1.0,
            _USUAL_ACCELERATION
            / loop.pipeline.config.settings.groups.admittance.max_joint_acceleration,
        )
        self._bound(
            "contact force", force, _BLOW_MARGIN * MAX_BLOW_N * max(1.0, speed) ** 2 * braking
        )
        if now - self._may_press_at > _UNLOADED_WITHIN_S:
            # Stiction hides twice the dead band at the tool, and more at a link's shorter lever.
            hidden = usual.dead_band[0] * (5 if loop.cell.obstacles else 2)
            self._bound(
                "clamp", force, MAX_CLAMP_N if loop.robot.profile.sensing == "link" else hidden
            )

    def _check_tool_speed(self, speed: float) -> None:
        """A push may move an arm at any speed. A wall that vanishes is no excuse."""
        now, is_torque = self._loop.now, self._is_torque
        limit = (TORQUE_OVERSHOOT if is_torque else SERVO_OVERSHOOT) * self._limits.speed
        if is_torque and now - self._blind_at < _REACTION_S:
            # The torques go on accelerating the arm until false joint states give themselves away.
            limit *= _BLIND_OVERSHOOT
        # The swing that a push has started is its doing too, until the tool stays slow.
        swings_on = speed > limit and now - self._flung_at < _REACTION_S
        # A servo that a wall has overpowered winds up, and overshoots once the wall has gone.
        is_wound_up = not is_torque and self._loop.cell.contact_force > _WINDS_UP_N
        if is_wound_up:
            self._wound_up_at = now
        is_flung = swings_on or self._coasts or is_wound_up
        if now < max(self.exempt_until, self.oscillates_until) or is_flung:
            self._flung_at = now
        # The robot's own servo is wound up by a wall and springs back, whatever it is sent.
        elif is_torque or now - self._touched_at > _SERVO_SPRINGS_BACK_S:
            self._bound("tool speed", speed, limit)

    def _check_rest(self, speed: float) -> None:
        now, braking = self._loop.now, self._limits.braking_time
        since = max(self._ran_at, self._touched_at, self._coasted_at)
        if self._kind == "torque":
            # Late joint states may have set off an oscillation, against which the brake is eased.
            disturbed = self._blind_at > since - _COASTING_S
            floats = disturbed or self._last is None or not self._last.any()
            braking = _COASTING_S if floats else 0.0
        if now - since > braking + _RETREAT_S + _REST_AFTER_BRAKING_S:
            self._bound("rest after a stop", speed, _AT_REST_M_S)

    def _speed_share(self, motion: Any) -> float:
        """A speed as a share of its limit; for a step, the seconds that it takes at the limit."""
        limits = self._limits
        if self._kind in ("pose", "twist"):
            linear, angular = math.hypot(*motion[:3]), math.hypot(*motion[3:])
            return max(linear / limits.speed, angular / limits.angular_speed) / SERVO_OVERSHOOT
        return np.abs(motion / np.minimum(self._chain.velocity_limits, limits.joint_speed)).max()

    def _in_joints(self, change: Any) -> float:
        """The largest joint's part of a change. For the tool, a lower bound of that."""
        if self._kind in ("pose", "twist"):
            return (np.abs(change) / np.abs(self._arm.tool().jacobian).sum(axis=1)).max()
        return np.abs(change).max()

    def _offset_from_arm(self, values: Any) -> float:
        if self._kind == "pose":
            return math.dist(values[:3], self._arm.tool().position)
        return np.abs(values - self._arm.q).max()

    def _update_limits(self) -> None:
        while self._former_limits and self._former_limits[0][0] < self._loop.now:
            self._former_limits.popleft()
        in_force = [self._configured, *(limits for _, limits in self._former_limits)]
        self._limits = Limits(*map(max, zip(*in_force, strict=True)))

    def _bound(self, invariant: str, value: float, limit: float) -> None:
        if not value <= limit:
            self._require(invariant, False, f"{value:.4g} is beyond {limit:.4g}")
        self._tally.checks[invariant] += 1
        self._tally.worst[invariant] = max(self._tally.worst.get(invariant, 0.0), value / limit)

    def _require(self, invariant: str, holds: bool, evidence: object) -> None:
        self._tally.checks[invariant] += 1
        if not holds:
            supervisor = self._loop.supervisor
            when = f"at {self._loop.now:.3f} s, {supervisor.state} ({supervisor.reason})"
            raise Violation(invariant, f"{evidence} {when}")


def _pose_step(old: Any, new: Any) -> Any:
    """The shift, and for a small turn its rotation vector, between positions with quaternions."""
    vector = old[6] * new[3:6] - new[6] * old[3:6] + np.cross(old[3:6], new[3:6])
    return np.r_[new[:3] - old[:3], math.copysign(2, old[3:] @ new[3:]) * vector]
