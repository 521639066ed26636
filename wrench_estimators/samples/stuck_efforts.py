"""Finding efforts that keep their exact value: frozen, at a limit, or not measured at all.

The torque that such an effort misses would be taken for a contact. But healthy efforts repeat too,
since they are quantised, and a simulator's may have no noise. So each joint's run of equal values
is judged against the longest that it has had, and against the change of its gravity torque.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.kernels.algebra import DENORMAL_GUARD
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.samples.clock import ClockedGraph
from wrench_estimators.samples.velocities import Step

# An effort is noisy if it turns round in this fraction of about the last so many samples.
_NOISY_FRACTION, _NOISE_MEMORY_SAMPLES = 0.15, 20
# An effort without noise varies if its last change was above this fraction of the arm's noise.
_VARYING_FRACTION = 1e-3
# At its largest or smallest value so far, a run may be twice the longest. Elsewhere it may be
# three times that, plus a few samples. Healthy logs pass either bound for single samples at most.
_RUN_FACTOR_AT_LIMIT, _RUN_FACTOR, _RUN_MARGIN = 2, 3, 3
# An effort that has never changed is doubted after this many samples.
_FIRST_RUN = 10
# A quantised sine stays on its top level up to this many times as long as on the next.
_HELD_FACTOR = 5
# If none has ever changed, they are frozen then, or once the arm has moved this far.
_FIRST_TRAVEL_RAD = 0.001
# An effort with this many quantisation steps in its range is seldom at either end.
_MANY_LEVELS = 8


class EffortFindings(NamedTuple):
    """A flag for each joint.

    Attributes:
        is_zero: The effort is zero although gravity loads the joint.
        is_frozen: It is at a limit, or keeps its value although the gravity torque changes.
        is_doubtful: It has lost its noise, but there is no sign that it misses a load.
    """

    is_zero: Expr
    is_frozen: Expr
    is_doubtful: Expr


class EffortHistory:
    """What each joint's effort has done so far.

    Args:
        graph: The graph that stores it.
        effort: This sample's efforts, in Nm, with denormal numbers set to zero.
        is_first: Whether no sample came before.

    Attributes:
        repeats: For each joint, whether the effort equals the last sample's.
        all_repeat: Whether that holds for all joints.
        are_noisy: Whether most efforts have been noisy.
    """

    def __init__(self, graph: ClockedGraph, effort: Expr, is_first: Expr) -> None:
        self._graph, self._effort, self._is_first = graph, effort, is_first
        self._size = size = effort.numel()
        self._change = (1 - is_first) * (effort - graph.history("last_effort", size))
        self.repeats = (1 - is_first) * (self._change == 0)
        self.all_repeat = ca.sum1(self.repeats) == size
        self._turning = graph.history("effort_turning", size)
        self._is_noisy = self._turning > _NOISY_FRACTION
        # Two noisy efforts may well repeat together by chance.
        self.are_noisy = ca.sum1(self._is_noisy) > max(2, size / 2)
        graph.next_state["last_effort"] = effort

    def check(self, step: Step, gravity: Expr, noise: Expr) -> EffortFindings:
        """Add the checks. ``gravity`` and the uncalibrated arm's ``noise`` are in Nm."""
        graph, size, effort, repeats = self._graph, self._size, self._effort, self.repeats
        has_moved, others_change = ca.sumsqr(step.travel) > 0, 1 - self.all_repeat
        last_change = graph.history("effort_change", size)
        last_run, longest = graph.history("effort_run", size), graph.history("longest_run", size)
        was_frozen = graph.history("effort_frozen", size)
        run = repeats * (last_run + ca.logic_or(has_moved, others_change))

        highest, lowest = graph.history("highest", size), graph.history("lowest", size)
        within = ca.horzcat(effort <= highest, effort >= lowest)
        highest = ca.if_else(ca.logic_or(self._is_first, effort > highest), effort, highest)
        lowest = ca.if_else(ca.logic_or(self._is_first, effort < lowest), effort, lowest)
        at_end = ca.logic_or(effort == highest, effort == lowest)
        at_limit = at_end * (highest - lowest > noise)
        varies = has_moved * (longest == 0) * (ca.fabs(last_change) > _VARYING_FRACTION * noise)
        should_change = others_change * ca.logic_or(self._is_noisy, varies)
        excess_run = should_change * at_limit * (run - _RUN_FACTOR_AT_LIMIT * longest)
        # Healthy efforts do so for a single sample, so the first is only doubtful.
        is_saturated = excess_run > 1

        # An extreme that was once held for long is a limit, so a return to it shows at once.
        at_extreme = ca.horzcat(effort == highest, effort == lowest)
        is_held = has_moved * others_change * (run > _FIRST_RUN + _HELD_FACTOR * longest)
        was_held = within * graph.history("extreme_was_held", size, 2)
        was_held = graph.next_state["extreme_was_held"] = ca.logic_or(
            was_held, at_extreme * ca.repmat(is_held, 1, 2)
        )
        is_saturated += at_limit * (ca.sum2(at_extreme * was_held) > 0)

        # Only motion counts, since a new payload changes the gravity torque too.
        gravity_step = has_moved * (gravity - graph.history("last_gravity", size))
        missed = repeats * (graph.history("missed_gravity", size) + gravity_step)
        misses_gravity = (ca.fabs(missed) > noise) * (run > longest + 1)
        # A healthy effort hits zero too, but gradually, or for one sample and by a usual step.
        latest_change = self._change + repeats * last_change
        largest_change = graph.history("largest_change", size)
        usual_change = ca.fmax(noise, (1 - repeats) * largest_change)
        is_sudden = ca.logic_or(latest_change == 0, ca.fabs(latest_change) > usual_change)
        is_zero = (effort == 0) * (ca.fabs(gravity) > noise)
        is_zero *= ca.logic_or(is_sudden, run > _RUN_FACTOR * longest + _RUN_MARGIN)
        none_changed = (ca.sumsqr(last_change) == 0) * self.all_repeat
        first_travel = none_changed * (graph.history("first_travel", size) + step.travel)
        all_stand = ca.logic_or(ca.sumsqr(first_travel) > _FIRST_TRAVEL_RAD**2, run > _FIRST_RUN)
        all_stand = none_changed * all_stand + self.all_repeat * (ca.sum1(varies) > size / 2)
        is_frozen = (
            repeats * was_frozen + is_saturated + misses_gravity + (size > 1) * all_stand > 0
        )

        never_changed = (last_change == 0) * (run > _FIRST_RUN) * self.are_noisy
        is_long = should_change * (run > _RUN_FACTOR * longest + _RUN_MARGIN)
        is_doubtful = others_change * (never_changed + is_long + (excess_run > 0) > 0)

        # Faults teach nothing of what is usual, nor does an effort that hovers at its limit. A
        # coarse effort without noise learns its runs.
        finest, change = graph.history("finest_change", size), ca.fabs(self._change)
        finest = ca.if_else(
            (change > 0) * ca.logic_or(finest == 0, change < finest), change, finest
        )
        may_be_clipped = repeats * at_end * (highest - lowest > _MANY_LEVELS * finest)
        is_unusual = ca.logic_or(was_frozen, graph.history("may_be_clipped", size))
        teaches = (1 - repeats) * (1 - is_unusual * self._is_noisy) * (last_run > longest)
        longer = longest + ca.fmin(last_run - longest, longest + _RUN_MARGIN)
        is_suspect = is_frozen + is_doubtful + may_be_clipped > 0
        weight = others_change * (1 - is_suspect) / _NOISE_MEMORY_SAMPLES
        is_ordinary = (1 - was_frozen) * (effort != 0) * (effort != self._change)
        turns = self._change * last_change < 0
        graph.next_state.update(
            effort_change=latest_change,
            effort_run=run,
            largest_change=ca.fmax(largest_change, is_ordinary * change),
            longest_run=ca.if_else(teaches, longer, longest),
            effort_frozen=is_frozen,
            effort_turning=self._turning + weight * (turns - self._turning) + DENORMAL_GUARD,
            finest_change=finest,
            may_be_clipped=may_be_clipped,
            first_travel=first_travel,
            highest=highest,
            lowest=lowest,
            last_gravity=gravity,
            missed_gravity=missed,
        )
        is_frozen *= 1 - is_zero
        return EffortFindings(is_zero, is_frozen, is_doubtful * (1 - is_zero) * (1 - is_frozen))
