"""Starting, stepping and ending one skill at a time, under a lease from the program that asked."""

import math
from typing import Any
from uuid import uuid4

import numpy as np

from wrench_estimators.control.admittance import Admittance, Leading
from wrench_estimators.control.law import Law
from wrench_estimators.control.rocking import Rocking
from wrench_estimators.control.skills.lifting import lift
from wrench_estimators.control.skills.messages import Insert, Outcome, Request
from wrench_estimators.control.skills.moving import move, touch
from wrench_estimators.control.skills.paths import follow, teach
from wrench_estimators.control.skills.pressing import insert, press
from wrench_estimators.control.skills.tool import Steps, Tool
from wrench_estimators.errors import SkillError
from wrench_estimators.types import Array

_SKILLS: dict[str, Any] = {
    skill.__name__: skill for skill in (move, touch, press, insert, lift, teach, follow)
}
_HOLDS_A_PART = "only for a moment, while the estimator takes the weight of the part"


class SkillRunner:
    """The `Supervisor` calls `take` for each request, `step` before the law runs, and `abort`.

    Attributes:
        report: The fields of `Status` that concern the skill.
    """

    def __init__(self, law: Law) -> None:
        self._law = law
        self._running: tuple[Tool, Steps[Outcome]] | None = None
        self._renewed, self._is_cancelled = 0.0, False
        self._rocking = Rocking(law) if isinstance(law, Admittance) else None
        # The place and the depth of the last insertion, and the depth that the running skill seeks.
        self._hole: tuple[Array, float] | None = None
        self._depth = 0.0
        self.report: dict[str, Any] = {"next_ticket": uuid4().hex}

    @property
    def is_running(self) -> bool:
        """Whether a skill leads the arm."""
        return self._running is not None

    @property
    def pressing(self) -> Array:
        """The wrench that the skill means to apply, in root axes."""
        return np.append(self._running[0].pressing, np.zeros(3)) if self._running else np.zeros(6)

    def take(self, now: float, request: Request, obstacle: str) -> None:
        """Renew, cancel or start a skill. ``obstacle`` says why none can start now, if so."""
        names = {"sender": request.sender, "ticket": request.ticket}
        if self._running:
            if names.items() <= self.report.items():
                self._renewed, self._is_cancelled = now, self._is_cancelled or request.cancels
            return
        if request.skill is None or request.ticket != self.report["next_ticket"]:
            return
        # A refusal leaves the cause of a stop as it is.
        cause = {"stopped_by_skill": self.report.get("stopped_by_skill", False)}
        self.report = {"next_ticket": uuid4().hex, "phase": "refused", **names, **cause}
        if not isinstance(self._law, Admittance):
            obstacle = "skills need the admittance controller"
        if obstacle or request.cancels:
            self.report["problem"] = obstacle or "it was cancelled"
            return
        assert isinstance(self._law, Admittance)
        tool = Tool(self._law)
        steps = _SKILLS[request.skill.name](tool, request.skill)
        try:
            next(steps)
        except SkillError as error:
            self.report["problem"] = str(error)
        else:
            self._running, self._renewed, self._is_cancelled = (tool, steps), now, False
            self.report["phase"] = "running"
            self._depth = request.skill.depth if isinstance(request.skill, Insert) else 0.0
            if self._rocking:
                self._rocking.give_way()

    def step(self, now: float, dt: float) -> str:
        """Let the skill lead the law's next step. Returns why the arm must stop, if it must."""
        if self._running is None:
            return ""
        if now - self._renewed > self._law.control.target_timeout:
            return "the program that started the skill has gone silent"
        tool, steps = self._running
        tool.dt = dt
        try:
            if self._is_cancelled:
                raise SkillError("the skill was cancelled")
            next(steps)
        except SkillError as error:
            self.report["stopped_by_skill"] = True
            return str(error)
        except StopIteration as end:
            if self._depth:
                self._hole = tool.position, self._depth
            has_lifted = end.value.mass is not None
            self._end(phase="done", outcome=end.value, stopped_by_skill=has_lifted)
            return _HOLDS_A_PART if has_lifted else ""
        return ""

    def between_skills(self, dt: float, is_running: bool, has_target: bool) -> None:
        """Call this in place of `step`. It rocks an arm that waits for a hand, if that is set.

        A part in a hole is held still, since between stiff walls hand guiding would oscillate.
        """
        if self._hole and isinstance(self._law, Admittance):
            place, depth = self._hole
            if has_target or math.dist(self._law.outputs["position"], place) > depth:
                self._hole = None
            self._law.lead(Leading.RIGID if self._hole else Leading.NONE)
        if self._rocking and has_target:
            self._rocking.give_way()
        elif self._rocking:
            self._rocking.while_guided(dt, is_running)

    def abort(self, reason: str) -> None:
        """End any skill, since the arm stops."""
        if self._running:
            self._end(phase="failed", problem=reason)

    def note_start(self) -> None:
        """The arm runs again, so an earlier request must not start now."""
        self.report.update(next_ticket=uuid4().hex, stopped_by_skill=False)

    def _end(self, **report: Any) -> None:
        assert self._running is not None
        self._running[0].law.lead(Leading.NONE)
        self._running = None
        self.report.update(report)
