"""The rule for a load that no hand explains, and that would carry the arm off without end.

A hand's force changes when the arm yields to it. A weight's or a bias's does not. So the arm yields
only a bounded distance to a load that stays the same. Over the last part of that distance it slows
down: a hand that happened to push evenly then runs ahead, its force rises, and the count restarts.
At the end it waits a little, since a hand that happened to slow down with it soon does otherwise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wrench_estimators.control.law import Law
from wrench_estimators.control.parameters import UNBOUNDED

_MEAN_OVER_S = 0.05
# A change must last this long. A shorter one may be a weight's inertia, or a joint that slips.
_CHANGE_LASTS_S = 0.2
# On currents, joints that stick and slip make a load under this much noise seem to change.
_MIN_HAND_FACTOR = 1.5
# Below this speed they also tilt a weight's estimate, for up to a second at a time.
_CREEP_M_S = 0.03
# The arm slows to this fraction of its speed, which keeps its joints from sticking.
_SLOWED_FRACTION = 0.15
# The wait, its speed limit, and by which fraction of its bound a soft arm may sink on meanwhile.
_WAITS_S, _WAITING_SPEED, _OVERRUN = 2.0, 1e-4, 0.05


class _Tolerance(NamedTuple):
    """A fraction of the load, plus a fraction of the smallest load that the arm can sense."""

    of_load: float
    of_noise: float

    def at(self, load: float, noise: float) -> float:
        return self.of_load * load + self.of_noise * noise


_RISE, _FALL, _TURN = _Tolerance(0.04, 0.12), _Tolerance(0.12, 0.25), _Tolerance(0.15, 0.5)
# As the joints slow down, their friction takes over more of a weight.
_FALL_WHEN_SLOWED = _Tolerance(0.12, 0.6)
# The estimate drifts while the joints stick, so only a change against a mean over this time counts.
# On currents, a hand needs longer to show one.
_DRIFT_S, _CHANGE_WHILE_WAITING, _WAITS_WHEN_STUCK_S = 1.5, _Tolerance(0.3, 0.35), 6.0


class _Bounds(NamedTuple):
    """How far the tool may yield, over how much of that it is slowed, and its least speed limit."""

    max_yield: float
    slowed_over: float
    min_speed: float


_FORCE_BOUNDS, _MOMENT_BOUNDS = _Bounds(0.3, 0.045, 0.002), _Bounds(1.0, 0.3, 0.01)
# A vertical force may be a part that was picked up or dropped. Nothing that common pulls in another
# direction, so there a hand is left in peace for longer.
_WEIGHT_BOUNDS = _FORCE_BOUNDS._replace(max_yield=0.075)


class _Yield:
    """How far the tool has yielded to a force, in m, or to a moment, in rad, since that changed.

    Attributes:
        last_moving: The load before the wait. Joints that slide show it best.
    """

    def __init__(self, sticks: bool, down: Sequence[float]) -> None:
        self._sticks, self._down, self._waited = sticks, down, 0.0
        self._bounds: _Bounds | None = None
        self.mean = self._largest = self.last_moving = self._drifting = [0.0] * 3
        self.distance = self._free_speed = self._least = self._changed_for = 0.0
        self._is_slowed = False

    def add(self, load: Sequence[float], speed: Sequence[float], noise: float, dt: float) -> None:
        """Take the load and the tool's velocity for the next ``dt`` seconds."""
        if self._sticks and self._bounds == _WEIGHT_BOUNDS and math.hypot(*speed) < _CREEP_M_S:
            load = self._with_slow_horizontal_part(load)
        self.mean = _low_pass(self.mean, load, dt / (dt + _MEAN_OVER_S))
        size = math.hypot(*self.mean)
        self._changed_for = self._changed_for + dt if self._differs(size, noise) else 0.0
        if self._changed_for > _CHANGE_LASTS_S:
            self.distance, self._largest, self._least = 0.0, self.mean, size
        elif size > _FALL.at(0.0, noise):
            self.distance = max(0.0, self.distance + _dot(speed, self.mean) / size * dt)
        if size > math.hypot(*self._largest) and not self._changed_for:
            self._largest = self.mean
        self._least = min(self._least, size) if self._is_slowed else size
        is_waiting = self._bounds and self.distance >= self._bounds.max_yield
        if not is_waiting and not (self._waited and self.distance):
            self._waited = 0.0
        elif size > noise or not self._waited:
            # A load that is too small to move the arm is no reason to stop it.
            self._waited += dt
        if self._waited:
            self._drifting = _low_pass(self._drifting, self.mean, dt / _DRIFT_S)
        else:
            self.last_moving = self._drifting = self.mean

    @property
    def is_no_hand(self) -> bool:
        """Whether the load has outlasted the distance and the wait."""
        max_yield = self._bounds.max_yield if self._bounds else math.inf
        wait = _WAITS_WHEN_STUCK_S if self._sticks else _WAITS_S
        return self._waited > wait or self.distance > (1 + _OVERRUN) * max_yield

    def is_slowed_within(self, bounds: _Bounds) -> bool:
        """Return whether the tool is on the last part of these bounds' distance."""
        return self._is_slowed and self._bounds == bounds

    def speed_limit(self, speed: float, bounds: _Bounds) -> float:
        """Return the limit of the tool's speed, which is now ``speed``."""
        if self._waited:
            return _WAITING_SPEED
        slowed_from = bounds.max_yield - bounds.slowed_over
        if not self._is_slowed or bounds != self._bounds:
            # Where the bounds have just narrowed, a hand must still get its chance to show.
            self._free_speed, self.distance = speed, min(self.distance, slowed_from)
        self._bounds, self._is_slowed = bounds, self.distance >= slowed_from
        if not self._is_slowed:
            return UNBOUNDED
        fraction = _SLOWED_FRACTION ** ((self.distance - slowed_from) / bounds.slowed_over)
        return max(fraction * self._free_speed, bounds.min_speed)

    def _with_slow_horizontal_part(self, load: Sequence[float]) -> list[float]:
        """Return a load that changes the mean's horizontal part only over `_DRIFT_S`."""
        slow = _low_pass(self.mean, load, _MEAN_OVER_S / _DRIFT_S)
        missing = _dot(load, self._down) - _dot(slow, self._down)
        return [value + missing * down for value, down in zip(slow, self._down, strict=True)]

    def _differs(self, size: float, noise: float) -> bool:
        """Return whether the load has fallen or turned, or has risen while the arm was slowed.

        Any other rise proves nothing: a weight rises too, as the arm takes it over.
        """
        largest = math.hypot(*self._largest)
        along = _dot(self.mean, self._largest) / largest if largest else size
        if self._sticks and size < _MIN_HAND_FACTOR * noise:
            return False
        if self._waited:
            has_turned = along < size / 2
            change = math.dist(self.mean, self._drifting)
            return has_turned or change > _CHANGE_WHILE_WAITING.at(size, noise)
        return (
            largest - along > (_FALL_WHEN_SLOWED if self._is_slowed else _FALL).at(size, noise)
            or size**2 - along**2 > _TURN.at(size, noise) ** 2
            or (self._is_slowed and size - self._least > _RISE.at(size, noise))
        )


