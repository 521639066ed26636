import logging

import pytest

from wrench_estimators.log_once import log_once


@pytest.fixture
def said(caplog):
    """A function that returns what loading has logged since the last call."""

    def take(level=logging.INFO):
        lines = [record.getMessage() for record in caplog.records if record.levelno >= level]
        caplog.clear()
        log_once.reset()
        return "\n".join(lines)

    caplog.set_level(logging.INFO, "wrench_estimators")
    take()
    return take
