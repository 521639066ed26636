"""``wrench calibrate``: identify an arm's model, and write it to a calibration file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli import options


@options.with_settings(*options.ARM, *options.DRIVER)
def calibrate(
    settings: "options.Settings",
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Tables, bags or data sets, contact or not."),
    ],
    out: Annotated[Path, typer.Option(metavar="CAL.yaml", help="The file to write.")],
    topic: options.Topic = None,
    report: options.Report = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Calibrate an arm from recordings of its motion."""
    from wrench_estimators.calibration.arm.identification import identify_arm
    from wrench_estimators.calibration.arm.selection import select_chunks
    from wrench_estimators.cli.console import collected_warnings, print_summary, progress_bar
    from wrench_estimators.cli.offline import estimation
    from wrench_estimators.cli.offline.datasets import calibration_recordings
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs
    from wrench_estimators.recordings.lerobot.dataset import is_dataset
    from wrench_estimators.reports.tables import calibration_table, method_tables, push_tables
    from wrench_estimators.reports.verdict import calibration_verdict, next_step
    from wrench_estimators.settings.from_recording import with_recorded_load
    from wrench_estimators.types import Recording

    # A shared config file names the calibration that is about to be made.
    settings = settings.without("calibration").without("method")
    estimation.check_report_name(report)
    outputs = (out, Kind.CALIBRATION), (report, Kind.REPORT)
    check_outputs(outputs, [*inputs, *settings.input_files], force)
    check_fit = settings.general.check_fit
    with collected_warnings() as warnings:
        robot = with_recorded_load(inputs[0], settings.load_robot(), settings, topic)
        runs: list[Iterable[Recording]] = []
        for path in inputs:
            if is_dataset(path):
                runs += [[episode] for episode in calibration_recordings(path, robot, settings)]
            else:
                runs.append(estimation.read_input(path, robot, settings, topic=topic))
        recordings = select_chunks(runs)
        with progress_bar("fitting") as progress:
            result = identify_arm(recordings, robot, settings.max_gap, progress, check_fit)
    calibration = result.calibration
    calibration.save(out, force=force)
    verdict = calibration_verdict(calibration, result.coverage, warnings)
    if report:
        from wrench_estimators.reports.calibration_page import write_calibration_page

        write_calibration_page(report, result, verdict, settings.values, inputs, out)
    summary = {
        "output": str(out),
        **calibration.model_dump(include={"robot", "effort", "effort_sign", "held_out"}),
        "servo": calibration.servo
        and calibration.servo.model_dump()
        | {"joints": [joint.servo.model_dump() for joint in calibration.joints if joint.servo]},
        "swept_joints": [joint.name for joint in calibration.joints if joint.sweeps],
        "unexcited_joints": calibration.unexcited_joints,
        "verdict": verdict.grade,
        "advice": verdict.remarks,
        "settings": settings.values,
    }
    tables = calibration_table(calibration), *push_tables(calibration), *method_tables(calibration)
    command, advice = next_step(settings.general.robot, str(out))
    print_summary(
        as_json, summary, *tables, *verdict.lines(), f"Wrote {out}", advice, f"  {command}"
    )
