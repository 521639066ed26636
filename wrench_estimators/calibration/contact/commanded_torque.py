"""The joint torque that an impedance controller commands, for a recording without efforts.

With the symbols of `estimators.joint_kalman.impedance_ekf`, and ``F = K (x_target - x) - D v``::

    jacobian_transpose:  torque = J^T F + C dq + g + tau_extra
    inertia_shaping:     torque = M J^+ (M_d^-1 F - dJ/dt dq) + C dq + g + tau_extra
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from wrench_estimators.errors import CalibrationError
from wrench_estimators.kernels.rotations import rotate_wrench
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Recording, impedance_fields

_CHUNK_ROWS = 4000  # bounds the memory of the regressors


def with_commanded_torque(recording: Recording, robot: Robot) -> Recording:
    """Return the recording's complete rows, with the commanded torque as their effort."""
    if recording.target_pose is None or recording.impedance is None:
        raise CalibrationError(
            f"{recording.source}: no effort data, and no impedance controller's target and gains "
            "to take their place; record either, or give --use-reference"
        )
    table = np.column_stack(
        [recording.time, recording.q, recording.target_pose, recording.impedance]
    )
    recording = recording[np.isfinite(table).all(axis=1)]
    recording = recording[np.diff(recording.time, prepend=np.nan) != 0]
    if len(recording) < 2:
        raise CalibrationError(f"{recording.source}: no row has a position, a target and gains")
    if recording.dq is None:
        recording = replace(recording, dq=np.gradient(recording.q, recording.time, axis=0))
    starts = range(0, len(recording) - 1, _CHUNK_ROWS)
    stops = [*starts[1:], len(recording)]
    torque = np.vstack([_torque(recording[a:b], robot) for a, b in zip(starts, stops, strict=True)])
    # The calibrated gains belong to a sensor that is not read here.
    return replace(recording, torque=torque / robot.torque_scales, current=None, effort=None)


def _torque(rows: Recording, robot: Robot) -> Array:
    fields = impedance_fields(robot.chain.size)
    target, dq = np.asarray(rows.target_pose), np.asarray(rows.dq)
    blocks = np.hsplit(np.asarray(rows.impedance), np.cumsum([*fields.values()])[:-1])
    law = dict(zip(fields, blocks, strict=True))
    poses, jacobian = robot.tool_pose(rows.q), robot.tool_jacobian(rows.q)
    turn = Rotation.from_quat(target[:, 3:]) * Rotation.from_matrix(poses[:, :3, :3]).inv()
    error = np.hstack([target[:, :3] - poses[:, :3, 3], turn.as_rotvec()])
    axes = Rotation.from_quat(law["axes"]).as_matrix()

    def along_axes(gains: Array, vectors: Array) -> Array:
        return rotate_wrench(axes, gains * rotate_wrench(axes.swapaxes(1, 2), vectors))

    twist = np.einsum("nij,nj->ni", jacobian, dq)
    force = along_axes(law["stiffness"], error) - along_axes(law["damping"], twist)
    bias = np.einsum("nij,nj->ni", np.gradient(jacobian, rows.time, axis=0), dq)
    desired = along_axes(1 / law["mass"], force) - bias
    ddq = law["shaping"] * np.einsum("nij,nj->ni", np.linalg.pinv(jacobian), desired)
    rigid = robot.chain.regressors(rows.q, dq, ddq, robot.gravity) @ robot.inertias.ravel()
    direct = (1 - law["shaping"]) * np.einsum("nij,ni->nj", jacobian, force)
    return direct + rigid + robot.driven_rotor_inertia * ddq + law["tau_extra"]
