"""Telling from motor currents that the upper arm, and not the tool, resists a target force.

The wrist's friction hides most of what tells one link from another, so only the large joints are
compared. A blocked upper arm loads the shoulder and spares the elbow. Read as a force at the tool,
that points along the forearm, and so mostly far off the line of the target.
"""

import math
from collections import deque

import numpy as np

from wrench_estimators.control.dither import DITHER_HZ
from wrench_estimators.control.law import Law
from wrench_estimators.types import Array

# A surface with a friction coefficient under 0.6 answers a target force within this angle.
_FRICTION_CONE_RAD = math.radians(30)
# A tool that a skill slides faster than this meets all of the friction, and a slope too.
_SLIDING_M_S, _SLIDING_CONE_RAD = 0.003, math.radians(45)
# The fraction of the target from which a force outside that angle counts, in a sample and a mean.
_HEAVY_SAMPLE, _HEAVY_MEAN = 0.7, 0.5
# The torque under which a joint may bear nothing, in units of its friction. The wrist may be stuck.
_IDLE_ELBOW, _IDLE_WRIST = 1 / 3, 1.3
# A stuck elbow shows no load either, so it must have turned this far in this time.
_MIN_ELBOW_TURN_RAD, _ELBOW_TURNS_WITHIN_S = 1.5e-4, 0.4


class UpperArmCheck:
    """Call `seems_blocked` every ``period`` seconds. ``elbow`` is the index of that joint."""

    def __init__(self, law: Law, elbow: int, period: float) -> None:
        self._law, self._elbow = law, elbow
        self._elbow_angles: deque[float] = deque(maxlen=round(_ELBOW_TURNS_WITHIN_S / period))
        self._last_circle: deque[Array] = deque(maxlen=round(1 / DITHER_HZ / period))

    def seems_blocked(self, torque: Array, target: Array) -> bool:
        """Judge by the external joint torques in Nm, and the target force in N.

        While the tool circles, the joints' reversals spoil each single sample but cancel in the
        mean over one circle. So that mean is judged too.
        """
        law = self._law
        if not (law.sticks and target.any() and self._elbow > 0):
            self._elbow_angles.clear()
            self._last_circle.clear()
            return False
        self._elbow_angles.append(float(law.inputs["q"][self._elbow]))
        now = np.concatenate([law.led_twist[:3], law.outputs["pressing_load"][:3], torque])
        self._last_circle.append(now)
        if np.ptp(self._elbow_angles) < _MIN_ELBOW_TURN_RAD:
            return False
        is_whole = len(self._last_circle) == self._last_circle.maxlen
        return self._spares_elbow(now, target, _HEAVY_SAMPLE) or (
            is_whole and self._spares_elbow(np.mean(self._last_circle, axis=0), target, _HEAVY_MEAN)
        )

    def _spares_elbow(self, sample: Array, target: Array, heavy: float) -> bool:
        """Return whether a ``heavy`` load is off the target's line, and leaves the elbow idle."""
        velocity, force, torque = np.split(sample, [3, 6])
        law, asked, size = self._law, math.hypot(*target), math.hypot(*force)
        is_sliding = math.hypot(*np.cross(velocity, target)) > _SLIDING_M_S * asked
        cone = _SLIDING_CONE_RAD if is_sliding else _FRICTION_CONE_RAD
        is_heavy = size > heavy * max(asked, law.smallest_target[0])
        is_off_target = 0 < -force @ target < math.cos(cone) * size * asked
        borne, friction = np.abs(torque[self._elbow :]), law.robot.sliding_friction[self._elbow :]
        is_idle = borne[0] < _IDLE_ELBOW * friction[0] and (borne < _IDLE_WRIST * friction).all()
        return bool(is_heavy and is_off_target and is_idle)
