"""``wrench export-ros2-control``: generate a ros2_control controller for one arm."""

from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli.common import options


@options.with_settings(
    "robot", "tool_frame", "payload", "gravity", "method", "calibration", *options.LIVE_DRIVER
)
def export_ros2_control(
    settings: "options.Settings",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The package's folder.")],
    name: Annotated[str, typer.Option(help="The ROS package's name.")] = "wrench_controller",
    as_json: options.Json = False,
) -> None:
    """Export an estimator as a ros2_control plugin.

    It stands in for a force-torque sensor inside the real-time loop. Build it with colcon.
    Exporting again replaces the package, but keeps a copy of any settings that differ.
    """
    from wrench_estimators.cli.common.console import print_summary
    from wrench_estimators.config.files import write_texts
    from wrench_estimators.export.ros2_control import backups, generate_package

    files = {out / path: text for path, text in generate_package(settings, name).items()}
    copies = backups(files, out)
    write_texts(files | copies, settings.input_files)
    summary = {"package": name, "files": list(map(str, files)), "settings": settings.values}
    kept = [f"Your earlier file is now {path}" for path in copies]
    print_summary(as_json, summary, f"Wrote the package {name} to {out}", *kept)
