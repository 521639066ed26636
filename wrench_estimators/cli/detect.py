"""``wrench detect``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wrench_estimators.cli import options
from wrench_estimators.errors import OutputError

if TYPE_CHECKING:
    from wrench_estimators.settings import Settings


@options.with_settings(
    *options.ARM, "method", "calibration", "contact", "tare", "sensitivity", *options.DRIVER
)
def detect(
    settings: "Settings",
    path: Annotated[Path, typer.Argument(metavar="INPUT", help="A table or a bag.")],
    out: Annotated[Path, typer.Option(metavar="EVENTS.csv", help="One row for each touch.")],
    topic: options.Topic = None,
    as_json: options.Json = False,
) -> None:
    """List the contacts in a recording."""
    from wrench_estimators.cli import estimation
    from wrench_estimators.cli.console import print_summary
    from wrench_estimators.files import check_outputs
    from wrench_estimators.recorded_settings import with_method_for, with_recorded_load
    from wrench_estimators.recordings.writing import write_contacts

    if out.suffix.lower() != ".csv":
        raise OutputError(f"{out}: the output's name must end in .csv")
    check_outputs([out], [path, *settings.input_files])
    settings = with_method_for(path, settings)
    robot = with_recorded_load(path, settings.load_robot(), settings, topic)
    estimators = estimation.make_estimators(settings, robot, [settings.general.method])
    detector, contacts = settings.make_detector(robot), []
    chunks = estimation.chunks_of(path, robot, settings, topic=topic)
    for _, estimates, _ in estimation.run_estimators(estimators, chunks):
        contacts += detector.update(estimates)
    contacts += detector.finish()
    write_contacts(out, contacts)
    collisions = sum(contact.kind == "collision" for contact in contacts)
    summary = {
        "input": str(path),
        "output": str(out),
        "settings": settings.values,
        "contacts": [contact._asdict() for contact in contacts],
    }
    print_summary(
        as_json, summary, f"{out}: {len(contacts)} touches, {collisions} of them collisions"
    )
