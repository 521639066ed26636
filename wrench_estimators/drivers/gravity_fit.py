"""Checking efforts against the one load that is always known: the arm's own weight."""

import logging

import numpy as np

from wrench_estimators.model.robot import Robot
from wrench_estimators.signals import Array

# Gravity tells something only where it is this many times the friction and the model's error.
_TELLING = 1.5
_WORTH_A_WARNING = 2.0
_PLAUSIBLE_RATIO = (0.5, 1.7)
_INTERVAL_S = 0.1
_MEMORY_SAMPLES = 200
_FEWEST_SAMPLES = 5

logger = logging.getLogger(__name__)


def _against_gravity(
    robot: Robot, q: Array, dq: Array | None, torque: Array
) -> tuple[float, float]:
    """``torque . g`` and ``g . g``, with each joint in units of what else it may carry."""
    doubt = np.add(robot.profile.coulomb, robot.profile.noise)
    # Without a velocity, allow for a brisk one.
    speed = np.abs(dq) if dq is not None and np.isfinite(dq).all() else 0.3
    doubt += np.multiply(robot.profile.viscous, speed)
    gravity = robot.gravity_torque(q) / doubt
    return float(torque / doubt @ gravity), float(gravity @ gravity)


def gravity_ratio(robot: Robot, q: Array, dq: Array | None, torque: Array) -> float | None:
    """How many times its gravity torque the arm reports; None where gravity cannot tell."""
    along, weight = _against_gravity(robot, q, dq, torque)
    return along / weight if weight > _TELLING**2 else None


class GravityMonitor:
    """Warns, once, when the torques keep disagreeing with gravity.

    Attributes:
        problem: The complaint while it holds, else None.
    """

    def __init__(self, source: str) -> None:
        self.problem: str | None = None
        self._source = source
        self._sums = np.zeros(3)
        self._last_slot = np.nan
        self._warned = False

    def watch(self, robot: Robot, time: Array, q: Array, dq: Array | None, torque: Array) -> None:
        """Look at one sample in every tenth of a second."""
        slots = np.floor(time / _INTERVAL_S)
        for row in np.flatnonzero(slots != np.append(self._last_slot, slots[:-1])):
            self.look(robot, time[row], q[row], None if dq is None else dq[row], torque[row])

    def look(self, robot: Robot, time: float, q: Array, dq: Array | None, torque: Array) -> None:
        """The same, for a single sample."""
        last, self._last_slot = self._last_slot, np.floor(time / _INTERVAL_S)
        if last != self._last_slot and np.isfinite(q).all() and np.isfinite(torque).all():
            self._sums *= 1 - 1 / _MEMORY_SAMPLES
            self._sums += (*_against_gravity(robot, q, dq, torque), 1.0)
            self._judge()

    def _judge(self) -> None:
        along, weight, count = self._sums
        self.problem = None
        if count < _FEWEST_SAMPLES or weight < _WORTH_A_WARNING**2 * count:
            return
        if not _PLAUSIBLE_RATIO[0] < along / weight < _PLAUSIBLE_RATIO[1]:
            self.problem = (
                f"the efforts do not fit gravity: they are {along / weight:.2g} times what holds "
                "the arm. Unless it carries a large load, check effort, effort_sign, payload, "
                "gravity and robot"
            )
            if not self._warned:
                logger.warning("%s: %s", self._source, self.problem)
                self._warned = True
