"""Lifting a part, and weighing it by a move up and down, in which friction cancels."""

import numpy as np

from wrench_estimators.control.skills.messages import Lift, Outcome
from wrench_estimators.control.skills.moving import MOVE_FORCE_FACTOR, travel
from wrench_estimators.control.skills.tool import Steps, Tool
from wrench_estimators.errors import SkillError

_SPEED_M_S = 0.04
_STROKE_M = 0.04  # above the lifted height, so that the part stays clear of what it lay on
_STEADY_PART = 0.5  # the middle of a stroke, in which the speed is constant
# So long at rest shows the stop that follows that there is nothing to back off from.
_RESTING_S = 0.7
# A part may weigh this much more than it is said to.
_MASS_TOLERANCE = 0.2


def lift(tool: Tool, skill: Lift) -> Steps[Outcome]:
    """See `Lift`."""
    if not (gravity := float(np.linalg.norm(tool.robot.gravity))):
        raise SkillError("without gravity, there is no up")
    up, speed = -tool.robot.gravity / gravity, tool.checked_speed(None, _SPEED_M_S)
    least = tool.smallest_force(up)
    margin = MOVE_FORCE_FACTOR * least
    most = tool.checked_force("mass", None, least, np.inf)
    if skill.mass and (needed := (1 + _MASS_TOLERANCE) * skill.mass * gravity + margin) > most:
        raise SkillError(
            f"a part of {skill.mass:g} kg is too heavy for control.max_force",
            f"raise that to {needed * tool.law.control.max_force / most + 1:.0f} N",
        )
    yield
    yield from travel(tool, skill.height * up, speed, needed if skill.mass else most)
    weights = []
    for stroke in () if skill.mass else (_STROKE_M, -_STROKE_M):
        loads = []
        for _ in travel(tool, stroke * up, speed, most):
            loads.append(-tool.contact_force @ up)
            yield
        edge = int(len(loads) * (1 - _STEADY_PART) / 2)
        weights.append(np.mean(loads[edge : len(loads) - edge]))
    yield from tool.wait(_RESTING_S)
    return tool.outcome("lifted", mass=skill.mass or max(np.mean(weights) / gravity, 0.0))
