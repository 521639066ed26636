"""A wrench over time, thinned as it grows, so that a page stays light on hours of data."""

import numpy as np

from wrench_estimators.signals import Array, Estimates

_MOST_POINTS = 6000


class Trace:
    """Keeps, of every few rows, the one with the largest force: a short blow stays visible."""

    def __init__(self) -> None:
        self._rows = np.empty((0, 19))
        self._stride = 1

    def add(self, estimates: Estimates, reference: Array | None) -> None:
        """Append a chunk; what it lacks is NaN."""
        absent = np.full((len(estimates), 6), np.nan)
        optional = [absent if part is None else part for part in (estimates.sigma, reference)]
        rows = np.column_stack([estimates.time, estimates.wrench, *optional])
        self._rows = np.concatenate([self._rows, _peaks(rows, self._stride)])
        while len(self._rows) > _MOST_POINTS:
            self._rows, self._stride = _peaks(self._rows, 2), self._stride * 2

    @property
    def start(self) -> float:
        """The first stamp."""
        return float(self._rows[0, 0])

    def columns(self) -> list[Array]:
        """Time, wrench, sigma and reference."""
        return [self._rows[:, 0], *np.split(self._rows[:, 1:], 3, axis=1)]


def _peaks(rows: Array, stride: int) -> Array:
    force = np.append((rows[:, 1:4] ** 2).sum(axis=1), [-1.0] * (-len(rows) % stride))
    return rows[force.reshape(-1, stride).argmax(axis=1) + np.arange(0, len(rows), stride)]
