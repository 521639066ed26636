"""The part of the gate that every step has: gaps, repeated stamps, and invalid values.

It is part of the compiled expression, so a live node, a run over a file and the exported C all
treat a bad sample in the same way.
"""

from collections.abc import Mapping
from enum import IntEnum
from functools import cached_property

import casadi as ca
import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.kernels.graph import Expr, FilterGraph
from wrench_estimators.kernels.logic import all_of, any_of, count, in_any_row, not_
from wrench_estimators.samples.faults import Fault
from wrench_estimators.types import MAX_MAGNITUDE, Recording, median_period

HOLD_S = 0.025
"""For this long, a skipped sample gives the last output again. That spans a cycle at 50 Hz."""
MAX_USUAL_PERIOD_S = 0.2
"""Up to this period, a slow stream's steps are no gaps, even if they exceed ``max_gap``."""
ENDLESS_RESTARTS = 2
"""After this many restarts in a row, a filter counts as one that only restarts, and reads zero."""
# Up to 250 Hz every sample is further apart than this, even with some jitter.
_SLOW_PERIOD_S = 0.0035
# A step of up to this many usual periods is no gap, so one sample may be lost.
_GAP_PERIODS = 2.5
# The usual period moves this fraction of the way to each step. A gap counts as three periods.
_PERIOD_GAIN, _MAX_PERIOD_GROWTH = 0.25, 3.0


def longest_step(period: Expr, max_gap: Expr) -> Expr:
    """Return the longest step that is no gap, in a stream with this usual ``period``; all in s."""
    return ca.fmax(max_gap, _GAP_PERIODS * ca.fmin(period, MAX_USUAL_PERIOD_S))


def is_too_slow(period: float, max_gap: float) -> bool:
    """Return whether samples ``period`` s apart would restart the filter for ever."""
    return period > max(max_gap, MAX_USUAL_PERIOD_S)


def check_stamps(recording: Recording, max_gap: float) -> None:
    """Raise `DataError` if the stamps stand still, or would restart the filter at most samples."""
    if np.isfinite(recording.time).sum() < 3:
        return
    period = median_period(recording.time)
    if period is None:
        raise DataError(f"{recording.source}: the stamps never advance, so time is unknown")
    if is_too_slow(period, max_gap):
        raise DataError(
            f"{recording.source}: samples are {period:g} s apart, more than max_gap "
            f"({max_gap:g} s)",
            "if time is in ms or us, give --time-unit; otherwise record faster, or raise max_gap",
        )


class Status(IntEnum):
    """The outcome of a sample, which is the first value of every output.

    ``REJECTED`` is any sample that is refused: an invalid one, or a skipped one that cannot give
    the last output again. ``REPEATED`` ones have the previous stamp. Neither gives an output. The
    other three do: the first sample, the first after a gap or a jump back in time, and any other,
    which may also be a skipped one that gives the last output again.
    """

    REJECTED = 0
    REPEATED = 1
    STARTED = 2
    RESTARTED = 3
    CONTINUED = 4


