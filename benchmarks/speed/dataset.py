"""`wrench estimate` on LeRobot data sets of two sizes, in both layouts."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.accuracy.estimation import print_table
from benchmarks.speed.step import measure_command
from support.datasets import FPS, ur_episode, write_dataset
from wrench_estimators import load_robot
from wrench_estimators.simulation.plant.imperfections import realistic
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import FREE_MOTION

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


if __name__ == "__main__":
    robot = load_robot("ur5e")
    run = ur_episode(record_script(FREE_MOTION, robot, realistic(robot, seed=41)))
    with tempfile.TemporaryDirectory() as folder:
        row(folder, "v3.0", 1, *run)  # compiles the kernels
        rows = [row(folder, v, count, *run) for v in ("v2.1", "v3.0") for count in (100, 1000)]
    print_table("Layout | Episodes of 30 s | Time | Peak memory", rows)
