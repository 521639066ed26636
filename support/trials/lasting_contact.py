"""How `bayesian` is measured in contact that lasts: clamps, guiding, loads at rest and on links."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from support.trials import real_recordings as real
from support.trials.detection import detect
from wrench_estimators import Recording, Robot, load_robot, make_estimator, read_recording
from wrench_estimators.calibration.known_pushes import PushAdder
from wrench_estimators.simulation.plant.imperfections import Imperfections
from wrench_estimators.simulation.plant.loads import Push, Touch
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script

RAMPS_S = (0.0, 0.1, 3.0, 30.0)
"""How long a load takes to arrive. Zero stands for one that is there from the start."""
# The sigma of the dummy's own force sensor.
_CLAMP_REFERENCE_N = 7.5
_HELD_S = 4.0


def column(path: Path, name: str) -> np.ndarray:
    """A column of a table that is no signal of the arm."""
    return pl.read_csv(path, columns=[name], infer_schema_length=None)[name].cast(float).to_numpy()


class Clamps(NamedTuple):
    """Over all runs: two shares of them, the RMS force before contact in N, and a count."""

    runs: int
    gain: float
    within_two_sigma: float
    found: float
    false_force: float
    false_alarms: int


def clamps(method: str = "bayesian", pattern: str = "clamped_*.csv") -> Clamps:
    """An uncalibrated UR10 swings into a dummy forearm, whose sensor gives the force's size."""
    robot, rows, before = load_robot("ur10"), [], []
    for path in sorted((real.FOLDER / "ur10").glob(pattern)):
        recording = read_recording(path, robot)
        estimates = make_estimator(method, robot).run(recording)
        true, near = (column(path, name)[estimates.rows] for name in ("clamp_force", "near_dummy"))
        forces, clamped = estimates.wrench[:, :3], true > 0
        force, sigma, starts = forces[clamped].mean(axis=0), np.nan, []
        if method == "bayesian":
            covariance = estimates.covariance[clamped, :3, :3].mean(axis=0)
            sigma = np.sqrt(force @ covariance @ force) / np.linalg.norm(force)
            starts = [contact.start for contact in detect(robot, recording)]
        early = np.array(starts) < estimates.time[near > 0][0]
        rows.append(
            (np.linalg.norm(force), true[clamped].mean(), sigma, (~early).any(), early.sum())
        )
        before.append((forces[near == 0] ** 2).sum(axis=1))
    read, true, sigma, found, alarms = np.transpose(rows)
    return Clamps(
        len(rows),
        read @ true / (true @ true),
        np.mean(np.abs(read - true) < 2 * np.hypot(sigma, _CLAMP_REFERENCE_N)),
        found.mean(),
        np.sqrt(np.concatenate(before).mean()),
        int(alarms.sum()),
    )


def against_sensor(robot: Robot, pattern: str, method: str = "bayesian") -> dict[str, float]:
    """The error in N, the gain and the coverage while loaded, over all rows of these files."""
    parts = []
    for path in sorted(real.FOLDER.glob(pattern)):
        recording = read_recording(path, robot)
        estimates = make_estimator(method, robot).run(recording)
        sigma = np.nan * estimates.wrench if estimates.sigma is None else estimates.sigma
        true = recording.reference[estimates.rows]
        parts.append([values[:, :3] for values in (estimates.wrench, sigma, true)])
    force, sigma, true = map(np.concatenate, zip(*parts, strict=True))
    size = np.linalg.norm(true, axis=1)
    loaded = size > 0.2 * np.quantile(size, 0.95)
    return {
        "force_rms": np.sqrt(((force - true) ** 2).sum(axis=1).mean()),
        "gain": (force * true).sum() / (true**2).sum(),
        "coverage": (np.abs(force - true) < 2 * sigma)[loaded].mean(),
    }


def _while_loaded(robot: Robot, runs: list[Recording]) -> dict[str, float]:
    """The gain, and the share of force components within two sigmas, under over 5 N."""
    estimator, parts = make_estimator("bayesian", robot), []
    for run in runs:
        estimates = estimator.run(run)
        true = run.reference[:, :3]
        # A sample that gives no estimate counts as a confident zero.
        force, sigma = np.zeros_like(true), np.zeros_like(true)
        force[estimates.rows], sigma[estimates.rows] = (
            estimates.wrench[:, :3],
            estimates.sigma[:, :3],
        )
        loaded = np.linalg.norm(true, axis=1) > 5
        parts.append([values[loaded] for values in (force, sigma, true)])
    force, sigma, true = map(np.concatenate, zip(*parts, strict=True))
    return {
        "gain": (force * true).sum() / (true**2).sum(),
        "coverage": (np.abs(force - true) < 2 * sigma).mean(),
    }


