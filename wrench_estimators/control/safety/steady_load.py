"""The rule for a load that no hand explains, and that would carry the arm off without end.

A hand's force changes when the arm yields to it. A weight's or a bias's does not. So once the tool
has yielded some way, the arm notes the load and slows down. A hand then runs ahead or lets go, its
force changes, and the count restarts. A load that is still the same at the end stops the arm.

The load's size is measured by the work that it does on the joints, for each metre that the tool
yields. The estimate itself would not do. Joints that stick make it wander by tens of newtons, and
a filter takes part of a new weight for friction, and then creeps up for seconds.
"""

import math
from typing import NamedTuple

import numpy as np

from wrench_estimators.control.graph import HALVES
from wrench_estimators.control.law import Law
from wrench_estimators.control.parameters import UNBOUNDED
from wrench_estimators.model.joints.noise import NOISE_TERMS
from wrench_estimators.types import Array

_MEAN_OVER_S = 0.05
# A change must last this long. A shorter one may be a weight's inertia, or a joint that slips.
_CHANGE_LASTS_S = 0.2
# The least load follows a fall this slowly, so that it is not a trough of the noise.
_LEAST_OVER_S = 0.5
# A change must also exceed the error of the arm's model, at this many sigmas.
_MODEL_SIGMAS = 2.0


class _Tolerance(NamedTuple):
    """A fraction of the load, plus a fraction of the smallest load that the arm can sense."""

    of_load: float
    of_smallest: float

    def at(self, load: float, smallest: float) -> float:
        return self.of_load * load + self.of_smallest * smallest


# A weight may seem to fall, since friction takes over more of it as the joints slow down. So a rise
# counts from the least that the load has been.
_RISE, _FALL = _Tolerance(0.04, 0.22), _Tolerance(0.08, 0.7)
_OFF_VERTICAL = _Tolerance(0.15, 0.5)
# Under this fraction of the smallest load, it is not the load that moves the tool.
_NO_LOAD = 0.25


class _Bounds(NamedTuple):
    """In m and m/s for a force, and in rad and rad/s for a moment.

    Attributes:
        free: How far the tool yields before it is slowed.
        slowed: How much further it then yields to the same load.
        min_speed: The speed that it is slowed to.
        sliding_speed: From this speed on, time counts in full.
    """

    free: float
    slowed: float
    min_speed: float
    sliding_speed: float


_FORCE_BOUNDS, _MOMENT_BOUNDS = _Bounds(0.25, 0.05, 0.0015, 0.005), _Bounds(0.7, 0.3, 0.02, 0.05)
# A vertical force may be a part that was picked up or dropped. Nothing that common pulls in another
# direction, so there a hand is left in peace for longer.
_WEIGHT_FREE_M = 0.03


class _Step(NamedTuple):
    """A force and a linear motion, or a moment and an angular one.

    Attributes:
        load: The estimated load.
        velocity: The tool's measured velocity.
        yielding: The velocity with which it yields, which is without what a target asks for.
        power: The load's power, as the joints show it, in W.
        power_sigma: The model's error in that.
    """

    load: Array
    velocity: Array
    yielding: Array
    power: float
    power_sigma: float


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
        self._bounds, self._down = bounds, down
        # The means of the load, the velocity, and the power with its sigma are views of one array.
        self._means = np.zeros(8)
        self._load, self._velocity, self._power = np.split(self._means, [3, 6])
        self._restart()

    def _restart(self) -> None:
        self.noted: _Noted | None = None
        self._way, self._changed_for, self._least = np.zeros(3), 0.0, 0.0

    def add(self, step: _Step, smallest: float, dt: float) -> None:
        """Take a step. ``smallest`` is the smallest load that the arm can sense."""
        # A tool that is held back from its target yields without moving.
        speed = max(math.hypot(*step.velocity), math.hypot(*step.yielding))
        sliding_dt = dt * min(1.0, speed / self._bounds.sliding_speed)
        values = np.concatenate([step.load, step.velocity, (step.power, step.power_sigma)])
        self._means += (values - self._means) * (sliding_dt / (sliding_dt + _MEAN_OVER_S))
        self._way += step.yielding * dt
        if not self.noted:
            self._note_if_far(speed, smallest)
            return
        (size, error), first = self._measure(self.noted.direction), self.noted.size
        self._least += min(size - self._least, 0.0) * sliding_dt / (sliding_dt + _LEAST_OVER_S)
        has_risen = size - error > self._least + _RISE.at(first, smallest)
        has_fallen = size + error < first - _FALL.at(first, smallest)
        self._changed_for = self._changed_for + sliding_dt if has_risen or has_fallen else 0.0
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
        first, last = self.noted.speed, self._bounds.min_speed
        return first * (last / first) ** min(max(self._progress, 0.0), 1.0)

    @property
    def _progress(self) -> float:
        return float(self._way @ self.noted.direction) / self._bounds.slowed if self.noted else 0.0

    def _measure(self, direction: Array) -> tuple[float, float]:
        """Return the size of a load along ``direction``, and the bound on its error."""
        speed, (power, sigma) = float(self._velocity @ direction), self._power.tolist()
        if speed < self._bounds.min_speed / 2:
            return float(self._load @ direction), 0.0
        return power / speed, _MODEL_SIGMAS * sigma / speed

    def _note_if_far(self, speed: float, smallest: float) -> None:
        size, weight = math.hypot(*self._load), float(self._load @ self._down)
        if size < _NO_LOAD * smallest or self._way @ self._load < 0:
            self._restart()
            return
        direction, free = self._load / size, self._bounds.free
        if weight and size**2 - weight**2 < _OFF_VERTICAL.at(size, smallest) ** 2:
            direction, free = np.sign(weight) * self._down, _WEIGHT_FREE_M
        if self._way @ direction > free:
            self._restart()
            self._least = self._measure(direction)[0]
            self.noted = _Noted(direction, self._least, max(speed, self._bounds.min_speed))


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
        dq, torque = law.inputs["dq"], law.external_torque
        twist, unexplained_power, sigma = law.jacobian @ dq, 0.0, 0.0
        if torque is not None:
            # This may be the force's or the moment's, so each is tried with all of it.
            unexplained_power = float(torque @ dq - law.outputs["untared_load"] @ twist)
            sigma = math.hypot(*law.robot.noise[:, NOISE_TERMS.index("moving")] * dq)
        for k, (rule, half) in enumerate(zip(self._halves, HALVES, strict=True)):
            power = float(load[half] @ twist[half]) + unexplained_power
            step = _Step(load[half], twist[half], yielding[half], power, sigma)
            rule.add(step, law.smallest_load[k], dt)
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
