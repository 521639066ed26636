"""``wrench demo``."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli import options

_SAMPLE_RATE_HZ = 250.0

logger = logging.getLogger(__name__)


def demo(
    robot: Annotated[str, typer.Option(metavar="NAME|FILE.urdf", help="The arm.")] = "panda",
    out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("demo_output"),
    as_json: options.Json = False,
) -> None:
    """Calibrate a simulated arm, push it, and estimate live over DDS."""
    from wrench_estimators.calibration.arm import identify
    from wrench_estimators.cli import console, estimation
    from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S
    from wrench_estimators.nodes.processes import isolate_ros, require_ros
    from wrench_estimators.recordings.writing import write_recording
    from wrench_estimators.reports.tables import calibration_table, score_table
    from wrench_estimators.settings import Settings
    from wrench_estimators.simulation.imperfections import realistic
    from wrench_estimators.simulation.recording import record_scene
    from wrench_estimators.simulation.scenes import SCENES

    console.show_log()
    require_ros()
    isolate_ros()
    from wrench_estimators.nodes.round_trip import through_node

    calibration_file, report = out / "calibration.yaml", out / "report.html"
    settings = Settings.check({"robot": robot, "calibration": str(calibration_file)}, "demo")
    arm = settings.without("calibration").load_robot()
    logger.info("1/3 Simulating an imperfect %s: moving freely, then pushed", arm.name)
    recordings = {}
    for name in ("free", "pushed"):
        with console.progress_bar(name) as progress:
            recordings[name] = record_scene(
                SCENES[name], arm, realistic(arm, 0), _SAMPLE_RATE_HZ, progress=progress
            )
        write_recording(out / f"{name}.csv", recordings[name], arm)

    logger.info("2/3 Calibrating on the free motion")
    with console.progress_bar("fitting") as progress:
        calibration = identify(recordings["free"], arm, DEFAULT_MAX_GAP_S, progress).calibration
    calibration.save(calibration_file)

    logger.info("3/3 Sending the pushed run to the wrench_estimator node, in real time")
    with console.progress_bar("live") as progress:
        estimates = through_node(settings, arm, recordings["pushed"], progress)
    outcome = estimation.Outcome(arm, "tool")
    outcome.add(estimates, recordings["pushed"])
    score, sent = outcome.score.summary(), len(recordings["pushed"])
    title = f"The node's estimate against the true wrench ({len(estimates)} of {sent} samples)"
    table = score_table(title, {"bayesian": score})
    estimation.write_wrench_report(report, arm, settings, [(table, {"bayesian": outcome})])
    summary = {**score, "sent": sent, "received": len(estimates), "report": str(report)}
    console.print_summary(
        as_json, summary, calibration_table(calibration), table, f"Report: {report}"
    )
