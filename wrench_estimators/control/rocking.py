"""Rocking every joint a little, so that none is stuck when a hand begins to push.

On motor currents, a stuck joint shows nothing of a load within its friction. A sliding one does, so
the arm then also needs less of a dead band. But the estimate swings with the joints, which makes a
weight look like a hand. So the arm does not rock while it yields, and gets no such help at all once
it has gone some way straight up or down.
"""

import math

import numpy as np

from wrench_estimators.control.admittance import Admittance, Leading
from wrench_estimators.control.parameters import UNBOUNDED

_AMPLITUDE_RAD, _FREQUENCY_HZ = 0.003, 1.5
# The phase from each joint to the next, so that no two turn round together.
_PHASE_STEP_RAD = 2.4
FADE_S = 0.7
# The fraction by which the dead band is narrowed.
_NARROWING = 0.45
# The tool yields while it is this far from its mean position over this time. Rocking does less.
_YIELDING_M, _MEAN_OVER_S = 0.005, 0.5
# The help ends after this vertical way, and is back once the tool has been moved sideways this far.
_MAX_VERTICAL_M, _SIDEWAYS_M = 0.05, 0.04


class Rocking:
    """Leads the arm, which yields to a load meanwhile. The motion fades in and out."""

    def __init__(self, law: Admittance) -> None:
        self._law, gravity = law, law.robot.gravity
        self._down = gravity / max(float(np.linalg.norm(gravity)), 1e-9)
        self._restart()

    def _restart(self) -> None:
        size, position = self._law.robot.chain.size, self._law.outputs["position"]
        self._phases = _PHASE_STEP_RAD * np.arange(size)
        self._offset = np.zeros(size)
        self._mean_position = position.copy()
        self._origin = position.copy()
        self._strength, self._help, self._is_leading = 0.0, 0.0, False

    def step(self, dt: float, is_wanted: bool) -> None:
        """Lead the arm for one step."""
        law, position = self._law, self._law.outputs["position"]
        helps = is_wanted and law.sticks and not self._may_be_a_weight()
        self._mean_position += (position - self._mean_position) * dt / (dt + _MEAN_OVER_S)
        is_slowed = law.inputs["speed_caps"].min() < UNBOUNDED
        yields = is_slowed or math.dist(position, self._mean_position) > _YIELDING_M
        self._help = _faded(self._help, helps, dt)
        self._strength = _faded(self._strength, helps and not yields, dt)
        self._phases += 2 * math.pi * _FREQUENCY_HZ * dt
        last, self._offset = self._offset, self._strength * _AMPLITUDE_RAD * np.sin(self._phases)
        dq = (self._offset - last) / dt
        # Only joints that move, for either reason, show a small load.
        narrowing = _NARROWING * self._help * (1.0 if yields else self._strength**2)
        law.lead(Leading.COMPLIANT, law.jacobian @ dq, dq, narrowing)

    def while_guided(self, dt: float, may_lead: bool) -> None:
        """Rock an arm that only a hand moves, if ``admittance.rocking`` asks for that."""
        law, tuning = self._law, self._law.tuning
        floats = tuning.rocking and all(tuning.selected_axes) and not any(tuning.stiffness)
        if may_lead and (floats or self._help):
            if not self._is_leading:
                self._restart()
            self.step(dt, floats)
            self._is_leading = True
        elif self._is_leading:
            self._restart()
            law.lead(Leading.NONE)

    def _may_be_a_weight(self) -> bool:
        way = self._law.outputs["position"] - self._origin
        vertical = float(way @ self._down)
        if math.hypot(*way - vertical * self._down) > _SIDEWAYS_M:
            self._origin += way
        return abs(vertical) > _MAX_VERTICAL_M


def _faded(level: float, rises: bool, dt: float) -> float:
    return min(max(level + (dt if rises else -dt) / FADE_S, 0.0), 1.0)
