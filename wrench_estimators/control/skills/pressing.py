"""Pressing with a force while the tool slides, and searching for a hole in that way.

Along the pressed direction a PI loop turns the error ``e`` of the force into a speed::

    speed = (e + rate integral(e)) / damping

The integral learns the slope of the surface. Across that direction the tool is led rigidly.
"""

import math

import numpy as np

from wrench_estimators.control.dither import DITHER_HZ
from wrench_estimators.control.skills.messages import Insert, Outcome, Press
from wrench_estimators.control.skills.moving import SETTLING_S, TOUCH_SPEED_M_S, approach
from wrench_estimators.control.skills.tool import NO_MOTION, Steps, Tool, across, profile
from wrench_estimators.errors import SkillError
from wrench_estimators.types import Array

_SLIDING_SPEED_M_S, _MAX_SLIDING_SPEED_M_S = 0.02, 0.05
# The slide begins and ends gently, so that the integral keeps up with a slope.
_SLIDING_ACCELERATION_M_S2, _INTEGRAL_PER_S = 0.015, 3.0
_INTEGRAL_FADES_S = 0.1
# For motor currents, whose estimate is slower, and for torque sensors.
_DAMPING_N_S_M = {"motor": 8000.0, "link": 4000.0}
# The loop never moves faster than this, so a surface that gives way throws nothing.
_MAX_PRESSING_SPEED_M_S = 0.01
# The least target, and the usual one for an insertion, in the smallest forces that are sensed.
_LEAST_TARGET, _INSERTION_TARGET = 1.5, 2.5
_MIN_INSERTION_N = 10.0
_RAMP_N_S, _SETTLE_FORCE_S = 40.0, 0.5
# A soft surface takes longer to bear this part of the force.
_BUILT_UP_FRACTION, _MAX_BUILD_UP_S, _MEAN_OVER_S = 0.9, 10.0, 0.2
# A retreat ends at this length. On currents it goes further than the estimate asks, and on a soft
# surface by a fraction of its whole way.
_MAX_UNLOADING_M, _CLEARANCE_M, _CLEARANCE_FRACTION = 0.05, 0.0007, 0.25
# Contact is lost once the force has been under this part of the target for this long.
_LOST_FRACTION, _LOST_FOR_S = 0.3, 1.5
# On currents, the tool circles across the force so that no joint sticks.
_DITHER_M, _DITHER_FADE_S = 0.002, 0.3
_SEARCH_SPEED_M_S = 0.005
# A tool that has sunk this far has found the hole's edge.
_DROP_M = 0.0005
# In the hole, it wiggles on a circle of this radius. It is jammed if it gains less than the
# distance in the time.
_WIGGLE_M, _PROGRESS_M, _JAMMED_S = 0.0003, 0.0003, 3.0


class _ForceLoop:
    """Call `step` once in each control step.

    Attributes:
        wanted: The force to apply, in N. The loop ramps to it.
        mean_force: The force that the tool has applied of late, in N.
        dither: The radius of the circle, in m. It fades in and out.
    """

    def __init__(self, tool: Tool, direction: Array, force: float, max_depth: float) -> None:
        self._tool, self._direction, self._across = tool, direction, across(direction)
        self._damping = _DAMPING_N_S_M[tool.robot.profile.sensing]
        self._target, self.wanted, self.dither = -tool.force @ direction, force, 0.0
        self.mean_force = self._integral = self._lost_for = self._time = self._radius = 0.0
        self._offset, self._start, self._max_depth = NO_MOTION, tool.position, max_depth

    @property
    def depth(self) -> float:
        """How far the tool has moved along the force since the loop began, in m."""
        return float((self._tool.position - self._start) @ self._direction)

    def step(self, sideways: Array = NO_MOTION, may_be_free: bool = False) -> None:
        """Lead the tool for one step, with a velocity ``sideways``."""
        tool, dt = self._tool, self._tool.dt
        self._target += np.clip(self.wanted - self._target, -_RAMP_N_S * dt, _RAMP_N_S * dt)
        force = -tool.contact_force @ self._direction
        self.mean_force += (force - self.mean_force) * dt / (dt + _MEAN_OVER_S)
        is_lost = force < _LOST_FRACTION * self._target and not may_be_free
        self._lost_for = self._lost_for + dt if is_lost else 0.0
        if self._lost_for > _LOST_FOR_S or self.depth > self._max_depth:
            raise SkillError(f"the tool lost the surface, after sinking {1e3 * self.depth:.0f} mm")
        error = self._target - force
        # Only a sliding tool meets a slope.
        if sideways.any() and not may_be_free:
            self._integral += _INTEGRAL_PER_S * error * dt
        else:
            self._integral /= 1 + dt / _INTEGRAL_FADES_S
        limit = _MAX_PRESSING_SPEED_M_S * self._damping
        self._integral = min(max(self._integral, -limit), limit)
        forwards = 0.0 if tool.law.inputs["link_may_be_blocked"][0] else limit
        speed = min(max(error + self._integral, -2 * limit), forwards) / self._damping
        tool.pressing = self._target * self._direction
        tool.move(speed * self._direction + sideways + self._circle())

    def hold(self, seconds: float) -> Steps[None]:
        """Press in place."""
        while seconds > 0:
            self.step()
            yield
            seconds -= self._tool.dt

    def settle(self) -> Steps[None]:
        """Wait until the force has reached what is wanted."""
        yield from self.hold(abs(self.wanted - self._target) / _RAMP_N_S)
        for _ in self.hold(_MAX_BUILD_UP_S):
            yield
            if self.mean_force > _BUILT_UP_FRACTION * self.wanted:
                break
        yield from self.hold(_SETTLE_FORCE_S)

    def _circle(self) -> Array:
        dt = self._tool.dt
        self._time += dt
        self._radius += (self.dither - self._radius) * dt / (dt + _DITHER_FADE_S / 3)
        angle = 2 * math.pi * DITHER_HZ * self._time
        last, self._offset = (
            self._offset,
            self._radius * np.r_[math.cos(angle), math.sin(angle)] @ self._across,
        )
        return (self._offset - last) / dt


