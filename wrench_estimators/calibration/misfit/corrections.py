"""Correcting the efforts of a recording, one chunk after the other."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wrench_estimators.calibration.misfit.motion import recorded_efforts
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Recording, median_period


def held_rows(recording: Recording) -> int:
    """Return for how many rows the efforts usually keep their values."""
    changes = np.flatnonzero(np.diff(recorded_efforts(recording), axis=0).any(axis=1))
    return int(np.median(np.diff(changes))) if len(changes) > 1 else 1


def without_lag(chunks: Iterable[Recording], lag: float, like: Recording) -> Iterator[Recording]:
    """Give each row the efforts of ``lag`` seconds later. The last rows have none, and are dropped.

    Efforts that come in steps are interpolated. ``like`` gives the rates of rows and of steps.
    """
    period, held = median_period(like.time) or lag, held_rows(like)
    shift = max(round(lag / period - (held - 1) / 2), 0)
    ahead, waiting = shift + held - 1, like[:0]
    for chunk in chunks:
        waiting = Recording.concatenate([waiting, chunk])
        if (count := len(waiting) - ahead) <= 0:
            continue
        # The mean over one step's length is the line between the middles of two steps.
        efforts = sliding_window_view(recorded_efforts(waiting)[shift:], held, axis=0).mean(axis=2)
        waited = waiting.time[ahead:] - waiting.time[:count]
        efforts[np.abs(waited - ahead * period) > lag / 2] = np.nan  # across a gap
        yield _with_efforts(waiting[:count], efforts)
        waiting = waiting[count:]


def without_offsets(recording: Recording, offsets: Array, robot: Robot) -> Recording:
    """Subtract ``offsets``, in Nm, from the efforts. Those that are zero stay so, to be noticed."""
    gains, efforts = robot.torque_scales, recorded_efforts(recording)
    if recording.current is not None:
        gains = robot.torque_from_current(gains)
    return _with_efforts(recording, np.where(efforts == 0, 0.0, efforts - offsets / gains))


def _with_efforts(recording: Recording, efforts: Array) -> Recording:
    if recording.current is None:
        return replace(recording, torque=efforts)
    return replace(recording, current=efforts, torque=None)
