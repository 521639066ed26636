"""The joint speeds that a law is given: the driver's, as long as they fit its positions.

Some drivers fill the velocities with zeros. Those would take away an impedance's damping and brake.
"""

import logging
import math

import numpy as np

from wrench_estimators.types import Array

# The travel that the speeds claim is compared with the true one over about this time.
_WINDOW_S = 0.05
# They may differ by this fraction of the travel, as when the driver filters its speeds, and by this
# distance, which covers noise and jitter.
_TOLERATED_FRACTION, _TOLERATED_RAD = 0.5, 0.002
# Speeds that were wrong are trusted again once they have been right over this much travel.
_PROVEN_AFTER_RAD = 0.2

logger = logging.getLogger(__name__)


class JointSpeeds:
    """Chooses between the reported speeds and the differences of the positions.

    Attributes:
        are_wrong: Whether the reported speeds have been found not to fit the positions.
    """

    def __init__(self, size: int) -> None:
        self._travel, self._claimed = np.zeros(size), np.zeros(size)
        self.are_wrong, self._proven_over = False, 0.0

    def choose(self, reported: Array | None, step: Array, dt: float) -> Array:
        """Return the speeds in rad/s, given the ``step`` of the positions over ``dt`` seconds."""
        if reported is None or not reported.any():
            return step / dt
        decay = math.exp(-dt / _WINDOW_S)
        self._travel = decay * self._travel + step
        self._claimed = decay * self._claimed + reported * dt
        misfit = np.abs(self._travel - self._claimed) - _TOLERATED_FRACTION * np.abs(self._travel)
        if misfit.max() > _TOLERATED_RAD:
            if not self.are_wrong:
                logger.info("the velocities do not fit the positions; deriving them instead")
            self.are_wrong, self._proven_over = True, 0.0
        elif self.are_wrong:
            # Standing still proves nothing.
            self._proven_over += np.abs(step).max() * (np.abs(self._travel).max() > _TOLERATED_RAD)
            self.are_wrong = self._proven_over < _PROVEN_AFTER_RAD
        return step / dt if self.are_wrong else reported
