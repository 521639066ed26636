"""The work of ``estimate`` and ``detect`` on one input, which may run in a worker process."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from wrench_estimators.cli.console import collected_warnings
from wrench_estimators.cli.offline import estimation
from wrench_estimators.cli.offline.datasets import detect_in_episodes
from wrench_estimators.detection.detector import DETECTING_METHODS
from wrench_estimators.estimators.bayesian.smoother import Smoother
from wrench_estimators.evaluation.events import Events
from wrench_estimators.pipelines.offline import run_estimators
from wrench_estimators.recordings.lerobot.dataset import is_dataset
from wrench_estimators.recordings.read_options import NO_REFERENCE
from wrench_estimators.recordings.writing import estimate_writer, write_contacts
from wrench_estimators.settings.from_recording import with_recorded_load
from wrench_estimators.settings.settings import Settings
from wrench_estimators.types import Estimates, Recording, SampleCounts


class Job(NamedTuple):
    """One input and how to process it.

    Attributes:
        topic: The bag's joint state topic, or None to find it.
        reference_topic: The bag's topic to compare with, or None for the default.
        for_report: Whether to collect the scores and plot data of a report.
        smooth: Whether to write the non-causal estimate.
        with_probability: Whether to write the probability of contact and its location too.
    """

    path: Path
    output: Path
    settings: Settings
    topic: str | None
    reference_topic: str | None = None
    for_report: bool = False
    smooth: bool = False
    with_probability: bool = False


class Result(NamedTuple):
    """A job's sample counts and warnings. The rest is empty unless ``for_report``."""

    counts: SampleCounts
    warnings: list[str]
    evaluation: estimation.Evaluation
    events: Events | None


def estimate_file(job: Job) -> Result:
    """Run the estimator over the input, and write its estimates to the output."""
    with collected_warnings() as warnings:
        counts, evaluation, events = _estimate(job)
    return Result(counts, warnings, evaluation, events)


def _estimate(job: Job) -> tuple[SampleCounts, estimation.Evaluation, Events | None]:
    settings = job.settings
    robot = with_recorded_load(job.path, settings.load_robot(), settings, job.topic)
    estimator = settings.make_estimator(robot)
    smoother = Smoother.with_settings_of(estimator) if job.smooth else None
    estimator = smoother or estimator
    evaluation = estimation.Evaluation(estimator.parameters.axes)
    reference = job.reference_topic or (None if job.for_report else NO_REFERENCE)
    chunks = estimation.read_input(
        job.path, robot, settings, topic=job.topic, reference_topic=reference
    )
    can_detect = settings.general.method in DETECTING_METHODS and not smoother
    events = None
    if job.for_report:
        detector = settings.make_detector(robot) if can_detect else None
        events = Events(robot, detector, settings.max_gap)

    def forward() -> Iterator[tuple[Estimates, Recording]]:
        for _, estimates, chunk in run_estimators([estimator], chunks, settings.general.check_fit):
            if events:
                events.add(estimates, chunk)
            yield estimates, chunk

    with estimate_writer(job.output, robot, evaluation.axes, job.with_probability) as write:
        for estimates, chunk in smoother.add_backward_run(forward()) if smoother else forward():
            write(estimates)
            if job.for_report:
                evaluation.add(estimates, chunk if smoother else chunk[estimates.rows], robot)
    if events:
        events.finish()
    return estimator.counts, evaluation, events


def detect_in_file(job: Job) -> list[dict[str, Any]]:
    """Run the estimator and the detector over the input, then write and return the contacts."""
    settings = job.settings
    if is_dataset(job.path):
        contacts, episodes = detect_in_episodes(job.path, settings)
        write_contacts(job.output, contacts, episodes)
        return [c._asdict() | {"episode": n} for c, n in zip(contacts, episodes, strict=True)]
    robot = with_recorded_load(job.path, settings.load_robot(), settings, job.topic)
    detector, contacts = settings.make_detector(robot), []
    chunks = estimation.read_input(job.path, robot, settings, topic=job.topic)
    estimator = settings.make_estimator(robot)
    for _, estimates, _ in run_estimators([estimator], chunks, settings.general.check_fit):
        contacts += detector.update(estimates)
    contacts += detector.finish()
    write_contacts(job.output, contacts)
    return [contact._asdict() for contact in contacts]
