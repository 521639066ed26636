"""The contact skills on simulated arms that their defaults were not chosen on."""

import logging
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.accuracy.estimation import print_table
from support.trials import skills
from support.trials.control import Arm
from wrench_estimators.errors import SkillError

SEEDS, GAPS_M = range(41, 61), (0.002, 0.02)
# Only the peg and the random poses are tried on all the arms.
FEW = 5


def row(name: str) -> list[str]:
    """Each cell is the worst over the arms."""
    arms = [Arm.calibrated(name, seed) for seed in SEEDS]
    peak, height = np.abs([skills.touch(a, gap) for a in arms[:FEW] for gap in GAPS_M]).max(axis=0)
    completed = []
    for arm in arms:
        try:
            completed.append(skills.anywhere(arm, arm.seed))
        except SkillError as error:
            print(f"`{name}`, seed {arm.seed}: {error}")
    runs = np.abs(completed)
    (_, _, *lowest), (*touch, force, mass) = runs.min(axis=0), runs.max(axis=0)
    print(
        f"`{name}`, anywhere: {touch[0]:.1f} N, {1e3 * touch[1]:.2f} mm; {lowest[0]:.1f} to "
        f"{force:.1f} N; {lowest[1]:.2f} to {mass:.2f} kg"
    )
    slopes = [(tilt, way) for tilt in (5, -5) for way in (0.1, -0.1)]
    mean, least, most = np.transpose([skills.slide(a, *s) for a in arms[:FEW] for s in slopes])
    is_in, force = np.transpose([skills.insert(arm, 2.4 * arm.seed) for arm in arms])
    if name == "ur5e":
        for way in ("teach", "rocking", "still"):
            pushes = [(a, ahead) for a in arms[:3] for ahead in skills.DIRECTIONS]
            travel, drift = 1e3 * np.transpose(
                [skills.guided_from_rest(*push, way=way) for push in pushes]
            )
            print(
                f"{way}: 25 N move it by {travel.min():.0f} to "
                f"{travel.max():.0f} mm, and it drifts by at most {drift.max():.1f} mm."
            )
    return [
        f"`{name}`",
        f"{peak:.1f} N, {1e3 * height:.2f} mm",
        f"{mean.min():.1f} to {mean.max():.1f} N",
        f"{least.min():.1f} to {most.max():.1f} N",
        f"{is_in.sum():.0f} of {len(arms)}, {force.max():.0f} N",
    ]


if __name__ == "__main__":
    logging.getLogger("wrench_estimators").addHandler(logging.NullHandler())
    rows = [row(name) for name in ("panda", "ur5e")]
    print_table("Arm | Touch | Slide, mean | Slide, range | Peg", rows)
