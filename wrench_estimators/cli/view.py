"""``wrench view``: show the arm and its wrench in the browser, live or from a recording."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wrench_estimators.cli import options
from wrench_estimators.errors import DataError, ParameterError

if TYPE_CHECKING:
    from wrench_estimators.model.robot import Robot

_USE_REPORT = "plot it with `wrench estimate --report`"


@options.with_settings(*options.ARM, "method", *options.ESTIMATION, *options.DRIVER, "episode")
def view(
    settings: "options.Settings",
    path: Annotated[
        Path | None, typer.Argument(metavar="[INPUT]", help="A table or a bag; none means live.")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen; 0.0.0.0 lets others connect.")
    ] = options.LOOPBACK,
    port: options.Port = options.DEFAULT_PORT,
    topic: options.Topic = None,
    reference_topic: options.ReferenceTopic = None,
    namespace: options.Namespace = "",
) -> None:
    """Show the arm and its wrench in the browser.

    Live, it shows what `wrench up` publishes, and sends nothing to a real arm. Given a recording,
    it estimates the wrench and plays it, and needs no ROS.
    """
    from wrench_estimators.reports.view import require_viser

    require_viser()
    with suppress(KeyboardInterrupt):
        if path is None:
            _view_live(settings, topic, namespace, host, port)
        else:
            _view_recording(settings, path, topic, reference_topic, host, port)


def _view_live(
    settings: "options.Settings", topic: str | None, namespace: str, host: str, port: int
) -> None:
    from wrench_estimators.cli.viewing import open_page, show_live
    from wrench_estimators.nodes.bringup.processes import require_ros

    require_ros()
    from wrench_estimators.nodes.clients import live_system as live
    from wrench_estimators.nodes.clients.view_source import ViewSource
    from wrench_estimators.nodes.driver.discovery import DriverDetector
    from wrench_estimators.nodes.runtime.discovery import discovery_seconds
    from wrench_estimators.nodes.runtime.spinning import spin_until

    with live.command_node("wrench_view", namespace) as (node, executor):
        detector = DriverDetector(node)
        find_driver = partial(live.named_driver, detector, settings, topic)
        spin_until(executor, discovery_seconds(), lambda: detector.description(find_driver()))
        description = detector.description(find_driver())
        robot = _require_arm(settings.load_robot_from_description(description))
        source = ViewSource(node, robot, settings, find_driver)
        with open_page(robot, [description, settings.general.robot], host, port) as page:
            show_live(page, source)


def _view_recording(
    settings: "options.Settings",
    path: Path,
    topic: str | None,
    reference_topic: str | None,
    host: str,
    port: int,
) -> None:
    from wrench_estimators.cli import console
    from wrench_estimators.cli.offline import estimation
    from wrench_estimators.cli.viewing import open_page
    from wrench_estimators.detection.detector import DETECTING_METHODS
    from wrench_estimators.pipelines.offline import run_estimators
    from wrench_estimators.reports.view.playback import Frames, play
    from wrench_estimators.settings.from_recording import with_default_method, with_recorded_load

    with console.collected_warnings() as warnings:
        settings = with_default_method(path, settings)
        robot = with_recorded_load(path, _require_arm(settings.load_robot()), settings, topic)
        (estimator,) = estimation.make_estimators(settings, robot, [settings.general.method])
        detector = settings.make_detector(robot) if estimator.name in DETECTING_METHODS else None
        frames = Frames(robot, estimator.parameters.axes, detector)
        chunks = estimation.read_input(
            path, robot, settings, topic=topic, reference_topic=reference_topic
        )
        for _, estimates, chunk in run_estimators([estimator], chunks):
            if "q" not in chunk.present:
                raise DataError(f"{path}: has no joint positions to draw; {_USE_REPORT}")
            frames.add(estimates, chunk)
    frames.finish()
    frames.warnings = warnings
    with open_page(robot, [settings.general.robot], host, port) as page:
        play(page, frames)


def _require_arm(robot: "Robot") -> "Robot":
    if not robot.chain.size:
        raise ParameterError(
            f"the view draws an arm, and none is named; give --robot, or {_USE_REPORT}"
        )
    return robot
