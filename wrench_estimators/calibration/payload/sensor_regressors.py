"""Turning a wrist sensor's recordings into the regressors of the payload's Newton-Euler equations.

A recording is cut into segments, each an unbroken motion or one still pose. A motion is resampled
evenly, and its poses are differentiated twice. The regressors and the readings then pass through
the same zero-phase low-pass filter, which keeps the linear relation between them.
"""

import logging
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import interpolate, ndimage, signal
from scipy.spatial.transform import Rotation

from wrench_estimators.errors import CalibrationError
from wrench_estimators.model.load_wrench import load_regressors
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Recording

_PERIOD_S = 0.005  # of the even resampling
_EDGE_S = 0.2  # this much is dropped at each end of a motion; the filter reaches no further
_FILTER_TAPS = signal.firwin(  # cuts off at 4 Hz
    2 * round(_EDGE_S / _PERIOD_S) - 3, 4.0, window="blackman", fs=1 / _PERIOD_S
)
_STRIDE = 8  # after the filter, one row in this many is kept
_CORRELATION_TIME_S = 0.25  # this much motion counts as one independent observation
# No wrist turns faster, so such rows are separate poses whatever their stamps say.
_MAX_TURN_RATE_RAD_S = 30.0
_STILL_RAD = 0.005  # a short segment that turns by less is one still pose
# A pose that repeats for up to this long is a stale copy; after that the sensor really is at rest.
_MAX_HOLD_S = 0.05

logger = logging.getLogger(__name__)


class Segment(NamedTuple):
    """An unbroken motion, or one still pose. Times are in s from its start.

    Attributes:
        time: The times of the regressors.
        regressors: For the payload's parameters in the sensor's frame, (len(time), 6, 10).
        reading_time: The times of the readings, which are denser so that they can be shifted.
        readings: The filtered readings with the sensor's own sign, in N and Nm.
        effective_count: For how many independent observations each regressor row counts.
    """

    time: Array
    regressors: Array
    reading_time: Array
    readings: Array
    effective_count: float

    def delayed_readings(self, delay: float) -> Array:
        """Return the reading for each regressor row, if readings trail poses by ``delay`` s."""
        time = self.time + delay
        return np.column_stack([np.interp(time, self.reading_time, x) for x in self.readings.T])


def sensor_segments(recordings: Sequence[Recording], robot: Robot, max_gap: float) -> list[Segment]:
    """Return the segments of all recordings, leaving out rows that are not finite."""
    segments = [segment for r in recordings for segment in _segments(r, robot, max_gap)]
    if not segments:
        raise CalibrationError(
            f"{recordings[0].source}: no usable readings: give one row for each still pose, or "
            "at least a second of unbroken motion"
        )
    return segments


def _segments(recording: Recording, robot: Robot, max_gap: float) -> Iterator[Segment]:
    q_or_pose = recording.q if recording.pose is None else recording.pose
    age = np.zeros(len(recording)) if recording.pose_age is None else recording.pose_age
    table = np.column_stack([recording.time, age, np.asarray(recording.sensor_wrench), q_or_pose])
    table = table[np.isfinite(table).all(axis=1)]
    if dropped := len(recording) - len(table):
        logger.warning("%s: left out %d rows that lack a value", recording.source, dropped)
    if not len(table):
        return
    time, age, readings = table[:, 0], table[:, 1], table[:, 2:8]
    poses = _sensor_poses(table[:, 8:], recording, robot)
    rotations = Rotation.from_matrix(poses[:, :3, :3])
    quaternions, steps = rotations.as_quat(), np.diff(time)
    cosines = np.abs((quaternions[1:] * quaternions[:-1]).sum(axis=1))
    angles = 2 * np.arccos(np.minimum(cosines, 1))
    breaks = (steps < 0) | (steps > max_gap) | (angles > _MAX_TURN_RATE_RAD_S * (steps + 0.01))
    for start, stop in pairwise([0, *(np.flatnonzero(breaks) + 1), len(time)]):
        rows = np.arange(start, stop)
        if time[stop - 1] - time[start] > 2 * _EDGE_S + 0.1:
            rows = rows[np.diff(time[rows], prepend=-np.inf) > 0]
            yield _motion(time[rows] - time[start], age[rows], readings[rows], poses[rows], robot)
        elif (rotations[start].inv() * rotations[start:stop]).magnitude().max() < _STILL_RAD:
            gravity = rotations[start].inv().apply(robot.gravity.copy())[None]
            regressors = load_regressors(gravity, np.zeros((1, 3)), np.zeros((1, 3)))
            mean = readings[rows].mean(axis=0, keepdims=True)
            yield Segment(np.zeros(1), regressors, np.zeros(1), mean, 1.0)


def _sensor_poses(q_or_pose: Array, recording: Recording, robot: Robot) -> Array:
    """Return the pose of the readings' frame in the root frame, as (rows, 4, 4)."""
    if recording.pose is None:
        in_tool = np.linalg.inv(robot.tool_in_flange) @ robot.sensor.reading_frame(robot.chain)
        return robot.tool_pose(q_or_pose) @ in_tool
    positions, quaternions = q_or_pose[:, :3], q_or_pose[:, 3:]
    if (bad := np.abs(np.linalg.norm(quaternions, axis=1) - 1) > 0.01).any():
        first = quaternions[bad][0].tolist()
        raise CalibrationError(f"{recording.source}: qx qy qz qw = {first} is no unit quaternion")
    poses = np.tile(np.eye(4), (len(positions), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_quat(quaternions).as_matrix(), positions
    return poses @ robot.sensor_in_pose_frame


def _motion(time: Array, age: Array, readings: Array, poses: Array, robot: Robot) -> Segment:
    """Build the segment of a motion whose poses were measured ``age`` s before their rows."""
    grid = np.arange(0, time[-1], _PERIOD_S)
    changed = np.r_[True, np.abs(np.diff(poses, axis=0)).max(axis=(1, 2)) > 1e-12]
    held_for = time - np.maximum.accumulate(np.where(changed, time, -np.inf))
    fresh = changed | (held_for > _MAX_HOLD_S)
    stamps, first = np.unique((time - age)[fresh].round(6), return_index=True)
    resampled = interpolate.make_interp_spline(stamps, poses[fresh][first], k=1)(grid)
    rotations = Rotation.from_matrix(resampled[:, :3, :3])
    omega = (rotations[:-1].inv() * rotations[1:]).as_rotvec() / _PERIOD_S  # in the sensor's axes
    acceleration = np.diff(resampled[:, :3, 3], 2, axis=0) / _PERIOD_S**2
    gravity = rotations[1:-1].inv().apply(robot.gravity - acceleration)
    alpha = np.diff(omega, axis=0) / _PERIOD_S
    regressors = _low_pass(load_regressors(gravity, (omega[1:] + omega[:-1]) / 2, alpha))
    # Differences of the integral average over each step, so fast vibration does not alias.
    integral = interpolate.make_interp_spline(time, readings, k=1).antiderivative()
    grid = grid[1:-1]
    means = (integral(grid + _PERIOD_S / 2) - integral(grid - _PERIOD_S / 2)) / _PERIOD_S
    kept = np.flatnonzero((grid > _EDGE_S) & (grid < time[-1] - _EDGE_S))[::_STRIDE]
    effective_count = _STRIDE * _PERIOD_S / _CORRELATION_TIME_S
    return Segment(grid[kept], regressors[kept], grid, _low_pass(means), effective_count)


def _low_pass(values: Array) -> Array:
    return ndimage.convolve1d(values, _FILTER_TAPS, axis=0, mode="nearest")
