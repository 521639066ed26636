"""Whether a joint moves, and whether its velocity fits the change of its position.

Over one step of ``h`` seconds, the two differ by::

    mismatch = h (dq + last dq) / 2 - travel

For a healthy driver that sums to almost nothing. `check_velocities` watches it in every step of an
estimator, and `JointSpeeds` in every step of a controller. `speed_ratio` gives the factor between
the two over a whole recording.
"""

import logging
import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.kernels.algebra import DENORMAL_GUARD, clamp
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.logic import all_of, any_of, count, in_any_row, in_every_row, not_
from wrench_estimators.samples.clock import HOLD_S, ClockedGraph
from wrench_estimators.types import Array, describe_low_rate, median_period

MOVING_RAD_S = 0.02
"""An arm that reports this speed cannot keep exactly the same positions."""
CLEARLY_MOVING_RAD_S = 0.05
"""A speed that is well above the noise of a joint at rest, also if it is derived."""
MAX_SPEED_ERROR = 0.25
"""How far a healthy recording's `speed_ratio` may be from one."""
# Stamps may be this far off, which gives a mismatch that grows with the speed.
_STAMP_ERROR_S = 0.01
# A velocity that keeps its value is replaced once it has drifted this far from the position, in
# rad, and reported at the larger drift.
_STALE_RAD, _REPORTED_STALE_RAD = 0.001, 0.02
# A joint may stop this hard within a step, and report zero for a step in which it has moved.
_STOPPING_RAD_S2 = 10.0
# Mismatch and travel are summed over about this time. The mismatch may reach this fraction of the
# travel, plus a floor.
_MEMORY_S, _MISMATCH_FRACTION, _MISMATCH_FLOOR_RAD = 0.25, 0.5, 0.005
# One step counts for at most this fraction of the bound, so that an outlier is no fault.
_MAX_STEP_FRACTION = 0.4
# A velocity is used again after it has agreed with the position over this much travel.
_RECOVERY_RAD = 1.0
# A controller's memory, floor and recovery. It must notice sooner, and loses little by a mistake.
_QUICK_MEMORY_S, _QUICK_FLOOR_RAD, _QUICK_RECOVERY_RAD = 0.05, 0.002, 0.2
# A derived velocity jumps if it is this far from the measured one, plus this for each s.
_JUMP_RAD_S, _JUMP_RAD_S2 = 0.05, 10.0
# A log that seems slower than this probably has its time in ms or us.
_MIN_PLAUSIBLE_RATE_HZ = 10
# The joints must travel this far for their velocities to be compared with their positions.
_MIN_TRAVEL_RAD = 0.02
# A factor above this is a wrong unit. Degrees for radians give 57.
_WRONG_UNIT_RATIO = 20.0

logger = logging.getLogger(__name__)


class Motion(NamedTuple):
    """The motion since the last sample that was not a repeat.

    Attributes:
        elapsed: The time since then, in s.
        travel: The change of each position, without whole turns.
        dq: This sample's velocities.
        last_dq: The last sample's.
        has_velocity: Whether the sample has any velocities.
    """

    elapsed: Expr
    travel: Expr
    dq: Expr
    last_dq: Expr
    has_velocity: Expr

    def only_if(self, condition: Expr) -> "Motion":
        """Return the same, but with no time and no travel unless ``condition`` holds."""
        return self._replace(
            elapsed=ca.if_else(condition, self.elapsed, 0),
            travel=ca.if_else(condition, self.travel, 0),
        )


class VelocityFindings(NamedTuple):
    """A condition for each joint.

    Attributes:
        is_wrong: The velocity is to be derived from the position.
        stands_still: It is so because it is zero or stale, beyond doubt.
        disagrees: It is so because it has another unit or sign, or a long delay.
        is_suspect: This sample's velocity is far off or old, and it is not yet known why.
        jumps_if_derived: The derived velocity is far from the last measured one.
    """

    is_wrong: Expr
    stands_still: Expr
    disagrees: Expr
    is_suspect: Expr
    jumps_if_derived: Expr


def check_velocities(graph: ClockedGraph, step: Motion) -> VelocityFindings:
    """Add the checks to ``graph``."""
    h, travel, dq, last_dq, has_velocity = step
    # The noise of two moving joints never repeats by chance together with all the others.
    all_repeat = all_of(in_every_row(dq == last_dq), count(all_of(dq != 0, travel != 0)) > 1)
    repeated_for = ca.if_else(any_of(all_repeat, h == 0), graph.history("dq_repeats_for") + h, 0)
    graph.next_state["dq_repeats_for"] = repeated_for
    # A driver may renew its velocities less often than its positions, so they get a moment.
    are_old = all_of(all_repeat, repeated_for > HOLD_S)
    is_stale, stands_still = _check_stale(graph, step, are_old)
    disagrees, is_outlier = _check_mismatch(graph, step, is_stale)
    # A wrong unit is the driver's, so it holds for the joints that have not moved yet too.
    is_wrong = all_of(has_velocity, any_of(is_stale, in_any_row(disagrees)))
    is_suspect = any_of(all_of(is_outlier, not_(is_wrong)), all_of(all_repeat, not_(are_old)))
    jumps = ca.fabs(travel - h * last_dq) > (_JUMP_RAD_S + _JUMP_RAD_S2 * h) * h
    return VelocityFindings(
        is_wrong, stands_still, all_of(has_velocity, disagrees), is_suspect, jumps
    )


