"""Rocking every joint a little, so that none is stuck when a hand begins to push.

On motor currents, a stuck joint shows nothing of a load within its friction. A sliding one does, so
the arm then also needs less of a dead band. But the estimate swings with the joints, which makes a
weight look like a hand. So the arm does not rock while a load moves it, and gets no such help at
all once it has gone some way straight up or down.
"""

import math

import numpy as np

from wrench_estimators.control.admittance import Admittance, Leading
from wrench_estimators.control.parameters import UNBOUNDED
from wrench_estimators.types import Array

_AMPLITUDE_RAD, _FREQUENCY_HZ = 0.003, 1.5
# The phase from each joint to the next, so that no two turn round together.
_PHASE_STEP_RAD = 2.4
FADE_S = 0.7
# The fraction by which the dead band is narrowed.
_NARROWING = 0.45
# A load moves the tool if it is this far from its mean position over this time. That is more than
# the rocking itself moves it.
_MOVED_M, _MEAN_OVER_S = 0.005, 0.5
# The help ends after this vertical way, and is back once the tool has been moved sideways this far.
_MAX_VERTICAL_M, _SIDEWAYS_M = 0.05, 0.04


class Rocking:
    """Leads the arm, which yields to a load meanwhile.

    The skill ``teach`` calls `step`. For plain guiding, call `while_guided` or `give_way`.
    """

    def __init__(self, law: Admittance) -> None:
        self._law, gravity = law, law.robot.gravity
        self._down = gravity / max(float(np.linalg.norm(gravity)), 1e-9)
        self._has_given_way = False
        self._left_at: Array | None = None
        self._restart()

    def _restart(self) -> None:
        size, position = self._law.robot.chain.size, self._law.outputs["position"]
        self._phases, self._offset = _PHASE_STEP_RAD * np.arange(size), np.zeros(size)
        self._mean_position, self._origin = position.copy(), position.copy()
        self._least_depth = self._most_depth = 0.0
        # Both fade between 0 and 1: the help as a whole, and the amplitude of the rocking.
        self._help, self._strength = 0.0, 0.0
        self._is_leading = False

    def step(self, dt: float, is_wanted: bool) -> None:
        """Lead the arm for one step."""
        law, position = self._law, self._law.outputs["position"]
        helps = self._track_vertical_way() < _MAX_VERTICAL_M and is_wanted and law.sticks
        self._mean_position += (position - self._mean_position) * dt / (dt + _MEAN_OVER_S)
        # `control.safety.steady_load` slows the tool while it finds out whether a load is a hand.
        is_slowed = law.inputs["speed_caps"].min() < UNBOUNDED
        is_moved = is_slowed or math.dist(position, self._mean_position) > _MOVED_M
        self._help = _faded(self._help, helps, dt)
        self._strength = _faded(self._strength, helps and not is_moved, dt)
        self._phases += 2 * math.pi * _FREQUENCY_HZ * dt
        last, self._offset = self._offset, self._strength * _AMPLITUDE_RAD * np.sin(self._phases)
        dq = (self._offset - last) / dt
        # Only joints that move show a small load, so the band narrows later than the rocking grows.
        narrowing = _NARROWING * self._help * (1.0 if is_moved else self._strength**2)
        law.lead(Leading.COMPLIANT, law.jacobian @ dq, dq, narrowing)

    def while_guided(self, dt: float, is_running: bool) -> None:
        """Rock an arm that only a hand moves, if ``admittance.rocking`` asks for that."""
        tuning = self._law.tuning
        floats = tuning.rocking and all(tuning.selected_axes) and not any(tuning.stiffness)
        if is_running and (floats or self._help) and self._has_been_taken_over():
            if not self._is_leading:
                self._restart()
            self.step(dt, floats)
            self._is_leading = True
        else:
            self._stop()

    def give_way(self) -> None:
        """Stop for a skill or a target.

        That may leave the tool at a surface, so the rocking waits until a hand has moved it.
        """
        self._stop()
        self._has_given_way, self._left_at = True, None

    def _stop(self) -> None:
        if self._is_leading:
            self._restart()
            self._law.lead(Leading.NONE)

    def _has_been_taken_over(self) -> bool:
        """Return whether the tool has left the place where a skill or a target last put it."""
        if self._has_given_way:
            position = self._law.outputs["position"]
            self._left_at = position.copy() if self._left_at is None else self._left_at
            self._has_given_way = math.dist(position, self._left_at) < 2 * _MOVED_M
        return not self._has_given_way

    def _track_vertical_way(self) -> float:
        """Return the longest way up or down to here since the tool last moved sideways, in m."""
        way = self._law.outputs["position"] - self._origin
        depth = float(way @ self._down)
        self._least_depth, self._most_depth = (
            min(self._least_depth, depth),
            max(self._most_depth, depth),
        )
        if math.hypot(*way - depth * self._down) > _SIDEWAYS_M:
            self._origin += way
            self._least_depth = self._most_depth = 0.0
        return max(depth - self._least_depth, self._most_depth - depth)


def _faded(level: float, rises: bool, dt: float) -> float:
    return min(max(level + (dt if rises else -dt) / FADE_S, 0.0), 1.0)
