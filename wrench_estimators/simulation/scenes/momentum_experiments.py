"""Scenes for ``momentum_kalman``: constant-speed joint sweeps, and lifting a weight.

They follow Cao, Docherty and Chen, "Contact Force Estimation for Serial Manipulator Based on
Weighted Moving Average with Variable Span and Standard Kalman Filter with Automatic Tuning",
https://doi.org/10.21203/rs.3.rs-318952/v1.
"""

import numpy as np
from scipy import interpolate, optimize

from wrench_estimators.model.robot import Robot
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.plant.loads import Push, smooth_step
from wrench_estimators.simulation.scenes.scripted import Script
from wrench_estimators.types import Array

_SWEEP_SPEEDS_RAD_S = (0.015, 0.03, 0.06, 0.12, 0.25, 0.5)
# The duration of one sweep in one direction, and of the acceleration at each of its ends.
_SWEEP_S, _SWEEP_RAMP_S = 1.6, 0.2
# The tool's upward speed, and how far it rises before the string to the weight is taut.
_LIFT_M_S, _LIFT_SLACK_M = 0.06, 0.0336
_LIFT_START_S, _LIFT_RAMP_S, _LIFT_HEIGHT_M = 0.5, 0.2, 0.25
# When the weight leaves the ground.
LIFT_CONTACT_S = _LIFT_START_S + _LIFT_RAMP_S / 2 + _LIFT_SLACK_M / _LIFT_M_S


def sweeps(robot: Robot, _: SimulatorParameters) -> Script:
    """Return the script in which each joint in turn moves out and back at each constant speed."""
    duration = 2 * _SWEEP_S * len(_SWEEP_SPEEDS_RAD_S) * robot.chain.size
    return Script(duration, 0.0, motion=_sweep_motion)


def lifting(_: Robot, parameters: SimulatorParameters) -> Script:
    """Return the script in which the tool rises and picks up ``simulator.load``."""
    weight = Push(LIFT_CONTACT_S, 1e9, (0, 0, -9.81 * parameters.load, 0, 0, 0), ramp=0.01)
    return Script(LIFT_CONTACT_S + 2.0, 0.0, pushes=[weight], motion=_lift_motion)


def _sweep_motion(robot: Robot, time: Array) -> Array:
    segment, elapsed = np.divmod(time, _SWEEP_S)
    pair, returning = np.divmod(segment.astype(int), 2)
    joint, speed_index = np.divmod(pair, len(_SWEEP_SPEEDS_RAD_S))
    speed = np.array(_SWEEP_SPEEDS_RAD_S)[speed_index] * (1 - 2 * returning)
    speed *= smooth_step(np.minimum(elapsed, _SWEEP_S - elapsed) / _SWEEP_RAMP_S)
    dq = speed[:, None] * (joint[:, None] % robot.chain.size == np.arange(robot.chain.size))
    return robot.profile.home + np.cumsum(dq, axis=0) * (time[1] - time[0])


def _pose_error(q: Array, robot: Robot, goal: Array) -> Array:
    return (robot.tool_pose(q) - goal).ravel()


def _lift_motion(robot: Robot, time: Array) -> Array:
    """Return joint positions that raise the tool at a constant speed without turning it."""
    speed = _LIFT_M_S * smooth_step((time - _LIFT_START_S) / _LIFT_RAMP_S)
    speed *= smooth_step((_LIFT_START_S + _LIFT_HEIGHT_M / _LIFT_M_S - time) / _LIFT_RAMP_S)
    heights, path = np.linspace(0, _LIFT_HEIGHT_M, 11), [np.array(robot.profile.home)]
    start = robot.tool_pose(path[0])
    for height in heights[1:]:
        goal = start.copy()
        goal[2, 3] += height
        path.append(optimize.least_squares(_pose_error, path[-1], args=(robot, goal)).x)
    return interpolate.CubicSpline(heights, path)(np.cumsum(speed) * (time[1] - time[0]))
