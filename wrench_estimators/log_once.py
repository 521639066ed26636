"""Log a message the first time only, however often its cause recurs."""

import logging
import threading

_logger = logging.getLogger(__name__)
# Two kernels may be compiled at the same time, and fail for the same reason.
_lock = threading.Lock()


class LogOnce:
    """A logging function that skips what it has logged before.

    An estimator or a reader has one of its own, so that the next one logs again.
    """

    def __init__(self) -> None:
        self._logged: set[str] = set()

    def __call__(self, message: str, level: int = logging.WARNING, *, key: str = "") -> None:
        """Log ``message``, unless it or another with the same ``key`` was logged before."""
        with _lock:
            if (key or message) in self._logged:
                return
            self._logged.add(key or message)
        _logger.log(level, "%s", message)

    def reset(self) -> None:
        """Forget what was logged."""
        self._logged.clear()


log_once = LogOnce()
"""For what holds for the whole process. One command may load its robot several times."""
