"""Single efforts that keep their exact value: frozen, at a limit, or not measured at all.

The torque that such an effort misses would be taken for a contact. But healthy efforts repeat too,
since they are quantised, and a simulator's may have no noise. So a *run* of equal values is a fault
only if something predicts a change: the gravity torque, the other joints, or the joint's own past.
"""

import casadi as ca

from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.logic import all_of, any_of, count, in_every_row, not_
from wrench_estimators.samples.clock import ClockedGraph
from wrench_estimators.samples.frozen import Signal

# An effort without noise varies if its last change was above this fraction of the arm's noise.
_VARYING_FRACTION = 1e-3
# At its largest or smallest value so far, a run may be twice the longest. Elsewhere it may be
# three times the longest, plus a few samples. Healthy logs pass either bound for single samples
# at most.
_RUN_FACTOR_AT_EXTREME, _RUN_FACTOR, _RUN_MARGIN = 2, 3, 3
# An effort should have changed for the first time after this many samples, or a step this large.
_FIRST_RUN, _FIRST_TRAVEL_RAD = 10, 0.001
# A quantised sine stays on its top level up to this many times as long as on the next.
_HELD_FACTOR = 5
# An effort with this many quantisation steps in its range is seldom at either end.
_MANY_LEVELS = 8


class StuckEfforts:
    """Judges each joint's effort. At most one of the three attributes is set for a joint.

    Args:
        graph: The step.
        efforts: The efforts, in Nm.
        travel: The change of the positions in this step, in rad.
        gravity: The gravity torque, in Nm.
        noise: The typical noise of the uncalibrated arm, in Nm.

    Attributes:
        is_zero: The effort is zero although gravity loads the joint.
        is_frozen: It is at a limit, or keeps its value although it must have changed.
        is_doubtful: It has lost its noise, but there is no sign that it misses a load.
    """

    def __init__(
        self, graph: ClockedGraph, efforts: Signal, travel: Expr, gravity: Expr, noise: Expr
    ) -> None:
        self._graph, self._efforts, self._noise = graph, efforts, noise
        self._has_moved, others_change = ca.sumsqr(travel) > 0, not_(efforts.all_repeat)
        self._was_frozen = self._history("effort_frozen")
        # ``_longest`` is the longest healthy run so far. No run grows while the whole arm rests.
        self._last_run, self._longest = self._history("effort_run"), self._history("longest_run")
        growth = ca.if_else(any_of(self._has_moved, others_change), 1, 0)
        self._run = run = ca.if_else(efforts.repeats, self._last_run + growth, 0)
        is_long = run > _RUN_FACTOR * self._longest + _RUN_MARGIN
        at_extreme, at_known_limit, may_be_clipped = self._follow_range()

        # By its own past, an effort should change if it is noisy, or has changed with every step.
        changed_clearly = ca.fabs(efforts.earlier_change) > _VARYING_FRACTION * noise
        varies = all_of(self._has_moved, self._longest == 0, changed_clearly)
        should_change = all_of(others_change, any_of(efforts.is_noisy, varies))
        excess_run = ca.if_else(
            all_of(should_change, at_extreme), run - _RUN_FACTOR_AT_EXTREME * self._longest, 0
        )
        # By the other joints, it should if it never has, while they are noisy.
        never_changed = all_of(
            others_change, efforts.are_noisy, efforts.earlier_change == 0, run > _FIRST_RUN
        )

        self.is_zero = self._is_zero_under_load(gravity, is_long)
        must_change = any_of(
            self._was_frozen,
            self._misses_gravity(gravity),
            self._all_stand(travel, varies),
            excess_run > 1,
        )
        is_unusual = any_of(excess_run > 0, all_of(should_change, is_long), never_changed)
        is_frozen = any_of(all_of(efforts.repeats, must_change), at_known_limit)
        is_doubtful = all_of(efforts.repeats, is_unusual)
        self.is_frozen = all_of(is_frozen, not_(self.is_zero))
        self.is_doubtful = all_of(is_doubtful, not_(is_frozen), not_(self.is_zero))

        # Faults teach nothing of what is usual, nor does an effort that hovers at its limit.
        efforts.learn_noise(is_suspect=any_of(is_frozen, is_doubtful, may_be_clipped))
        self._learn_longest_run(any_of(self._was_frozen, self._history("may_be_clipped")))
        graph.next_state.update(
            effort_run=run, effort_frozen=is_frozen, may_be_clipped=may_be_clipped
        )

    def _misses_gravity(self, gravity: Expr) -> Expr:
        """Return whether the gravity torque has changed by more than the noise during the run."""
        # Only motion counts, since a new payload changes the gravity torque too.
        change = ca.if_else(self._has_moved, gravity - self._history("last_gravity"), 0)
        missed = ca.if_else(self._efforts.repeats, self._history("missed_gravity") + change, 0)
        self._graph.next_state.update(last_gravity=gravity, missed_gravity=missed)
        return all_of(ca.fabs(missed) > self._noise, self._run > self._longest + 1)

    def _is_zero_under_load(self, gravity: Expr, is_long: Expr) -> Expr:
        """Return whether the effort is zero under load, and got there suddenly or stays for long.

        A healthy effort hits zero too, but gradually, or for one sample and by a usual step.
        """
        efforts, largest = self._efforts, self._history("largest_change")
        usual = ca.fmax(self._noise, ca.if_else(efforts.repeats, 0, largest))
        is_sudden = any_of(efforts.latest_change == 0, ca.fabs(efforts.latest_change) > usual)
        last_values = efforts.values - efforts.change
        is_zero, was_zero = efforts.values == 0, last_values == 0
        change = ca.if_else(any_of(self._was_frozen, is_zero, was_zero), 0, ca.fabs(efforts.change))
        self._graph.next_state["largest_change"] = ca.fmax(largest, change)
        return all_of(is_zero, ca.fabs(gravity) > self._noise, any_of(is_sudden, is_long))

    def _all_stand(self, travel: Expr, varies: Expr) -> Expr:
        """Return whether all efforts repeat in motion, and most used to vary or none ever has."""
        efforts, size = self._efforts, travel.numel()
        is_overdue = any_of(self._run > _FIRST_RUN, ca.sumsqr(travel) > _FIRST_TRAVEL_RAD**2)
        never_started = all_of(in_every_row(efforts.earlier_change == 0), is_overdue)
        have_stopped = count(varies) > size / 2
        return all_of(size > 1, efforts.all_repeat, any_of(never_started, have_stopped))

    def _follow_range(self) -> tuple[Expr, Expr, Expr]:
        """Follow each effort's extremes, either of which may be a limit of its sensor or motor.

        Returns:
            Whether the effort is at an extreme; whether that one was once held for long, so that
            it is known to be a limit; and whether the effort repeats there despite fine steps.
        """
        efforts, state = self._efforts, self._graph.next_state
        is_long = self._run > _FIRST_RUN + _HELD_FACTOR * self._longest
        is_held = all_of(self._has_moved, not_(efforts.all_repeat), is_long)
        at_ends, at_limits = [], []
        for end, value in (("highest", efforts.values), ("negated_lowest", -efforts.values)):
            extreme = self._history(end)
            is_new = any_of(self._graph.is_first, value > extreme)
            state[end] = ca.if_else(is_new, value, extreme)
            is_there = value == state[end]
            was_limit = all_of(self._history(f"{end}_is_limit"), not_(is_new))
            state[f"{end}_is_limit"] = is_limit = any_of(was_limit, all_of(is_there, is_held))
            at_ends.append(is_there)
            at_limits.append(all_of(is_there, is_limit))
        at_extreme, span = any_of(*at_ends), state["highest"] + state["negated_lowest"]

        finest, change = self._history("finest_change"), ca.fabs(efforts.change)
        is_finer = all_of(change > 0, any_of(finest == 0, change < finest))
        finest = state["finest_change"] = ca.if_else(is_finer, change, finest)
        may_be_clipped = all_of(efforts.repeats, at_extreme, span > _MANY_LEVELS * finest)
        has_range = span > self._noise
        return all_of(at_extreme, has_range), all_of(any_of(*at_limits), has_range), may_be_clipped

    def _learn_longest_run(self, was_suspect: Expr) -> None:
        """Learn from a run that has just ended. An effort without noise learns from every run."""
        efforts, longest = self._efforts, self._longest
        is_usual = not_(all_of(was_suspect, efforts.is_noisy))
        teaches = all_of(self._last_run > longest, not_(efforts.repeats), is_usual)
        learned = ca.fmin(self._last_run, 2 * longest + _RUN_MARGIN)
        self._graph.next_state["longest_run"] = ca.if_else(teaches, learned, longest)

    def _history(self, name: str) -> Expr:
        return self._graph.history(name, self._efforts.values.numel())
