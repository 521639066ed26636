"""The rule for a load that no hand explains, and that would carry the arm off without end.

A hand's force changes when the arm yields to it. A weight's or a bias's does not. So the arm yields
only a bounded distance to a load that stays the same. Over the last part of that distance it slows
down: a hand that happened to push evenly then runs ahead, its force rises, and the count restarts.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wrench_estimators.control.law import Law
from wrench_estimators.control.parameters import UNBOUNDED

# A load has changed once it differs by this fraction of itself, plus this one of the arm's noise.
_CHANGE_FRACTION, _NOISE_FRACTION = 0.15, 0.25
_MEAN_OVER_S = 0.05
# A force within 45 degrees of the vertical may be a part that was picked up or dropped. Nothing
# that common pulls in another direction, so there a hand is left in peace for longer.
_VERTICAL_COSINE, _MAX_VERTICAL_YIELD_M = 0.7, 0.06
# The arm slows to this fraction of its speed, which keeps its joints from sticking.
_SLOWED_FRACTION = 0.3


class _Bounds(NamedTuple):
    """How far the tool may yield, over how much of that it is slowed, and its least speed limit."""

    max_yield: float
    slowed_over: float
    min_speed: float


_FORCE_BOUNDS, _MOMENT_BOUNDS = _Bounds(0.3, 0.035, 0.002), _Bounds(1.0, 0.3, 0.01)


class _Yield:
    """How far the tool has yielded to a force, in m, or to a moment, in rad, since that changed."""

    def __init__(self, bounds: _Bounds) -> None:
        self.bounds = bounds
        self.mean = self._reference = [0.0] * 3
        self.distance = self._free_speed = 0.0
        self._is_slowed = False

    def add(self, load: Sequence[float], speed: Sequence[float], noise: float, dt: float) -> None:
        """Take the load and the tool's velocity for the next ``dt`` seconds."""
        gain = dt / (dt + _MEAN_OVER_S)
        self.mean = [old + gain * (new - old) for old, new in zip(self.mean, load, strict=True)]
        size = math.hypot(*self.mean)
        tolerance = _CHANGE_FRACTION * size + _NOISE_FRACTION * noise
        if math.dist(self.mean, self._reference) > tolerance:
            # A weight grows too, as it is taken over. Growth shows a hand only once the arm slows.
            grows = _dot(self.mean, self._reference) > _dot(self._reference, self._reference)
            self.distance *= grows and not self._is_slowed
            self._reference = self.mean
        elif size > _NOISE_FRACTION * noise:
            self.distance = max(0.0, self.distance + _dot(speed, self.mean) / size * dt)

    def speed_limit(self, speed: float, max_yield: float) -> float:
        """Return the limit of the tool's speed, which is now ``speed``."""
        progress = 1 - (max_yield - self.distance) / self.bounds.slowed_over
        self._is_slowed = progress > 0
        if not self._is_slowed:
            self._free_speed = speed
            return UNBOUNDED
        fraction = max(_SLOWED_FRACTION, 1 - 2 * progress)
        return max(fraction * self._free_speed, self.bounds.min_speed)


class SteadyLoad:
    """Call `restart` at each start, and `check` after each step in which the law ran."""

    def __init__(self, law: Law) -> None:
        self._law, gravity = law, law.robot.gravity
        self._gravity = float(np.linalg.norm(gravity))
        self._down = (gravity / max(self._gravity, 1e-9)).tolist()
        self.restart()

    def restart(self) -> None:
        """Forget what the arm has yielded to."""
        self._force, self._moment = _Yield(_FORCE_BOUNDS), _Yield(_MOMENT_BOUNDS)
        self._law.inputs["speed_caps"][:] = UNBOUNDED

    def check(self, dt: float) -> str:
        """Set the law's speed caps. Returns why the arm must stop, or an empty string."""
        law, force, moment = self._law, self._force, self._moment
        load, twist = law.outputs["new_load"].tolist(), law.outputs["yielding_twist"].tolist()
        force.add(load[:3], twist[:3], law.smallest_load[0], dt)
        moment.add(load[3:], twist[3:], law.smallest_load[1], dt)
        size, weight = math.hypot(*force.mean), _dot(force.mean, self._down)
        is_vertical = abs(weight) > _VERTICAL_COSINE * size
        max_yield = _MAX_VERTICAL_YIELD_M if is_vertical else _FORCE_BOUNDS.max_yield
        law.inputs["speed_caps"][:] = (
            force.speed_limit(math.hypot(*twist[:3]), max_yield),
            moment.speed_limit(math.hypot(*twist[3:]), _MOMENT_BOUNDS.max_yield),
        )
        if force.distance > max_yield and is_vertical:
            return (
                f"a vertical force of {abs(weight):.0f} N stayed the same while the arm yielded, "
                f"so it is no hand: the tool weighs about {abs(weight) / self._gravity:.1f} kg "
                f"{'more' if weight > 0 else 'less'} than declared. Declare or weigh the payload"
            )
        if force.distance > max_yield or moment.distance > _MOMENT_BOUNDS.max_yield:
            return (
                f"a load of {size:.0f} N and {math.hypot(*moment.mean):.1f} Nm stayed the same "
                "while the arm yielded, so it is no hand. Remove what pulls at the tool, or tare"
            )
        return ""


def _dot(a: Sequence[float], b: Sequence[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
