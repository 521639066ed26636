"""A step on stamped samples.

Bad samples are handled inside the expression, so that a node, a file and a single step agree.
"""

from enum import IntEnum

import casadi as ca

from wrench_estimators.kernels.graph import Expr, StepGraph

# Beyond any arm's position, speed or torque. Such a value would ring in a filter for seconds.
_ABSURD = 1e6


class Status(IntEnum):
    """What became of a sample; the first value of every output."""

    REJECTED = 0
    REPEATED = 1
    STARTED = 2
    RESTARTED = 3
    CONTINUED = 4


class ClockedGraph(StepGraph):
    """A step whose sample starts with its time. Call `finish` once the rest has been added.

    Attributes:
        restart: Whether this is the first sample, or follows a gap or a jump back in time.
        dt: Time since the last accepted sample; zero on a restart.
    """

    def __init__(self) -> None:
        super().__init__()
        self.time = self.sample.symbol("time")
        self._started = self.state.symbol("started")
        elapsed = self.time - self.state.symbol("time")
        self.max_gap = self.parameters.symbol("max_gap")
        in_step = ca.logic_and(elapsed >= 0, elapsed <= self.max_gap)
        self._repeated = ca.logic_and(self._started, elapsed == 0)
        self.restart = ca.logic_not(ca.logic_and(self._started, in_step))
        self.dt = ca.if_else(self.restart, 0, elapsed)
        self._usable: Expr = 1
        self.next_state.update(started=1, time=self.time)

    def memory(self, name: str, rows: int = 1, columns: int = 1) -> Expr:
        """A piece of the state that goes back to zero on a restart."""
        return ca.if_else(self.restart, 0, self.state.symbol(name, rows, columns))

    def optional_input(self, name: str, rows: int) -> tuple[Expr, Expr]:
        """Add an input to the sample. Returns it, and whether it was given."""
        both = self.sample.symbol(name, rows + 1)
        return both[:rows], both[rows]

    def add_taring(self, ready: Expr) -> tuple[Expr, Expr]:
        """This sample's share in the running mean over a tare's window, and the time left."""
        remaining = self.state.symbol("tare_remaining")
        taring = ca.logic_and(ready, remaining > 0)
        elapsed = self.state.symbol("tare_elapsed") + taring * self.dt
        self.next_state.update(tare_remaining=remaining - taring * self.dt, tare_elapsed=elapsed)
        return ca.if_else(taring, self.dt / elapsed, 0), remaining

    def require(self, condition: Expr) -> None:
        """Reject any sample for which ``condition`` does not hold."""
        self._usable = ca.logic_and(self._usable, condition)

    def finish(self, **outputs: Expr) -> None:
        """Add the outputs, and leave the state untouched by a sample that is not accepted."""
        values = self.sample.stacked()[1:]
        results = ca.vertcat(*(ca.vec(output) for output in outputs.values()))
        # Every comparison with NaN is false.
        finite = ca.logic_and(
            ca.sumsqr(values) < _ABSURD**2, ca.sumsqr(results) + self.time**2 < 1e300
        )
        finite = ca.logic_and(finite, self._usable)
        accepted = ca.logic_and(finite, ca.logic_not(self._repeated))
        status = ca.if_else(self._started, Status.CONTINUED - self.restart, int(Status.STARTED))
        status = ca.if_else(accepted, status, finite * int(Status.REPEATED))
        for name, previous in self.state.parts.items():
            self.next_state[name] = ca.if_else(accepted, ca.vec(self.next_state[name]), previous)
        tally = ca.vertcat(*(status == int(outcome) for outcome in Status))
        self.next_state["counts"] = self.state.symbol("counts", len(Status)) + tally
        for name, output in {"status": status, "time": self.time, **outputs}.items():
            self.output.add(name, output)
