"""Accuracy, rise time and sigma coverage, as the Markdown tables of docs/results.md."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from support.trials import known_loads
from support.trials import real_recordings as real
from support.trials.control import Arm
from wrench_estimators import (
    ContactDetector,
    Recording,
    Robot,
    load_robot,
    make_estimator,
    read_recording,
    smooth,
)
from wrench_estimators.calibration.known_pushes import PushAdder
from wrench_estimators.evaluation.pushes import score_pushes
from wrench_estimators.simulation.plant.imperfections import Imperfections, realistic
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script

SIMULATED_ARMS = ("panda", "iiwa14", "ur5e", "ur10e")
STEPS = {"5 N": (0, 5.0), "150 N": (2, -150.0), "5 Nm": (3, 5.0)}


def print_table(header: str, rows: Iterable[Sequence[str]]) -> None:
    """One Markdown table, whose ``header`` has its columns separated by bars."""
    print(f"\n| {header} |\n" + "|---" * (1 + header.count("|")) + "|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def error_and_gain(score: dict) -> str:
    """One cell."""
    return f"{score['force_rms']:.2f} N, {score['gain']:.2f}"


def sensor_row(case: real.Case) -> list[str]:
    """Against a real reference."""
    robot = real.calibrated(case.arm)
    ours, recording = real.score(case, robot), real.read(case, robot)
    smoothed = smooth(make_estimator("bayesian", robot, tare=case.tare), recording)
    others = (
        real.score(case, load_robot(case.arm)),
        real.score(case, robot, "momentum_observer"),
        real.summarize(smoothed, recording, robot),
    )
    coverage = f"{100 * ours['coverage']:.0f} %" if ours["coverage"] else ""
    return [f"`{case.arm}/{case.file}`", *map(error_and_gain, (ours, *others)), coverage]


def free_row(case: real.Case) -> list[str]:
    """Without contact."""
    robot = real.calibrated(case.arm)
    recording = real.read(case, robot)
    ours = known_loads.false_force(robot, recording)
    quarter = known_loads.false_force(real.calibrated(case.arm, 0.25), recording)
    return [
        f"`{case.arm}/{case.file}`",
        f"{ours.rms:.2f} N",
        f"{real.score(case, load_robot(case.arm))['force_rms']:.2f} N",
        f"{real.score(case, robot, 'momentum_observer')['force_rms']:.2f} N",
        *(f"{x.peak:.1f} N, {x.sigmas:.1f} sigma, {x.alarms}" for x in (ours, quarter)),
    ]


def pushes_row(case: real.Case) -> list[str]:
    """With known pushes."""
    robot = real.calibrated(case.arm)
    adder = PushAdder(real.read(case, robot), robot)
    ours = score_pushes(adder, make_estimator("bayesian", robot), ContactDetector(robot))
    others = (
        known_loads.under_pushes(adder, load_robot(case.arm)),
        known_loads.under_pushes(adder, robot, "momentum_observer"),
        known_loads.under_pushes(adder, robot, "smooth"),
    )
    return [
        f"`{case.arm}/{case.file}`",
        *map(error_and_gain, (ours, *others)),
        f"{100 * ours['coverage']:.0f} %",
        f"{ours['smallest_detected_force'] or np.inf:.0f} N",
    ]


def rest_row(arm: str, pattern: str) -> list[str]:
    """The first 0.8 s of the recordings that begin at rest, before any joint has moved."""
    robot, forces = real.calibrated(arm), []
    for path in sorted((real.FOLDER / arm).glob(pattern)):
        recording = read_recording(path, robot)
        start = recording[recording.time < recording.time[0] + 0.8]
        if np.ptp(start.q, axis=0).max() < 0.002:
            runs = (make_estimator(m, robot).run(start) for m in ("bayesian", "momentum_observer"))
            forces.append([np.linalg.norm(run.wrench[-1, :3]) for run in runs])
    return [f"`{arm}`", str(len(forces)), *(f"{force:.1f} N" for force in np.max(forces, axis=0))]


def real_tables() -> None:
    """Every case, beside the uncalibrated model and the baseline."""
    compared = "File | Calibrated | Uncalibrated | Observer"
    print_table(f"{compared} | Smoothed | Within 2 sigma", map(sensor_row, real.LOADED))
    print_table(f"{compared} | Peak, alarms | With a quarter of the data", map(free_row, real.FREE))
    print_table(f"{compared} | Smoothed | Within 2 sigma | Detected", map(pushes_row, real.FREE))
    rests = (rest_row(arm, "*.csv") for arm in ("ur5", "ur10e"))
    print_table("Arm | Recordings | `bayesian` | Observer", rests)
    arms = dict.fromkeys(case.arm for case in real.CASES)
    rises = ([f"`{arm}`", f"{1000 * real.rise_time(arm):.0f} ms"] for arm in arms)
    print_table("Arm | Rise to 90 %", rises)


def lasting_row(title: str, robot: Robot, recording: Recording, newtons: float) -> list[str]:
    """A small load that stays, or creeps in."""
    adder = PushAdder(recording, robot)
    held = known_loads.lasting_load_gains(adder, newtons, 0.3)
    ramped = known_loads.lasting_load_gains(
        PushAdder(recording[adder.clock < 26], robot), newtons, 20
    )
    cells = [f"{min(gains):.2f} to {max(gains):.2f}" for gains in (held, ramped)]
    return [title, f"{newtons:g} N", f"{adder.clock[-1] - 1:.0f} s", *cells]


def lasting_table() -> None:
    """On simulated arms, and on the one real recording that is long enough."""
    rows = []
    for arm, newtons in (("panda", 4.0), ("ur10e", 15.0)):
        robot, imperfections = simulated_arm(arm)
        free = record_script(Script(61.0, 0.6, seed=4), robot, imperfections)
        rows.append(lasting_row(f"`{arm}`, simulated", robot, free, newtons))
    if real.FOLDER.is_dir():
        robot = real.calibrated("ur10e")
        free = read_recording(real.FOLDER / "ur10e/check_free.csv", robot)
        rows.append(lasting_row("`ur10e/check_free`", robot, free, 15.0))
    print_table("Run | Load | Held for | Read, held | Read, ramped", rows)


def singular_row(arm: str) -> list[str]:
    """With 30 % less and 30 % more friction than was calibrated."""
    robot, imperfections = simulated_arm(arm)
    runs = (known_loads.along_a_singularity(robot, imperfections, f) for f in (0.7, 1.3))
    rms, peak, sigmas, alarms = np.max(
        [known_loads.false_force(robot, run) for run in runs], axis=0
    )
    return [f"`{arm}`", f"{rms:.2f} N", f"{peak:.1f} N, {sigmas:.1f} sigma", f"{alarms:.0f}"]


@cache
def simulated_arm(name: str) -> tuple[Robot, Imperfections]:
    """A calibrated arm, and how the simulated one differs from its URDF."""
    return Arm.calibrated(name, seed=0).robot, realistic(load_robot(name), seed=0)


def simulated_table() -> None:
    """Step loads on moving, imperfect, calibrated arms."""
    print(f"\n| Arm | {' | '.join(STEPS)} |\n|---|---|---|---|")
    for arm in SIMULATED_ARMS:
        robot, imperfections = simulated_arm(arm)
        estimator, cells = make_estimator("bayesian", robot, axes="root"), []
        for axis, size in STEPS.values():
            push = Push(3.0, 9.0, size * np.eye(6)[axis], ramp=0)
            result = estimator.run(
                record_script(Script(5.0, 0.5, 3, pushes=[push]), robot, imperfections)
            )
            share, held = result.wrench[:, axis] / size, result.time > 3.3
            rise = result.time[(share > 0.9) & (result.time > 3)][0] - 3
            mean, sigma = share[held].mean() * abs(size), result.sigma[held, axis].mean()
            cells.append(f"{mean:.2f} ± {sigma:.2f}, {1000 * rise:.0f} ms")
        print(f"| `{arm}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    if real.FOLDER.is_dir():
        real_tables()
    else:
        print("Skipping the real recordings: set WRENCH_RECORDINGS to their folder.")
    simulated_table()
    lasting_table()
    print_table("Arm | False force | Peak | Alarms", map(singular_row, SIMULATED_ARMS))
