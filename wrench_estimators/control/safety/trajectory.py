"""The output guard for a whole trajectory.

A trajectory controller joins its own present state to the first point, and each point to the
next, with cubic splines. It sets no limit on speed, so a first point far from the arm makes the arm
rush there.
"""

from typing import NamedTuple

import numpy as np

from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.control.safety.output_guard import PositionGuard
from wrench_estimators.errors import DataError
from wrench_estimators.types import Array

NOT_AT_START = "nothing was sent: the arm does not rest at the motion's start"
# Within this distance, the arm counts as at a motion's start.
_AT_START_RAD = 0.01
# The controller's splines fill in between the points that are sent.
_EVERY_NTH_POINT = 5


class Trajectory(NamedTuple):
    """Times from the start in s, and a row of positions and of velocities for each."""

    time: Array
    q: Array
    dq: Array


def guarded_motion(motion: Trajectory, measured: Array, limits: JointLimits) -> Trajectory:
    """Return the points to send for an evenly sampled ``motion``, from rest at ``measured``.

    Raises `DataError` if the output guard would alter any part of it.
    """
    time, q, dq = motion
    offset = measured - q[0]
    if not np.abs(offset).max() < _AT_START_RAD:
        raise DataError(NOT_AT_START)
    # The motion's opening pause is the time that the arm has to get to its start.
    first = max(int(np.argmax((q != q[0]).any(axis=1) | dq.any(axis=1))) - 1, 1)
    phase = np.minimum(time / time[first], 1)[:, None]
    path = q + offset * (1 - 3 * phase**2 + 2 * phase**3)
    guard = PositionGuard(limits)
    guard.start_plan(measured.tolist(), [0.0] * len(measured))
    # Holding the last point shows a motion that does not end at rest.
    for command in np.vstack([path[1:], path[-1]]).tolist():
        guard.check(command, float(time[1]))
    if guard.violation:
        raise DataError(f"nothing was sent, because {guard.violation}")
    # The guard sees only positions, but the velocities shape the splines too.
    mismatch = np.abs(dq - np.gradient(q, time, axis=0)).max()
    if not mismatch <= limits.acceleration * time[1] or dq[-1].any():
        raise DataError("nothing was sent, because the velocities do not match the positions")
    rows = np.unique(np.r_[first : len(time) : _EVERY_NTH_POINT, len(time) - 1])
    return Trajectory(time[rows], q[rows], dq[rows])
