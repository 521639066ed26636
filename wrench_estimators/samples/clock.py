"""A step graph for time-stamped samples, which handles gaps, repeated stamps and invalid values.

The handling is part of the compiled expression, so a live node, a run over a file and the exported
C all treat a bad sample in the same way.
"""

from collections.abc import Mapping
from enum import IntEnum

import casadi as ca

from wrench_estimators.kernels.graph import Expr, FilterGraph
from wrench_estimators.types import MAX_MAGNITUDE

HOLD_S = 0.025
"""For this long, a skipped sample gives the last output again. That spans a cycle at 50 Hz."""
MAX_USUAL_PERIOD_S = 0.2
"""Up to this period, a slow stream's steps are no gaps, even if they exceed ``max_gap``."""
# A step of up to this many usual periods is no gap, so one sample may be lost.
_GAP_PERIODS = 2.5
# The usual period moves this fraction of the way to each step. A gap counts as three periods.
_PERIOD_GAIN, _MAX_PERIOD_GROWTH = 0.25, 3.0


def longest_step(period: Expr, max_gap: Expr) -> Expr:
    """Return the longest step that is no gap, in a stream with this usual ``period``; all in s."""
    return ca.fmax(max_gap, _GAP_PERIODS * ca.fmin(period, MAX_USUAL_PERIOD_S))


