"""The rule for a load that no hand explains, and that would carry the arm off without end.

A hand's force changes when the arm yields to it. A weight's or a bias's does not. So once the tool
has yielded some way, the arm notes the load and slows down. A hand then runs ahead or lets go, its
force changes, and the count restarts. A load that is still the same at the end stops the arm.

Joints that stick hold an unknown part of any load, and the estimate wanders by tens of newtons.
That has no part in the force along a motion. So only that component is judged, and time counts only
while the tool moves.
"""

import math
from typing import NamedTuple

import numpy as np

from wrench_estimators.control.graph import HALVES
from wrench_estimators.control.law import Law
from wrench_estimators.control.parameters import UNBOUNDED
from wrench_estimators.types import Array

_MEAN_OVER_S = 0.05
# A change must last this long. A shorter one may be a weight's inertia, or a joint that slips.
_CHANGE_LASTS_S = 0.2
# The arm slows to this fraction of the speed that it had, so a slow hand gets more time.
_SLOWED_FRACTION = 0.04


class _Tolerance(NamedTuple):
    """A fraction of the load, plus a fraction of the smallest load that the arm can sense."""

    of_load: float
    of_noise: float

    def at(self, load: float, noise: float) -> float:
        return self.of_load * load + self.of_noise * noise


# A weight may seem to fall, since friction takes over more of it as the joints slow down.
_RISE, _FALL = _Tolerance(0.04, 0.06), _Tolerance(0.08, 0.6)
# A hand is a spring: while it gets this far ahead of the slowed tool, its force rises by far more
# than the smallest load. A weight's estimate may creep up by that much, as the friction changes.
_AHEAD_PER_SMALLEST_LOAD_M = 0.25
# Friction hides part of a weight that barely moves the arm, so up to this multiple of the smallest
# load, a rise may be that part showing.
_MIN_HAND = 1.5
_OFF_VERTICAL = _Tolerance(0.15, 0.5)
# Under this fraction of the smallest load, it is not the load that moves the tool.
_NO_LOAD = 0.25


class _Bounds(NamedTuple):
    """In m and m/s for a force, and in rad and rad/s for a moment.

    Attributes:
        free: How far the tool yields before it is slowed.
        slowed: How much further it then yields to the same load.
        min_speed: It is slowed no further than this.
        sliding_speed: From this speed on, time counts in full.
    """

    free: float
    slowed: float
    min_speed: float
    sliding_speed: float


_FORCE_BOUNDS, _MOMENT_BOUNDS = _Bounds(0.25, 0.05, 0.0015, 0.005), _Bounds(0.7, 0.3, 0.01, 0.05)
# A vertical force may be a part that was picked up or dropped. Nothing that common pulls in another
# direction, so there a hand is left in peace for longer.
_WEIGHT_FREE_M = 0.03


class _Noted(NamedTuple):
    """The load and the tool's speed when the slowing began."""

    direction: Array
    size: float
    speed: float


