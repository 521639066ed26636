"""``wrench payload``: identify the tool's inertial parameters, and write them to a file."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli import options

logger = logging.getLogger(__name__)


@options.with_settings(*options.ARM, "calibration", *options.DRIVER)
def payload(
    settings: "options.Settings",
    inputs: options.ContactFreeInputs,
    out: Annotated[Path, typer.Option(metavar="PAYLOAD.yaml", help="The file to write.")],
    efforts: Annotated[
        bool, typer.Option("--efforts", help="Read the efforts even if there is a wrist sensor.")
    ] = False,
    topic: options.Topic = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Identify the tool from a wrist sensor or efforts.

    With --payload, it also reports the error of that declared payload.
    """
    from dataclasses import replace

    from wrench_estimators.calibration.payload.identification import fit_payload
    from wrench_estimators.cli.console import print_summary
    from wrench_estimators.cli.offline import estimation
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs
    from wrench_estimators.reports.payload import compare_masses, describe_gains, payload_table
    from wrench_estimators.settings.from_recording import has_sensor

    # A shared config file names the payload that is about to be identified.
    payload_file = settings.general.payload.file
    if settings.config_file and payload_file and Path(payload_file).resolve() == out.resolve():
        settings = settings.without("payload.file")
    check_outputs([(out, Kind.PAYLOAD)], [*inputs, *settings.input_files], force)
    from_sensor = not efforts and has_sensor(inputs[0], settings)
    settings = settings.with_values(method="payload_kalman" if from_sensor else "bayesian")
    robot = settings.load_robot()
    recordings = [
        estimation.read_whole_input(path, robot, settings, topic=topic) for path in inputs
    ]
    if not from_sensor:
        recordings = [replace(recording, sensor_wrench=None) for recording in recordings]
    fit = fit_payload(recordings, robot, settings.max_gap)
    for note in fit.notes:
        logger.warning("%s", note)
    fit.payload.save(out, force=force)
    lines = describe_gains(fit.payload)
    if robot.payload.mass and not (from_sensor and robot.sensor.compensated):
        lines.append(compare_masses(robot.payload, fit.payload))
    if fit.missing_poses:
        frame = "sensor" if from_sensor else "flange"
        poses = ", ".join(fit.missing_poses)
        lines.append(f"For a surer result, add poses with the {frame}'s {poses}.")
    summary = {
        "output": str(out),
        "source": "sensor" if from_sensor else "efforts",
        **fit.payload.model_dump(),
        "missing_poses": fit.missing_poses,
        "declared_mass": robot.payload.mass,
        "settings": settings.values,
    }
    print_summary(as_json, summary, payload_table(fit), *lines, f"Wrote {out}")
