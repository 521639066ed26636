"""Wrist sensors and payloads, on real recordings and in simulation."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import logging

import numpy as np

from support.trials import payload as trials
from support.trials import real_recordings as real
from support.trials.control import Arm
from wrench_estimators import load_robot, make_estimator

SEEDS = (21, 22, 23)


def real_table() -> None:
    """A sensor's tool and what it leaves, then a tool from currents."""
    robot = trials.real_tool()
    tool, center = robot.payload, 1e3 * np.array(robot.payload.center_of_mass)
    print("| File | Result |\n|---|---|")
    print(f"| `wrist_sensor/poses` | {tool.mass:.4f} kg, at {center.round(1).tolist()} mm |")
    for name in ("turning", "turning_pushed"):
        estimates = make_estimator("payload_kalman", robot).run(trials.real_sensor(name))
        found = [f"{c.start:.2f} to {c.end:.2f} s" for c in trials.contacts(robot, estimates)]
        left = f"{trials.rms(estimates.wrench[:, :3]):.2f} N RMS"
        print(f"| `wrist_sensor/{name}` | {left}; contact: {', '.join(found) or 'none'} |")
    for name in ("check_loaded", "check_free"):
        tool, left = trials.real_load(name)
        print(f"| `ur10e/{name}` | {tool.mass:.3f} ± {tool.sigma.mass:.3f} kg, {left:.2f} N left |")


def uneven_sensor_table() -> None:
    """A sensor with 8 % between its gains and a 3° tilt."""
    left, plain, sigmas = np.array([trials.uneven_sensor(seed) for seed in range(100, 200)]).T
    print("\n| Measure | Median | Worst |\n|---|---|---|")
    for name, values in (("Force left, over the noise", left), ("Without the axes' fit", plain)):
        print(f"| {name} | {np.median(values):.2f} | {values.max():.2f} |")
    print(
        f"| Error of the mass, in sigmas | {np.median(abs(sigmas)):.2f} | {abs(sigmas).max():.2f} |"
    )
    swings = np.array([trials.uneven_sensor_in_motion(seed) for seed in SEEDS])
    ratios = swings[:, 0] / swings[:, 1]
    print(f"| In the swing, over a good sensor's | {np.median(ratios):.2f} | {ratios.max():.2f} |")
    print(f"\nOf 100, {np.sum(left <= 1.2)} leave at most 1.2 times the noise.")


def weighing_table() -> None:
    """The largest error over the arms, each on three paths."""
    print("\n| Weighing by | 0.5 kg | 2 kg |\n|---|---|---|")
    for name, with_sensor in (("lwr4plus", True), ("panda", False), ("ur5e", False)):
        arms = [Arm(load_robot(name), s) if with_sensor else Arm.calibrated(name, s) for s in SEEDS]
        cells = []
        for kg in (0.5, 2.0):
            errors = [trials.weighing_error(a, kg, with_sensor, p) for a in arms for p in (3, 4, 5)]
            given = [abs(error) for error in errors if error is not None]
            cells.append(f"{max(given, default=np.nan):.1%}, {errors.count(None)} refused")
        way = "A wrist sensor" if with_sensor else f"The efforts of `{name}`"
        print(f"| {way} | {' | '.join(cells)} |", flush=True)


def pick_up_table() -> None:
    """The worst over the arms, each in three poses."""
    print(
        "\n| Part on a UR5e | Largest error | Drift afterwards | Reset refused |\n|---|---|---|---|"
    )
    arms = [Arm.calibrated("ur5e", seed) for seed in SEEDS]
    turns = [[0] * 6, [0.8, 0.5, -0.6, 0.1, 0, 0], [-0.5, -0.3, 0.5, 0.6, 0.5, 1]]
    poses = np.add(arms[0].robot.profile.home, turns).tolist()
    for kg in (0.3, 1.0, 2.0, 4.0):
        runs = [trials.pick_up_error(arm, kg, rate=125, start=q) for arm in arms for q in poses]
        error, drift = 1e3 * np.nanmax(np.abs(runs), axis=0)
        refused = f"{np.isnan(runs).sum()} of {len(runs)}"
        print(f"| {kg:g} kg | {error:.0f} g | {drift:.1f} mm | {refused} |", flush=True)


if __name__ == "__main__":
    logging.getLogger("wrench_estimators").setLevel(logging.ERROR)
    if real.FOLDER.is_dir():
        real_table()
    uneven_sensor_table()
    weighing_table()
    pick_up_table()