class _Yield:
    """How far the tool has yielded to a force, or to a moment, since that last showed a hand.

    Attributes:
        noted: What the load is compared with while the tool is slowed; otherwise None.
    """

    def __init__(self, bounds: _Bounds, down: Array) -> None:
        self._bounds, self._down, self._mean = bounds, down, np.zeros(3)
        self._changed_for = 0.0
        self._restart()

    def add(self, load: Array, velocity: Array, speed: float, noise: float, dt: float) -> None:
        """Take the load, the velocity with which the tool yields, and its whole speed."""
        sliding_dt = dt * min(1.0, speed / self._bounds.sliding_speed)
        self._mean += (load - self._mean) * (sliding_dt / (sliding_dt + _MEAN_OVER_S))
        self._way += velocity * dt
        if not self.noted:
            self._note_if_far(speed, noise)
            return
        direction, size, first_speed = self.noted
        self._ahead += max(first_speed - speed, 0.0) * dt
        creep = noise * min(self._ahead / _AHEAD_PER_SMALLEST_LOAD_M, 1.0)
        most = max(size + _RISE.at(size, noise) + creep, _MIN_HAND * noise)
        is_same = size - _FALL.at(size, noise) < self._mean @ direction < most
        self._changed_for = 0.0 if is_same else self._changed_for + sliding_dt
        if self._changed_for > _CHANGE_LASTS_S:
            self._restart()

    @property
    def is_no_hand(self) -> bool:
        """Whether the load has stayed the same to the end."""
        return self._progress >= 1 and not self._changed_for

    def speed_limit(self, load: Array) -> float:
        """Return the tool's speed limit. There is none while most of the noted load is gone."""
        if not self.noted or load @ self.noted.direction < self.noted.size / 2:
            return UNBOUNDED
        fraction = _SLOWED_FRACTION ** min(max(self._progress, 0.0), 1.0)
        return max(fraction * self.noted.speed, self._bounds.min_speed)

    @property
    def _progress(self) -> float:
        return float(self._way @ self.noted.direction) / self._bounds.slowed if self.noted else 0.0

    def _restart(self) -> None:
        self.noted: _Noted | None = None
        self._way, self._changed_for, self._ahead = np.zeros(3), 0.0, 0.0

    def _note_if_far(self, speed: float, noise: float) -> None:
        size, weight = math.hypot(*self._mean), float(self._mean @ self._down)
        if size < _NO_LOAD * noise or self._way @ self._mean < 0:
            self._restart()
            return
        direction, free = self._mean / size, self._bounds.free
        if weight and size**2 - weight**2 < _OFF_VERTICAL.at(size, noise) ** 2:
            direction, size, free = np.sign(weight) * self._down, abs(weight), _WEIGHT_FREE_M
        if self._way @ direction > free:
            self._restart()
            self.noted = _Noted(direction, size, speed)


class SteadyLoad:
    """Call `restart` at each start, and `check` after each step in which the law ran."""

    def __init__(self, law: Law) -> None:
        self._law, gravity = law, law.robot.gravity
        self._gravity = float(np.linalg.norm(gravity))
        self._down = gravity / max(self._gravity, 1e-9)
        self.restart()

    def restart(self) -> None:
        """Forget what the arm has yielded to."""
        self._halves = _Yield(_FORCE_BOUNDS, self._down), _Yield(_MOMENT_BOUNDS, np.zeros(3))
        self._law.inputs["speed_caps"][:] = UNBOUNDED

    def check(self, dt: float) -> str:
        """Set the law's speed caps. Returns why the arm must stop, or an empty string."""
        law = self._law
        if not law.yields:
            self.restart()
            return ""
        load, yielding = law.outputs["new_load"], law.outputs["yielding_twist"] - law.led_twist
        twist = law.jacobian @ law.inputs["dq"]
        for k, (rule, half) in enumerate(zip(self._halves, HALVES, strict=True)):
            # A tool that is held back from its target yields without moving.
            speed = max(math.hypot(*twist[half]), math.hypot(*yielding[half]))
            rule.add(load[half], yielding[half], speed, law.smallest_load[k], dt)
            law.inputs["speed_caps"][k] = rule.speed_limit(load[half])
            if rule.noted and rule.is_no_hand:
                return self._describe(rule.noted, is_force=k == 0)
        return ""

    def _describe(self, load: _Noted, is_force: bool) -> str:
        downwards = load.direction @ self._down
        if is_force and math.isclose(abs(downwards), 1):
            return (
                f"a vertical force of {load.size:.0f} N stayed the same while the arm yielded, "
                f"so it is no hand: the tool weighs about {load.size / self._gravity:.1f} kg "
                f"{'more' if downwards > 0 else 'less'} than declared. Declare or weigh the payload"
            )
        name = f"a force of {load.size:.0f} N" if is_force else f"a moment of {load.size:.1f} Nm"
        return (
            f"{name} stayed the same while the arm yielded, so it is no hand. Remove what pulls "
            "at the tool, or tare"
        )
