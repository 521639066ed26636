"""Weighs the tool while the estimator runs. The node only collects samples; a child fits them."""

import time
from array import array
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from wrench_estimators.errors import CalibrationError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.estimators.payload_kalman.estimator import PayloadKalman
from wrench_estimators.model.payload import WEIGHING_S, Payload
from wrench_estimators.nodes.estimation.fit_process import FitProcess
from wrench_estimators.types import Recording

# A weighing fails if its samples have not all come by then, or if its result has not.
_SAMPLES_TIMEOUT_S, _RESULT_TIMEOUT_S = 20.0, 180.0
_FITTED_FIELDS = ("time", "q", "dq", "torque", "sensor_wrench", "pose", "pose_age")


class SampleLog:
    """Samples in flat arrays, which cost the garbage collector nothing however long they get."""

    def __init__(self) -> None:
        self._columns: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._rows: Counter[str] = Counter()
        self._created_at = time.monotonic()

    @property
    def age(self) -> float:
        """The time since the log was created, in s on the steady clock."""
        return time.monotonic() - self._created_at

    def add(self, arguments: dict[str, Any]) -> None:
        """Append a sample, given as the keywords of `Estimator.step`."""
        for name in _FITTED_FIELDS:
            if (value := arguments.get(name)) is not None:
                self._columns[name].frombytes(np.asarray(value, float).tobytes())
                self._rows[name] += 1

    def recording(self) -> Recording:
        """Return the fields that every sample had. They are not copied, so add no more."""
        rows = self._rows["time"]
        columns: dict[str, Any] = {
            name: np.frombuffer(values).reshape(rows, -1)
            for name, values in self._columns.items()
            if self._rows[name] == rows
        }
        return Recording(columns.pop("time").ravel(), **columns, source="weighing")


class Weighing:
    """One weighing: `add` every accepted sample, poll for the `result`, and always `close` it.

    It fits the samples of the next `WEIGHING_S`, together with those of an earlier ``motion``.
    """

    def __init__(self, estimator: Estimator, motion: SampleLog | None) -> None:
        self._robot, self._max_gap = estimator.robot, estimator.parameters.max_gap
        self._bias = estimator.bias if isinstance(estimator, PayloadKalman) else None
        self._log: SampleLog | None = motion or SampleLog()
        self._has_motion = motion is not None
        self._first_stamp: float | None = None
        # Started now, it loads its libraries while the samples come in.
        self._process, self._started = FitProcess(), time.monotonic()

    def add(self, arguments: dict[str, Any]) -> None:
        """Collect a sample, given as the keywords of `Estimator.step`. The last starts the fit."""
        if self._log is None:
            return
        self._log.add(arguments)
        if self._first_stamp is None:
            self._first_stamp = arguments["time"]
        if abs(arguments["time"] - self._first_stamp) < WEIGHING_S:
            return
        recording, self._log = self._log.recording(), None
        if self._has_motion:
            self._process.submit("weigh_motion", recording, self._robot, self._max_gap)
        else:
            self._process.submit("weigh", recording, self._robot, self._max_gap, self._bias)

    def result(self) -> Payload | None:
        """Return the payload, or None while it is pending. Raises `WrenchError` on failure."""
        payload, elapsed = self._process.result(), time.monotonic() - self._started
        if self._log is not None and elapsed > _SAMPLES_TIMEOUT_S:
            raise CalibrationError("too few samples came")
        if payload is None and elapsed > _RESULT_TIMEOUT_S:
            raise CalibrationError(
                f"the fit took over {_RESULT_TIMEOUT_S:g} s; weigh again with a core to spare"
            )
        return payload

    def close(self) -> None:
        """End the fit if it still runs."""
        self._process.close()
