"""Recognising a bundled arm in a URDF, whatever its robot is called and its links' frames are."""

from functools import cache

import numpy as np

from wrench_estimators.files.reading import share_folder
from wrench_estimators.model.calibration import joint_geometry, mismatched_joints
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.model.urdf.arm_search import ArmSearch
from wrench_estimators.model.urdf.link_tree import Urdf
from wrench_estimators.types import Array

# Another maker's arm may copy the geometry, so the masses must agree too, to within this fraction.
_MASS_TOLERANCE = 0.25
# How far two joints' axes may differ, in m and rad. The nearest two bundled arms differ by 10 mm.
_AXIS_TOLERANCE = 0.004


def recognise_arm(name: str, chain: Chain) -> str:
    """Return the bundled arm with this geometry and the nearest masses, or else ``name``.

    A ``name`` that is a bundled arm's is believed, unless the chain is another bundled arm. The
    Panda and the FR3 differ only in mass.
    """
    # Franka's newer descriptions call the Panda "fer".
    name = "panda" if name == "fer" else name
    if name in bundled_arms() and _matching_pose(bundled_chain(name), chain) is not None:
        return name
    differences = {arm: _mass_difference(chain, bundled_chain(arm)) for arm in same_geometry(chain)}
    nearest = min(differences, key=differences.__getitem__, default=name)
    return nearest if differences.get(nearest, np.inf) < _MASS_TOLERANCE else name


def same_geometry(chain: Chain) -> dict[str, Array]:
    """Return the bundled arms whose joints' axes are the chain's, with all joints at zero.

    Returns:
        For each such arm, the 4 x 4 pose of its root in the chain's root.
    """
    poses = {arm: _matching_pose(bundled_chain(arm), chain) for arm in bundled_arms()}
    return {arm: pose for arm, pose in poses.items() if pose is not None}


@cache
def bundled_chain(arm: str) -> Chain:
    """Return the chain of one of `bundled_arms`."""
    urdf = Urdf((share_folder() / "urdf" / f"{arm}.urdf").read_text(encoding="utf-8"), arm)
    return Chain(urdf, ArmSearch(urdf).flange())


def _matching_pose(bundled: Chain, chain: Chain) -> Array | None:
    """Return the pose of a bundled arm's root in the chain's, or None if their axes differ."""
    if bundled.size != chain.size or chain.prismatic.any():
        return None
    pose, error = _align_axes(bundled, chain)
    # A factory calibration's small errors add up along the arm, but not joint by joint.
    is_same = error < _AXIS_TOLERANCE or not mismatched_joints(chain, joint_geometry(bundled))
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


def _mass_difference(chain: Chain, bundled: Chain) -> float:
    """Return the links' relative difference in mass, without the last, which may carry a tool."""
    masses, expected = chain.inertias[:-1, 0], bundled.inertias[:-1, 0]
    return float(np.abs(masses - expected).sum() / expected.sum())
