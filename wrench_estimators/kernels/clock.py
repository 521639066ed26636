"""A step graph for time-stamped samples, which handles gaps, repeated stamps and invalid values.

The handling is part of the compiled expression, so a live node, a run over a file and the exported
C all treat a bad sample in the same way.
"""

from collections.abc import Mapping
from enum import IntEnum

import casadi as ca

from wrench_estimators.kernels.graph import Expr, StepGraph

MAX_MAGNITUDE = 1e6
"""Above any real position, speed or torque. Such a value would ring in a filter for seconds."""


class Status(IntEnum):
    """The outcome of a sample, which is the first value of every output.

    ``REJECTED`` samples hold an invalid value and ``REPEATED`` ones the previous stamp; neither
    changes the state. The other three are accepted: the first sample, the first after a gap or a
    jump back in time, and any other.
    """

    REJECTED = 0
    REPEATED = 1
    STARTED = 2
    RESTARTED = 3
    CONTINUED = 4


class ClockedGraph(StepGraph):
    """A step graph whose sample starts with its stamp. Call `finish` after adding everything else.

    Attributes:
        time: The sample's stamp, in s.
        max_gap: The parameter that gives the longest step, in s, that is not a gap.
        restart: Whether this is the first sample, or follows a gap or a jump back in time.
        dt: Time since the last accepted sample, in s; zero on a restart.
    """

    def __init__(self) -> None:
        super().__init__()
        self.time = self.sample.symbol("time")
        self._started = self.state.symbol("started")
        elapsed = self.time - self.state.symbol("time")
        self.max_gap = self.parameters.symbol("max_gap")
        contiguous = ca.logic_and(elapsed >= 0, elapsed <= self.max_gap)
        self._repeated = ca.logic_and(self._started, elapsed == 0)
        self.restart = ca.logic_not(ca.logic_and(self._started, contiguous))
        self.dt = ca.if_else(self.restart, 0, elapsed)
        self._valid: Expr = 1
        self.next_state.update(started=1, time=self.time)

    def memory(self, name: str, rows: int = 1, columns: int = 1) -> Expr:
        """Add a state variable that is reset to zero on a restart, and return its current value."""
        return ca.if_else(self.restart, 0, self.state.symbol(name, rows, columns))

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
        """Add the outputs and the status counters; a sample not accepted leaves the state as is.

        ``stage_inputs`` go to the graph's `MatrixStage`, after the flag ``accepted``.
        """
        values = self.sample.stacked()[1:]
        results = ca.vertcat(*map(ca.vec, [*stage_inputs.values(), *outputs.values()]))
        # Every comparison with NaN is false, so these reject it too.
        self.require(ca.sumsqr(values) < MAX_MAGNITUDE**2)
        self.require(ca.sumsqr(results) + self.time**2 < 1e300)
        accepted = ca.logic_and(self._valid, ca.logic_not(self._repeated))
        status = ca.if_else(self._started, Status.CONTINUED - self.restart, int(Status.STARTED))
        status = ca.if_else(accepted, status, self._valid * int(Status.REPEATED))
        for name, previous in self.state.parts.items():
            self.next_state[name] = ca.if_else(accepted, ca.vec(self.next_state[name]), previous)
        increments = ca.vertcat(*(status == int(outcome) for outcome in Status))
        self.next_state["counts"] = self.state.symbol("counts", len(Status)) + increments
        for name, output in {"status": status, "time": self.time, **outputs}.items():
            self.output.add(name, output)
        if stage_inputs:
            for name, value in {"accepted": accepted, **stage_inputs}.items():
                self.stage_input.add(name, value)
