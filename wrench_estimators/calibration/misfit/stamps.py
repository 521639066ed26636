"""Stamps that were given on receipt, so that evenly taken samples seem to come in bunches."""

from dataclasses import replace

import numpy as np
import scipy  # It loads the slow `scipy.signal` only when that is used.

from wrench_estimators.errors import Problem
from wrench_estimators.types import Array, Recording

_MIN_SAMPLES = 100
_BUNCHED_STEP = 0.2  # a step within a bunch is shorter than this fraction of the mean step
_MIN_BUNCHED_FRACTION = 0.3  # of the steps
_GAP_S = 0.1  # a longer step is a pause in the samples, and no delay on their way
_WINDOW_S = 2.0  # the rate is taken as steady over this time


def find_bunching(recording: Recording) -> Problem | None:
    """Return the problem if many samples follow the last at once, although the arm has moved on."""
    steps = np.diff(recording.time)
    in_order = (steps >= 0) & (steps < _GAP_S)
    if in_order.sum() < _MIN_SAMPLES or not recording.q.size:
        return None
    period, travel = steps[in_order].mean(), np.abs(np.diff(recording.q, axis=0)).sum(axis=1)
    in_order &= np.isfinite(travel)
    short = in_order & (steps < _BUNCHED_STEP * period)
    if short.sum() <= _MIN_BUNCHED_FRACTION * in_order.sum():
        return None
    # A row that is logged twice, or a true burst of samples, shows little travel.
    if travel[short].mean() <= travel[in_order & ~short].mean() / 2:
        return None
    return Problem(
        f"the stamps come in bunches, although the samples are taken evenly at {1 / period:.3g} Hz",
        "have the driver stamp each sample with the robot's own time",
    )


def with_even_stamps(recording: Recording, after: float = -np.inf) -> Recording:
    """Replace the stamps by a running line through them. ``after`` is the last one given."""
    steps = np.diff(recording.time)
    breaks = np.flatnonzero(~((steps >= 0) & (steps < _GAP_S))) + 1
    time = np.concatenate([_evened(part) for part in np.split(recording.time, breaks)])
    if len(time) > 1 and time[0] <= after < time[1]:
        time[0] = (after + time[1]) / 2
    return replace(recording, time=time)


def _evened(time: Array) -> Array:
    if len(time) < 4 or time[-1] == time[0]:
        return time
    rows = _WINDOW_S * len(time) / (time[-1] - time[0])
    window, elapsed = int(min(rows, len(time) - 1)) | 1, time - time[0]
    # One pass lets a little of each bunch through, which differencing would amplify.
    for _ in range(2):
        elapsed = scipy.signal.savgol_filter(elapsed, window, 1)
    return time[0] + elapsed
