"""Completing an arm's calibration with the parameters of `momentum_kalman` and `position_ekf`."""

from collections.abc import Sequence

from wrench_estimators.calibration.arm.regressors import Samples
from wrench_estimators.calibration.filter_parameters.servo import fit_servo
from wrench_estimators.calibration.filter_parameters.smoothing import fit_smoothing
from wrench_estimators.calibration.filter_parameters.sweeps import fit_sweeps
from wrench_estimators.model.calibration import Calibration
from wrench_estimators.model.robot import Robot


def add_filter_parameters(robot: Robot, runs: Sequence[Samples]) -> Calibration:
    """Return the calibration of ``robot``, with each of these fits that the ``runs`` allow."""
    assert robot.calibration is not None
    servo, gains = fit_servo(robot, runs) or (None, [])
    joints = []
    for j, joint in enumerate(robot.calibration.joints):
        fits = {"smoothing": fit_smoothing(runs, j), "sweeps": fit_sweeps(runs, j, joint)}
        joints.append(joint.model_copy(update={**fits, "servo": gains[j] if gains else None}))
    return robot.calibration.model_copy(update={"joints": joints, "servo": servo})
