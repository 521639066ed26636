"""Weighs the tool while the estimator runs. The fit runs in a thread, so no sample waits."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from wrench_estimators.errors import CalibrationError
from wrench_estimators.estimators.common.base import Estimator
from wrench_estimators.estimators.payload_kalman import PayloadKalman
from wrench_estimators.model.payload import WEIGHING_S, Payload
from wrench_estimators.signals import Recording

# A weighing fails if its samples have not all come by then.
_TIMEOUT_S = 20.0


class Weighing:
    """One weighing: `add` every accepted sample, and poll for the `result`."""

    def __init__(self, estimator: Estimator) -> None:
        self._robot, self._max_gap = estimator.robot, estimator.parameters.max_gap
        self._bias = estimator.bias if isinstance(estimator, PayloadKalman) else None
        self._samples: list[dict[str, Any]] = []
        self._pool, self._started = ThreadPoolExecutor(1), time.monotonic()
        self._fit: Future[Payload] | None = None
        self._pool.submit(self._warm_up)

    def add(self, arguments: dict[str, Any]) -> None:
        """Collect a sample, given as the keywords of `Estimator.step`. The last starts the fit."""
        if self._fit is None:
            self._samples.append(arguments)
            if abs(arguments["time"] - self._samples[0]["time"]) >= WEIGHING_S:
                self._fit = self._pool.submit(self._solve)

    def result(self) -> Payload | None:
        """Return the payload, or None while it is pending. Raises `WrenchError` on failure."""
        if self._fit is None and time.monotonic() - self._started > _TIMEOUT_S:
            raise CalibrationError("too few samples came")
        return self._fit.result() if self._fit is not None and self._fit.done() else None

    def _warm_up(self) -> None:
        """Load the fit while the samples come in. At start-up its imports would cost a second."""
        from wrench_estimators.calibration.arm.regressors import RegressorBuilder

        if self._bias is None:
            RegressorBuilder(self._robot, self._max_gap)

    def _solve(self) -> Payload:
        from wrench_estimators.calibration.payload.identification import weigh

        names = [name for name, value in self._samples[-1].items() if value is not None]
        columns: dict[str, Any] = {n: np.array([row[n] for row in self._samples]) for n in names}
        recording = Recording(**columns, source="weighing")
        return weigh(recording, self._robot, self._max_gap, self._bias)
