"""When a control law may move the arm, and how it is brought to rest. Free of ROS and of clocks."""

import logging
import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from wrench_estimators.control.graph import Mode
from wrench_estimators.control.inputs import Inputs, sizes
from wrench_estimators.control.law import Law
from wrench_estimators.control.standing_load import StandingLoad
from wrench_estimators.errors import DataError
from wrench_estimators.signals import Array

State = Literal["off", "waiting", "running", "paused", "stopped", "leaving"]

# After a longer break nobody expects the arm to move on by itself.
RESUME_WITHIN_S = 0.5
_FIRST_WRENCH_WITHIN_S = 0.5
_STILL_RAD_S = 0.05
_LONGEST_BRAKING_S = 1.5
_BLIND_STEP_S = 0.01
# Hard braking leaves the joints stuck at either end of their friction, which reads as a load.
_QUIET_LOADS_AFTER_A_STOP = 3.0

logger = logging.getLogger(__name__)


class Supervisor:
    """Feed ``inputs``, call `on_joints` and `on_timer`, and send a command when they say so.

    Attributes:
        state: ``waiting`` for good inputs, ``running``, ``paused`` by a short break in them,
            ``stopped`` until `reset`, or ``leaving`` on the way to ``off``.
        reason: Why it is not running.
    """

    def __init__(self, law: Law, topics: Mapping[str, str] | None = None) -> None:
        self.law, self.inputs = law, Inputs(law, topics or {})
        self.state: State = "off"
        self.reason = ""
        self._load = StandingLoad()
        self._commanding = self._may_tare = self._floating = self._has_run = False
        self._since = self._last_step = -math.inf

    def activate(self, now: float) -> None:
        """Start as soon as the inputs allow. Raises `DataError` if they are known to forbid it."""
        self.law.inputs["tare"][:] = 0.0
        if self.law.starts_without_wrench:
            self.law.inputs["wrench"][:], self.inputs.wrench_due = 0.0, math.inf
            self._load.restart()
        self._may_tare, self._has_run = self.law.control.standing_load == "tare", False
        self._request_start(now)

    def reset(self, now: float) -> None:
        """Go on after a stop, from where the arm is. Raises `DataError` while that is unsafe."""
        if self.state != "stopped":
            raise DataError(f"nothing to reset: the controller is {self.state}")
        if problem := self.inputs.problem(now) or self._unready():
            raise DataError(problem)
        self._request_start(now)

    def deactivate(self, now: float) -> None:
        """Brake; the state becomes ``off`` once the last, safe command has been asked for."""
        self._floating = False
        self._become("leaving" if self._commanding else "off", now)

    def on_joints(self, now: float, stamp: float, q: Array, dq: Array | None) -> bool:
        """Take a joint state and step. Returns whether to send the law's outputs."""
        dt = self.inputs.joints(now, stamp, q, dq)
        if dt is None:
            return False
        self.inputs.expire_target_wrench(now)
        problem = self.inputs.problem(now)
        self._judge(now, problem)
        starting = self.state == "waiting" and not problem and self._try_to_start(now)
        if starting or not self._commanding:
            mode = Mode.ANCHOR
        elif self._floating:
            mode = Mode.BRAKE_BLIND
        else:
            mode = Mode.RUN if self.state == "running" else Mode.BRAKE
        send = self._step(now, mode, dt)
        if problem:
            self._load.restart()
        else:
            self._load.add(self.law.outputs["untared_load"], dt)
        return send

    def on_timer(self, now: float) -> bool:
        """Call this every 10 ms or so: it brakes when the joint states have stopped."""
        problem = self.inputs.problem(now)
        self._judge(now, problem)
        if self.inputs.silent_for(now, "joint_states") <= self.law.control.timeout:
            return False
        self._load.restart()
        dt = min(now - self._last_step, _BLIND_STEP_S)
        return self._commanding and self._step(now, Mode.BRAKE_BLIND, dt)

    def warnings(self) -> list[str]:
        """What the user should know although the arm may move."""
        law, inputs = self.law, self.inputs
        pressing = law.inputs["target_wrench"].any()
        found = [
            *law.warnings(),
            *(f"ignoring {inputs.topics[name]}: {why}" for name, why in inputs.complaints.items()),
            "" if pressing else self._load.report(law.inputs["tare"], law.quiet_load),
            "an oscillation was noticed: raise the damping, or soften the contact"
            if law.outputs["oscillation"][0] > 1e-3
            else "",
        ]
        return [warning for warning in found if warning]

    def _request_start(self, now: float) -> None:
        if self.inputs.contact_state == "collision" and self.law.control.use_detector:
            raise DataError("the detector reports a collision; reset it first")
        if self._load.settled and (refusal := self._refusal()):
            raise DataError(refusal)
        self.inputs.forget_targets()
        self._floating = False
        self._become("waiting", now, "the inputs are settling")

    def _unready(self) -> str:
        """What will pass by waiting."""
        if not self._load.settled:
            return "the inputs are settling"
        if np.abs(self.law.inputs["dq"]).max() > _STILL_RAD_S:
            return "the arm is moving"
        return ""

    def _refusal(self) -> str:
        """What will not."""
        law, period = self.law, self.inputs.period
        if period > law.longest_period:
            return (
                f"{self.inputs.topics['joint_states']} comes at {1 / period:.0f} Hz, and "
                f"{law.name} control needs {1 / law.longest_period:.0f} Hz"
            )
        position, (lower, upper) = law.outputs["position"], law.control.workspace().T
        if ((position < lower - 0.005) | (position > upper + 0.005)).any():
            return f"the tool is at {position.round(3).tolist()}, outside the workspace"
        if self._may_tare:
            return ""
        allowed = np.multiply(law.quiet_load, _QUIET_LOADS_AFTER_A_STOP if self._has_run else 1.0)
        may_be_stiction = self._has_run or law.robot.profile.sensing == "motor"
        return self._load.refusal(law.inputs["tare"], allowed, may_be_stiction)

    def _try_to_start(self, now: float) -> bool:
        if unready := self._unready():
            self.reason = unready
        elif refusal := self._refusal():
            self._become("stopped", now, refusal)
        else:
            # Only on activation: after a stop the load may well be the contact that caused it.
            if self._may_tare:
                self.law.inputs["tare"][:], self._may_tare = self._load.mean, False
                logger.info("tared %.1f N and %.2f Nm", *sizes(self._load.mean))
            self._load.note_start(self.law.inputs["tare"])
            self.inputs.wrench_due = min(self.inputs.wrench_due, now + _FIRST_WRENCH_WITHIN_S)
            self._commanding = self._has_run = True
            self._become("running", now)
        return self.state == "running"

    def _judge(self, now: float, problem: str) -> None:
        if self.state not in ("waiting", "running", "paused"):
            return
        if self.inputs.contact_state == "collision" and self.law.control.use_detector:
            self._become("stopped", now, "collision")
        elif self.state == "running" and problem:
            self._become("paused", now, problem)
        elif self.state == "paused" and now - self._since > RESUME_WITHIN_S:
            self._become("stopped", now, self.reason)
        elif self.state == "paused" and not problem:
            self._become("running", now)
        elif self.state == "waiting" and problem:
            self.reason = problem

    def _step(self, now: float, mode: Mode, dt: float) -> bool:
        law, send = self.law, self._commanding
        self._last_step = now
        law.step(mode, dt)
        if not law.outputs["finite"][0]:
            if self.state in ("running", "paused"):
                self._become("stopped", now, "the control law gave a value that is not finite")
            law.step(Mode.ANCHOR, dt)
            return send and bool(law.outputs["finite"][0])
        if mode == Mode.RUN and (fault := law.fault() or self._overload()):
            self._become("stopped", now, fault)
        elif mode in (Mode.BRAKE, Mode.BRAKE_BLIND):
            self._finish_braking(now, mode)
        return send

    def _finish_braking(self, now: float, mode: Mode) -> None:
        at_rest = bool(self.law.outputs["at_rest"][0])
        done = at_rest and (mode == Mode.BRAKE_BLIND or not self.law.holds_actively)
        if self.state == "leaving":
            # A holding torque would stay in force after we are gone, so it is taken away last.
            self._floating |= at_rest or now - self._since > _LONGEST_BRAKING_S
            if done:
                self._commanding = self._floating = False
                self._become("off", now)
        elif done and self.state != "paused" and not self.law.holds_actively:
            self._commanding = False

    def _overload(self) -> str:
        law = self.law
        force, moment = sizes(law.outputs["untared_load"] - law.inputs["tare"])
        if force > law.control.max_force or moment > law.control.max_moment:
            return f"{force:.0f} N and {moment:.1f} Nm are beyond control.max_force or max_moment"
        return ""

    def _become(self, state: State, now: float, reason: str = "") -> None:
        self.state, self.reason, self._since = state, reason, now
        if state == "stopped":
            logger.warning("stopped: %s", reason)
