"""What the offline commands share: making estimators, reading an input, and the report."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from wrench_estimators.cli.console import progress_bar
from wrench_estimators.drivers.side_inputs import SideTopics
from wrench_estimators.errors import OutputError, ParameterError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.evaluation.events import Events
from wrench_estimators.evaluation.scores import Score, reference_wrench
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.read_options import NO_REFERENCE, TableUnits
from wrench_estimators.recordings.reading import read_chunks
from wrench_estimators.reports.tables import Table
from wrench_estimators.reports.trace import Trace
from wrench_estimators.samples.effort_conversion import DriverParameters
from wrench_estimators.settings.settings import Settings
from wrench_estimators.types import Axes, Estimates, Recording

logger = logging.getLogger(__name__)


class Evaluation:
    """Accumulates one method's error score and plot data on one input, in the given ``axes``."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.score, self.trace = Score(), Trace()

    def add(self, estimates: Estimates, accepted: Recording, robot: Robot) -> None:
        """Add estimates, and compare them with the reference in the rows that gave them."""
        reference = reference_wrench(accepted, robot, self.axes, estimates.tool_pose)
        self.score.add(estimates, accepted, reference)
        self.trace.add(estimates, reference)


class InputResult(NamedTuple):
    """What a report shows of one input.

    Attributes:
        table: The scores, under the input's name.
        evaluations: By method.
        events: The contacts and untrusted stretches, if there is one method.
        warnings: Shown with those.
    """

    table: Table
    evaluations: Mapping[str, Evaluation]
    events: Events | None = None
    warnings: Sequence[str] = ()


def make_estimators(settings: Settings, robot: Robot, methods: Sequence[str]) -> list[Estimator]:
    """Build one estimator for each method, and warn about settings that degrade the result."""
    if unused := settings.unused_parameters(methods):
        logger.warning("%s: no effect on %s", ", ".join(unused), ", ".join(methods))
    if methods == ["payload_kalman"]:
        _warn_about_sensor(settings, robot)
    elif robot.calibration is None:
        logger.warning("no calibration: using typical friction and wide sigmas")
    elif robot.calibration.unexcited_joints:
        logger.warning("not calibrated: %s", ", ".join(robot.calibration.unexcited_joints))
    if robot.profile.name == "generic" and robot.chain.size and not settings.general.tool_frame:
        logger.info("the wrench acts at link '%s'; --tool-frame changes that", robot.tool_frame)
    if len(set(methods)) < len(methods):
        raise ParameterError(f"a method is named twice: {', '.join(methods)}")
    return [settings.make_estimator(robot, method) for method in methods]


def _warn_about_sensor(settings: Settings, robot: Robot) -> None:
    if not (robot.payload.mass or robot.payload.sigma or robot.sensor.compensated):
        logger.warning("no payload is declared, so the tool's own load counts as contact")
    if robot.sensor.bias is None and not settings.values.get("tare"):
        logger.warning("the sensor's bias is taken as zero; `wrench payload` or --tare finds it")


def reading_parameters(settings: Settings) -> dict[str, Any]:
    """Return those of the settings that `read_chunks` takes."""
    groups = (DriverParameters, SideTopics, TableUnits)
    reading = settings.general.model_dump(include={n for g in groups for n in g.model_fields})
    if not settings.reads_sensor:
        del reading["sensor_topic"]
    return reading


def read_input(path: Path, robot: Robot, settings: Settings, **topics: Any) -> Iterator[Recording]:
    """Read a table or a bag in chunks, with a progress bar.

    Args:
        topics: ``topic`` and ``reference_topic``, as for `read_chunks`. A bag's reference is read
            only if the latter is passed; None picks the vendor's topic.
    """
    topics.setdefault("reference_topic", NO_REFERENCE)
    with progress_bar(path.name) as progress:
        yield from read_chunks(
            path, robot, progress=progress, **reading_parameters(settings), **topics
        )


def read_whole_input(path: Path, robot: Robot, settings: Settings, **topics: Any) -> Recording:
    """Return all chunks of `read_input` as one recording."""
    return Recording.concatenate(list(read_input(path, robot, settings, **topics)))


def check_report_name(path: Path | None) -> None:
    """Refuse a report name that does not end in .html, before the work is done."""
    if path is not None and path.suffix.lower() not in (".html", ".htm"):
        raise OutputError(f"{path}: a report's name must end in .html")


def write_wrench_report(
    path: Path, robot: Robot, settings: Settings, results: Sequence[InputResult], remark: str = ""
) -> None:
    """Write an HTML page with a part for each input. ``remark`` is a sentence that opens it."""
    from wrench_estimators.reports.pages import Section, write_page
    from wrench_estimators.reports.wrench_page import event_sections, wrench_figure

    sections = []
    for table, evaluations, events, warnings in results:
        traces = {method: evaluation.trace for method, evaluation in evaluations.items()}
        if events:
            sections += event_sections(table.title, next(iter(traces.values())), events, warnings)
            table = table._replace(title="The wrench over time")
        axes = next(iter(evaluations.values())).axes
        caption = (
            f"The environment acting on the robot, about the tool point, in {axes} axes "
            f"(frame {robot.wrench_frame(axes)}). Drag to zoom; double-click to zoom out."
        )
        sections.append(Section(table, [wrench_figure(traces, events)], caption))
    write_page(path, f"External wrench on {robot.name}", remark, sections, settings.values)
