"""A small, smoothed sample of recordings, on which a model can be tried many times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from wrench_estimators.types import MAX_MAGNITUDE, Array, Recording, median_period

LAGS_S = np.arange(0, 0.601, 0.02)
"""The delays of the efforts that can be tried."""
_MAX_ROWS, _SMOOTHING_S = 240, 0.1  # so many rows are kept, each averaged over this time
# At a low rate that leaves too much noise, so this many samples are averaged, within this time.
_MIN_WIDTH, _MAX_SMOOTHING_S = 6, 0.4
_MIN_SAMPLES = 20
_GAP_PERIODS = 5


class Motion(NamedTuple):
    """Smoothed samples. ``q``, ``dq`` and ``ddq`` are (rows, joints).

    Attributes:
        efforts: As recorded, in A or Nm, each of `LAGS_S` after the row; (lags, rows, joints).
        seconds: How much of the recordings the rows stand for.
    """

    q: Array
    dq: Array
    ddq: Array
    efforts: Array
    seconds: float

    def mapped(self, matrix: Array, shift: Array | float = 0.0) -> "Motion":
        """Return the motion of the positions ``matrix q + shift``."""
        q, dq, ddq = (values @ matrix.T for values in (self.q, self.dq, self.ddq))
        return self._replace(q=q + shift, dq=dq, ddq=ddq)


def recorded_efforts(recording: Recording) -> Array:
    """Return the currents if there are any, and otherwise the torques."""
    return np.asarray(recording.torque if recording.current is None else recording.current)


def sample_motion(recordings: Sequence[Recording]) -> Motion | None:
    """Return rows that are spread evenly over the recordings; None if those are too short."""
    stride = sum(map(len, recordings)) // _MAX_ROWS + 1
    parts = [part for recording in recordings if (part := _sample(recording, stride))]
    if not parts:
        return None
    q, dq, ddq, efforts, seconds = zip(*parts, strict=True)
    return Motion(
        np.vstack(q), np.vstack(dq), np.vstack(ddq), np.concatenate(efforts, axis=1), sum(seconds)
    )


def _sample(recording: Recording, stride: int) -> Motion | None:
    """Smooth and differentiate one recording, and keep every ``stride``-th row away from gaps."""
    table = np.column_stack([recording.time, recording.q, recorded_efforts(recording)])
    table = table[np.isfinite(table[:, 0]) & (np.abs(table[:, 1:]) < MAX_MAGNITUDE).all(axis=1)]
    table = table[np.diff(table[:, 0], prepend=-np.inf) != 0]
    if len(table) < _MIN_SAMPLES or (period := median_period(table[:, 0])) is None:
        return None
    steps = np.diff(table[:, 0], prepend=-np.inf)
    is_gap = (steps < 0) | (steps > max(_GAP_PERIODS * period, _SMOOTHING_S / 2))
    table[:, 0] = np.cumsum(np.where(is_gap, period, steps))
    width = max(round(_SMOOTHING_S / period), min(_MIN_WIDTH, round(_MAX_SMOOTHING_S / period)), 1)
    usable = np.flatnonzero(~ndimage.maximum_filter1d(is_gap, 2 * width + 5)[: -width - 2])
    if not len(rows := usable[::stride]):
        return None
    # Every signal passes the same filter, or brisk motion would not match its efforts.
    table = ndimage.uniform_filter1d(table, width, axis=0)
    table = ndimage.uniform_filter1d(table, width, axis=0, origin=width % 2 - 1)
    time, (q, effort) = table[:, 0], np.hsplit(table[:, 1:], 2)
    dq = np.gradient(q, time, axis=0)
    ddq = np.gradient(dq, time, axis=0)
    later = np.searchsorted(time, time[rows] + LAGS_S[:, None] - period / 2).clip(max=len(q) - 1)
    later[0] = rows
    return Motion(q[rows], dq[rows], ddq[rows], effort[later], len(usable) * period)
