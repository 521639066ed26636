"""Read the one arm that a description is used for, and tell the user what was assumed about it."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wrench_estimators.log_once import log_once
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.urdf.arm_search import find_arm, gripper_links, has_wheels_or_legs
from wrench_estimators.model.urdf.link_tree import Urdf
from wrench_estimators.model.urdf.placeholders import with_usable_inertias
from wrench_estimators.model.urdf.units import check_inertias, check_reach
from wrench_estimators.types import Array

# As many as a wrench has components. So many joints beyond a sliding one are an arm of their own.
_FULL_ARM_JOINTS = 6
_MAX_LISTED = 6


class DescribedArm(NamedTuple):
    """An arm as its description has it.

    Attributes:
        name: The robot's name in the URDF.
        chain: The joints from the arm's base to its flange.
        base_orientation: The 3 x 3 orientation of the chain's root in the URDF's root.
    """

    name: str
    chain: Chain
    base_orientation: Array


def read_arm(
    urdf: Urdf,
    base_frame: str,
    tool_frame: str,
    *,
    trust_inertias: bool = False,
    calibrated_joints: Sequence[str] = (),
) -> DescribedArm:
    """Return the arm that `find_arm` finds, with usable inertias."""
    arm, flange, base_orientation = find_arm(
        urdf, base_frame, tool_frame, calibrated_joints=calibrated_joints
    )
    chain = Chain(arm, flange, needs_masses=trust_inertias)
    check_reach(chain, urdf.source)
    _report_moving_base(urdf, arm.root)
    _report_locked_joints(urdf, chain)
    if not base_frame:
        _warn_about_rail(arm, chain)
    _warn_about_unfelt_directions(arm, tool_frame or flange)
    usable = arm if trust_inertias else with_usable_inertias(arm, chain, bool(calibrated_joints))
    chain = chain if usable is arm else Chain(usable, flange)
    # A calibration brings its own inertias.
    if not (trust_inertias or calibrated_joints):
        check_inertias(chain, urdf.source)
    return DescribedArm(urdf.name, chain, base_orientation)


def _report_moving_base(urdf: Urdf, base: str) -> None:
    """Say that the motion of the arm's base is not modelled, if anything can move it."""
    carriers = urdf.moved_links(base)
    if tilting := [link for link in carriers if _can_tilt(urdf, link)]:
        log_once(
            f"{urdf.source}: the arm starts at '{base}', and gravity there is taken as with "
            f"{_joint_list(urdf, tilting)} at zero. The wrench is wrong while that link "
            "accelerates, or tilts by more than gravity (--gravity) says"
        )
    elif carriers:
        log_once(
            f"{urdf.source}: the arm starts at '{base}', which is moved by "
            f"{_joint_list(urdf, carriers)}. The wrench is wrong while that link accelerates",
            logging.INFO,
        )
    elif has_wheels_or_legs(urdf):
        log_once(
            f"{urdf.source}: the arm's base is taken to stand level. The wrench is wrong "
            "while it tilts or accelerates",
            logging.INFO,
        )


def _report_locked_joints(urdf: Urdf, chain: Chain) -> None:
    """Name the joints that the arm carries but that are not its own. A gripper's are expected."""
    carried = urdf.subtree(chain.link_names[0])
    if locked := [link for link in carried if urdf.is_moved(link) and link not in chain.link_names]:
        log_once(
            f"{urdf.source}: the arm ends at '{chain.flange}'. These joints are left out, and "
            f"taken to be at zero: {_joint_list(urdf, locked)}. To include a joint, give a link "
            "beyond it as tool_frame (--tool-frame)",
            logging.INFO if gripper_links(urdf).issuperset(locked) else logging.WARNING,
        )


def _can_tilt(urdf: Urdf, link: str) -> bool:
    """Return whether the joint that moves ``link`` can change the direction of gravity in it."""
    kind, axis = urdf.joint_type(link), urdf.orientation(link) @ urdf.joint_axis(link)
    is_vertical = np.linalg.norm(axis[:2]) < 1e-3 * np.linalg.norm(axis)
    return kind == "floating" or (kind not in ("prismatic", "planar") and not is_vertical)


def _joint_list(urdf: Urdf, links: Sequence[str]) -> str:
    names = [urdf.joint_name(link) for link in links]
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(names[:_MAX_LISTED]) + more


def _warn_about_unfelt_directions(urdf: Urdf, tool_frame: str) -> None:
    """Say that no sigma can bound a load that causes no joint torque at all."""
    if (count := len(urdf.joints_to(tool_frame))) < _FULL_ARM_JOINTS:
        log_once(
            f"{urdf.source}: the joints that move '{tool_frame}' feel only {count} of a wrench's "
            "six directions. A load in another reads near zero, and its sigma is only a prior. "
            "For the method bayesian to cover it, set force_prior and moment_prior to the "
            "largest loads that you expect"
        )


def _warn_about_rail(urdf: Urdf, chain: Chain) -> None:
    """Say that a rail's or a mobile base's joints count as the arm's, and how to leave them out."""
    count = int(np.flatnonzero(chain.prismatic).max(initial=-1)) + 1
    if not count or not (chain.prismatic[0] or chain.size - count >= _FULL_ARM_JOINTS):
        return
    # A mobile base is often written as two sliding joints and one that turns.
    count += bool(count == 2 and chain.prismatic[0] and chain.size > 2 + _FULL_ARM_JOINTS)
    if count < chain.size:
        base = urdf.ancestors(chain.link_names[count])[0]
        log_once(
            f"{urdf.source}: the data must have the position and the true effort of "
            f"{', '.join(chain.joint_names[:count])} too. To leave out a rail or a mobile base, "
            f"set base_frame (--base-frame) to {base}; to keep it, set that to {urdf.root}"
        )
