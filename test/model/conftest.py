import logging

import pytest

from wrench_estimators.model.urdf.notes import say_once


@pytest.fixture
def said(caplog):
    """A function that returns what loading has logged since the last call."""

    def take(level=logging.INFO):
        lines = [record.getMessage() for record in caplog.records if record.levelno >= level]
        caplog.clear()
        say_once.cache_clear()
        return "\n".join(lines)

    caplog.set_level(logging.INFO, "wrench_estimators")
    take()
    return take
