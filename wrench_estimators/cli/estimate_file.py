"""One input to one output, here or in a process of its own."""

import multiprocessing
import os
import signal
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from wrench_estimators.cli import console, estimation
from wrench_estimators.errors import WrenchError
from wrench_estimators.nodes.processes import follow_parent
from wrench_estimators.recorded_settings import with_recorded_load
from wrench_estimators.recordings.request import NO_REFERENCE
from wrench_estimators.recordings.writing import estimate_writer
from wrench_estimators.settings import Settings
from wrench_estimators.signals import SampleCounts

# Under this, starting another Python takes longer than it saves.
_WORTH_A_PROCESS_BYTES = 20_000_000


class Job(NamedTuple):
    """``scored`` asks for what a report shows."""

    path: Path
    output: Path
    settings: Settings
    topic: str | None
    reference_topic: str | None
    scored: bool


class Result(NamedTuple):
    """``outcome`` is empty unless the job was ``scored``."""

    counts: SampleCounts
    outcome: estimation.Outcome


def run_job(job: Job) -> Result:
    """Stream the input through the estimator."""
    settings = job.settings
    robot = with_recorded_load(job.path, settings.load_robot(), settings, job.topic)
    estimator = settings.make_estimator(robot)
    outcome = estimation.Outcome(estimator.parameters.axes)
    reference = job.reference_topic or (None if job.scored else NO_REFERENCE)
    chunks = estimation.chunks_of(
        job.path, robot, settings, topic=job.topic, reference_topic=reference
    )
    with estimate_writer(job.output, robot, outcome.axes) as write:
        for _, estimates, chunk in estimation.run_estimators([estimator], chunks):
            write(estimates)
            if job.scored:
                outcome.add(estimates, chunk, robot)
    return Result(estimator.counts, outcome)


def run_jobs(jobs: Sequence[Job], at_once: int | None) -> list[Result]:
    """``at_once`` is by default one for each core, if the inputs are large."""
    if at_once is None:
        large = sum(_size(job.path) for job in jobs) > _WORTH_A_PROCESS_BYTES
        at_once = (os.cpu_count() or 1) if large else 1
    if min(at_once, len(jobs)) == 1:
        return list(map(run_job, jobs))
    # Polars has threads of its own, which a fork would leave stuck.
    context = multiprocessing.get_context("spawn")
    with (
        context.Pool(min(at_once, len(jobs)), _start_worker) as pool,
        console.progress_bar("inputs") as progress,
    ):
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


def _size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, *path.glob("*")) if file.is_file())


def _start_worker() -> None:
    # The parent takes Ctrl-C, ends its workers, and removes what they wrote.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    follow_parent()
    console.show_log(bars=False)
