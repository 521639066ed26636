"""How `bayesian` is measured under loads that are known exactly, and under none."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from support.trials.detection import detect
from wrench_estimators import Recording, Robot, make_estimator, smooth
from wrench_estimators.calibration.known_pushes import PushAdder
from wrench_estimators.evaluation.pushes import SEEDS
from wrench_estimators.evaluation.scores import Score
from wrench_estimators.simulation.plant.imperfections import Imperfections
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script


class FalseForce(NamedTuple):
    """What is read without contact: in N, the largest on any of six axes in sigmas, and alarms."""

    rms: float
    peak: float
    sigmas: float
    alarms: int


def false_force(robot: Robot, recording: Recording) -> FalseForce:
    """Over every row of a contact-free recording."""
    estimates = make_estimator("bayesian", robot).run(recording)
    force = np.linalg.norm(estimates.wrench[:, :3], axis=1)
    sigmas = np.abs(estimates.wrench / estimates.sigma).max()
    return FalseForce(
        np.sqrt(np.mean(force**2)), force.max(), sigmas, len(detect(robot, recording))
    )


def under_pushes(adder: PushAdder, robot: Robot, method: str = "bayesian") -> dict[str, Any]:
    """The scores of ``wrench evaluate --add-pushes``. The method may also be ``smooth``."""
    score = Score()
    estimator = make_estimator("bayesian" if method == "smooth" else method, robot)
    for seed in SEEDS:
        recording = adder.add_random(seed).recording
        estimates = smooth(estimator, recording) if method == "smooth" else estimator.run(recording)
        accepted = recording[estimates.rows]
        score.add(estimates, accepted, accepted.reference)
    return score.summary()


def lasting_load_gains(adder: PushAdder, newtons: float, ramp_s: float) -> list[float]:
    """The fraction that is read, over the run's last 5 s, of a load along each root axis.

    The load begins after 1 s, and reaches its size ``ramp_s`` later.
    """
    size = newtons * np.clip((adder.clock - 1) / ramp_s, 0, 1)
    estimator, gains = make_estimator("bayesian", adder.robot, axes="root"), []
    for axis in range(3):
        estimates = estimator.run(adder.add(np.outer(size, np.eye(6)[axis])))
        gains.append(
            estimates.wrench[estimates.time > estimates.time[-1] - 5, axis].mean() / newtons
        )
    return gains


def along_a_singularity(robot: Robot, imperfections: Imperfections, friction: float) -> Recording:
    """Free motion with the elbow as straight as it gets, and ``friction`` times the friction."""
    elbow = 2 if robot.chain.size == 6 else 3
    pose, sway = np.array(robot.profile.home), np.full(robot.chain.size, 0.8)
    pose[elbow], sway[elbow] = min(0.0, robot.chain.position_limits[elbow, 1] - 0.1), 0.05
    changed = replace(
        imperfections,
        coulomb=friction * imperfections.coulomb,
        viscous=friction * imperfections.viscous,
    )
    return record_script(Script(10.0, sway.tolist(), seed=8, pose=pose.tolist()), robot, changed)
