"""Joint angles that a driver wraps, so that they jump by a full turn, or gives in degrees."""

import logging
import math

import casadi as ca
import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.logic import all_of
from wrench_estimators.log_once import LogOnce
from wrench_estimators.model.chain import Chain
from wrench_estimators.types import Array

# No joint turns this far between two samples. A jump this near a full turn is a wrapped angle.
_MAX_TRAVEL_RAD = 1.5
# In a longer time, a joint may really have turned as far as a wrapped angle jumps.
_MAX_STEP_S = 0.25


def without_turns(change: Expr, chain: Chain) -> Expr:
    """Return a step's changes of position, less the full turn that a wrapping angle adds."""
    is_turn = ca.fabs(ca.fabs(change) - math.tau) < _MAX_TRAVEL_RAD
    wraps = all_of(is_turn, ca.DM(1.0 - chain.prismatic))
    return change - ca.if_else(wraps, math.tau * ca.sign(change), 0)


def shortest_change(change: float) -> float:
    """Return the change of one angle less any whole turns."""
    return math.remainder(change, math.tau)


def nearest_turn(angles: Array, q: Array) -> Array:
    """Shift ``angles`` by whole turns, to lie nearest the positions ``q``."""
    return angles + math.tau * np.nan_to_num(np.round((q - angles) / math.tau))


def beyond_radians(q: Array, chain: Chain) -> Array:
    """Return for each joint whether over a tenth of its positions are far beyond its limits."""
    bound = np.maximum(np.abs(chain.position_limits).max(axis=1), 2 * np.pi) + 1
    return (np.isfinite(q) & (np.abs(q) > bound)).mean(axis=0) > 0.1


def check_radians(q: Array, chain: Chain, source: str) -> None:
    """Raise `DataError` for positions that cannot be in radians."""
    exceeds = beyond_radians(q, chain)
    if exceeds.any():
        joint = int(np.argmax(exceeds))
        raise DataError(
            f"{source}: q{joint + 1} reaches {np.nanmax(np.abs(q[:, joint])):.4g}, far beyond the "
            f"limits of {chain.joint_names[joint]}. If a table is in degrees, give --angle-unit deg"
        )


class AngleUnwrapper:
    """Makes the angles of one recording continuous, chunk by chunk."""

    def __init__(self, chain: Chain, source: str) -> None:
        self._chain, self._source = chain, source
        # The time and the reported positions of the last finite row, and its added turns.
        self._last = np.full((1, 1 + chain.size), np.nan)
        self._turns = np.zeros(chain.size)
        self._log_once = LogOnce()

    def unwrap(self, time: Array, q: Array) -> Array:
        """Return ``q`` with whole turns added. A jump across a gap, or of another size, stays."""
        rows = np.column_stack([time, q])
        finite = np.isfinite(rows).all(axis=1)
        rows = np.vstack([self._last, rows[finite]])
        self._last, changes = rows[-1:], np.diff(rows, axis=0)
        steps, travel = changes[:, :1], changes[:, 1:]
        wraps = np.abs(np.abs(travel) - math.tau) < _MAX_TRAVEL_RAD
        wraps &= (np.abs(steps) < _MAX_STEP_S) & ~self._chain.prismatic
        if not len(travel) or not (wraps.any() or self._turns.any()):
            return q
        joint = self._chain.joint_names[int(wraps.any(axis=0).argmax())]
        message = f"{self._source}: the angle of {joint} wraps around; unwrapping it"
        self._log_once(message, logging.INFO, key="wraps")
        turns = self._turns - np.where(wraps, np.sign(travel), 0).cumsum(axis=0)
        self._turns, unwrapped = turns[-1], q.copy()
        unwrapped[finite] += math.tau * turns
        return unwrapped
