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
_LAG_FRACTION = 0.3  # the estimate's lag, as a part of its rise time
_ONSET_FRACTION = 0.2  # a move is free while the force is under this part of its limit
_REMEMBERED_STEPS = 100
# The run-up without and with stiction, and the multiple of the threshold that ends even that.
_RUN_UP_M, _RUN_UP_FACTOR = (0.003, 0.006), 4.0
_SAME_PLACE_M, _MAX_ATTEMPTS = 0.0005, 10
# How far a move backs off beyond where it met something, and a touch without and with stiction.
_CLEARANCE_M, _CLEAR_M = 0.004, (5e-5, 3e-4)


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
    # At rest, this is the servo's own error.
    offset = tool.goal.translation - tool.position
    surface = yield from approach(tool, direction, skill.max_distance, speed, threshold)
    force, unloaded = tool.force, surface + offset - _CLEAR_M[tool.law.sticks] * direction
    yield from travel(tool, unloaded - tool.goal.translation, _MAX_TOUCH_SPEED_M_S, np.inf)
    yield from tool.wait(SETTLING_S)
    return tool.outcome("contact", position=surface, force=force)


def approach(
    tool: Tool, direction: Array, max_distance: float, speed: float, threshold: float
) -> Steps[Array]:
    """Move until ``threshold`` resists. Returns where the tool was when that began.

    A joint that breaks free of stiction reads as a force too. So a contact counts only if it is
    found again at the same place, after a run-up.
    """
    end = tool.goal.translation @ direction + max_distance
    felt_at = known_free = -math.inf
    for _ in range(_MAX_ATTEMPTS):
        onset = yield from _feel(tool, direction, end, speed, threshold, known_free)
        if onset is None:
            raise SkillError(
                f"no contact within {1e3 * max_distance:g} mm",
                "start nearer, or raise max_distance",
            )
        last, felt_at = felt_at, float(tool.position @ direction)
        # On a soft surface, the estimate's noise spreads the place over much of the indentation.
        indentation = felt_at - float(onset @ direction)
        if abs(felt_at - last) < max(_SAME_PLACE_M, indentation / 2):
            return onset
        known_free = float(onset @ direction) - _SAME_PLACE_M
        way_back = (
            tool.goal.translation @ direction - onset @ direction + _RUN_UP_M[tool.law.sticks]
        )
        # On currents, joints that turn round any faster can count as a collision.
        yield from travel(tool, -way_back * direction, TOUCH_SPEED_M_S, np.inf)
    raise SkillError("the contact is never at the same place", "raise the threshold, or calibrate")


def _feel(
    tool: Tool, direction: Array, end: float, speed: float, threshold: float, known_free: float
) -> Steps[Array | None]:
    """Approach once. ``end`` and ``known_free`` are places along ``direction``."""
    places: deque[Array] = deque(maxlen=_REMEMBERED_STEPS)
    halfway, false_force, lag = tool.position, 0.0, _LAG_FRACTION * tool.robot.profile.rise_time
    for now in profile(end - tool.goal.translation @ direction, speed, tool):
        places.append(tool.position)
        # The estimate tells of the place where the tool was a moment ago.
        place = places[-min(round(lag / max(tool.dt, 1e-4)) + 1, len(places))]
        resistance, is_free = float(-tool.force @ direction), place @ direction < known_free
        # What is felt where nothing can be is friction, until it has faded.
        false_force = max(resistance if is_free else min(false_force, resistance), 0.0)
        if resistance - false_force > threshold or resistance > _RUN_UP_FACTOR * threshold:
            # The force has grown in proportion to the way.
            return halfway - (place - halfway)
        if resistance - false_force < threshold / 2:
            halfway = place
        tool.move(now * direction)
        yield
    return None


def describe(position: Array) -> str:
    """Format a position for a message."""
    return f"({', '.join(f'{value:.3f}' for value in position)}) m"


def _unit(vector: Array) -> Array:
    return vector / max(np.linalg.norm(vector), 1e-12)
