"""Whether two chains are the same arm, judged by their geometry alone.

`moved_joints` compares the joints' frames, which a calibration needs, since its inertias are given
in them. `match_arm` also accepts an arm whose description places other frames on the same axes.
"""

import numpy as np

from wrench_estimators.model.chain import Chain
from wrench_estimators.types import Array

# Factory calibrations move a joint by about a millimetre; other models differ by centimetres.
_FRAME_TOLERANCE = 0.008
AXIS_TOLERANCE = 0.004
"""How far two joints' axes may differ, in m and rad. The nearest bundled arms differ by 10 mm."""


def joint_geometry(chain: Chain) -> Array:
    """Return a fingerprint of the kinematics, as nine values for each joint.

    They are the joint's origin in the previous joint's frame, a fixed test vector rotated into
    that frame, and the joint's axis. The first joint's placement describes the mount rather than
    the arm, so the identity stands in for it. Calibration files store these values.
    """
    placements = np.concatenate([np.eye(4)[None], chain.placements[1:]])
    return np.hstack([placements[:, :3, 3], placements[:, :3, :3] @ [0.1, 0.2, 0.3], chain.axes])


def moved_joints(chain: Chain, geometry: Array) -> list[int]:
    """Return the indices of the joints whose `joint_geometry` differs from ``geometry``."""
    errors = np.abs(joint_geometry(chain) - geometry).max(axis=1)
    return np.flatnonzero(errors > _FRAME_TOLERANCE).tolist()


def match_arm(known: Chain, chain: Chain) -> Array | None:
    """Return the 4 x 4 pose of ``known``'s root in ``chain``'s, or None if it is another arm.

    ``known`` has only revolute joints, as every bundled arm does.
    """
    if known.size != chain.size or chain.prismatic.any():
        return None
    pose, error = _align_axes(known, chain)
    # A factory calibration's small errors add up along the arm, but not joint by joint.
    is_same = error < AXIS_TOLERANCE or not moved_joints(chain, joint_geometry(known))
    return pose if is_same else None


def _align_axes(moving: Chain, fixed: Chain) -> tuple[Array, float]:
    """Return the pose that lays one chain's axes on another's best, and the largest error left."""
    (points, directions), (target_points, targets) = _axes(moving), _axes(fixed)
    # The orthogonal Procrustes problem, without reflections.
    left, _, right = np.linalg.svd(targets.T @ directions)
    pose = np.eye(4)
    pose[:3, :3] = rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    # A joint's origin may lie anywhere on its axis, so only the offset across the axis counts.
    across = np.eye(3) - targets[:, :, None] * targets[:, None, :]
    offsets = np.einsum("jab,jb->ja", across, target_points - points @ rotation.T)
    pose[:3, 3] = np.linalg.lstsq(across.reshape(-1, 3), offsets.ravel(), rcond=None)[0]
    errors = np.r_[offsets - across @ pose[:3, 3], targets - directions @ rotation.T]
    return pose, float(np.linalg.norm(errors, axis=1).max())


def _axes(chain: Chain) -> tuple[Array, Array]:
    """Return a point on each joint's axis, and its direction, in the root frame."""
    poses = chain.zero_poses
    return poses[:, :3, 3], np.einsum("jab,jb->ja", poses[:, :3, :3], chain.axes)
