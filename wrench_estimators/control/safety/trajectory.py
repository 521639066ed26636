"""The output guard for whole trajectories, and the joint states that one may start from.

A trajectory controller joins its own present state to the first point, and each point to the
next, with cubic splines. It sets no limit on speed, so a point near an old or false pose makes
the arm rush there. ``now`` is the time on a steady clock.
"""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.control.safety.output_guard import PositionGuard
from wrench_estimators.errors import DataError
from wrench_estimators.samples.frozen import is_frozen
from wrench_estimators.types import Array, Sample

# Within these, the arm counts as at a motion's start, and as still.
AT_START_RAD, STILL_RAD_S = 0.01, 0.02
# The controller's splines fill in between the points that are sent.
_EVERY_NTH_POINT = 5
# The time between the points of a stop, and its shortest duration.
_STOP_PERIOD_S, _MIN_BRAKING_S = 0.02, 0.3
# A stop uses this fraction of the acceleration limit. The rest is a margin for the trajectory
# controller, which starts from a slightly later state.
_BRAKING_FRACTION = 2 / 3
# Over this window, stamps and arrivals may drift apart by the tolerance.
_PACE_WINDOW_S, _PACE_TOLERANCE_S = 0.2, 0.12
# Speeds are taken over this window, and a joint state with more than this delay is not fresh.
_SPEED_WINDOW_S, _MAX_DELAY_S = 0.04, 0.03
# A longer time between two joint states is a gap.
_MAX_PAUSE_S = 0.3
# How far along the motion, from where the arm last was, its place is looked for.
_SEARCH_AHEAD_S, _SEARCH_BACK_S = 2.0, 5.0
# Rows of the path within the first count as equally near. A move over the second is progress.
_SAME_PLACE_RAD, _MOVED_RAD = 1e-3, 3e-3


class Trajectory(NamedTuple):
    """Times from the start in s, and a row of positions and of velocities for each."""

    time: Array
    q: Array
    dq: Array


class ArmState(NamedTuple):
    """The arm's joint positions ``q`` in rad and velocities ``dq`` in rad/s, at one instant.

    Attributes:
        arrival: When the joint state came, on the steady clock.
        dq: Derived from the positions, if the driver reports no velocities, or only zeros.
        frozen: Whether the driver seems to repeat old values with new stamps.
    """

    arrival: float
    q: Array
    dq: Array
    frozen: bool = False


def guarded_motion(motion: Trajectory, measured: Array, limits: JointLimits) -> Trajectory:
    """Return the points to send for an evenly sampled ``motion``, from rest at ``measured``.

    Raises `DataError` if the output guard would alter any part of it.
    """
    time, q, dq = motion
    offset = measured - q[0]
    if not np.abs(offset).max() < AT_START_RAD:
        raise DataError("nothing was sent: the arm does not rest at the motion's start")
    # The motion's opening pause is the time that the arm has to get to its start.
    first = max(int(np.argmax((q != q[0]).any(axis=1) | dq.any(axis=1))) - 1, 1)
    phase = np.minimum(time / time[first], 1)[:, None]
    path = q + offset * (1 - 3 * phase**2 + 2 * phase**3)
    # Holding the last point shows a motion that does not end at rest.
    commands = np.vstack([path[1:], path[-1]])
    if violation := _through_guard(measured, 0 * measured, commands, time[1], limits)[1]:
        raise DataError(f"nothing was sent, because {violation}")
    # The guard sees only positions, but the velocities shape the splines too.
    mismatch = np.abs(dq - np.gradient(q, time, axis=0)).max()
    if not mismatch <= limits.acceleration * time[1] or dq[-1].any():
        raise DataError("nothing was sent, because the velocities do not match the positions")
    rows = np.unique(np.r_[first : len(time) : _EVERY_NTH_POINT, len(time) - 1])
    return Trajectory(time[rows], q[rows], dq[rows])


def guarded_stop(q: Array, dq: Array, limits: JointLimits) -> Trajectory:
    """Return the points that brake an arm from this state, in a line if its range allows."""
    # An arm that is too fast already must be stopped all the same.
    limits = replace(limits, speed=np.maximum(limits.speed, np.abs(dq)).tolist())
    seconds = max(np.abs(dq).max() / (_BRAKING_FRACTION * limits.acceleration), _MIN_BRAKING_S)
    time = _STOP_PERIOD_S * np.arange(1, math.ceil(seconds / _STOP_PERIOD_S) + 1)
    ramp = q + np.outer(time - time**2 / (2 * time[-1]), dq)
    path, violation = _through_guard(q, dq, ramp, _STOP_PERIOD_S, limits)
    if not violation:
        # The spline to this one point is the ramp, and spreads any latency over all of it.
        return Trajectory(time[-1:], path[-1:], np.zeros((1, len(q))))
    # The guard has braked harder. If even that is too late, the range counts for more.
    path = np.clip(path, np.minimum(limits.lower, q), np.maximum(limits.upper, q))
    velocities = np.gradient(np.vstack([q, path]), _STOP_PERIOD_S, axis=0)[1:]
    velocities[-1] = 0.0
    rows = np.unique(np.r_[_EVERY_NTH_POINT - 1 : len(time) : _EVERY_NTH_POINT, len(time) - 1])
    return Trajectory(time[rows], path[rows], velocities[rows])


