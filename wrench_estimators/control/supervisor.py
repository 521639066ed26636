"""The state machine that decides when a control law may move the arm.

Each joint state passes the checks of `Inputs`, the `Law` takes one step, and its result passes the
output guard. `control.safety.states` lists the states and transitions. The module uses no ROS and
reads no clock: ``now`` is the time on a steady clock, and ``stamp`` a message's own time, in s.
"""

import logging
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin

from wrench_estimators.control.commands import GuardedOutput
from wrench_estimators.control.graph import Mode
from wrench_estimators.control.inputs import Inputs
from wrench_estimators.control.law import Law
from wrench_estimators.control.parameters import ControlParameters
from wrench_estimators.control.safety.link_contact import LinkContact
from wrench_estimators.control.safety.pose_lease import PoseLease
from wrench_estimators.control.safety.recent_path import RecentPath
from wrench_estimators.control.safety.standing_load import StandingLoad, overload
from wrench_estimators.control.safety.states import (
    RESUME_WITHIN_S,
    TRANSITIONS,
    USES_ESTIMATE,
    Event,
    State,
)
from wrench_estimators.control.safety.steady_load import SteadyLoad
from wrench_estimators.control.safety.unloading import Unloading
from wrench_estimators.control.skills.messages import Request, Status
from wrench_estimators.control.skills.runner import SkillRunner
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.input_check import UNKNOWN_SENDER, Sender
from wrench_estimators.samples.velocities import CLEARLY_MOVING_RAD_S, MOVING_RAD_S
from wrench_estimators.types import Array

# A law that starts without a wrench estimate must receive one within this time.
_FIRST_WRENCH_WITHIN_S = 0.5
# After deactivation, a torque-controlled arm is braked for at most this long.
_BRAKING_TIMEOUT_S = 1.5
# The longest step when braking without joint states.
_MAX_OPEN_LOOP_STEP_S = 0.01
# A shorter step makes no command: the output guard divides by its length.
_MIN_STEP_S = 1e-4
# Hard braking leaves the joints stuck at either end of their friction, which reads as a load.
_STANDING_LOAD_FACTOR_AFTER_A_STOP = 3.0
_GUIDED_RAD_S = 0.15  # no skill takes over from a hand that moves a joint faster
_WITHDRAWS_WITHIN_S = 1.0  # after a stop
_FRESH_PERIODS = 3  # an older estimate says nothing about where the arm is now
_MAY_MOVE: tuple[State, ...] = ("running", "paused")

logger = logging.getLogger(__name__)


