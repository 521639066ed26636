"""``wrench simulate``: run one scene, and write its recording."""

from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli import options


@options.with_settings(*options.ARM, "calibration")
def simulate(
    settings: "options.Settings",
    scene: Annotated[
        str,
        typer.Argument(
            help="The scene: free is a motion to calibrate on, and pushed adds pushes to a motion. "
            "From the papers: sweeps, lifting, servo_{free,pushed,guiding}, "
            "impedance_{step,sine,probing,sliding,turn,pushes,assembly}, "
            "contact_{pressing,material,normal,plane,hinge,sliding,pivoting}, "
            "payload_{poses,swing,guiding}."
        ),
    ],
    out: Annotated[Path, typer.Option(help="A .csv, .parquet or .mcap file.")],
    duration: Annotated[float | None, typer.Option(help="Seconds; default: the scene's.")] = None,
    sample_rate: Annotated[
        float | None, typer.Option(help="A divisor of 1000, in Hz; default: the scene's.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="The seed of the arm's errors.")] = None,
    ideal: Annotated[
        bool, typer.Option("--ideal", help="No friction, model error or noise.")
    ] = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Record a simulated arm with its true external wrench.

    Without --robot, each scene has its own arm, in most cases a Panda. A calibration is used only
    by the scenes that run a controller.
    """
    from wrench_estimators.cli.console import print_summary, progress_bar
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs, replacing
    from wrench_estimators.recordings.writing import check_suffix, write_recording
    from wrench_estimators.simulation.scenes import registry as scenes

    definition = scenes.find_scene(scene)
    check_suffix(out)
    check_outputs([(out, Kind.SIMULATION)], settings.input_files, force)
    if isinstance(definition, scenes.OpenLoopScene):
        # A shared config file names the calibration that will be fitted to this run.
        settings = settings.without("calibration")
    robot = settings.load_robot(fallback=definition.robot)
    overrides = {"rate": sample_rate, "seed": seed, "ideal": ideal or None}
    values = {f"simulator.{name}": value for name, value in overrides.items() if value is not None}
    values = {**settings.values, **values}
    with progress_bar(scene) as progress:
        recording = scenes.simulate(definition, robot, values, duration, progress)
    with replacing(out, Kind.SIMULATION) as scratch:
        write_recording(scratch, recording, robot, is_simulated=True)
    summary = {"output": str(out), "scene": scene, "robot": robot.name, "rows": len(recording)}
    print_summary(as_json, summary, f"{out}: {len(recording)} rows of {robot.name}, scene {scene}")
