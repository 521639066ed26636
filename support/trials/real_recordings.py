"""The real recordings, their targets, and how each figure is measured."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from support.shared_work import once_a_run
from wrench_estimators import (
    Estimates,
    Recording,
    Robot,
    calibrate,
    load_robot,
    make_estimator,
    read_recording,
)
from wrench_estimators.evaluation.scores import Score, reference_wrench

FOLDER = Path(os.environ.get("WRENCH_RECORDINGS", Path(__file__).parents[3] / "shared/recordings"))


class Case(NamedTuple):
    """A file that calibration never sees, with the most error and the range of gain allowed."""

    arm: str
    file: str
    force_rms: float = np.inf
    gain: tuple[float, float] | None = None
    tau_ext_mean: float = np.inf
    tare: float = 0.0


CASES = (
    Case("ur5", "pushed_moving", 6.3, (0.88, 1.12)),
    Case("ur5", "pushed_still", 7.0, (0.88, 1.12), tare=1.0),
    Case("ur10e", "check_loaded", 8.0, (0.88, 1.12)),
    Case("ur10e", "check_free", 1.2),
    Case("panda", "check_free", 0.6, tau_ext_mean=0.11),
    Case("lwr4plus", "check_free", 0.8, tau_ext_mean=0.17),
    Case("lwr4plus", "check_beyond", 2.0),
)
LOADED = tuple(case for case in CASES if case.gain)
FREE = tuple(case for case in CASES if not case.gain)
# A calibration refuses less than 5 s, which a quarter of the Panda's recording would be.
_SHORTEST_CALIBRATION_S = 5.4


@cache
def calibrated(arm: str, fraction: float = 1.0) -> Robot:
    """The arm, calibrated with default settings on the first ``fraction`` of each ``free*.csv``."""
    nominal = load_robot(arm)
    runs = [read_recording(file, nominal) for file in sorted((FOLDER / arm).glob("free*.csv"))]
    seconds = sum(np.ptp(run.time) for run in runs)
    fraction = max(fraction, _SHORTEST_CALIBRATION_S / seconds)
    starts = [run[: int(fraction * len(run))] for run in runs]
    return load_robot(arm, once_a_run(f"{arm}.{fraction}.real", lambda: calibrate(starts, nominal)))


def read(case: Case, robot: Robot) -> Recording:
    """The case's file."""
    return read_recording(FOLDER / case.arm / f"{case.file}.csv", robot)


def summarize(estimates: Estimates, recording: Recording, robot: Robot) -> dict[str, Any]:
    """What ``wrench evaluate`` reports."""
    total, accepted = Score(), recording[estimates.rows]
    total.add(estimates, accepted, reference_wrench(accepted, robot, "tool"))
    return total.summary()


def score(case: Case, robot: Robot, method: str = "bayesian") -> dict[str, Any]:
    """The same for a method on a case."""
    recording = read(case, robot)
    return summarize(make_estimator(method, robot, tare=case.tare).run(recording), recording, robot)


@cache
def rise_time(arm: str, newtons: float = 30.0, method: str = "bayesian") -> float:
    """Median time for a force step, added to a real run's torques, to read 90 % of its true size.

    The steps come along each tool axis in turn, once a second, while the arm moves. The estimate
    without the step is subtracted. A step that never gets there counts as infinitely slow.
    """
    robot = calibrated(arm)
    recording = read_recording(sorted((FOLDER / arm).glob("free*.csv"))[0], robot)
    model = pin.buildModelFromXML(robot.chain.xml)
    data, frame = model.createData(), model.getFrameId(robot.tool_frame)
    jacobians = np.array([pin.computeFrameJacobian(model, data, q, frame) for q in recording.q])
    estimator, time = make_estimator(method, robot), recording.time
    unloaded, rises = estimator.run(recording).wrench, []
    for index, start in enumerate(np.searchsorted(time, np.arange(4, time[-1] - 1))):
        axis, torque = index % 3, recording.torque.copy()
        torque[start:] -= newtons * jacobians[start:, axis] / robot.torque_scales
        loaded = estimator.run(replace(recording, torque=torque, current=None)).wrench
        reached = np.flatnonzero((loaded - unloaded)[:, axis] > 0.9 * newtons)
        # The step fell somewhere between two samples: take the earliest that it can have been.
        rises.append(time[reached[0]] - time[start - 1] if len(reached) else np.inf)
    return float(np.median(rises))