def press(tool: Tool, skill: Press) -> Steps[Outcome]:
    """See `Press`."""
    direction = np.array(skill.direction)
    least = tool.smallest_force(direction)
    tool.checked_force("force", skill.force, _LEAST_TARGET * least, skill.force)
    speed = tool.checked_speed(skill.speed, _SLIDING_SPEED_M_S, _MAX_SLIDING_SPEED_M_S)
    shifts = [shift - (shift @ direction) * direction for shift in map(np.array, skill.along)]
    length = sum(float(np.linalg.norm(shift)) for shift in shifts)
    yield
    yield from approach(tool, direction, skill.max_distance, TOUCH_SPEED_M_S, least)
    loop, forces = _ForceLoop(tool, direction, skill.force, skill.max_distance + length), []
    # Sliding keeps the joints moving by itself.
    loop.dither = _DITHER_M if tool.law.sticks and skill.seconds else 0.0
    yield from loop.settle()
    for _ in loop.hold(max(skill.seconds, tool.dt)):
        forces.append(tool.contact_force)
        yield
    loop.dither = 0.0
    for shift in shifts:
        for now in profile(float(np.linalg.norm(shift)), speed, tool, _SLIDING_ACCELERATION_M_S2):
            loop.step(now * shift / np.linalg.norm(shift))
            forces.append(tool.contact_force)
            yield
    yield from _unload(tool, direction, least)
    return tool.outcome("pressed", force=np.mean(forces, axis=0))


def insert(tool: Tool, skill: Insert) -> Steps[Outcome]:
    """See `Insert`."""
    direction = np.array(skill.direction)
    least = tool.smallest_force(direction)
    usual = max(_INSERTION_TARGET * least, _MIN_INSERTION_N)
    force = tool.checked_force("force", skill.force, _LEAST_TARGET * least, usual)
    yield
    yield from approach(tool, direction, skill.max_distance, TOUCH_SPEED_M_S, least)
    loop = _ForceLoop(tool, direction, force, skill.depth + skill.max_distance)
    yield from _search(tool, loop, skill)
    yield from _go_in(tool, loop, skill)
    tool.pressing = NO_MOTION
    # A part that has slid in freely bears no load, and must not be drawn out again.
    is_seated = loop.mean_force > least
    yield from _unload(tool, direction, least) if is_seated else tool.wait(SETTLING_S)
    return tool.outcome("inserted")


def _search(tool: Tool, loop: _ForceLoop, skill: Insert) -> Steps[None]:
    """Slide along a widening spiral until the tool drops."""
    yield from loop.settle()
    level, angle, offset = loop.depth, 0.0, NO_MOTION
    axes = across(np.array(skill.direction))
    while loop.depth < level + _DROP_M:
        radius = skill.pitch * angle / (2 * math.pi)
        if radius > skill.radius + skill.pitch:
            raise SkillError(
                f"no hole within {1e3 * skill.radius:g} mm",
                "start nearer, raise radius, or lower pitch to the width of the chamfer",
            )
        angle += _SEARCH_SPEED_M_S * tool.dt / math.hypot(radius, skill.pitch / (2 * math.pi))
        last, offset = offset, radius * np.r_[math.cos(angle), math.sin(angle)] @ axes
        loop.step((offset - last) / tool.dt, may_be_free=True)
        yield


def _go_in(tool: Tool, loop: _ForceLoop, skill: Insert) -> Steps[None]:
    """Press on, and yield sideways to the chamfer and the bore."""
    axes, deepest, stuck_for = across(np.array(skill.direction)), loop.depth, 0.0
    damping = _DAMPING_N_S_M[tool.robot.profile.sensing]
    loop.dither = _WIGGLE_M
    while loop.depth < skill.depth:
        stuck_for += tool.dt
        if loop.depth > deepest + _PROGRESS_M:
            deepest, stuck_for = loop.depth, 0.0
        if stuck_for > _JAMMED_S:
            raise SkillError(
                f"the part went in by only {1e3 * deepest:.1f} of {1e3 * skill.depth:g} mm",
                "check the depth and the part's alignment, or raise force",
            )
        loop.step(tool.force @ axes.T @ axes / damping, may_be_free=True)
        yield


def _unload(tool: Tool, direction: Array, least: float) -> Steps[None]:
    """Back off until the force is gone."""
    tool.pressing = NO_MOTION
    clear = way = 0.0
    for now in profile(_MAX_UNLOADING_M, TOUCH_SPEED_M_S, tool):
        clear = clear + now * tool.dt if -tool.force @ direction < least / 4 else 0.0
        way += now * tool.dt
        if clear > max(_CLEARANCE_M, _CLEARANCE_FRACTION * way) * tool.law.sticks:
            break
        tool.move(-now * direction)
        yield
    yield from tool.wait(SETTLING_S)