class ClockedGraph(FilterGraph):
    """A step graph whose sample starts with its stamp. Call `finish` after adding everything else.

    Attributes:
        time: The sample's stamp, in s.
        max_gap: The parameter that gives the longest step, in s, that is not a gap.
        longest_step: The same, or more if the usual period of the samples requires that.
        period: The usual time between samples, this one included, in s.
        is_first: Whether no valid sample came before.
        restart: Whether the filter starts: at first, and after a gap or a jump back in time.
        dt: Time since the last accepted sample, in s; zero on a restart.
        is_skipped: Whether any call of `skip` so far applies to this sample.
        tare_states: The names of the states that hold a tare.
    """

    holds_outputs = True
    """If false, a skipped sample never gives the last output again."""

    def __init__(self) -> None:
        super().__init__()
        self._histories: set[str] = set()
        self._reports: dict[Fault, list[Expr]] = {}
        self._rejections: dict[Fault, Expr] = {}
        self._valid: Expr = 1
        self.is_skipped: Expr = ca.SX(0)
        self.tare_states: list[str] = []

        self.time = self.sample.symbol("time")
        self.is_first = not_(self.history("has_history"))
        # A skipped sample ends ``is_first``, but only one that was used starts the filter.
        self._started = self.state.symbol("started")
        elapsed = self.time - self.state.symbol("time")
        self.max_gap = self.parameters.symbol("max_gap")
        period = self.state.symbol("usual_period")
        knows_period = period > 0
        # Until the period is known, the stream may be a slow one.
        self.longest_step = longest_step(ca.if_else(knows_period, period, ca.inf), self.max_gap)
        self._repeated = all_of(self._started, elapsed == 0)
        self.restart = not_(all_of(self._started, elapsed >= 0, elapsed <= self.longest_step))
        self.dt = ca.if_else(self.restart, 0, elapsed)
        self._can_hold = all_of(not_(self.restart), elapsed <= HOLD_S)

        step = ca.fmin(elapsed, _MAX_PERIOD_GROWTH * period)
        learned = ca.if_else(knows_period, period + _PERIOD_GAIN * (step - period), elapsed)
        period = ca.if_else(all_of(self._started, elapsed > 0), learned, period)
        self.period = ca.fmin(period, 2 * MAX_USUAL_PERIOD_S)
        self.next_state.update(has_history=1, started=1, time=self.time, usual_period=self.period)

    def restart_if(self, condition: Expr) -> None:
        """Restart if ``condition`` holds. Call this before anything uses ``restart`` or ``dt``."""
        self.restart = any_of(self.restart, condition)
        self.dt = ca.if_else(condition, 0, self.dt)

    def skip(self, condition: Expr) -> None:
        """Keep a sample out of the filter if ``condition`` holds.

        Within `HOLD_S` of the last sample that was used, it gives that one's output with its own
        stamp, so that a loop at the driver's rate goes on. Later it gives none.
        """
        self.is_skipped = any_of(self.is_skipped, condition)

    def require(self, condition: Expr) -> None:
        """Reject a sample unless ``condition`` holds: it gives no output, and leaves no history."""
        self._valid = all_of(self._valid, condition)

    def reject(self, fault: Fault, condition: Expr) -> None:
        """Reject a sample if ``condition`` holds in any row, and report ``fault`` as the cause."""
        self.require(not_(in_any_row(condition)))
        self._rejections[fault] = condition

    def report(self, fault: Fault, condition: Expr) -> None:
        """Tell the caller of ``fault`` where ``condition`` holds. It may have a row per joint."""
        self._reports.setdefault(fault, []).append(condition)

    def history(self, name: str, rows: int = 1, columns: int = 1) -> Expr:
        """Add a state variable for the checks, and return its current value.

        Skipped samples update it too, so a check sees when a fault ends. A plain ``state.symbol``
        changes only with a sample that is used.
        """
        self._histories.add(name)
        return self.state.symbol(name, rows, columns)

    def slowly(self, name: str, value: Expr) -> Expr:
        """Return a slowly changing ``value`` as it was at most `_SLOW_PERIOD_S` ago.

        In a fast stream it is then not computed for most samples. Call this after `restart_if`.
        """
        last = self.state.symbol(name, *value.shape)
        self.next_state[name] = ca.if_else(self._is_due, value, last)
        return self.next_state[name]

    @cached_property
    def _is_due(self) -> Expr:
        was_due_at = self.state.symbol("was_due_at")
        is_due = any_of(self.restart, self.time - was_due_at >= _SLOW_PERIOD_S)
        self.next_state["was_due_at"] = ca.if_else(is_due, self.time, was_due_at)
        return is_due

    def optional_input(self, name: str, rows: int) -> tuple[Expr, Expr]:
        """Add an input with a presence flag to the sample, and return the input and the flag."""
        value_and_flag = self.sample.symbol(name, rows + 1)
        return value_and_flag[:rows], value_and_flag[rows]

    def tare_state(self, name: str, rows: int = 1) -> Expr:
        """Add a state variable that is cleared when a tare is undone, and return its value."""
        self.tare_states.append(name)
        return self.state.symbol(name, rows)

    def add_tare(self, ready: Expr) -> tuple[Expr, Expr]:
        """Add the timer of a tare, which averages a signal over a window to find its offset.

        Args:
            ready: Whether this sample may count towards the tare.

        Returns:
            The weight ``w`` for the running mean ``mean += w (value - mean)``, which is zero
            outside the window, and the time that remains of the window, in s.
        """
        remaining = self.tare_state("tare_remaining")
        taring = all_of(ready, remaining > 0)
        seconds = ca.if_else(taring, self.dt, 0)
        elapsed = self.tare_state("tare_elapsed") + seconds
        self.next_state.update(tare_remaining=remaining - seconds, tare_elapsed=elapsed)
        return ca.if_else(taring, self.dt / elapsed, 0), remaining

    def finish(self, stage_inputs: Mapping[str, Expr] = {}, /, **outputs: Expr) -> None:
        """Add the outputs and the status counters; a sample not used leaves the filter as it is.

        ``stage_inputs`` go to the graph's `MatrixStage`, after the flags ``accepted`` (there is an
        output) and ``held`` (it is the last one again, so the stage must not advance).
        """
        # Every comparison with NaN is false, and a sum is finite only if all its terms are.
        self.require(ca.sumsqr(self.sample.stacked()[1:]) < MAX_MAGNITUDE**2)
        self.require(self.time**2 < 1e300)  # A stamp may be far above MAX_MAGNITUDE.
        results = ca.vertcat(*map(ca.vec, [*stage_inputs.values(), *outputs.values()]))
        is_new = all_of(self._valid, not_(self._repeated))
        used = all_of(is_new, not_(self.is_skipped), ca.fabs(ca.sum1(results)) < 1e150)
        holds = self.holds_outputs and not self.is_skipped.is_zero()
        held = all_of(is_new, self.is_skipped, self._can_hold) if holds else 0

        restarts = self.state.symbol("restarts_in_a_row")
        has_restarted = all_of(self._started, self.restart)
        self.next_state["restarts_in_a_row"] = ca.if_else(has_restarted, restarts + 1, 0)
        self.conditions.add("is_new", is_new)
        self.conditions.add("used", used)
        for name in self.state.parts:
            self.update_if[name] = "is_new" if name in self._histories else "used"

        # The states from here on follow every sample. The first case that applies is the status.
        status = int(Status.REJECTED)
        for applies, outcome in reversed(
            [
                (all_of(used, not_(self._started)), Status.STARTED),
                (all_of(used, self.restart), Status.RESTARTED),
                (any_of(used, held), Status.CONTINUED),
                (all_of(self._valid, self._repeated), Status.REPEATED),
            ]
        ):
            status = ca.if_else(applies, int(outcome), status)
        increments = ca.vertcat(*(status == int(outcome) for outcome in Status))
        self.next_state["counts"] = self.state.symbol("counts", len(Status)) + increments
        self._store_faults()
        self.output.add("status", status)
        self.output.add("time", self.time)
        for name, output in outputs.items():
            output = ca.vec(ca.SX(output))
            if holds and not output.is_constant():
                last = self.state.symbol(f"last output {name}", output.numel())
                output = self.next_state[f"last output {name}"] = ca.if_else(used, output, last)
            self.output.add(name, output)
        if stage_inputs:
            flags = {"accepted": any_of(used, held), "held": held}
            for name, value in {**flags, **stage_inputs}.items():
                self.stage_input.add(name, value)

    def _store_faults(self) -> None:
        """Add the states that `FaultReport` reads. Of a rejected sample only the cause is known."""
        reports = {
            fault: ca.if_else(self._valid, any_of(*conditions), 0)
            for fault, conditions in self._reports.items()
        }
        has_occurred = []
        for fault, present in (reports | self._rejections).items():
            self.state.symbol(fault.present_state, present.numel())
            samples = self.state.symbol(fault.past_state, present.numel()) + present
            self.next_state.update({fault.present_state: present, fault.past_state: samples})
            has_occurred.append(ca.sum1(samples) > 0)
        self.state.symbol("fault_count")
        self.next_state["fault_count"] = count(ca.vertcat(ca.SX(0), *has_occurred))
