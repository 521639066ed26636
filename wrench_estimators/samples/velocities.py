"""Checking each joint's velocity against the change of its position.

Over one step of ``h`` seconds, the two differ by::

    mismatch = h (dq + last dq) / 2 - travel

For a healthy driver that sums to almost nothing. Where it does not, the position is believed,
unless it is the position that stands still.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.kernels.algebra import DENORMAL_GUARD, clamp
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.samples.clock import HOLD_S, ClockedGraph

# Stamps may be this far off, which gives a mismatch that grows with the speed.
_STAMP_ERROR_S = 0.01
# A velocity that keeps its value is replaced at the first mismatch, and reported at the second.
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
# A position is frozen once its velocity says that it has moved this far. No encoder is so coarse.
_FROZEN_RAD = 0.01


class Step(NamedTuple):
    """The motion since the last sample that was not a repeat.

    Attributes:
        seconds: The time since then; zero for a repeat, after a gap, and for the first sample.
        travel: The change of each position, without whole turns; zero if ``seconds`` is.
    """

    seconds: Expr
    travel: Expr


class VelocityFindings(NamedTuple):
    """A flag for each joint.

    Attributes:
        replaced: The velocity is to be derived from the position.
        stands_still: It is so because it is zero or stale, beyond doubt.
        disagrees: It is so because it has another unit or sign, or a long delay.
        is_suspect: This sample's velocity is far off or old, and it is not yet known why.
        position_frozen: The position stands still although the velocity says otherwise.
    """

    replaced: Expr
    stands_still: Expr
    disagrees: Expr
    is_suspect: Expr
    position_frozen: Expr


def check_velocities(
    graph: ClockedGraph, step: Step, dq: Expr, last_dq: Expr, is_measured: Expr
) -> VelocityFindings:
    """Add the checks to ``graph``. ``is_measured`` is false if the sample has no velocities."""
    size, h = dq.numel(), is_measured * step.seconds
    travel, keep = is_measured * step.travel, 1 / (1 + h / _MEMORY_S)
    # The noise of two moving joints never repeats by chance together with all the others.
    all_repeat = (ca.sum1(dq == last_dq) == size) * (ca.sum1(dq * travel != 0) > 1)
    repeated_for = ca.logic_or(all_repeat, h == 0) * (graph.history("velocities_repeat_for") + h)
    # A driver may renew its velocities less often than its positions, so they get a moment.
    are_old = all_repeat * (repeated_for > HOLD_S)
    is_stale, stands_still = _check_stale(graph, Step(h, travel), dq, last_dq, are_old)

    # The speed is the positions', since the velocity's own size is in doubt.
    distance = keep * graph.history("distance", size) + ca.fabs(travel) + DENORMAL_GUARD
    bound = _MISMATCH_FLOOR_RAD + distance * (_MISMATCH_FRACTION + _STAMP_ERROR_S / _MEMORY_S)
    in_step = (1 - is_stale) * (h * (dq + last_dq) / 2 - travel)
    limit = _MAX_STEP_FRACTION * bound
    mismatch = keep * graph.history("mismatch", size) + clamp(in_step, -limit, limit)
    to_recover = graph.history("travel_to_recover", size) - (1 - is_stale) * ca.fabs(travel)
    to_recover = ca.if_else(ca.fabs(mismatch) > bound, _RECOVERY_RAD, to_recover * (to_recover > 0))
    disagrees = to_recover > 0

    unseen = (travel == 0) * (keep * graph.history("unseen_travel", size) + h * dq)
    graph.next_state.update(
        distance=distance,
        mismatch=mismatch + DENORMAL_GUARD,
        travel_to_recover=to_recover,
        unseen_travel=unseen + DENORMAL_GUARD,
        velocities_repeat_for=repeated_for,
    )
    # A wrong unit is the driver's, so it holds for the joints that have not moved yet too.
    replaced = is_measured * ca.logic_or(is_stale, ca.sum1(disagrees) > 0)
    is_outlier = ca.fabs(h * dq - travel) > bound + _STOPPING_RAD_S2 * h**2 / 2
    is_suspect = (1 - replaced) * is_outlier + all_repeat * (1 - are_old)
    was_frozen = (travel == 0) * graph.history("position_frozen", size)
    is_frozen = is_measured * ca.logic_or(was_frozen, ca.fabs(unseen) > _FROZEN_RAD)
    graph.next_state["position_frozen"] = is_frozen
    disagrees = is_measured * disagrees * (1 - is_frozen)
    return VelocityFindings(replaced, stands_still, disagrees, is_suspect, is_frozen)


def _check_stale(
    graph: ClockedGraph, step: Step, dq: Expr, last_dq: Expr, are_old: Expr
) -> tuple[Expr, Expr]:
    """Return which velocities keep a value that the positions contradict, and which do so clearly.

    This is far quicker than the sum of the mismatch, since a measured velocity rarely repeats.
    """
    size, (h, travel) = dq.numel(), step
    repeats = dq == last_dq
    stands = ca.logic_or(repeats, dq == 0)
    was_stale = repeats * graph.history("stale_velocity", size)
    in_step = h * dq - travel
    drift = stands * (repeats * graph.history("stale_drift", size) + in_step)
    bound = _STALE_RAD + _STAMP_ERROR_S * ca.fabs(dq) + _STOPPING_RAD_S2 * h**2 / 2
    is_stale = ca.logic_or(ca.logic_or(was_stale, are_old), ca.fabs(drift) > bound)
    # A single jump of the position does not count towards the report.
    since_stale = was_stale * (graph.history("drift_since_stale", size) + in_step)
    graph.next_state.update(
        stale_velocity=is_stale, stale_drift=drift, drift_since_stale=since_stale
    )
    return is_stale, ca.fabs(since_stale) > _REPORTED_STALE_RAD
