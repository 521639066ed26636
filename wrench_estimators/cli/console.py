"""Console output. Results go to standard output; progress and warnings go to standard error."""

import json
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import rich.box
import rich.live
import rich.progress
import rich.table
import rich.text
from rich.console import Console

from wrench_estimators.errors import WrenchError
from wrench_estimators.reports.tables import Table
from wrench_estimators.types import Progress

# Without markup, a bracket in a file's or a joint's name stays text.
_PLAIN: dict[str, Any] = {"markup": False, "emoji": False, "highlight": False}
_stderr = Console(stderr=True, **_PLAIN)
_STATUS_PERIOD_S = 5.0  # of a status line that goes to a file or a pipe


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        text = f"{'warning: ' if warning else ''}{record.getMessage()}"
        # A closed terminal must not cut short a stop of the arm, or the saving of its recording.
        with suppress(OSError):
            _stderr.print(text, style="yellow" if warning else None, soft_wrap=True)


def configure_logging(progress_bars: bool = True) -> None:
    """Print the package's log. Only one of several processes may draw ``progress_bars``."""
    global _stderr
    _stderr = Console(stderr=True, force_terminal=None if progress_bars else False, **_PLAIN)
    logger = logging.getLogger("wrench_estimators")
    logger.handlers = [_LogHandler()]
    logger.setLevel(logging.INFO)


class _WarningCollector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that receives the package's warnings, which are still printed too."""
    logger, collector = logging.getLogger("wrench_estimators"), _WarningCollector()
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a function that takes the fraction done. The bar shows only on a terminal."""
    columns = (
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        rich.progress.TimeElapsedColumn(),
    )
    quiet = not _stderr.is_terminal
    with rich.progress.Progress(*columns, console=_stderr, transient=True, disable=quiet) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a status: in place on a terminal, and else now and then."""
    printed_at = -math.inf

    def show(text: str) -> None:
        nonlocal printed_at
        if _stderr.is_terminal:
            live.update(rich.text.Text(text), refresh=True)
        elif time.monotonic() - printed_at > _STATUS_PERIOD_S:
            printed_at = time.monotonic()
            _stderr.print(text, soft_wrap=True)

    with rich.live.Live(console=_stderr, transient=True, auto_refresh=False) as live:
        yield show


def confirm(warning: str) -> None:
    """Print ``warning``, and raise unless the user types ``yes``. No option skips this."""
    _stderr.print(f"{warning}\nType yes to go on: ", end="", soft_wrap=True)
    if sys.stdin.readline().strip().lower() != "yes":
        raise WrenchError("nothing was sent")


def print_summary(as_json: bool, summary: Mapping[str, Any], *parts: Table | str) -> None:
    """Print ``summary`` as JSON if ``as_json``, and otherwise the tables and lines ``parts``."""
    if as_json:
        print(json.dumps(summary, allow_nan=False))
        return
    for part in parts:
        print(part if isinstance(part, str) else part.title, flush=True)
        if isinstance(part, Table):
            table = rich.table.Table(box=rich.box.SIMPLE_HEAD)
            for index, name in enumerate(part.header):
                table.add_column(name, justify="right" if index else "left", overflow="fold")
            for row in part.rows:
                table.add_row(*row)
            Console(**_PLAIN).print(table)
