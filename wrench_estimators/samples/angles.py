"""Undoing the jumps of a full turn that a driver makes where it wraps a joint's angle."""

import logging
import math

import numpy as np

from wrench_estimators.model.chain import Chain
from wrench_estimators.types import MAX_TRAVEL_RAD, Array

# In a longer time, a joint may really have turned as far as a wrapped angle jumps.
_MAX_STEP_S = 0.25

logger = logging.getLogger(__name__)


def nearest_turn(angles: Array, q: Array) -> Array:
    """Shift ``angles`` by whole turns, to lie nearest the positions ``q``."""
    return angles + math.tau * np.nan_to_num(np.round((q - angles) / math.tau))


class AngleUnwrapper:
    """Makes the angles of one recording continuous, chunk by chunk."""

    def __init__(self, chain: Chain, source: str) -> None:
        self._chain, self._source = chain, source
        # The time and the reported positions of the last finite row, and its added turns.
        self._last = np.full((1, 1 + chain.size), np.nan)
        self._turns = np.zeros(chain.size)
        self._told = False

    def unwrap(self, time: Array, q: Array) -> Array:
        """Return ``q`` with whole turns added. A jump across a gap, or of another size, stays."""
        rows = np.column_stack([time, q])
        finite = np.isfinite(rows).all(axis=1)
        rows = np.vstack([self._last, rows[finite]])
        self._last, changes = rows[-1:], np.diff(rows, axis=0)
        steps, travel = changes[:, :1], changes[:, 1:]
        wraps = np.abs(np.abs(travel) - math.tau) < MAX_TRAVEL_RAD
        wraps &= (np.abs(steps) < _MAX_STEP_S) & ~self._chain.prismatic
        if not len(travel) or not (wraps.any() or self._turns.any()):
            return q
        if not self._told:
            joint, self._told = self._chain.joint_names[int(wraps.any(axis=0).argmax())], True
            logger.info("%s: the angle of %s wraps around; unwrapping it", self._source, joint)
        turns = self._turns - np.where(wraps, np.sign(travel), 0).cumsum(axis=0)
        self._turns, unwrapped = turns[-1], q.copy()
        unwrapped[finite] += math.tau * turns
        return unwrapped
