"""Calibrating on the designed motion, beside random motions of the same length and limits."""

import numpy as np
from scipy.interpolate import CubicSpline

from wrench_estimators import Robot, calibrate, load_robot, make_estimator
from wrench_estimators.calibration.clearance import Clearance
from wrench_estimators.calibration.excitation import Limits, design_motion
from wrench_estimators.control.parameters import ControlParameters
from wrench_estimators.simulation.imperfections import realistic
from wrench_estimators.simulation.recording import record_scene
from wrench_estimators.simulation.scenes import Scene

SECONDS, RATE_HZ = 90.0, 250


def designed(robot: Robot, seed: int, seconds: float) -> Scene:
    """What `wrench excite` writes with its default limits."""
    control, limits = ControlParameters(), Limits(duration=seconds, seed=seed)
    clearance, start = Clearance(robot, 0.0, control.workspace()), np.array(robot.profile.home)
    motion = design_motion(robot, start, limits, clearance, control.joint_margin)
    path = CubicSpline(motion.time, motion.q)
    return Scene(motion.time[-1], 0, motion=lambda _, time: path(time))


def errors(name: str, seed: int, seconds: float = SECONDS) -> list[float]:
    """The RMS force on unseen free motion, after calibrating on the design and on a random sway.

    The sway has the same length and reach, and two stops. Unlike the design it ignores the floor.
    """
    robot = load_robot(name)
    flaws, design = realistic(robot, seed=seed), designed(robot, seed, seconds)
    stops = (0.0, design.duration / 3, 2 * design.duration / 3)
    random = Scene(design.duration, Limits().reach, path=10 + seed, rests=stops)
    shifts = np.random.default_rng(seed).uniform(-0.4, 0.4, (3, robot.chain.size))
    unseen = [
        record_scene(Scene(8.0, sway, 20 + k, pose=robot.profile.home + shift), robot, flaws, RATE_HZ)
        for k, (sway, shift) in enumerate(zip((0.1, 0.4, 1.0), shifts, strict=True))
    ]
    found = []
    for scene in (design, random):
        calibration = calibrate(record_scene(scene, robot, flaws, RATE_HZ), robot)
        estimator = make_estimator("momentum_observer", load_robot(name, calibration))
        torques = np.concatenate([estimator.run(run).tau_ext for run in unseen])
        estimator = make_estimator("bayesian", load_robot(name, calibration))
        forces = np.concatenate([estimator.run(run).wrench[:, :3] for run in unseen])
        found += [np.sqrt((forces**2).sum(axis=1).mean()), np.sqrt((torques**2).mean())]
    return found


if __name__ == "__main__":
    print("| Arm | Designed | Random | The design wins |\n|---|---|---|---|")
    for arm in ("panda", "ur5e", "iiwa14"):
        rows = np.array([errors(arm, seed) for seed in range(4)])
        cells = "{:.2f} N, {:.3f} Nm | {:.2f} N, {:.3f} Nm".format(*rows.mean(axis=0))
        wins = (rows[:, :2] < rows[:, 2:]).sum(axis=0)
        print(f"| `{arm}` | {cells} | {wins[0]} and {wins[1]} of {len(rows)} |", flush=True)
