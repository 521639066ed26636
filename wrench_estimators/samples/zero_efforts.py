"""Efforts that are all zero, as from a driver that does not read them.

Where the arm has weight to hold, they would show that weight as a contact, so they count as
missing. Where it has none, they may be true.
"""

import math

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from wrench_estimators.errors import Problem
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.logic import all_of, in_any_row, in_every_row
from wrench_estimators.types import Array

MIN_EFFORT = 1e-30
"""Smaller efforts count as zero. They come from a driver that casts an integer to a float."""
NO_EFFORT = Problem(
    "no effort data: the efforts are all zero or NaN", "check that the driver publishes them"
)
# The arm has weight to hold if gravity loads a joint by more than this.
_MIN_GRAVITY_TORQUE_NM = 0.5


def has_any_effort(effort: Array) -> bool:
    """Return whether any value, of one sample or of many, is neither zero nor NaN."""
    return bool((np.abs(effort) >= MIN_EFFORT).any())


def is_zero_sample(effort: Array) -> bool:
    """Return whether one sample's efforts are all zero. This is faster than `zero_rows`."""
    return math.hypot(*effort.tolist()) < MIN_EFFORT


def zero_rows(effort: Array) -> NDArray[np.bool_]:
    """Return a mask of the rows whose efforts are all zero."""
    return np.asarray((np.abs(effort) < MIN_EFFORT).all(axis=1))


def loaded_rows(gravity: Array) -> NDArray[np.bool_]:
    """Return a mask of the rows in which the efforts cannot all be zero. ``gravity`` is in Nm."""
    return np.asarray((np.abs(gravity) > _MIN_GRAVITY_TORQUE_NM).any(axis=1))


def without_denormals(effort: Expr) -> Expr:
    """Return a step's efforts, with those that count as zero set to zero."""
    return ca.if_else(ca.fabs(effort) < MIN_EFFORT, 0, effort)


def are_missing(effort: Expr, gravity: Expr) -> Expr:
    """Return whether a step's efforts are all zero although the arm has weight to hold."""
    is_loaded = in_any_row(ca.fabs(gravity) > _MIN_GRAVITY_TORQUE_NM)
    return all_of(in_every_row(ca.fabs(effort) < MIN_EFFORT), is_loaded)
