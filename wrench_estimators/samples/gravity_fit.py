"""Telling what efforts mean from the one load that is always known: the arm's own weight.

The model ``torque = ratio * g(q)`` is fitted by weighted least squares::

    ratio = sum(torque * g / sigma^2) / sum(g^2 / sigma^2)

Here ``g`` is the gravity torque, and ``sigma`` is each joint's friction plus its noise, all in Nm.
The ratio is near one if the efforts' unit and sign are right.
"""

from collections.abc import Iterable

import numpy as np

from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, EffortMeaning

# The weighted norm of the gravity torque that is needed to give a ratio.
_MIN_GRAVITY_NORM = 1.5
# A meaning fits if it gives the gravity torque to within this factor. The meanings differ by a
# factor of five or more, or in sign, so at most one does.
_RATIO_TOLERANCE = 2.0
# It fits closely if it leaves at most this fraction of the gravity torque unexplained, beyond what
# friction and noise account for.
_CLOSE_FRACTION = 0.5
# Without a velocity, the friction allows for a brisk one.
_BRISK_RAD_S = 0.3


class GravityFit:
    """Compares the efforts of some samples with their gravity torque.

    ``q``, ``dq`` and ``effort`` have a row for each sample. ``effort`` is as the driver gives it.
    """

    def __init__(self, robot: Robot, q: Array, dq: Array | None, effort: Array) -> None:
        profile, self._robot = robot.profile, robot
        speed = _BRISK_RAD_S if dq is None else np.nan_to_num(np.abs(dq), nan=_BRISK_RAD_S)
        sigma = np.add(profile.coulomb, profile.noise) + np.multiply(profile.viscous, speed)
        self._gravity = robot.gravity_torque(q) / sigma
        self._effort = effort * robot.torque_scales / sigma
        self._is_strong = np.linalg.norm(self._gravity, axis=1) > _MIN_GRAVITY_NORM

    def best(self, options: Iterable[EffortMeaning], closely: bool = False) -> EffortMeaning | None:
        """Return the option that fits in most samples, or None if none does or gravity is weak."""
        gravity, errors = self._gravity[self._is_strong], {}
        for option in options:
            if not len(gravity) or (torque := self._torque(option)) is None:
                continue
            torque, norms = torque[self._is_strong], (gravity**2).sum(axis=1)
            ratio = np.median((torque * gravity).sum(axis=1) / norms)
            excess = np.maximum(np.abs(torque - gravity) - 1, 0)
            unexplained = np.median((excess**2).sum(axis=1) / norms)
            is_close = not closely or unexplained < _CLOSE_FRACTION**2
            if is_close and 1 / _RATIO_TOLERANCE < ratio < _RATIO_TOLERANCE:
                errors[option] = abs(np.log(ratio))
        return min(errors, key=errors.__getitem__, default=None)

    def _torque(self, option: EffortMeaning) -> Array | None:
        """Return the weighted torque under one meaning, or None if gravity cannot judge it."""
        scale = self._robot.torque_constants if option.kind == "current" else 1.0
        if scale is None or option.kind == "torque_without_gravity":
            return None
        return option.sign * scale * self._effort
