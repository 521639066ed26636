"""Telling from motor currents that the upper arm, and not the tool, resists a target force.

The wrist's friction hides most of what tells one link from another, so only the large joints are
compared. A blocked upper arm loads the shoulder and spares the elbow. Read as a force at the tool,
that points along the forearm, and so mostly far off the line of the target.
"""

import math
from collections import deque

import numpy as np

from wrench_estimators.control.law import Law
from wrench_estimators.types import Array

# A surface with a friction coefficient under 0.6 answers a target force within this angle.
_FRICTION_CONE_RAD = math.radians(30)
# The fraction of the target from which a force outside that angle counts.
_OFF_TARGET_FRACTION = 0.7
# The torque under which a joint may bear nothing, in units of its friction. The wrist may be stuck.
_IDLE_ELBOW, _IDLE_WRIST = 1 / 3, 1.3
# The check is off while a skill slides the tool faster than this, since friction then acts across
# the target. A link that it led into something would soon bear enough to be beyond doubt.
_SLIDING_M_S = 0.003
# A stuck elbow shows no load either, so it must have turned this far in this time.
_MIN_ELBOW_TURN_RAD, _ELBOW_TURNS_WITHIN_S = 1.5e-4, 0.4


class UpperArmCheck:
    """Call `seems_blocked` every ``period`` seconds. ``elbow`` is the index of that joint."""

    def __init__(self, law: Law, elbow: int, period: float) -> None:
        self._law, self._elbow = law, elbow
        self._elbow_angles: deque[float] = deque(maxlen=round(_ELBOW_TURNS_WITHIN_S / period))

    def seems_blocked(self, torque: Array, target: Array) -> bool:
        """Judge by the external joint torques in Nm, and the target force in N."""
        law, elbow, asked = self._law, self._elbow, math.hypot(*target)
        is_sliding = math.hypot(*np.cross(law.led_twist[:3], target)) > _SLIDING_M_S * asked
        if not (law.sticks and asked and elbow > 0) or is_sliding:
            self._elbow_angles.clear()
            return False
        self._elbow_angles.append(float(law.inputs["q"][elbow]))
        elbow_turns = abs(self._elbow_angles[-1] - self._elbow_angles[0]) >= _MIN_ELBOW_TURN_RAD

        force = law.outputs["pressing_load"][:3]
        size = math.hypot(*force)
        is_heavy = size > _OFF_TARGET_FRACTION * max(asked, law.smallest_target[0])
        is_off_target = 0 < -force @ target < math.cos(_FRICTION_CONE_RAD) * size * asked
        borne, friction = np.abs(torque[elbow:]), law.robot.sliding_friction[elbow:]
        is_idle = borne[0] < _IDLE_ELBOW * friction[0] and (borne < _IDLE_WRIST * friction).all()
        return bool(elbow_turns and is_heavy and is_off_target and is_idle)
