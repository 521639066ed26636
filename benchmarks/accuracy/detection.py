"""Contact detection at the default sensitivity, as the tables of docs/results.md."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from support.trials import detection as trials
from support.trials import real_recordings as real
from support.trials.control import Arm
from wrench_estimators.simulation.plant.imperfections import realistic


def real_table() -> None:
    """Touches on an uncalibrated arm at rest."""
    delays, false_alarms = trials.real_touches()
    found, delay = np.isfinite(delays).sum(), 1000 * np.nanmedian(delays)
    print("| Files | Found | Median delay | False alarms |\n|---|---|---|---|")
    print(f"| `panda/touched_*` | {found} of {len(delays)} | {delay:.0f} ms | {false_alarms} |")


def simulated_table() -> None:
    """Two hundred touches on each arm."""
    print("\n| Arm | Found | Right kind | Right link | False alarms | Smallest force |")
    print("|---|---|---|---|---|---|")
    for arm in ("panda", "ur5e"):
        robot = Arm.calibrated(arm, seed=0).robot
        imperfections = realistic(robot, seed=0)
        *shares, false_alarms = trials.simulated_touches(robot, imperfections, 200)
        cells = " | ".join(f"{100 * share:.1f} %" for share in shares)
        print(
            f"| `{arm}` | {cells} | {false_alarms} | "
            f"{trials.smallest_force(robot, imperfections):.1f} N |"
        )


if __name__ == "__main__":
    if real.FOLDER.is_dir():
        real_table()
    simulated_table()
