"""``wrench demo``: run simulation, calibration and hand guiding without a robot."""

import logging
import os
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wrench_estimators.cli import options

if TYPE_CHECKING:
    from wrench_estimators.model.robot import Robot

# The sample rate of the recording to calibrate on.
_RATE_HZ = 250.0

logger = logging.getLogger(__name__)


def demo(
    robot: Annotated[str, typer.Option(metavar="NAME|FILE.urdf", help="The arm.")] = "panda",
    out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("demo_output"),
    live: Annotated[
        bool, typer.Option("--live", help="Push the arm yourself, with the mouse, until Ctrl-C.")
    ] = False,
    port: options.Port = options.DEFAULT_PORT,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Calibrate a simulated arm, wipe a table, guide it.

    The nodes run in real time over DDS, until an impact on the forearm stops the controller. With
    --live they run until Ctrl-C, and you are the hand.
    """
    from wrench_estimators.calibration.arm.identification import identify_arm
    from wrench_estimators.cli import console
    from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs, replacing
    from wrench_estimators.nodes.bringup.processes import isolate_ros, require_ros
    from wrench_estimators.programs.wiping import wipe_a_table
    from wrench_estimators.recordings.writing import write_recording
    from wrench_estimators.reports.figures import guided_figure
    from wrench_estimators.reports.pages import Section, write_page
    from wrench_estimators.reports.tables import calibration_table
    from wrench_estimators.reports.view import require_viser
    from wrench_estimators.settings.settings import Settings
    from wrench_estimators.simulation.plant.imperfections import realistic
    from wrench_estimators.simulation.scenes.recording import record_script
    from wrench_estimators.simulation.scenes.scripted import FREE_MOTION

    console.configure_logging()
    run_file, calibration_file = out / "free.csv", out / "calibration.yaml"
    report = out / "report.html"
    settings = Settings.check({"robot": robot, "calibration": str(calibration_file)}, "demo")
    outputs = [(run_file, Kind.SIMULATION), (calibration_file, Kind.CALIBRATION)]
    outputs += [] if live else [(report, Kind.REPORT)]
    check_outputs(outputs, settings.without("calibration").input_files, force)
    require_ros()
    if live:
        require_viser()
    isolate_ros()
    from wrench_estimators.nodes.clients.guided_run import guided_run

    arm = settings.without("calibration").load_robot()
    logger.info("Simulating an imperfect %s in free motion", arm.name)
    with console.progress_bar("simulating") as progress:
        free = record_script(FREE_MOTION, arm, realistic(arm, 0), _RATE_HZ, progress=progress)
    with replacing(run_file, Kind.SIMULATION) as scratch:
        write_recording(scratch, free, arm, is_simulated=True)

    logger.info("Calibrating on it")
    with console.progress_bar("fitting") as progress:
        calibration = identify_arm(free, arm, DEFAULT_MAX_GAP_S, progress).calibration
    calibration.save(calibration_file, force=force)

    if live:
        _run_live(settings, arm, port)
        return
    logger.info("Touching a table, and wiping it")
    wipe = wipe_a_table(settings)

    logger.info("Running simulator, estimator, detector and admittance, in real time")
    with console.progress_bar("live") as progress:
        run = guided_run(settings, arm, progress)
    note = (
        "Four processes over DDS. The admittance moves the arm by the estimated force alone: that "
        "of the environment on the robot, here in root axes. Drag to zoom."
    )
    sections = [Section(run.table(), [guided_figure(run)]), wipe.section()]
    write_page(report, f"Hand guiding a simulated {arm.name}", note, sections, settings.values)
    summary = {**run.summary(), "wipe": wipe.summary(), "report": str(report)}
    tables = calibration_table(calibration), wipe.table(), run.table()
    console.print_summary(as_json, summary, *tables, f"Report: {report}", _next_step())


def _run_live(settings: "options.Settings", arm: "Robot", port: int) -> None:
    from wrench_estimators.cli.viewing import open_page, show_live
    from wrench_estimators.nodes.clients.live_demo import live_demo

    with (
        suppress(KeyboardInterrupt),
        open_page(arm, [settings.general.robot], options.LOOPBACK, port) as page,
        live_demo(settings, arm) as (source, supervise),
    ):
        show_live(page, source, supervise)


def _next_step() -> str:
    """Name the live demo, so that it also starts from a virtual environment that is not active."""
    installed = Path(sys.executable).with_name("wrench")
    is_hidden = installed.exists() and not shutil.which("wrench")
    program = shlex.quote(os.path.relpath(installed)) if is_hidden else "wrench"
    return f"Next, push the arm yourself, with the mouse: {program} demo --live"
