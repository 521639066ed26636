"""``wrench doctor``: check a recording or a live driver for common faults."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wrench_estimators.cli import options
from wrench_estimators.errors import DataError, ParameterError, unknown_name

if TYPE_CHECKING:
    from wrench_estimators.evaluation.doctor.findings import Finding
    from wrench_estimators.settings.settings import Settings

# Only the start of a long recording is examined, to bound the time and the memory.
_MAX_ROWS = 300_000
_CONTROL_CHOICES = ("admittance", "impedance", "none")


@options.with_settings(*options.ARM, "calibration", *options.DRIVER, "episode")
def doctor(
    settings: "Settings",
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[INPUT]", help="A table or a bag; default: the live arm."),
    ] = None,
    seconds: Annotated[float, typer.Option(min=1, max=300, help="Seconds to listen live.")] = 5.0,
    control: Annotated[
        str,
        typer.Option(metavar="admittance|impedance|none", help="Live: whose commands to check."),
    ] = "admittance",
    topic: options.Topic = None,
    namespace: options.Namespace = "",
    as_json: options.Json = False,
) -> None:
    """Check a recording or a live arm, and suggest fixes.

    Nothing may touch the arm meanwhile. The exit status is 1 only if there were no samples to
    examine.
    """
    from wrench_estimators.cli.console import print_summary
    from wrench_estimators.evaluation.doctor.findings import Finding

    if control not in _CONTROL_CHOICES:
        raise ParameterError(unknown_name("controller", control, _CONTROL_CHOICES))
    findings: list[Finding] = []
    failure = None
    try:
        if path:
            findings += _examine_file(path, settings, topic)
        else:
            # The findings so far are kept if the live check fails midway.
            for finding in _examine_live(settings, seconds, namespace, topic, control):
                findings.append(finding)
    except DataError as error:
        failure = error
        cause, remedy = error.problem
        findings.append(Finding("input", cause, remedy or "see docs/troubleshooting.md"))
    problems = [f._asdict() for f in findings if f.fix]
    passed = [{"check": f.check, "text": f.text} for f in findings if not f.fix]
    verdict = f"Problems: {len(problems)}" if problems else "Nothing is wrong."
    summary = {"ok": not problems, "findings": problems, "passed": passed}
    print_summary(as_json, summary, *map(_format_finding, findings), verdict)
    if failure:
        raise failure


def _format_finding(finding: "Finding") -> str:
    text = f"{finding.check}: {finding.text}"
    return f"PROBLEM {text}\n        fix: {finding.fix}" if finding.fix else f"ok      {text}"


def _examine_file(path: Path, settings: "Settings", topic: str | None) -> list["Finding"]:
    from wrench_estimators.cli.offline import estimation
    from wrench_estimators.evaluation.doctor.examination import examine
    from wrench_estimators.evaluation.doctor.sensor import check_sensor
    from wrench_estimators.settings import from_recording
    from wrench_estimators.types import Recording

    settings = from_recording.with_default_method(path, settings)
    robot = from_recording.with_recorded_load(path, settings.load_robot(), settings, topic)

    def read(settings: "Settings") -> Recording:
        chunks: list[Recording] = []
        for chunk in estimation.read_input(path, robot, settings, topic=topic):
            chunks.append(chunk)
            if sum(map(len, chunks)) > _MAX_ROWS:
                break
        return Recording.concatenate(chunks)

    recording = read(settings)
    findings = examine(recording, robot, settings.max_gap)
    # A bag's rows are either the joint states or the sensor's readings.
    if recording.sensor_wrench is None and from_recording.has_sensor(path, settings):
        readings = read(settings.with_values(method="payload_kalman"))
        findings.append(check_sensor(readings, robot, settings.max_gap))
    return findings


def _examine_live(
    settings: "Settings", seconds: float, namespace: str, topic: str | None, control: str
) -> Iterator["Finding"]:
    from wrench_estimators.evaluation.doctor.examination import examine
    from wrench_estimators.evaluation.doctor.findings import Finding
    from wrench_estimators.evaluation.doctor.sensor import check_sensor
    from wrench_estimators.nodes.bringup.processes import require_ros

    require_ros()
    from wrench_estimators.nodes.clients.command_path import examine_command_path
    from wrench_estimators.nodes.clients.live_system import live_system
    from wrench_estimators.nodes.clients.sensor import SensorRecorder

    with live_system("wrench_doctor", settings, namespace, topic) as system:
        sensor = SensorRecorder(system.node, settings.general.sensor_topic)
        system.next_sample()
        yield Finding("driver", f"{system.driver.profile.name}, on {system.topic}")
        system.wait(seconds)
        for warning in system.status.warnings:
            yield Finding("status", *warning)
        if system.status.halt_reason:
            yield Finding(
                "status", system.status.halt_reason, "release the arm, and run this again"
            )
            return
        recording, robot = system.recording(), system.robot
        command_path = list(examine_command_path(system, settings, control))
    yield from examine(recording, robot, settings.max_gap)
    if readings := sensor.added_to(recording):
        yield check_sensor(readings, robot, settings.max_gap)
    elif settings.reads_sensor or "sensor_topic" in settings.values:
        fix = "start the sensor's driver on the robot's clock, or correct sensor_topic"
        yield Finding("sensor", f"no reading on {sensor.topic} has the joints' time", fix)
    yield from command_path
