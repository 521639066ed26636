"""Reading the one arm that a description is used for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wrench_estimators.errors import ModelError
from wrench_estimators.log_once import log_once
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.urdf.arm_search import ArmSearch
from wrench_estimators.model.urdf.link_tree import Urdf
from wrench_estimators.model.urdf.placeholders import with_usable_inertias
from wrench_estimators.types import Array

# As many as a wrench has components. So many joints beyond a sliding one are an arm of their own.
_FULL_ARM_JOINTS = 6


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
    """Return the arm between two links, each of which is searched for if its name is empty.

    The search keeps a jaw or a torso that is among ``calibrated_joints``, so that a calibration
    which was made with them still fits.
    """
    if not any(map(urdf.is_moved, urdf.links)):
        raise ModelError(f"{urdf.source}: has no movable joint; give the description of the arm")
    search = ArmSearch(urdf)
    if base_frame:
        below = urdf.starting_at(base_frame)
        if tool_frame in urdf.links and tool_frame not in below.links:
            raise ModelError(
                f"{urdf.source}: '{tool_frame}' does not lie beyond '{base_frame}'; "
                f"choose base_frame (--base-frame) from: {', '.join(urdf.ancestors(tool_frame))}"
            )
        if not any(map(below.is_moved, below.links)):
            starts = [urdf.ancestors(link)[0] for link in urdf.links if urdf.is_moved(link)]
            raise ModelError(
                f"{urdf.source}: no joint lies beyond '{base_frame}'; "
                f"choose base_frame (--base-frame) from: {', '.join(dict.fromkeys(starts))}"
            )
        flange = ArmSearch(below).flange(tool_frame)
        base = ArmSearch(below).base(flange, keeps_shared=True)
    else:
        flange = search.flange(tool_frame)
        if not tool_frame:
            flange = _extended(urdf, flange, calibrated_joints)
        base = search.base(flange, keeps_shared=urdf.joints_to(flange) == list(calibrated_joints))
    arm = urdf if base == urdf.root else urdf.starting_at(base)
    if tool_frame and not (tool_frame in arm.links and arm.joints_to(tool_frame)):
        raise ModelError(
            f"{urdf.source}: no joint moves '{tool_frame}', so none can feel it; "
            f"choose tool_frame (--tool-frame) from: {', '.join(search.ends)}"
        )
    chain = Chain(arm, flange, needs_masses=trust_inertias)
    search.say_what_is_left_out(base, flange)
    if not base_frame:
        _warn_about_rail(arm, chain)
    _warn_about_unfelt_directions(arm, tool_frame or flange)
    usable = arm if trust_inertias else with_usable_inertias(arm, chain, bool(calibrated_joints))
    chain = chain if usable is arm else Chain(usable, flange)
    return DescribedArm(urdf.name, chain, urdf.orientation(base))


def _extended(urdf: Urdf, flange: str, joints: Sequence[str]) -> str:
    """Return the end of the branch that ``joints`` move, if they reach beyond ``flange``."""
    if len(joints) <= len(urdf.joints_to(flange)):
        return flange
    end = next((x for x in urdf.subtree(urdf.root) if urdf.joints_to(x) == list(joints)), None)
    if end is None:
        return flange
    while len(children := urdf.children[end]) == 1 and not urdf.is_moved(children[0]):
        end = children[0]
    return end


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
