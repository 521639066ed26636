"""The data that a contact is fitted to: external joint torques, or a reference wrench."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wrench_estimators.calibration.arm.regressors import RegressorBuilder
from wrench_estimators.calibration.inputs import with_torques
from wrench_estimators.errors import CalibrationError
from wrench_estimators.kernels.rotations import rotate_wrench
from wrench_estimators.model.joints.friction import DAHL_PRESLIDING_RAD
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Recording

_PERIOD_S = 0.06  # between rows; longer where there would be too many
_MIN_ROWS, _MAX_ROWS = 15, 2000
_MIN_SIGMA_FRACTION = 0.1  # the estimated noise stays above this fraction of the expected noise
# The prior sigma of friction per unit of load, by where the torque is sensed.
_LOAD_FRICTION_SIGMAS = {"link": 0.01, "motor": 0.15}
# The noise and the offset of a reference sensor, in N and Nm.
_SENSOR_SIGMAS, _SENSOR_OFFSET_SIGMAS = np.repeat([1.0, 0.1], 3), np.repeat([2.0, 0.2], 3)


class ContactObservations(NamedTuple):
    """The linear model ``values = wrench_map @ wrench + nuisance @ n + error``, for each row.

    A channel is a joint, or a component of the reference wrench.

    Attributes:
        period: The time between rows, in s.
        poses: The tool point's pose in the root frame, (rows, 4, 4).
        values: The measurements, (rows, channels) in Nm or N.
        wrench_map: Maps a wrench in root axes about the tool point, (rows, channels, 6).
        nuisance: The regressor of the nuisance parameters ``n``, (rows, channels, len(n)).
        nuisance_sigmas: The prior sigmas of ``n``, whose mean is zero.
        sigmas: The initial guess of each channel's error.
        min_sigmas: The lower limit of each channel's error.
        gain_sigma: The prior sigma of each channel's relative gain error.
    """

    period: float
    poses: Array
    values: Array
    wrench_map: Array
    nuisance: Array
    nuisance_sigmas: Array
    sigmas: Array
    min_sigmas: Array
    gain_sigma: float

    def forces(self, n: Array | None = None) -> Array:
        """Solve each row alone for a pure force in root axes, less any nuisance ``n``."""
        values = self.values if n is None else self.values - self.nuisance @ n
        whitened_map = self.wrench_map[..., :3] / self.sigmas[:, None]
        return np.einsum("nij,nj->ni", np.linalg.pinv(whitened_map, 1e-3), values / self.sigmas)


def from_efforts(
    recordings: Sequence[Recording], robot: Robot, max_gap: float
) -> ContactObservations:
    """Observe the external joint torques, through the transposed Jacobian.

    Slow pressing keeps reversing the joints, so each joint's friction is fitted too. Its nuisance
    parameters are an offset, three Dahl terms, its initial friction, and load-dependent friction.
    """
    recordings = with_torques(recordings, robot, max_gap)
    data = RegressorBuilder(robot, max_gap).build(robot, recordings)
    travel = np.cumsum(np.abs(data.dq) * data.seconds[:, None], axis=0)
    kept, period = _decimation(data.seconds, recordings[0].source)
    data, size = data[kept], robot.chain.size
    effort, rigid = robot.torque_scales * data.effort, data.rigid_body @ robot.inertias.ravel()
    dahl, direction = data.joint[..., :3], data.joint[..., 1]
    # The gears carry gravity and the contact together, so the load is the whole effort.
    load = np.abs(effort) - np.abs(effort).mean(axis=0)
    initial = np.exp(-travel[kept] / DAHL_PRESLIDING_RAD[1])
    columns = [np.ones_like(effort), *np.moveaxis(dahl, 2, 0), initial, direction * load]
    coulomb = robot.sliding_friction + 1e-3
    moving_sigma, *_, gravity_sigma = robot.noise.T
    dahl_sigmas = np.outer([1, 1, 0.5], coulomb * (0.2 if robot.calibration else 0.6)).ravel()
    offset_sigmas = np.hypot(moving_sigma, gravity_sigma * np.abs(rigid).mean(axis=0))
    # In a joint that never moves, stiction can follow the load, so it measures next to nothing.
    stiction = 3 * coulomb * np.exp(-np.ptp(data.q, axis=0) / (3 * DAHL_PRESLIDING_RAD[0]))
    load_sigmas = [_LOAD_FRICTION_SIGMAS[robot.profile.sensing]] * size
    return ContactObservations(
        period=period,
        poses=robot.tool_pose(data.filtered_q),
        values=rigid + data.joint_torque(robot.terms) - effort,
        wrench_map=robot.tool_jacobian(data.filtered_q).swapaxes(1, 2),
        nuisance=np.concatenate([column[..., None] * np.eye(size) for column in columns], axis=2),
        nuisance_sigmas=np.r_[offset_sigmas, dahl_sigmas, coulomb, load_sigmas],
        sigmas=np.hypot(moving_sigma, stiction),
        min_sigmas=np.hypot(_MIN_SIGMA_FRACTION * moving_sigma, stiction),
        gain_sigma=robot.profile.load_error,
    )


def from_reference(recordings: Sequence[Recording], robot: Robot) -> ContactObservations:
    """Observe the recorded force or wrench, in tool axes, with a constant offset as nuisance."""
    parts, bin_s = [], _PERIOD_S / 3
    for recording in recordings:
        if recording.reference is None:
            raise CalibrationError(f"{recording.source}: has no reference wrench (fx fy fz)")
        table = np.column_stack([recording.time, recording.q, recording.reference])
        table = table[np.isfinite(table).all(axis=1)]
        starts = np.flatnonzero(np.diff(table[:, 0] // bin_s, prepend=np.nan))
        parts.append(np.add.reduceat(table, starts) / np.diff(starts, append=len(table))[:, None])
    width, size = min(part.shape[1] for part in parts), robot.chain.size
    table = np.concatenate([part[:, :width] for part in parts])
    kept, period = _decimation(np.full(len(table), bin_s), recordings[0].source)
    poses, channels = robot.tool_pose(table[kept, 1 : 1 + size]), width - 1 - size
    # Row k is the tool's k-th unit wrench in root axes.
    root_to_tool = rotate_wrench(poses[:, None, :3, :3], np.eye(6))
    return ContactObservations(
        period=period,
        poses=poses,
        values=table[kept, 1 + size :],
        wrench_map=root_to_tool[:, :channels],
        nuisance=np.tile(np.eye(channels), (len(poses), 1, 1)),
        nuisance_sigmas=_SENSOR_OFFSET_SIGMAS[:channels],
        sigmas=_SENSOR_SIGMAS[:channels],
        min_sigmas=_MIN_SIGMA_FRACTION * _SENSOR_SIGMAS[:channels],
        gain_sigma=0.01,
    )


def _decimation(seconds: Array, source: str) -> tuple[Array, float]:
    """For bins of these lengths, return a mask of those to keep and the time between them."""
    if seconds.sum() < _MIN_ROWS * _PERIOD_S:
        raise CalibrationError(f"{source}: under a second of usable samples")
    stride = max(round(_PERIOD_S / seconds.mean()), len(seconds) // _MAX_ROWS + 1)
    return np.arange(len(seconds)) % stride == 0, stride * float(seconds.mean())
