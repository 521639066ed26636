"""`wrench estimate` on LeRobot data sets of two sizes and both layouts, and its error."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.accuracy.estimation import print_table
from benchmarks.speed.commands import measure_command
from support.datasets import FPS, frame_rows, read_feature, ur_episode, write_dataset
from support.trials.real_recordings import FOLDER
from wrench_estimators import load_robot, read_recording
from wrench_estimators.simulation.plant.imperfections import realistic
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import FREE_MOTION
from wrench_estimators.types import rms_norm

EPISODE_FRAMES = 30 * FPS


def row(folder: str, version: str, count: int, frames: dict, names: dict) -> list[str]:
    starts = np.random.default_rng(0).integers(
        len(frames["observation.state"]) - EPISODE_FRAMES, size=count
    )
    episodes = [{n: v[s : s + EPISODE_FRAMES] for n, v in frames.items()} for s in starts]
    source = write_dataset(Path(folder, f"{version}-{count}"), episodes, names, version)
    options = "--robot", "ur5e", "--out", f"{source}-copy"
    seconds, megabytes = measure_command("estimate", str(source), *options, cache=folder)
    if not Path(f"{source}-copy/meta/info.json").exists():
        sys.exit("There is no copy, so the time means nothing.")
    return [version, str(count), f"{seconds:.1f} s", f"{megabytes:.0f} MB"]


def real_pushes(folder: str) -> None:
    """Print the error on the real UR5, whose positions and currents are read at each frame."""
    run = read_recording(FOLDER / "ur5/pushed_moving.csv", load_robot("ur5"))
    frames, names = ur_episode(run)
    source = write_dataset(Path(folder, "real"), [frames], names)
    for name, options in (("causal", ()), ("smoothed", ("--smooth",))):
        out = Path(folder, name)
        measure_command(
            "estimate", str(source), "--robot", "ur5", "--out", str(out), *options, cache=folder
        )
        error = read_feature(out, "observation.wrench")[:, :3] - run.reference[frame_rows(run)]
        print(f"The real UR5, {name}: {rms_norm(error):.2f} N")


if __name__ == "__main__":
    robot = load_robot("ur5e")
    run = ur_episode(record_script(FREE_MOTION, robot, realistic(robot, seed=41)))
    with tempfile.TemporaryDirectory() as folder:
        if FOLDER.is_dir():
            real_pushes(folder)
        row(folder, "v3.0", 1, *run)  # compiles the kernels
        rows = [row(folder, v, count, *run) for v in ("v2.1", "v3.0") for count in (100, 1000)]
    print_table("Layout | Episodes of 30 s | Time | Peak memory", rows)