def _check_mismatch(graph: ClockedGraph, step: Motion, is_stale: Expr) -> tuple[Expr, Expr]:
    """Return which velocities have been too far off of late, and which are in this step alone."""
    h, travel, dq, last_dq, _ = step
    size, keep = dq.numel(), 1 / (1 + h / _MEMORY_S)
    # The bound grows with the positions' speed, since the velocity's own size is in doubt.
    distance = keep * graph.history("distance", size) + ca.fabs(travel) + DENORMAL_GUARD
    bound = _MISMATCH_FLOOR_RAD + distance * (_MISMATCH_FRACTION + _STAMP_ERROR_S / _MEMORY_S)
    in_step = ca.if_else(is_stale, 0, h / 2 * (dq + last_dq) - travel)
    limit = _MAX_STEP_FRACTION * bound
    mismatch = keep * graph.history("mismatch", size) + clamp(in_step, -limit, limit)
    agreed = ca.if_else(is_stale, 0, ca.fabs(travel))
    to_recover = ca.fmax(graph.history("travel_to_recover", size) - agreed, 0)
    to_recover = ca.if_else(ca.fabs(mismatch) > bound, _RECOVERY_RAD, to_recover)
    graph.next_state.update(
        distance=distance, mismatch=mismatch + DENORMAL_GUARD, travel_to_recover=to_recover
    )
    return to_recover > 0, ca.fabs(h * dq - travel) > bound + _STOPPING_RAD_S2 * h**2 / 2


def _check_stale(graph: ClockedGraph, step: Motion, are_old: Expr) -> tuple[Expr, Expr]:
    """Return which velocities keep a value that the positions contradict, and which do so clearly.

    This is far quicker than the sum of the mismatch, since a measured velocity rarely repeats.
    """
    h, travel, dq, last_dq, _ = step
    size, repeats, in_step = dq.numel(), dq == last_dq, h * dq - travel
    drift = ca.if_else(repeats, graph.history("stale_drift", size), 0) + in_step
    drift = ca.if_else(any_of(repeats, dq == 0), drift, 0)
    bound = _STALE_RAD + _STAMP_ERROR_S * ca.fabs(dq) + _STOPPING_RAD_S2 * h**2 / 2
    stays_stale = all_of(repeats, graph.history("stale_velocity", size))
    is_stale = any_of(stays_stale, are_old, ca.fabs(drift) > bound)
    # A single jump of the position does not count towards the report.
    since_stale = ca.if_else(stays_stale, graph.history("drift_since_stale", size) + in_step, 0)
    graph.next_state.update(
        stale_velocity=is_stale, stale_drift=drift, drift_since_stale=since_stale
    )
    return is_stale, ca.fabs(since_stale) > _REPORTED_STALE_RAD


class JointSpeeds:
    """Gives a controller the reported speeds, or if they are wrong, those of the positions.

    Wrong speeds, such as zeros, would take away an impedance's damping and its brake. So this
    applies the rule of `check_velocities` with a shorter memory, and to the whole arm at once.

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
        decay = math.exp(-dt / _QUICK_MEMORY_S)
        self._travel = decay * self._travel + step
        self._claimed = decay * self._claimed + reported * dt
        misfit = np.abs(self._travel - self._claimed) - _MISMATCH_FRACTION * np.abs(self._travel)
        if misfit.max() > _QUICK_FLOOR_RAD:
            if not self.are_wrong:
                logger.info("the velocities do not fit the positions; deriving them instead")
            self.are_wrong, self._proven_over = True, 0.0
        elif self.are_wrong:
            # Standing still proves nothing.
            if np.abs(self._travel).max() > _QUICK_FLOOR_RAD:
                self._proven_over += np.abs(step).max()
            self.are_wrong = self._proven_over < _QUICK_RECOVERY_RAD
        return step / dt if self.are_wrong else reported


def speed_ratio(time: Array, q: Array, dq: Array) -> float | None:
    """Return the least-squares ratio of ``dq`` to the rate of change of ``q``.

    It is one if the units of time, position and velocity agree, and None if the arm hardly moves.
    """
    with np.errstate(all="ignore"):
        steps, travel = np.diff(time)[:, None], np.diff(q, axis=0)
        integral = (dq[1:] + dq[:-1]) / 2 * steps
        max_step = 3 * (median_period(time) or 0)
        usable = (steps > 0) & (steps < max_step) & np.isfinite(integral * travel)
        # Summing over 20 steps averages the encoders' noise out.
        starts = np.arange(0, len(steps), 20)
        if not len(starts):
            return None
        integral = np.add.reduceat(np.where(usable, integral, 0), starts)
        travel = np.add.reduceat(np.where(usable, travel, 0), starts)
        if not np.abs(travel.cumsum(axis=0)).max() > _MIN_TRAVEL_RAD:
            return None
        ratio = float((integral * travel).sum() / (travel**2).sum())
    return ratio if np.isfinite(ratio) else None


def check_rates(time: Array, q: Array, dq: Array | None, source: str) -> None:
    """Warn of a low sample rate, and refuse velocities whose unit does not fit the positions."""
    period = median_period(time)
    ratio = None if dq is None else speed_ratio(time, q, dq)
    slow = period is not None and 1 / period < _MIN_PLAUSIBLE_RATE_HZ
    if ratio and abs(ratio) > _WRONG_UNIT_RATIO:
        cause = f"the velocities are {ratio:.3g} times the positions' rate"
        if slow:
            raise DataError(f"{source}: {cause}", "give --time-unit ms or us")
        raise DataError(f"{source}: {cause}", "put both in rad, or their units in the header")
    if warning := describe_low_rate(period or 0.0):
        logger.warning("%s: %s", source, warning)
