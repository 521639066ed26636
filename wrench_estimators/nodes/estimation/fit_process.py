"""The node's end of the child process that fits a weighing; `fit_worker` is the other.

A thread would not do. The fit and its imports hold the interpreter's lock for long stretches. And
SciPy's objects would come after the node has frozen its own, so every later garbage collection
would walk through them, for as long as the node lives.
"""

import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Literal

from wrench_estimators.errors import CalibrationError, WrenchError
from wrench_estimators.model.payload import Payload
from wrench_estimators.nodes.estimation import fit_worker


class FitProcess:
    """Runs one fit. No method waits for the child.

    Create it on the main thread: Linux ends the child when the thread that started it ends.
    """

    def __init__(self) -> None:
        # With our own search path, the child finds this very package, however we were started.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-m", fit_worker.__name__, str(os.getpid())]
        try:
            self._child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
            )
        except OSError as error:
            raise CalibrationError(f"the fit's process could not start: {error}") from error
        # This thread only waits on the pipes, for which it releases the interpreter's lock.
        self._pipes = ThreadPoolExecutor(1)
        self._answer: Future[bytes] | None = None

    def submit(self, function: Literal["weigh", "weigh_motion"], *arguments: Any) -> None:
        """Start a function of `calibration.payload.identification`, which only the child loads."""
        self._answer = self._pipes.submit(self._exchange, (function, arguments))

    def result(self) -> Payload | None:
        """Return the payload, or None while it is pending. Raises `WrenchError` on failure."""
        if status := self._child.poll():
            how = f"was ended by signal {-status}" if status < 0 else f"failed with status {status}"
            raise CalibrationError(f"the fit's process {how}; see the node's output, and try again")
        if status is None or self._answer is None or not self._answer.done():
            return None
        answer: Payload | WrenchError = pickle.loads(self._answer.result())
        if isinstance(answer, WrenchError):
            raise answer
        return answer

    def close(self) -> None:
        """End the child if it still runs, and collect it in the background."""
        self._child.terminate()
        self._pipes.submit(self._collect)
        self._pipes.shutdown(wait=False)

    def _exchange(self, request: tuple[str, tuple[Any, ...]]) -> bytes:
        assert self._child.stdin is not None and self._child.stdout is not None
        # If the child has died, `result` reports its status.
        with suppress(BrokenPipeError), self._child.stdin as pipe:
            # Protocol 5 writes large arrays without copying them.
            pickle.dump(request, pipe, protocol=5)
        return self._child.stdout.read()

    def _collect(self) -> None:
        """Close the pipes and wait, so that no zombie is left."""
        with self._child:
            pass
