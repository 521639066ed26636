"""Processing several inputs in parallel, each into its own output file."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from multiprocessing.pool import Pool
from pathlib import Path
from typing import TypeVar

from wrench_estimators.cli import console
from wrench_estimators.cli.offline.one_input import Job
from wrench_estimators.errors import OutputError, WrenchError
from wrench_estimators.nodes.bringup.processes import exit_with_parent
from wrench_estimators.recordings.writing import SUFFIXES

# For smaller inputs, starting worker processes takes longer than it saves.
_MIN_PARALLEL_BYTES = 20_000_000

Result = TypeVar("Result")


def output_paths(inputs: Sequence[Path], out: Path) -> list[Path]:
    """Return ``out`` itself for one input, or else a CSV file in that folder for each input."""
    if len(inputs) == 1 and not out.is_dir():
        return [out]
    if not out.is_dir() and out.suffix.lower() in SUFFIXES:
        raise OutputError(f"{out}: for several inputs, --out is a folder")
    return [out / f"{path.resolve().stem}.csv" for path in inputs]


def run_jobs(
    run_job: Callable[[Job], Result], jobs: Sequence[Job], processes: int | None
) -> list[Result]:
    """Return the result of each job, in order.

    Args:
        processes: How many jobs run at once. None means one for each core if the inputs are large,
            and otherwise one.
    """
    if processes is None:
        large = sum(_size_in_bytes(job.path) for job in jobs) > _MIN_PARALLEL_BYTES
        processes = (os.cpu_count() or 1) if large else 1
    if min(processes, len(jobs)) == 1:
        return list(map(run_job, jobs))
    with _start_pool(min(processes, len(jobs))) as pool, console.progress_bar("inputs") as progress:
        workers, pending = set(multiprocessing.active_children()), pool.imap(run_job, jobs)
        results: list[Result] = []
        while len(results) < len(jobs):
            try:
                results.append(pending.next(timeout=0.5))
            except multiprocessing.TimeoutError:
                if not all(worker.is_alive() for worker in workers):
                    raise WrenchError("a worker was killed; try --jobs 1") from None
            progress(len(results) / len(jobs))
    return results


def _size_in_bytes(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, *path.glob("*")) if file.is_file())


def _start_pool(processes: int) -> Pool:
    # A closed terminal signals every process. The children inherit this mask, so they live on
    # until the parent ends them: one that died holding the pool's lock would block the clean-up.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    try:
        # Polars has threads of its own, which a fork would leave stuck.
        return multiprocessing.get_context("spawn").Pool(processes, _start_worker)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _start_worker() -> None:
    # The parent takes Ctrl-C, ends its workers, and removes what they wrote.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent()
    console.configure_logging(progress_bars=False)
