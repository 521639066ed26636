"""Moving in a straight line: to a pose, or until the tool touches something."""

import math
from collections import deque

import numpy as np
import pinocchio as pin

from wrench_estimators.control.safety.unloading import MAX_RETREAT_M
from wrench_estimators.control.skills.messages import Move, Outcome, Touch
from wrench_estimators.control.skills.tool import LEVER_M, NO_MOTION, Steps, Tool, profile
from wrench_estimators.errors import SkillError
from wrench_estimators.types import Array

TOUCH_SPEED_M_S = 0.005
# Faster than this, the force on a hard surface would pass `control.max_force` before the arm stops.
_MAX_TOUCH_SPEED_M_S = 0.03
# A move that is to meet nothing allows this multiple of the smallest force, against false alarms.
MOVE_FORCE_FACTOR = 3.0
_USUAL_SPEED_FRACTION = 0.5  # of the controller's limit
SETTLING_S = 0.15
# The surface was met when the force was last under this part of the threshold, less the lag of
# the estimate, which is about this part of its rise time.
_ONSET_FRACTION, _LAG_FRACTION = 0.2, 0.3
_REMEMBERED_STEPS = 2000
_CLEARANCE_M = 0.004


def move(tool: Tool, skill: Move) -> Steps[Outcome]:
    """See `Move`."""
    shift = np.array(skill.position) - (0 if skill.is_relative else tool.goal.translation)
    turn = NO_MOTION
    if skill.orientation:
        goal = pin.XYZQUATToSE3(np.r_[NO_MOTION, skill.orientation])
        turn = pin.log3(goal.rotation @ tool.goal.rotation.T)
    speed = tool.checked_speed(skill.speed, _USUAL_SPEED_FRACTION * tool.law.max_speed)
    least = tool.smallest_force(_unit(shift))
    max_force = tool.checked_force("max_force", skill.max_force, least, MOVE_FORCE_FACTOR * least)
    yield
    yield from travel(tool, shift, speed, max_force, turn)
    yield from tool.wait(SETTLING_S)
    return tool.outcome("arrived")


def travel(
    tool: Tool, shift: Array, speed: float, max_force: float, turn: Array = NO_MOTION
) -> Steps[None]:
    """Move by ``shift``, and fail if over ``max_force`` resists. A load from behind is welcome."""
    length = max(math.hypot(*shift), LEVER_M * math.hypot(*turn), 1e-12)
    # A tool that only turns may meet something on any side.
    direction = _unit(shift) if math.hypot(*shift) >= length else None
    free = tool.goal.translation.copy()
    for now in profile(length, speed, tool):
        force = np.linalg.norm(tool.force) if direction is None else -tool.force @ direction
        if force > max_force:
            place = describe(tool.position)
            # The stop that follows would go by the estimate, which stuck joints can fool.
            if direction is not None:
                depth = min(math.dist(free, tool.goal.translation) + _CLEARANCE_M, MAX_RETREAT_M)
                yield from travel(tool, -depth * direction, speed, np.inf)
            raise SkillError(f"the tool met something, with {force:.0f} N, at {place}")
        if force < _ONSET_FRACTION * max_force:
            free = tool.goal.translation.copy()
        tool.move(now * shift / length, now * turn / length)
        yield


def touch(tool: Tool, skill: Touch) -> Steps[Outcome]:
    """See `Touch`."""
    direction = np.array(skill.direction)
    speed = tool.checked_speed(skill.speed, TOUCH_SPEED_M_S, _MAX_TOUCH_SPEED_M_S)
    least = tool.smallest_force(direction)
    threshold = tool.checked_force("threshold", skill.threshold, least, least)
    yield
    surface, unloaded = yield from approach(tool, direction, skill.max_distance, speed, threshold)
    force = tool.force
    yield from travel(tool, unloaded - tool.goal.translation, _MAX_TOUCH_SPEED_M_S, np.inf)
    yield from tool.wait(SETTLING_S)
    return tool.outcome("contact", position=surface, force=force)


def approach(
    tool: Tool, direction: Array, max_distance: float, speed: float, threshold: float
) -> Steps[tuple[Array, Array]]:
    """Move until ``threshold`` resists. Returns where that began: measured, and commanded."""
    places: deque[tuple[Array, Array]] = deque(maxlen=_REMEMBERED_STEPS)
    onset = tool.position, tool.goal.translation.copy()
    for now in profile(max_distance, speed, tool):
        places.append((tool.position, tool.goal.translation.copy()))
        resistance = -tool.force @ direction
        if resistance > threshold:
            return onset
        if resistance < _ONSET_FRACTION * threshold:
            lag = round(_LAG_FRACTION * tool.robot.profile.rise_time / tool.dt)
            onset = places[-min(lag + 1, len(places))]
        tool.move(now * direction)
        yield
    raise SkillError(
        f"no contact within {1e3 * max_distance:g} mm", "start nearer, or raise max_distance"
    )


def describe(position: Array) -> str:
    """Format a position for a message."""
    return f"({', '.join(f'{value:.3f}' for value in position)}) m"


def _unit(vector: Array) -> Array:
    return vector / max(np.linalg.norm(vector), 1e-12)
