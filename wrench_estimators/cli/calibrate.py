"""``wrench calibrate``: identify an arm's model, and write it to a calibration file."""

from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli.common import options


@options.with_settings(*options.ARM, *options.DRIVER)
def calibrate(
    settings: "options.Settings",
    inputs: options.ContactFreeInputs,
    out: Annotated[Path, typer.Option(metavar="CAL.yaml", help="The file to write.")],
    topic: options.Topic = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Calibrate an arm from contact-free recordings."""
    from wrench_estimators.calibration.arm.identification import identify_arm
    from wrench_estimators.cli.common import estimation
    from wrench_estimators.cli.common.console import print_summary, progress_bar
    from wrench_estimators.config.files import check_outputs
    from wrench_estimators.reports.tables import calibration_table, method_tables, push_tables
    from wrench_estimators.settings.from_recording import with_recorded_load

    # A shared config file names the calibration that is about to be made.
    settings = settings.without("calibration").without("method")
    estimation.check_report_name(report)
    check_outputs([out, report], [*inputs, *settings.input_files])
    robot = with_recorded_load(inputs[0], settings.load_robot(), settings, topic)
    recordings = [
        estimation.read_whole_input(path, robot, settings, topic=topic) for path in inputs
    ]
    with progress_bar("fitting") as progress:
        result = identify_arm(recordings, robot, settings.max_gap, progress)
    calibration, seconds, after, before = result
    calibration.save(out)
    table = calibration_table(calibration)
    extra_tables = [*push_tables(calibration), *method_tables(calibration)]
    if report:
        from wrench_estimators.reports.figures import residual_figure
        from wrench_estimators.reports.pages import write_page

        note = (
            "The torque that would be taken for contact although there was none. Each fifth of "
            "each recording is predicted by a fit that did not see it."
        )
        figure = residual_figure(robot.joint_names, seconds, before, after)
        sections = [(table, figure), *((other, None) for other in extra_tables)]
        write_page(report, f"Calibration of {robot.name}", note, sections, settings.values)
    summary = {
        "output": str(out),
        **calibration.model_dump(include={"robot", "effort", "effort_sign", "held_out"}),
        "servo": calibration.servo
        and calibration.servo.model_dump()
        | {"joints": [joint.servo.model_dump() for joint in calibration.joints if joint.servo]},
        "swept_joints": [joint.name for joint in calibration.joints if joint.sweeps],
        "unexcited_joints": calibration.unexcited_joints,
        "settings": settings.values,
    }
    print_summary(as_json, summary, table, *extra_tables, f"Wrote {out}")