class Supervisor:
    """Feed ``inputs``, call `on_joints` and `on_timer`, and send each command that they return.

    Attributes:
        inputs: Takes the wrench estimate, the detector's state and the targets.
        skills: Runs what `on_skill` is asked for.
        state: The present `State`. ``leaving`` means braking after a deactivation.
        reason: Why the controller is waiting, paused or stopped, as text for the user.
    """

    def __init__(self, law: Law, topics: Mapping[str, str] | None = None) -> None:
        self.law, self.inputs = law, Inputs(law, topics or {})
        self.state: State = "off"
        self.reason = ""
        self._output, self._standing_load = GuardedOutput(law), StandingLoad(law)
        self._steady_load, self._link_contact = SteadyLoad(law), LinkContact(law)
        path = RecentPath(law)
        self._lease, self._unloading = PoseLease(law, self.inputs, path), Unloading(law, path)
        self.skills = SkillRunner(law)
        # Floating: the brake is released, and the torques only compensate gravity.
        self._commanding = self._may_tare = self._floating = self._has_run = False
        # After a change, the estimate no longer tells what was added since the start.
        self._stopped_for_lag = self._estimate_has_changed = False
        # When the present state was entered, and when the last command was made.
        self._since = self._last_step = -math.inf

    def activate(self, now: float) -> None:
        """Start as soon as the inputs allow. Raises `DataError` if they are known to forbid it."""
        self._standing_load.forget_tare()
        if self.law.starts_without_wrench:
            self.law.inputs["wrench"][:], self.inputs.wrench_due = 0.0, math.inf
            self._standing_load.restart()
        self._may_tare, self._has_run = self.law.control.standing_load == "tare", False
        self._request_start("activate", now)

    def hold(self, now: float) -> None:
        """Stop until `reset`, so that the estimate or the payload may be changed meanwhile."""
        self._apply("fault", now, "held on request")

    def reset(self, now: float) -> None:
        """Go on after a stop, from where the arm is. Raises `DataError` while that is unsafe."""
        if self.state != "stopped":
            raise DataError(f"nothing to reset: the controller is {self.state}")
        if problem := self.inputs.problem(now) or self._reason_to_wait():
            raise DataError(problem)
        self._request_start("reset", now)

    def deactivate(self, now: float) -> None:
        """Brake; the state becomes ``off`` once the last, safe command has been returned."""
        self._apply("deactivate", now)
        if not self._commanding:
            self._apply("at rest", now)

    def retune(self, robot: Robot, control: ControlParameters, tuning: Any) -> None:
        """Take other gains, limits or another payload. Raises `ParameterError` to refuse them."""
        changes_torque = self.law.needs_holding_torque and robot.payload != self.law.robot.payload
        if changes_torque and self.state in _MAY_MOVE:
            raise ParameterError("the torques depend on the payload; call ~/hold first")
        self.law.retune(robot, control, tuning)
        self._output.follow_law()
        self.inputs.joint_check.max_gap = control.timeout

    def on_revision(self, now: float, revision: str) -> None:
        """Take the estimate's revision, and stop a running arm if it has changed.

        The revision is a text that differs after each tare, reset or other change of the
        estimator; see `control.safety.estimate_changes`.
        """
        if self.inputs.revision(revision):
            self._estimate_has_changed = True
            self._standing_load.restart()
            self._standing_load.forget_tare()
            if self.state != "waiting":
                self._apply("fault", now, "the estimator was restarted, tared or given a payload")

    def on_skill(self, now: float, request: Request) -> None:
        """Start, renew or cancel a skill. `status` tells what becomes of it."""
        obstacle = ""
        if self.state != "running":
            obstacle = f"the controller is {self.state}{self.reason and ': '}{self.reason}"
        elif self._pressing.any() or self.law.is_travelling:
            obstacle = "the controller is following a target from another program"
        elif np.abs(self.law.inputs["dq"]).max() > _GUIDED_RAD_S:
            obstacle = "the arm is moving; let go of it"
        self.skills.take(now, request, obstacle)

    def status(self) -> Status:
        """Return what a program that uses skills needs to know."""
        robot = self.law.robot
        is_halted = bool(self.inputs.commands_blocked) and self._output.guard.at_rest
        pose = pin.SE3ToXYZQUAT(pin.SE3(robot.tool_pose(self.law.inputs["q"])))
        return Status(
            state=self.state,
            reason=self.reason,
            is_at_rest=not self._commanding or is_halted,
            position=pose[:3].tolist(),
            orientation=pose[3:].tolist(),
            robot=robot.profile.name,
            gravity=robot.gravity.tolist(),
            tool_point=robot.tool_in_flange[:3, 3].tolist(),
            **self.skills.report,
        )

    def on_joints(
        self,
        now: float,
        stamp: float,
        q: Array,
        dq: Array | None,
        effort: Array | None = None,
        sender: Sender = UNKNOWN_SENDER,
    ) -> Any:
        """Take a joint state and step the law. Returns the command to send, or None.

        ``q`` (rad), ``dq`` (rad/s) and ``effort`` hold one value for each joint. The efforts serve
        only to notice frozen data. `GuardedOutput.next_command` lists the forms of a command.
        """
        inputs = self.inputs
        inputs.joint_check.commanded = self._commanding
        inputs.joint_check.driven = self._commanding and not self._output.guard.at_rest
        if not inputs.joints(now, stamp, q, dq, effort, sender):
            return None
        self._output.measure(now)
        inputs.expire(now)
        problem = self._update_state(now)
        if self.skills.is_running and self.state == "running":
            # A skill has the arm to itself.
            inputs.forget_targets()
            if failure := self.skills.step(now, inputs.period):
                self._apply("fault", now, failure)
        else:
            has_target = bool(self._pressing.any()) or self._lease.is_open
            self.skills.between_skills(inputs.period, self.state == "running", has_target)
        starting = self.state == "waiting" and not problem and self._try_to_start(now)
        if starting or not self._commanding:
            mode = Mode.INITIALIZE
        elif self.state == "running":
            mode = Mode.RUN
        elif self._floating or inputs.timing_problem or inputs.commands_blocked:
            mode = Mode.BRAKE_OPEN_LOOP
        else:
            mode = Mode.BRAKE
        command = self._step(now, mode, inputs.period)
        if problem:
            self._standing_load.restart()
        else:
            self._standing_load.add(self.law.outputs["untared_load"], inputs.period)
        return command

    def on_timer(self, now: float) -> Any:
        """Call this every 10 ms or so: it returns braking commands when joint states cease."""
        self._update_state(now)
        if self.inputs.silent_for(now, "joint_states") <= self.law.control.timeout:
            return None
        self._standing_load.restart()
        dt = min(now - self._last_step, _MAX_OPEN_LOOP_STEP_S)
        return self._step(now, Mode.BRAKE_OPEN_LOOP, dt) if self._commanding else None

    @property
    def uses_estimate(self) -> bool:
        """Whether the estimate could move the arm with no further request."""
        return self.state in USES_ESTIMATE

    def warnings(self) -> list[str]:
        """Return what the user should know although the arm may move."""
        law, inputs = self.law, self.inputs
        pressing = law.inputs["target_wrench"].any()
        found = [
            *law.warnings(),
            *(f"ignoring {inputs.topics[name]}: {why}" for name, why in inputs.rejections.items()),
            "" if pressing else self._standing_load.report(),
            "the load that the estimator tared has gone; call ~/hold, and tare it again"
            if inputs.tared_load.is_gone
            else "",
            "an oscillation was noticed: raise the damping, or soften the contact"
            if law.outputs["oscillation"][0] > 1e-3
            else "",
        ]
        return [warning for warning in found if warning]

    @property
    def _pressing(self) -> Array:
        """The wrench that a skill or a target means to apply."""
        return self.skills.pressing if self.skills.is_running else self.law.outputs["target_wrench"]

    def _apply(self, event: Event, now: float, reason: str = "") -> None:
        """Apply an event by the table of transitions. Nothing else changes ``state``."""
        if (self.state, event) not in TRANSITIONS:
            return
        if event == "input lost" and self.skills.is_running:
            # A skill cannot go on where it left off: it has not felt the way since.
            event = "fault"
        if self.state in _MAY_MOVE and event in ("fault", "deactivate"):
            self._unloading.begin(self._pressing, self._lease.is_open, self._link_contact.torque)
            self.skills.abort(reason or "the controller was deactivated")
        self.state, self.reason, self._since = TRANSITIONS[self.state, event], reason, now
        self._floating = self._stopped_for_lag = False
        if self.state == "stopped":
            logger.warning("stopped: %s", reason)

    def _request_start(self, event: Event, now: float) -> None:
        if self.inputs.reports_collision:
            raise DataError("the detector reports a collision; reset it first")
        if self._standing_load.settled and (refusal := self._reason_to_refuse()):
            raise DataError(refusal)
        self.inputs.forget_targets()
        self.inputs.accept_lateness()
        self.skills.note_start()
        self._apply(event, now, "the inputs are settling")

    def _reason_to_wait(self) -> str:
        """Return what prevents a start but will pass by itself, or an empty string."""
        if not self._standing_load.settled:
            return "the inputs are settling"
        braking = self._commanding and not self.law.needs_holding_torque
        if (
            braking
            or self._unloading.is_active
            or np.abs(self.law.inputs["dq"]).max() > CLEARLY_MOVING_RAD_S
        ):
            return "the arm is moving"
        return ""

    def _reason_to_refuse(self) -> str:
        """Return what prevents a start until the user acts, or an empty string."""
        law = self.law
        if self.inputs.rate_problem:
            return self.inputs.rate_problem
        position, (lower, upper) = law.outputs["position"], law.control.workspace().T
        # The tool may start up to 5 mm outside the workspace.
        if ((position < lower - 0.005) | (position > upper + 0.005)).any():
            return f"the tool is at {position.round(3).tolist()}, outside the workspace"
        if self._may_tare:
            return overload(self._standing_load.mean, law.control)
        may_be_stiction = self._has_run or law.sticks
        factor = _STANDING_LOAD_FACTOR_AFTER_A_STOP if self._has_run else 1.0
        return self._standing_load.refusal(factor, may_be_stiction)

    def _try_to_start(self, now: float) -> bool:
        if unready := self._reason_to_wait():
            self.reason = unready
        elif refusal := self._reason_to_refuse():
            self._apply("fault", now, refusal)
        else:
            # Only on activation: after a stop the load may well be the contact that caused it.
            self._standing_load.note_start(tare=self._may_tare)
            self.inputs.wrench_due = min(self.inputs.wrench_due, now + _FIRST_WRENCH_WITHIN_S)
            for rule in (self._steady_load, self._link_contact, self._unloading):
                rule.restart()
            self._output.start(continuing=self._commanding)
            self._commanding, self._has_run, self._may_tare = True, True, False
            self._estimate_has_changed = False
            self._apply("ready", now)
        return self.state == "running"

    def _update_state(self, now: float) -> str:
        """Make the transitions that the inputs call for. Returns their problem, or ``""``."""
        inputs = self.inputs
        problem = inputs.problem(now) or (inputs.timing_problem if self._commanding else "")
        if inputs.commands_blocked and self._commanding:
            self._output.guard.record_halt(inputs.commands_blocked)
            self._apply("fault", now, inputs.commands_blocked)
        elif inputs.reports_collision:
            self._apply("fault", now, "collision")
        elif self.state == "paused" and now - self._since > RESUME_WITHIN_S:
            # What began the pause may be over: a delay, for one, shows first as a silence.
            self._apply("fault", now, inputs.timing_problem or problem or self.reason)
        elif self.state == "waiting" and problem:
            self.reason = problem
        else:
            self._apply("input lost" if problem else "input back", now, problem)
        return problem

    def _step(self, now: float, mode: Mode, wanted_dt: float) -> Any:
        """Step the law and return its guarded command, if any. Every command is made here."""
        law, guard = self.law, self._output.guard
        dt = guard.step_duration(now, wanted_dt)
        if not self._commanding:
            law.step(mode, dt)
            return None
        if dt < _MIN_STEP_S:
            return None
        self._last_step = now
        if self._unloading.is_active:
            self._unload(now, mode, dt)
        guard.is_retreating = self._unloading.is_active
        law.step(mode, dt)
        command = self._output.next_command(dt, is_measured=mode != Mode.BRAKE_OPEN_LOOP)
        if self.state in _MAY_MOVE:
            self._unloading.record(dt)
            if self.inputs.silent_for(now, "wrench") <= _FRESH_PERIODS * self.inputs.period:
                self._unloading.note_estimate(now)
            fault = guard.violation or law.fault() or self._standing_load.overload()
            if fault := fault or (self._contact_fault(now, dt) if mode == Mode.RUN else ""):
                self._apply("fault", now, fault)
                self._stopped_for_lag = law.arm_lags
        elif mode != Mode.INITIALIZE:
            self._finish_braking(now, mode)
        return command

    def _contact_fault(self, now: float, dt: float) -> str:
        """Return why the arm must not go on yielding or pressing, or an empty string."""
        self.inputs.tared_load.watch(dt)
        return (
            self._steady_load.check(dt)
            or self._link_contact.check(self._pressing, dt)
            or self._lease.check(now, dt)
        )

    def _unload(self, now: float, mode: Mode, dt: float) -> None:
        """Steer the retreat, or give it up where the law's commands would not move the arm."""
        if self.law.needs_holding_torque:
            is_possible = mode == Mode.BRAKE
        else:
            is_possible = not (
                self._output.guard.violation or self.inputs.joint_check.is_contradicted
            )
        if is_possible:
            is_informed = self.inputs.shows_load(now) and not self._estimate_has_changed
            may_withdraw = mode == Mode.BRAKE and now - self._since < _WITHDRAWS_WITHIN_S
            self._unloading.steer(dt, is_informed, may_withdraw)
        else:
            self._unloading.restart()

    def _finish_braking(self, now: float, mode: Mode) -> None:
        """Stop commanding once the last command is one that can stay in force."""
        if self._unloading.is_active or self._follows_a_halted_arm(now):
            return
        if self._stopped_for_lag and not self._output.guard.violation:
            # The guard withdraws the motion that the arm has not made.
            self._output.guard.record_violation(self.reason)
            return
        done = self._output.guard.at_rest
        if self.law.needs_holding_torque:
            # Bare torques end only on deactivation, or when the arm's pose is in doubt.
            leaving, lost = self.state == "leaving", self.inputs.joint_check.is_contradicted
            may_end = leaving or lost or self.law.receiver_holds
            done = done and mode == Mode.BRAKE_OPEN_LOOP and may_end
            braked = np.abs(self.law.inputs["dq"]).max() < MOVING_RAD_S
            self._floating |= leaving and (braked or now - self._since > _BRAKING_TIMEOUT_S)
        if done:
            self._commanding = False
            self._apply("at rest", now)

    def _follows_a_halted_arm(self, now: float) -> bool:
        """Return whether to go on: the arm may yet move, and resumes at the last command."""
        if not self.inputs.commands_blocked or self.law.needs_holding_torque:
            return False
        is_measured = self.inputs.silent_for(now, "joint_states") <= self.law.control.timeout
        return is_measured and self.state != "leaving"
