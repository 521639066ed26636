"""Calibrating from ordinary logs, following the friction, and misfits, as in docs/results.md."""

import logging
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from dataclasses import replace

import numpy as np

from benchmarks.accuracy.estimation import print_table, simulated_arm
from support.trials import calibrating, misfits
from support.trials import real_recordings as real
from wrench_estimators import load_robot
from wrench_estimators.simulation.plant.imperfections import realistic
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import FREE_MOTION, PUSHED_MOTION

PUSH_SEEDS, ARM_SEEDS = range(200, 205), (31, 32)
ARMS = ("panda", "iiwa14", "ur5e", "ur10e")


def contact_row(arm: str) -> list[str]:
    """Over `PUSH_SEEDS`."""
    pushed, found, ratios = np.transpose(
        [calibrating.calibrated_under_pushes(arm, seed) for seed in PUSH_SEEDS]
    )
    shares = (f"{100 * share.mean():.0f} %" for share in (pushed, found))
    return [f"`{arm}`", *shares, f"{np.median(ratios):.2f}", f"{ratios.max():.2f}"]


def friction_row(case: real.Case) -> list[str]:
    """The error, and the number of contacts."""
    results = (calibrating.under_other_friction(case, factor) for factor in (1, 0.7, 1.3))
    return [f"`{case.arm}/{case.file}`", *(f"{error:.1f} N, {n}" for error, n in results)]


def warm_up_row(arm: str) -> list[str]:
    """The held force acts along each root axis in turn."""
    robot, imperfections = simulated_arm(arm)
    free = calibrating.warm_up(robot, imperfections)
    errors = [
        np.linalg.norm(calibrating.warm_up(robot, imperfections, force).forces - force, axis=1)
        for force in 15 * np.eye(3)
    ]
    change = f"{100 * free.friction_change.mean():.0f} %"
    return [f"`{arm}`", str(free.contacts), change, f"{100 * np.max(errors) / 15:.0f} %"]


def misfit_table() -> None:
    """Each fault on each of `ARMS` and `ARM_SEEDS`, through an estimate and a calibration."""
    outcomes = {fault: [] for fault in (misfits.healthy, *misfits.CAUSES)}
    for arm, seed in ((arm, seed) for arm in ARMS for seed in ARM_SEEDS):
        robot = load_robot(arm)
        scripts = replace(FREE_MOTION, seed=seed), replace(PUSHED_MOTION, seed=seed, amplitude=0.8)
        runs = [record_script(script, robot, realistic(robot, seed), 250) for script in scripts]
        for fault, found in outcomes.items():
            free, pushed = (fault(run, robot, np.random.default_rng(seed)) for run in runs)
            found += [misfits.estimated(pushed, robot), misfits.calibrated(free, pushed, robot)]
    rows = []
    for fault, found in outcomes.items():
        kinds = [(x.is_acceptable(fault), bool(x.message)) for x in found]
        counts = (kinds.count((right, refused)) for right in (1, 0) for refused in (0, 1))
        rows.append([fault.__name__.replace("_", " ").capitalize(), *map(str, counts)])
    print_table("Fault | Right | Refused, true cause | Wrong | Refused, other cause", rows)
    gains = [x.gain for found in outcomes.values() for x in found if x.grade == "good"]
    print(f"\n{len(gains)} fits are good, with gains from {min(gains):.2f} to {max(gains):.2f}.")


if __name__ == "__main__":
    logging.getLogger("wrench_estimators").addHandler(logging.NullHandler())
    if real.FOLDER.is_dir():
        arms = "ur10e", "lwr4plus", "panda"
        print_table("Arm | Pushed | Found | Median ratio | Worst ratio", map(contact_row, arms))
        own = real.score(real.CASES[0], calibrating.calibrated_on("ur5", ["pushed_moving"]))
        print(f"\nCalibrated on itself, `ur5/pushed_moving` has {own['force_rms']:.1f} N of error.")
        before, after = np.transpose(calibrating.guided_errors())
        print(f"Guided: {before.mean():.1f} N, then {after.mean():.1f} N.", end=" ")
        print(f"Lower in {(after < before).sum()} of {len(after)}.")
        print_table(
            "File | As calibrated | 0.7 times | 1.3 times", map(friction_row, real.CASES[:4])
        )
    header = "Arm | False contacts | Change found | Worst error of the held force"
    print_table(header, map(warm_up_row, ("ur5e", "ur10e")))
    misfit_table()
