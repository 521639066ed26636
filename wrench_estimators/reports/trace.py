"""A wrench over time for plotting, decimated as it grows so that hours of data stay small."""

import numpy as np

from wrench_estimators.evaluation.timeline import Timeline
from wrench_estimators.samples.clock import Status
from wrench_estimators.types import Array, Estimates

_MAX_POINTS = 6000  # with more, half of the rows are dropped


class Trace:
    """Of every few rows, keeps those with the largest force and moment, so that peaks survive."""

    def __init__(self) -> None:
        self._rows = np.empty((0, 20))  # time, wrench, sigma, reference, piece
        self._timeline, self._restarts = Timeline(), 0
        self._stride = 2  # it keeps two rows of so many, and therefore at first all

    def add(self, estimates: Estimates, reference: Array | None) -> None:
        """Append a chunk and its reference wrench, (rows, 6). What is absent is stored as NaN."""
        absent = np.full((len(estimates), 6), np.nan)
        optional = [absent if part is None else part for part in (estimates.sigma, reference)]
        time = estimates.time + self._timeline.shifts(estimates.time)
        has_restarted = estimates.values[:, 0] == Status.RESTARTED
        pieces = self._restarts + np.cumsum(has_restarted)
        self._restarts += int(has_restarted.sum())
        rows = np.column_stack([time, estimates.wrench, *optional, pieces])
        self._rows = np.concatenate([self._rows, _peaks(rows, self._stride)])
        while len(self._rows) > _MAX_POINTS:
            self._rows, self._stride = _peaks(self._rows, 4), self._stride * 2

    @property
    def start(self) -> float:
        """The first stamp that was kept, in s."""
        return float(self._rows[0, 0])

    @property
    def pieces(self) -> Array:
        """For each row, a number that rises after each gap and each jump back in time."""
        return self._rows[:, -1]

    def columns(self) -> list[Array]:
        """Return the stamps on a `Timeline`, then the wrench, sigma and reference as (rows, 6)."""
        return [self._rows[:, 0], *np.split(self._rows[:, 1:-1], 3, axis=1)]


def _peaks(rows: Array, stride: int) -> Array:
    """Return the rows with the largest force and the largest moment from each ``stride`` rows."""
    sizes = (rows[:, 1:7] ** 2).reshape(-1, 2, 3).sum(axis=2)
    groups = np.r_[sizes, np.full((-len(rows) % stride, 2), -1.0)].reshape(-1, stride, 2)
    force, moment = groups.argmax(axis=1).T
    # Where both peak in one row, any other row keeps the density of points even.
    other = np.where(moment == force, (force + stride // 2) % stride, moment)
    kept = np.unique(np.array([force, other]) + np.arange(0, len(rows), stride))
    return rows[kept[kept < len(rows)]]
