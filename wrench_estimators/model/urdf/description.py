"""Use the ``robot_description`` that a driver publishes in place of a bundled arm's URDF.

The published URDF may add a factory calibration, a mount and a tool. The root frame stays at the
arm's base, so that gravity, workspace limits and contact models keep their meaning.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pinocchio as pin

from wrench_estimators.errors import ModelError
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.inertia import to_centroidal, transform_inertia
from wrench_estimators.model.payload import Payload
from wrench_estimators.model.robot import Robot
from wrench_estimators.model.urdf.arm_search import FoundArm, find_arm
from wrench_estimators.model.urdf.geometry import (
    AXIS_TOLERANCE,
    joint_geometry,
    match_arm,
    moved_joints,
)
from wrench_estimators.model.urdf.link_tree import Urdf
from wrench_estimators.model.urdf.placeholders import with_usable_inertias
from wrench_estimators.parameters import validate
from wrench_estimators.types import Array

# Less mass than this beyond the last link is a placeholder or a rounding error, not a tool.
_MIN_TOOL_MASS_KG = 1e-3


def split_description(
    text: str, bundled: Robot, joint_names: Sequence[str] | None, trust_inertias: bool = False
) -> tuple[str, Payload, Array]:
    """Split a published URDF into the bare arm, its tool and its mounting.

    Args:
        text: The content of ``robot_description``.
        bundled: The bundled arm that it is expected to describe.
        joint_names: The arm's joints, if known; they select one arm among several.
        trust_inertias: Whether to keep inertias that look like placeholders.

    Returns:
        The arm's URDF, with the bundled arm's root and a massless tool; that tool as a payload;
        and the 3 x 3 rotation from the axes of the published root to those of the arm's root.

    Raises:
        ModelError: The URDF describes another model of arm.
    """
    expected = bundled.chain
    urdf, flange, carriage = _published_arm(text, bundled, joint_names)
    chain = Chain(urdf, flange, needs_masses=trust_inertias)
    if chain.size != expected.size or moved_joints(chain, joint_geometry(expected)):
        raise ModelError(f"its arm, up to '{chain.flange}', is no {bundled.name}")
    if not trust_inertias:
        urdf = with_usable_inertias(urdf, chain, expected_arm=bundled.name)
        chain = Chain(urdf, flange)
    fixed = {link: chain.locate(link)[1] for link in urdf.links if not urdf.joints_to(link)}
    candidates = [
        link
        for link in urdf.ancestors(chain.link_names[0])
        if np.allclose(fixed[link] @ expected.placements[0], chain.placements[0], atol=0.01)
    ]
    if not candidates:
        raise ModelError(f"no link of it lies where '{expected.root}' does")
    root = next((link for link in candidates if link.endswith(expected.root)), candidates[0])
    world_in_root = np.linalg.inv(fixed[root])
    fixed_links = {link: _xyz_rpy(world_in_root @ pose) for link, pose in fixed.items()}
    text = urdf.rerooted(root, fixed_links, bundled.profile.name, last_link=chain.link_names[-1])
    body = chain.inertias[-1] - Chain(Urdf(text, urdf.source), chain.flange).inertias[-1]
    tool = Payload()
    if body[0] > _MIN_TOOL_MASS_KG:
        parts = to_centroidal(transform_inertia(body, np.linalg.inv(chain.locate(chain.flange)[1])))
        values = dict(zip(("mass", "center_of_mass", "inertia"), parts, strict=True))
        tool = validate(Payload, values, "the tool in robot_description")
    return text, tool, world_in_root[:3, :3] @ carriage.T


def with_frames_of(
    text: str, bundled: Robot, use_mounting: bool, joint_names: Sequence[str] | None = None
) -> Robot | None:
    """Return the bundled arm under the root and flange names of a published URDF.

    This serves a URDF whose dynamics cannot be used, such as that of kuka_drivers, which has no
    masses and places its links' frames differently. The tool point stays where it is, and becomes
    an offset from the published flange, so that TF can show it.

    Args:
        text: The content of ``robot_description``.
        bundled: The bundled arm that it is expected to describe.
        use_mounting: Whether to turn gravity as the URDF mounts the arm.
        joint_names: The arm's joints, if known; they select one arm among several.

    Returns:
        None unless the joints' axes are those of the bundled arm, from the same root.
    """
    try:
        urdf, flange, carriage = _published_arm(text, bundled, joint_names)
        theirs = Chain(urdf, flange, needs_masses=False)
    except ModelError:
        return None
    ours, root = bundled.chain, urdf.ancestors(theirs.link_names[0])[0]
    world_in_root = np.linalg.inv(theirs.locate(root)[1])
    our_root = match_arm(ours, theirs)
    if our_root is None or not np.allclose(
        world_in_root @ our_root, np.eye(4), atol=AXIS_TOLERANCE
    ):
        return None
    tip = np.linalg.inv(_flange_pose(ours)) @ world_in_root @ _flange_pose(theirs)
    renamed = Urdf(ours.xml, bundled.name).with_end_links(
        root, ours.flange, theirs.flange, _xyz_rpy(tip)
    )
    gravity = (
        world_in_root[:3, :3] @ carriage.T @ bundled.gravity if use_mounting else bundled.gravity
    )
    robot = replace(bundled, chain=Chain(renamed, ours.flange), gravity=gravity)
    if bundled.tool_frame != ours.flange or ours.has_link(theirs.flange):
        return robot
    return replace(robot, tool_frame=theirs.flange, tcp=np.round(bundled.tcp - tip[:3, 3], 9))


def _published_arm(text: str, bundled: Robot, joint_names: Sequence[str] | None) -> FoundArm:
    urdf = Urdf(text, "robot_description")
    last_link = urdf.child_of(joint_names[-1]) if joint_names else ""
    return find_arm(urdf, tool_frame=last_link, size=bundled.chain.size)


def _flange_pose(chain: Chain) -> Array:
    """Return the flange's pose in the root frame, with all joints at zero."""
    joint, pose = chain.locate(chain.flange)
    return chain.zero_poses[joint] @ pose


def _xyz_rpy(pose: Array) -> Array:
    return np.r_[pose[:3, 3], pin.rpy.matrixToRpy(pose[:3, :3].copy())]
