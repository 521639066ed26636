"""Watching for an undeclared weight that stiction hid when the controller started.

From motor currents, an arm at rest cannot tell a few kilograms from the friction of its joints. The
weight shows only once a push has moved them, and it would then carry the arm down without end.
"""

import math

import numpy as np

from wrench_estimators.model.robot import Robot
from wrench_estimators.signals import Array

# A weight is ruled out if every joint that would carry much of it has turned this far, and the arm
# has then shown no load for this long. Such a joint has this fraction of the longest lever or more.
_TURNED_RAD, _UNLOADED_S, _CARRYING_LEVER = 0.01, 0.3, 0.6
# Until then the tool may yield this far, in total, to forces within 37 degrees of the vertical.
_MAX_VERTICAL_YIELD_M, _VERTICAL_COSINE = 0.05, 0.8
# A stuck joint holds about its friction, and the estimator takes as much again for stiction. So
# a force that loads a joint with this many times its friction would have shown at the start.
_MAX_HIDDEN_FRICTIONS = 3.0
# The levers are computed anew once a joint has turned this far.
_LEVERS_VALID_RAD = 0.1


class HiddenWeight:
    """Limits vertical guiding until the arm has once been moved, and then seen without a load.

    Attributes:
        is_possible: Whether a weight has yet to be ruled out. Always false with torque sensors.
    """

    def __init__(self, robot: Robot) -> None:
        self.is_possible = robot.profile.sensing == "motor" and bool(robot.gravity.any())
        self._robot = robot
        self._down = robot.gravity / max(float(np.linalg.norm(robot.gravity)), 1e-9)
        self._turned = np.zeros(robot.chain.size)
        self._has_turned, self._unloaded_for = False, 0.0
        self.note_start()

    def note_start(self) -> None:
        """Begin a new run, before which the arm may have been moved by other means."""
        self._last_q: Array | None = None
        self._levers = self._levers_at = np.full(self._robot.chain.size, np.inf)
        self._yielded = 0.0

    def note_load(self, is_unloaded: bool, dt: float) -> None:
        """Take whether the next estimate, ``dt`` seconds after the last, shows no load."""
        self._unloaded_for = self._unloaded_for + dt if is_unloaded and self._has_turned else 0.0
        self.is_possible = self._unloaded_for < _UNLOADED_S

    def note_command(self, q: Array, force: Array) -> str:
        """Take the next command; return why the arm must stop, or an empty string.

        Args:
            q: The commanded joint positions.
            force: The force that the tool yields to, in root axes.
        """
        step, self._last_q = q - (q if self._last_q is None else self._last_q), q.copy()
        if np.abs(q - self._levers_at).max() > _LEVERS_VALID_RAD:
            self._levers_at = self._last_q
            self._levers = self._down @ self._robot.tool_jacobian(q[None])[0, :3]
        if not self._has_turned:
            self._turned += step
            carrying = np.abs(self._levers) >= _CARRYING_LEVER * np.abs(self._levers).max()
            self._has_turned = bool((np.abs(self._turned[carrying]) > _TURNED_RAD).all())
        size = math.hypot(*force)
        max_hidden = _MAX_HIDDEN_FRICTIONS * self._robot.sliding_friction
        could_hide = (size * np.abs(self._levers) < max_hidden).all()
        if could_hide and abs(force @ self._down) > _VERTICAL_COSINE * size:
            self._yielded += float(self._levers @ step)
        if abs(self._yielded) <= _MAX_VERTICAL_YIELD_M:
            return ""
        return (
            f"the arm's first motion is under a vertical force of {size:.0f} N, which may be an "
            f"undeclared {size / 9.81:.1f} kg that friction hid. Declare the payload or, if it was "
            "your hand, let go and reset"
        )