class SteadyLoad:
    """Call `restart` at each start, and `check` after each step in which the law ran."""

    def __init__(self, law: Law) -> None:
        self._law, gravity = law, law.robot.gravity
        self._gravity = float(np.linalg.norm(gravity))
        self._down = (gravity / max(self._gravity, 1e-9)).tolist()
        self.restart()

    def restart(self) -> None:
        """Forget what the arm has yielded to."""
        sticks = self._law.robot.profile.sensing == "motor"
        self._force, self._moment = _Yield(sticks, self._down), _Yield(sticks, self._down)
        self._law.inputs["speed_caps"][:] = UNBOUNDED

    def check(self, dt: float) -> str:
        """Set the law's speed caps. Returns why the arm must stop, or an empty string."""
        law, force, moment = self._law, self._force, self._moment
        load, twist = law.outputs["new_load"].tolist(), law.outputs["yielding_twist"].tolist()
        force.add(load[:3], twist[:3], law.smallest_load[0], dt)
        moment.add(load[3:], twist[3:], law.smallest_load[1], dt)
        size, weight = math.hypot(*force.last_moving), _dot(force.last_moving, self._down)
        is_vertical = size**2 - weight**2 < _TURN.at(size, law.smallest_load[0]) ** 2
        # A joint that slips tilts the estimate for a moment.
        is_vertical |= force.is_slowed_within(_WEIGHT_BOUNDS)
        bounds = _WEIGHT_BOUNDS if is_vertical else _FORCE_BOUNDS
        law.inputs["speed_caps"][:] = (
            force.speed_limit(math.hypot(*twist[:3]), bounds),
            moment.speed_limit(math.hypot(*twist[3:]), _MOMENT_BOUNDS),
        )
        if force.is_no_hand and is_vertical:
            return (
                f"a vertical force of {abs(weight):.0f} N stayed the same while the arm yielded, "
                f"so it is no hand: the tool weighs about {abs(weight) / self._gravity:.1f} kg "
                f"{'more' if weight > 0 else 'less'} than declared. Declare or weigh the payload"
            )
        if force.is_no_hand or moment.is_no_hand:
            return (
                f"a load of {size:.0f} N and {math.hypot(*moment.mean):.1f} Nm stayed the same "
                "while the arm yielded, so it is no hand. Remove what pulls at the tool, or tare"
            )
        return ""


def _low_pass(old: Sequence[float], new: Sequence[float], gain: float) -> list[float]:
    return [a + gain * (b - a) for a, b in zip(old, new, strict=True)]


def _dot(a: Sequence[float], b: Sequence[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