class Status(IntEnum):
    """The outcome of a sample, which is the first value of every output.

    ``REJECTED`` samples hold an invalid value or were skipped, and ``REPEATED`` ones have the
    previous stamp; neither changes the filter. The other three give an output: the first sample,
    the first after a gap or a jump back in time, and any other.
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
        restart: Whether this is the first sample, or follows a gap or a jump back in time.
        dt: Time since the last accepted sample, in s; zero on a restart.
    """

    holds_outputs = True
    """If false, a skipped sample never gives the last output again."""

    def __init__(self) -> None:
        super().__init__()
        self.time = self.sample.symbol("time")
        self._started = self.state.symbol("started")
        elapsed = self.time - self.state.symbol("time")
        self.max_gap = self.parameters.symbol("max_gap")
        period = self.state.symbol("usual_period")
        # Until the period is known, the stream may be a slow one.
        self.longest_step = longest_step(ca.if_else(period > 0, period, ca.inf), self.max_gap)
        contiguous = ca.logic_and(elapsed >= 0, elapsed <= self.longest_step)
        self._repeated = ca.logic_and(self._started, elapsed == 0)
        self.restart = ca.logic_not(ca.logic_and(self._started, contiguous))
        self.dt = ca.if_else(self.restart, 0, elapsed)
        self._valid: Expr = 1
        self._can_hold = ca.logic_and(ca.logic_not(self.restart), elapsed <= HOLD_S)
        self._skipped: Expr | None = None
        self._histories: set[str] = set()
        self._status_values: set[str] = set()
        step = ca.fmin(elapsed, ca.if_else(period > 0, _MAX_PERIOD_GROWTH * period, ca.inf))
        gain = self._started * (elapsed > 0) * ca.if_else(period > 0, _PERIOD_GAIN, 1)
        self.period = ca.fmin(period + gain * (step - period), 2 * MAX_USUAL_PERIOD_S)
        self.next_state.update(started=1, time=self.time, usual_period=self.period)

    @property
    def is_finite(self) -> Expr:
        """Whether all values of the sample so far are finite and of a possible size."""
        # Every comparison with NaN is false, so this rejects it too.
        values = self.sample.stacked()[1:]
        return ca.logic_and(ca.sumsqr(values) < MAX_MAGNITUDE**2, self.time**2 < 1e300)

    def restart_if(self, condition: Expr) -> None:
        """Restart if ``condition`` holds. Call this before anything uses ``restart`` or ``dt``."""
        self.restart = ca.logic_or(self.restart, condition)
        self.dt = ca.if_else(condition, 0, self.dt)

    def skip(self, condition: Expr) -> None:
        """Keep a sample out of the filter if ``condition`` holds.

        Within `HOLD_S` of the last sample that was used, it gives that one's output with its own
        stamp, so that a loop at the driver's rate goes on. Later it is rejected.
        """
        self._skipped = (
            condition if self._skipped is None else ca.logic_or(self._skipped, condition)
        )

    def history(self, name: str, rows: int = 1, columns: int = 1) -> Expr:
        """Add a state variable that skipped samples update too, and return its current value."""
        self._histories.add(name)
        return self.state.symbol(name, rows, columns)

    def status_value(self, name: str, rows: int = 1) -> Expr:
        """Add a state variable that even rejected samples update, and return its current value."""
        self._status_values.add(name)
        return self.state.symbol(name, rows)

    def optional_input(self, name: str, rows: int) -> tuple[Expr, Expr]:
        """Add an input with a presence flag to the sample, and return the input and the flag."""
        value_and_flag = self.sample.symbol(name, rows + 1)
        return value_and_flag[:rows], value_and_flag[rows]

    def add_tare(self, ready: Expr) -> tuple[Expr, Expr]:
        """Add the timer of a tare, which averages a signal over a window to find its offset.

        Args:
            ready: Whether this sample may count towards the tare.

        Returns:
            The weight ``w`` for the running mean ``mean += w (value - mean)``, which is zero
            outside the window, and the time that remains of the window, in s.
        """
        remaining = self.state.symbol("tare_remaining")
        taring = ca.logic_and(ready, remaining > 0)
        elapsed = self.state.symbol("tare_elapsed") + taring * self.dt
        self.next_state.update(tare_remaining=remaining - taring * self.dt, tare_elapsed=elapsed)
        return ca.if_else(taring, self.dt / elapsed, 0), remaining

    def require(self, condition: Expr) -> None:
        """Reject any sample for which ``condition`` does not hold."""
        self._valid = ca.logic_and(self._valid, condition)

    def finish(self, stage_inputs: Mapping[str, Expr] = {}, /, **outputs: Expr) -> None:
        """Add the outputs and the status counters; a sample not used leaves the filter as it is.

        ``stage_inputs`` go to the graph's `MatrixStage`, after the flags ``accepted`` (there is an
        output) and ``held`` (it is the last one again, so the stage must not advance).
        """
        results = ca.vertcat(*map(ca.vec, [*stage_inputs.values(), *outputs.values()]))
        self.require(self.is_finite)
        is_new = ca.logic_and(self._valid, ca.logic_not(self._repeated))
        # The sum is finite only if every result is.
        used = ca.logic_and(is_new, ca.fabs(ca.sum1(results)) < 1e150)
        held: Expr = 0
        if self._skipped is not None:
            used = ca.logic_and(used, ca.logic_not(self._skipped))
            held = ca.logic_and(is_new, self._skipped) * self._can_hold * self.holds_outputs
        status = ca.if_else(self._started, Status.CONTINUED - self.restart, int(Status.STARTED))
        unused = held * int(Status.CONTINUED) + self._valid * self._repeated * int(Status.REPEATED)
        status = ca.if_else(used, status, unused)
        self.conditions.add("is_new", is_new)
        self.conditions.add("used", used)
        for name in self.state.parts.keys() - self._status_values:
            self.update_if[name] = "is_new" if name in self._histories else "used"
        increments = ca.vertcat(*(status == int(outcome) for outcome in Status))
        self.next_state["counts"] = self.state.symbol("counts", len(Status)) + increments
        self.output.add("status", status)
        self.output.add("time", self.time)
        for name, output in outputs.items():
            output = ca.vec(ca.SX(output))
            if self._skipped is not None and self.holds_outputs and not output.is_constant():
                last = self.state.symbol(f"last output {name}", output.numel())
                output = self.next_state[f"last output {name}"] = ca.if_else(used, output, last)
            self.output.add(name, output)
        if stage_inputs:
            for name, value in {"accepted": used + held, "held": held, **stage_inputs}.items():
                self.stage_input.add(name, value)
