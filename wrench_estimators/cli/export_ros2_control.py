"""``wrench export-ros2-control``: generate a ros2_control controller for one arm."""

from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli import options


@options.with_settings(
    "robot", "tool_frame", "payload", "gravity", "method", "calibration", *options.LIVE_DRIVER
)
def export_ros2_control(
    settings: "options.Settings",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The package's folder.")],
    name: Annotated[str, typer.Option(help="The ROS package's name.")] = "wrench_controller",
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Export an estimator as a ros2_control plugin.

    It stands in for a force-torque sensor inside the real-time loop. Build it with colcon.
    Exporting again replaces the package, but keeps a copy of any settings or C++ that differ.
    """
    from wrench_estimators.cli.console import print_summary
    from wrench_estimators.export.ros2_control import PACKAGE_FILES, generate_package
    from wrench_estimators.files.outputs import check_outputs, write_texts

    kinds = {out / path: kind for path, kind in PACKAGE_FILES.items()}
    check_outputs(kinds.items(), settings.input_files, force)
    files = {out / path: text for path, text in generate_package(settings, name).items()}
    write_texts(files, kinds)
    summary = {"package": name, "files": list(map(str, files)), "settings": settings.values}
    print_summary(as_json, summary, f"Wrote the package {name} to {out}")
