"""Draws the manual's plots into docs/images/, from simulated data only: `make plots`.

It uses the public API and the closed-loop trials in support/, and takes a few minutes.
"""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from support import datasets
from support.in_process import wrench
from support.plots import IMAGES, STYLE, TRUTH, save
from support.trials.control import Arm, require_running
from support.trials.methods import record
from wrench_estimators import make_estimator

# One of the simulated arms of the benchmarks, and not one that the defaults were chosen on.
SEED = 21
EFFORT_METHODS = ("bayesian", "momentum_observer", "momentum_kalman")


def step_responses(arm: Arm) -> None:
    """Plot each method's estimate of the step load in the scene `impedance_step`."""
    recording = record(arm, "impedance_step")
    true = np.linalg.norm(recording.reference[:, :3], axis=1)
    time_ms = 1e3 * (recording.time - recording.time[np.argmax(true > 0) - 1])
    window = (time_ms > -50) & (time_ms < 400)
    figure, axes = plt.subplots()
    for method in (*EFFORT_METHODS, "impedance_ekf"):
        force = make_estimator(method, arm.robot).run(recording).wrench[:, :3]
        axes.plot(time_ms[window], np.linalg.norm(force, axis=1)[window], label=method)
    axes.plot(time_ms[window], true[window], label="true force", **TRUTH)
    axes.set(xlabel="Time since the step (ms)", ylabel="Force magnitude (N)")
    axes.legend()
    save(figure, "step_responses")


def frequency_responses(arm: Arm) -> None:
    """Plot each method's gain for a vertical sine of 5 N on top of 20 N, added to a free run."""
    run, step = record(arm, "free")[:4000], 1e-6
    # The vertical row of the tool's Jacobian, by finite differences.
    nudged = [run.q + step * unit for unit in np.eye(run.q.shape[1])]
    heights = np.array([arm.robot.tool_pose(q)[:, 2, 3] for q in (run.q, *nudged)])
    jacobian = (heights[1:] - heights[0]).T / step
    frequencies = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 30])
    figure, axes = plt.subplots()
    for method in EFFORT_METHODS:
        estimator, gains = make_estimator(method, arm.robot, axes="root"), []
        for frequency in frequencies:
            phase = 2 * np.pi * frequency * run.time
            true = 20 + 5 * np.sin(phase)
            loaded = replace(run, torque=run.torque - true[:, None] * jacobian)
            force = estimator.run(loaded).wrench[:, 2]
            weights = np.hanning(len(run)) * np.exp(1j * phase)
            gains.append(abs((weights @ (force - 20)) / (weights @ (true - 20))))
        axes.semilogx(frequencies, gains, ".-", label=method)
    axes.axhline(0.5**0.5, label="-3 dB", **TRUTH)
    ticks = [0.5, 1, 2, 5, 10, 20, 30]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set(xlabel="Frequency (Hz)", ylabel="Gain", ylim=(0, None))
    axes.legend()
    save(figure, "frequency_responses")


def pressing(arms: dict[str, Arm]) -> None:
    """Plot the true force while each controller is asked to press on a wall with 30 N."""
    figure, panels = plt.subplots(1, len(arms), sharey=True)
    for axes, (title, arm) in zip(panels, arms.items(), strict=True):
        for controller in ("admittance", "impedance"):
            loop = arm.running(controller, simulator={"scene": "wall", "stiffness": 4e4})
            loop.target_wrench = (0, 0, -30, 0, 0, 0)
            log = loop.run(10)
            require_running(loop)
            axes.plot(log.time - log.time[0], log.true_wrench[:, 2], label=controller)
        axes.axhline(30, label="target", **TRUTH)
        axes.set(title=title, xlabel="Time (s)")
    panels[0].set_ylabel("True force (N)")
    panels[0].legend()
    save(figure, "pressing")


def dataset(arm: Arm) -> None:
    """Plot one episode of a data set's copy, causal and smoothed."""
    run = record(arm, "pushed")
    frames, names = datasets.ur_episode(run)
    true = run.reference[datasets.frame_rows(run), 2]
    time = np.arange(len(true)) / datasets.FPS
    figure, axes = plt.subplots()
    with tempfile.TemporaryDirectory() as folder:
        source = datasets.write_dataset(Path(folder, "set"), [frames], names)
        for label, option in (("causal", ""), ("smoothed", "--smooth")):
            wrench(f"estimate {source} --robot ur5e --out {folder}/{label} {option}")
            force = datasets.read_feature(Path(folder, label), "observation.wrench")[:, 2]
            axes.plot(time, force, label=label)
    axes.plot(time, true, label="true force", **TRUTH)
    title = "A simulated UR5e at 30 frames a second, uncalibrated"
    axes.set(title=title, xlabel="Time (s)", ylabel="Force along the tool's z (N)")
    axes.legend()
    save(figure, "dataset")


if __name__ == "__main__":
    logging.getLogger("wrench_estimators").setLevel(logging.ERROR)
    plt.rcParams.update(STYLE)
    IMAGES.mkdir(exist_ok=True)
    panda = Arm.calibrated("panda", SEED)
    step_responses(panda)
    frequency_responses(panda)
    ur5e = Arm.calibrated("ur5e", SEED)
    pressing({"Panda (joint torques)": panda, "UR5e (currents)": ur5e})
    dataset(ur5e)
