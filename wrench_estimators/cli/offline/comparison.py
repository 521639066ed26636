"""The two ways in which ``evaluate`` scores estimators: on a reference, and under known pushes.

Both return each method's summary and its `Evaluation`, by name.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from wrench_estimators.calibration.known_pushes import PushAdder
from wrench_estimators.calibration.misfit.screening import screen_chunks
from wrench_estimators.cli.offline import estimation
from wrench_estimators.cli.offline.estimation import Evaluation
from wrench_estimators.errors import DataError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.evaluation import pushes
from wrench_estimators.model.robot import Robot
from wrench_estimators.pipelines.offline import run_estimators
from wrench_estimators.recordings.read_options import NO_REFERENCE
from wrench_estimators.settings.settings import Settings
from wrench_estimators.types import rms_norm

Comparison = tuple[dict[str, dict[str, Any]], dict[str, Evaluation]]


def against_reference(
    path: Path,
    robot: Robot,
    passes: Mapping[bool, Settings],
    estimators: Sequence[Estimator],
    topics: Mapping[str, Any],
) -> Comparison:
    """Score against the recording's reference wrench, or against zero.

    Args:
        passes: The settings of each pass over the input, by whether it reads a wrist sensor.
        topics: As for `estimation.read_input`.
    """
    evaluations = {e.name: Evaluation(e.parameters.axes) for e in estimators}
    for reads_sensor, settings in passes.items():
        group = [e for e in estimators if ("sensor_wrench" in e.needs) == reads_sensor]
        chunks = estimation.read_input(path, robot, settings, **topics)
        for estimator, estimates, chunk in run_estimators(
            group, chunks, settings.general.check_fit
        ):
            evaluations[estimator.name].add(estimates, chunk[estimates.rows], robot)
    scores = {
        e.name: {**evaluations[e.name].score.summary(), **e.counts._asdict()} for e in estimators
    }
    if scores[estimators[0].name]["force_rms"] is None:
        raise DataError(f"{path}: the reference has no value at any accepted sample")
    return scores, evaluations


def under_pushes(
    path: Path, robot: Robot, settings: Settings, estimators: Sequence[Estimator], topic: str | None
) -> Comparison:
    """Score on a contact-free recording with known pushes. The evaluations show the first seed."""
    # It loads rosbags, which is slow.
    from wrench_estimators.recordings.bags.storage import is_bag

    for estimator in estimators:
        pushes.check_method(estimator.name)
    # A bag's default reference is the robot's own estimate, which is not zero without contact.
    topics = {"topic": topic, "reference_topic": NO_REFERENCE if is_bag(path) else None}
    chunks = estimation.read_input(path, robot, settings, **topics)
    # The pushes are added to the recording as it is after any correction.
    chunks = screen_chunks(chunks, robot) if settings.general.check_fit else chunks
    recording = pushes.first_rows(chunks)
    free = {
        estimator.name: rms_norm(estimates.wrench[:, :3])
        for estimator, estimates, _ in run_estimators(estimators, iter([recording]), False)
    }
    adder, detector = PushAdder(recording, robot), settings.make_detector(robot)
    scores, evaluations = {}, {}
    for estimator in estimators:
        name = estimator.name
        summary = pushes.score_pushes(adder, estimator, detector)
        scores[name] = {**summary, "false_force_rms": free[name], **estimator.counts._asdict()}
        pushed = next(pushes.pushed_recordings(adder, estimator))
        estimates, evaluations[name] = estimator.run(pushed), Evaluation(estimator.parameters.axes)
        evaluations[name].add(estimates, pushed[estimates.rows], robot)
    return scores, evaluations
