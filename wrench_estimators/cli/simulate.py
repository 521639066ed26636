"""``wrench simulate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wrench_estimators.cli import options

if TYPE_CHECKING:
    from wrench_estimators.settings import Settings

DEFAULT_ROBOT = "panda"


@options.with_settings(*options.ARM)
def simulate(
    settings: "Settings",
    scene: Annotated[
        str, typer.Argument(help="free: a motion to calibrate on. pushed: moving and pushed.")
    ],
    out: Annotated[Path, typer.Option(help="A .csv, .parquet or .mcap file.")],
    duration: Annotated[float | None, typer.Option(help="In s; by default the scene's.")] = None,
    sample_rate: Annotated[float, typer.Option(help="In Hz; it must divide 1000.")] = 500.0,
    seed: Annotated[int, typer.Option(min=0, help="The same seed is the same arm.")] = 0,
    ideal: Annotated[
        bool, typer.Option("--ideal", help="Exact rigid bodies and sensors, with no friction.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Record a simulated arm with its true wrench.

    Without --robot it is a Panda.
    """
    from dataclasses import replace

    from wrench_estimators.cli.console import print_summary, progress_bar
    from wrench_estimators.files import check_outputs
    from wrench_estimators.recordings.writing import check_suffix, write_recording
    from wrench_estimators.simulation import imperfections
    from wrench_estimators.simulation.recording import record_scene
    from wrench_estimators.simulation.scenes import find_scene

    script = find_scene(scene)
    script = script if duration is None else replace(script, duration=duration)
    check_suffix(out)
    check_outputs([out], settings.input_files)
    robot = settings.without("calibration").load_robot(fallback=DEFAULT_ROBOT)
    flaws = imperfections.ideal(robot) if ideal else imperfections.realistic(robot, seed)
    with progress_bar(scene) as progress:
        recording = record_scene(script, robot, flaws, sample_rate, seed, progress)
    write_recording(out, recording, robot)
    summary = {"output": str(out), "scene": scene, "robot": robot.name, "rows": len(recording)}
    print_summary(as_json, summary, f"{out}: {len(recording)} rows of {robot.name}, scene {scene}")
