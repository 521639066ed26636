"""The lease of a target pose: one that is no longer repeated may move the tool, but not press."""

import numpy as np

from wrench_estimators.control.inputs import Inputs, force_and_moment
from wrench_estimators.control.law import Law
from wrench_estimators.control.safety.recent_path import RecentPath
from wrench_estimators.samples.velocities import MOVING_RAD_S

# The arm has come to rest once its joints have been still for this long.
_STILL_FOR_S = 0.2
# A shorter load is a servo that winds up against stiction.
_PRESSES_FOR_S = 0.5
# In N and Nm. An estimate from commands takes the joints' friction for a load of nearly this size.
_HARMLESS_LOAD = (7.0, 1.5)
# Stuck wrist joints read as moments of up to this multiple of the dead band.
_MOMENT_FACTOR = 2.0


class PoseLease:
    """Judges an expired target once, when the arm has come to rest.

    If the tool is then free, the target is fulfilled. It stays the rest pose, and whatever pushes
    the tool later is not the target's doing.

    Attributes:
        is_open: Whether there is a target pose that has yet to be fulfilled.
    """

    def __init__(self, law: Law, inputs: Inputs, path: RecentPath) -> None:
        self._law, self._inputs, self._path = law, inputs, path
        self.is_open, self._still_for = False, 0.0

    def check(self, now: float, dt: float) -> str:
        """Call this after each step in which the law ran. Returns why it must stop, if it must."""
        law, inputs = self._law, self._inputs
        if inputs.silent_for(now, "target_pose") <= law.control.target_timeout:
            self.is_open, self._still_for = inputs.target_is_elsewhere, 0.0
            return ""
        self.is_open &= inputs.target_is_elsewhere
        if not self.is_open:
            return ""
        is_still = np.abs(law.inputs["dq"]).max() < MOVING_RAD_S
        self._still_for = self._still_for + dt if is_still else 0.0
        if self._still_for < _STILL_FOR_S:
            return ""
        force, moment = force_and_moment(law.outputs["held_load"])
        sensed = law.smallest_load[0], _MOMENT_FACTOR * law.smallest_load[1]
        max_force, max_moment = np.maximum(sensed, _HARMLESS_LOAD)
        is_loaded = force > max_force or moment > max_moment
        if is_loaded and self._still_for < _STILL_FOR_S + _PRESSES_FOR_S:
            return ""
        if is_loaded and not self._path.carries(self._law.outputs["added_load"]):
            return (
                f"{inputs.topics['target_pose']} is no longer sent, and its last target presses "
                f"with {force:.0f} N and {moment:.1f} Nm. To press, repeat it within "
                "control.target_timeout"
            )
        # A tool that is stuck short of its target may yet come free, and then meet something.
        self.is_open, self._still_for = law.is_travelling or law.is_blocked, 0.0
        return ""