def _forces(newtons: float, seed: int) -> np.ndarray:
    """Three wrenches at right angles to each other, in a random orientation."""
    directions = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    return np.hstack([newtons * directions, np.zeros((3, 3))])


def simulated_at_rest(
    robot: Robot, imperfections: Imperfections, ramp: float, newtons: float = 40.0, seed: int = 0
) -> dict[str, float]:
    """The arm moves, stops after 3 s, and is then loaded. Without a ``ramp`` it never moves."""
    start, amplitude = (3.5, 0.5) if ramp else (-1.0, 0.0)
    duration, runs = max(start, 0) + ramp + _HELD_S, []
    for wrench in _forces(newtons, seed):
        rests, push = (0.0, *np.arange(3, duration + 1, 0.5)), Push(start, 1e3, wrench, ramp)
        script = Script(duration, amplitude, seed, rests, [push])
        runs.append(record_script(script, load_robot(robot.name), imperfections, rate=125))
    return _while_loaded(robot, runs)


def added_at_rest(arm: str, file: str, ramp: float, newtons: float = 40.0) -> dict[str, float]:
    """The same, with loads added to the first 0.8 s of a real log, which are played to and fro."""
    robot = real.calibrated(arm)
    log = read_recording(real.FOLDER / arm / f"{file}.csv", robot)
    still = np.flatnonzero(log.time < log.time[0] + 0.8)
    time = np.arange(0, 1 + ramp + _HELD_S, 0.8 / len(still))
    adder = PushAdder(
        replace(log[np.resize(np.r_[still, still[::-1]], len(time))], time=time), robot
    )
    share = np.clip((time - 1) / ramp, 0, 1) if ramp else np.ones_like(time)
    return _while_loaded(robot, [adder.add(np.outer(share, w)) for w in _forces(newtons, 0)])


def on_a_link(
    robot: Robot, imperfections: Imperfections, link: int, pushes: int = 12, newtons: float = 20.0
) -> dict[str, Any]:
    """Pushes in random directions, 6 cm from the centre of one link of the moving arm.

    Returns, over the samples under the full force, the shares with a force at the tool beyond three
    sigmas and with the right link; and for the latter the median distance from the estimated point
    to the true force's line, in m. Along that line no joint can tell the point.
    """
    random, chain, touches = np.random.default_rng(link), robot.chain, []
    for start in 1.5 + 1.5 * np.arange(pushes):
        direction, side = (v / np.linalg.norm(v) for v in random.normal(size=(2, 3)))
        name = robot.link_names[link]
        touches.append(Touch(start, start + 1, newtons * direction, name, 0.06 * side, 0.2))
    script = Script(touches[-1].end, 0.5, seed=link, touches=touches)
    run = record_script(script, load_robot(robot.name), imperfections, rate=250)
    estimates, rows = make_estimator("bayesian", robot).run(run), []
    centre = chain.inertias[link, 1:4] / chain.inertias[link, 0]
    for touch in touches:
        held = (estimates.time > touch.start + 0.3) & (estimates.time < touch.end - 0.2)
        point = chain.joint_poses(link, run.q[estimates.rows][held]) @ [*centre + touch.offset, 1]
        miss = np.cross(estimates.contact_point[held] - point[:, :3], touch.force) / newtons
        claimed = (np.abs(estimates.wrench / estimates.sigma)[held, :3] > 3).any(axis=1)
        is_right = estimates.link_probability[held].argmax(axis=1) == link
        rows.append([claimed, is_right, np.linalg.norm(miss, axis=1)])
    claimed, is_right, miss = map(np.concatenate, zip(*rows, strict=True))
    return {"claimed": claimed.mean(), "right": is_right.mean(), "miss": np.median(miss[is_right])}


def struck_links() -> tuple[int, int]:
    """Of the contacts that are found in ``ur10e/cycles_*``: how many name the link, and all."""
    robot, named = real.calibrated("ur10e"), []
    for name, link in (("2link", "upper_arm"), ("wrist", "wrist")):
        recording = read_recording(real.FOLDER / f"ur10e/cycles_{name}.csv", robot)
        named += [contact.link.startswith(link) for contact in detect(robot, recording)]
    return sum(named), len(named)
