"""Data that do not fit the model, made from healthy runs, and what becomes of them."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wrench_estimators import (
    Estimates,
    Recording,
    Robot,
    WrenchError,
    load_robot,
    make_estimator,
)
from wrench_estimators.calibration.arm.identification import identify_arm
from wrench_estimators.cli.console import collected_warnings
from wrench_estimators.pipelines.offline import run_estimators
from wrench_estimators.reports.verdict import calibration_verdict


def _efforts(run, change):
    """Change the efforts in the form in which the arm reports them."""
    if run.current is None:
        return replace(run, torque=change(run.torque))
    return replace(run, current=change(run.current), torque=None)


def _torque_added(run, robot, torque):
    per_effort = 1.0 if run.current is None else robot.torque_constants
    return _efforts(run, lambda efforts: efforts + torque / per_effort)


def healthy(run, robot, random):
    return run


def reversed_effort(run, robot, random):
    signs = np.where(np.arange(robot.chain.size) == random.integers(4), -1, 1)
    return _efforts(run, lambda efforts: signs * efforts)


def swapped_joints(run, robot, random):
    order, pair = np.arange(robot.chain.size), random.choice(5, 2, replace=False)
    order[pair] = pair[::-1]
    return _efforts(replace(run, q=run.q[:, order], dq=run.dq[:, order]), lambda x: x[:, order])


def coupled_joint(run, robot, random):
    coupling, joint = np.eye(robot.chain.size), random.integers(2, 4)
    coupling[joint, joint - 1] = 1
    return replace(run, q=run.q @ coupling.T, dq=run.dq @ coupling.T)


def shifted_zero(run, robot, random):
    shift = random.choice([-np.pi / 2, 0.5, np.pi / 2]) * np.eye(robot.chain.size)[1]
    return replace(run, q=run.q + shift)


def late_efforts(run, robot, random):
    lag = random.uniform(0.15, 0.5)
    rows = np.searchsorted(run.time, run.time - lag)
    return _efforts(run, lambda efforts: efforts[rows])[np.searchsorted(run.time, lag) :]


def bunched_stamps(run, robot, random):
    size = random.integers(3, 8)
    rows = np.arange(len(run))
    last_of_bunch = np.minimum(rows // size * size + size - 1, len(run) - 1)
    return replace(run, time=run.time[last_of_bunch] + 2e-5 * (rows - last_of_bunch))


def scaled_joints(run, robot, random):
    factors = np.where(np.arange(robot.chain.size) < 3, random.choice([0.4, 2.0, 4.0]), 1.0)
    return _efforts(run, lambda efforts: factors * efforts)


def tilted_base(run, robot, random):
    tilt, turn = np.radians(random.uniform(6, 12)), random.uniform(0, 2 * np.pi)
    gravity = 9.81 * np.array(
        [*np.sin(tilt) * np.array([np.cos(turn), np.sin(turn)]), -np.cos(tilt)]
    )
    added = replace(robot, gravity=gravity).gravity_torque(run.q) - robot.gravity_torque(run.q)
    return _torque_added(run, robot, added)


def direction_bit(run, robot, random):
    return _efforts(run, lambda efforts: np.where(efforts < 0, 1024 - efforts, efforts))


CAUSES = {
    reversed_effort: "counts against its position",
    swapped_joints: "are swapped",
    coupled_joint: "is coupled to",
    shifted_zero: "the zero of",
    late_efforts: "later than the positions",
    bunched_stamps: "come in bunches",
    scaled_joints: "times what the arm's weight needs|times the model's",
    tilted_base: "the base is tilted",
    direction_bit: "jumps back and forth",
}
"""Each fault, with the words that name it."""


class Outcome(NamedTuple):
    """``message`` is the refusal, if any. The scores are over the samples under a push."""

    message: str = ""
    grade: str = ""
    gain: float = np.nan
    coverage: float = np.nan

    def is_acceptable(self, fault) -> bool:
        """Whether it was refused for the true cause, or is right to its own sigmas."""
        if self.message:
            return fault in CAUSES and bool(re.search(CAUSES[fault], self.message))
        return self.coverage >= 0.85


def estimated(run: Recording, robot: Robot) -> Outcome:
    """Estimate as the commands do."""
    try:
        ((_, estimates, chunk),) = run_estimators([make_estimator("bayesian", robot)], iter([run]))
    except WrenchError as error:
        return Outcome(str(error))
    return _scored(estimates, chunk)


def _scored(estimates: Estimates, run: Recording) -> Outcome:
    true = run.reference[estimates.rows, :3]
    force, loaded = estimates.wrench[:, :3], true.any(axis=1)
    covered = np.abs(force - true) < 2 * estimates.sigma[:, :3]
    return Outcome(gain=(force * true).sum() / (true**2).sum(), coverage=covered[loaded].mean())


def calibrated(free: Recording, pushed: Recording, nominal: Robot) -> Outcome:
    """Calibrate as the command does, and then estimate on a run with the same fault."""
    try:
        with collected_warnings() as warnings:
            result = identify_arm(free, nominal, 0.1)
    except WrenchError as error:
        return Outcome(str(error))
    grade = calibration_verdict(result.calibration, result.coverage, warnings).grade
    return estimated(pushed, load_robot(nominal.name, result.calibration))._replace(grade=grade)