def _through_guard(
    q: Array, dq: Array, commands: Array, period: float, limits: JointLimits
) -> tuple[Array, str]:
    """Return what the guard lets out for ``commands``, and its first violation, if any."""
    guard = PositionGuard(limits)
    guard.start_plan(q.tolist(), dq.tolist())
    return np.array([guard.check(row, float(period)) for row in commands.tolist()]), guard.violation


class FreshnessCheck:
    """Tells a joint state of this moment from one that has waited in a queue.

    An empty queue proves nothing: after a stall, the middleware's own buffers still hold old
    messages. Nor does one stamp, which may be of another clock. But a backlog comes in a burst,
    whereas the stamps of live messages keep pace with their arrival.
    """

    def __init__(self) -> None:
        self._recent: deque[tuple[float, Sample]] = deque()

    def add(self, now: float, sample: Sample) -> None:
        """Take a trusted joint state as it arrives."""
        self._recent.append((now, sample))
        while len(self._recent) > 1 and now - self._recent[1][0] >= _PACE_WINDOW_S:
            self._recent.popleft()

    def state(self, now: float) -> ArmState | None:
        """Return the arm's state if the last sample is fresh, or else None."""
        if not self._recent:
            return None
        arrival, last = self._recent[-1]
        if now - arrival > _MAX_DELAY_S or arrival - self._recent[0][0] < _PACE_WINDOW_S:
            return None
        if np.ptp([came - sample.time for came, sample in self._recent]) > _PACE_TOLERANCE_S:
            return None
        came, earlier = next(x for x in reversed(self._recent) if arrival - x[0] >= _SPEED_WINDOW_S)
        elapsed = last.time - earlier.time
        if not 0 < elapsed < _MAX_PAUSE_S or arrival - came - elapsed > _MAX_DELAY_S:
            return None
        # Some drivers fill in zeros for velocities that they do not measure.
        dq = last.dq if last.dq is not None and last.dq.any() else (last.q - earlier.q) / elapsed
        efforts_repeat = np.array_equal(last.torque, earlier.torque)
        frozen = np.array_equal(last.q, earlier.q) and is_frozen(
            np.abs(dq).max(), is_driven=True, efforts_repeat=efforts_repeat
        )
        return ArmState(arrival, last.q, dq, bool(frozen))


class PathTracker:
    """Follows the arm by its place on a motion's path, since a speed slider may slow it down.

    After a gap the input check must believe almost any pose. Here the path says which can be true.

    Attributes:
        row: The furthest row of the motion that the arm has reached.
        deviation: The distance of the last accepted state from the path, in rad.
        advanced_at: When the arm last made progress.
    """

    def __init__(self, motion: Trajectory, start: ArmState, limits: JointLimits) -> None:
        self._motion, self._last, self._limits = motion, start, limits
        self.row, self.deviation, self.advanced_at = 0, 0.0, start.arrival
        self._advanced_to = start.q

    @property
    def finished(self) -> bool:
        """Whether what remains of the motion is too small to see."""
        return bool(np.abs(self._motion.q[self.row :] - self._motion.q[-1]).max() <= AT_START_RAD)

    def accept(self, state: ArmState) -> bool:
        """Accept ``state`` if it is near the path or continues the last one. Returns whether so."""
        # Drivers report exact zeros before they have read the hardware.
        if state.frozen or not state.q.any():
            return False
        period, elapsed = self._motion.time[1], state.arrival - self._last.arrival
        first = max(self.row - round(_SEARCH_BACK_S / period), 0)
        end = self.row + round((elapsed + _SEARCH_AHEAD_S) / period)
        distances = np.abs(self._motion.q[first:end] - state.q).max(axis=1)
        reach = 2 * max(self._limits.speed) * elapsed + AT_START_RAD
        continues = elapsed < _MAX_PAUSE_S and np.abs(state.q - self._last.q).max() <= reach
        if not (distances.min() <= self._limits.tracking_error or continues):
            return False
        self._last, self.deviation = state, float(distances.min())
        row = first + int(np.flatnonzero(distances < self.deviation + _SAME_PLACE_RAD)[-1])
        # Where the path doubles back, the row is ahead of the arm, and waits for it.
        if row > self.row or np.abs(state.q - self._advanced_to).max() > _MOVED_RAD:
            self.row, self.advanced_at, self._advanced_to = (
                max(row, self.row),
                state.arrival,
                state.q,
            )
        return True
