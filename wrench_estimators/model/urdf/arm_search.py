"""Find where the arm starts and ends in a tree that also has grippers, a base or other arms."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from wrench_estimators.errors import ModelError
from wrench_estimators.log_once import log_once
from wrench_estimators.model.urdf.link_tree import MAX_JOINTS, Urdf
from wrench_estimators.types import Array

# Patterns for the manufacturers' names of the flange, in order of preference. A prefix may precede.
_FLANGE_NAMES = (r"tool0", r"(panda|fer|fr3\w*|fp3)_link8", r"link_ee", r"flange")
_JAW_NAMES = r"jaw|finger|knuckle"
# A joint such as "gripper_roll" turns the whole gripper, and so belongs to the arm.
_WRIST_NAMES = r"wrist|roll|pitch|yaw|tilt|rotat"
_FREE_JOINT_TYPES = ("floating", "planar")
# Beside a branch with this many joints, shorter ones are taken for wheels, legs or a head.
_MIN_ARM_JOINTS = 4


class FoundArm(NamedTuple):
    """Where an arm lies in a description.

    Attributes:
        urdf: The part of the description from the arm's base outwards.
        flange: The link at which the arm ends.
        base_orientation: The 3 x 3 orientation of the base in the whole description's root.
    """

    urdf: Urdf
    flange: str
    base_orientation: Array


def find_arm(
    urdf: Urdf,
    base_frame: str = "",
    tool_frame: str = "",
    *,
    calibrated_joints: Sequence[str] = (),
    size: int | None = None,
) -> FoundArm:
    """Return the arm between two links, each of which is searched for if its name is empty.

    Args:
        urdf: The whole description.
        base_frame: The link at which the arm starts.
        tool_frame: A link that the arm moves.
        calibrated_joints: A jaw or a torso that is among these stays in the arm, so that a
            calibration which was made with it still fits.
        size: The number of joints, if a bundled arm gives it. Any joints before those are a base.
    """
    if not any(map(urdf.is_moved, urdf.links)):
        raise ModelError(f"{urdf.source}: has no movable joint; give the description of the arm")
    search = _Search(_beyond(urdf, base_frame, tool_frame) if base_frame else urdf)
    flange = search.flange_for(tool_frame) if tool_frame else search.only_flange(size)
    if not tool_frame and not base_frame:
        flange = _extended(urdf, flange, calibrated_joints)
    if size:
        base = [urdf.root, *urdf.moved_links(flange)[:-size]][-1]
    else:
        is_calibrated = urdf.joints_to(flange) == list(calibrated_joints)
        base = search.base(flange, keeps_shared=bool(base_frame) or is_calibrated)
    arm = urdf if base == urdf.root else urdf.starting_at(base)
    if tool_frame and not (tool_frame in arm.links and arm.joints_to(tool_frame)):
        raise ModelError(
            f"{urdf.source}: no joint moves '{tool_frame}', so none can feel it; "
            f"choose tool_frame (--tool-frame) from: {', '.join(_Search(urdf).ends)}"
        )
    return FoundArm(arm, flange, urdf.orientation(base))


def has_wheels_or_legs(urdf: Urdf) -> bool:
    """Return whether some joint belongs to no arm, and to nothing that an arm carries."""
    firsts = [link for end in _Search(urdf).ends for link in urdf.moved_links(end)[:1]]
    on_arms = {link for first in firsts for link in urdf.subtree(first)}
    return any(urdf.is_moved(link) and link not in on_arms for link in urdf.links)


def gripper_links(urdf: Urdf) -> set[str]:
    """Return the links that a gripper's joints move.

    A gripper's joint is named as one, or is the last of its branch and mimicked or a mimic.
    """
    moved = list(filter(urdf.is_moved, urdf.subtree(urdf.root)))
    mimicked = {urdf.mimicked_joint(link) for link in moved}
    depths = {link: len(urdf.moved_links(link)) for link in moved}
    jaws, misnamed = set[str](), set[str]()
    for link in moved:
        name, branch = urdf.joint_name(link), list(filter(urdf.is_moved, urdf.subtree(link)))
        is_named = link not in misnamed and _has_jaw_name(name, link)
        joints_before = depths[link] - 1
        if is_named and max(depths[x] for x in branch) > 2 * joints_before:
            # A finger has no more joints than its arm, so the name is only the arm's prefix.
            misnamed.update(branch)
            is_named = False
        is_coupled = name in mimicked or urdf.mimicked_joint(link)
        if is_named or (is_coupled and not any(map(urdf.is_independent, branch[1:]))):
            jaws.update(branch)
    # A description of a gripper alone has no other joints to make an arm of.
    return jaws if len(jaws) < len(moved) else set()


def _beyond(urdf: Urdf, base_frame: str, tool_frame: str) -> Urdf:
    """Return the part from ``base_frame`` outwards, which must hold a joint and ``tool_frame``."""
    part = urdf.starting_at(base_frame)
    if tool_frame in urdf.links and tool_frame not in part.links:
        raise ModelError(
            f"{urdf.source}: '{tool_frame}' does not lie beyond '{base_frame}'; "
            f"choose base_frame (--base-frame) from: {', '.join(urdf.ancestors(tool_frame))}"
        )
    if not any(map(part.is_moved, part.links)):
        starts = [urdf.ancestors(link)[0] for link in urdf.links if urdf.is_moved(link)]
        raise ModelError(
            f"{urdf.source}: no joint lies beyond '{base_frame}'; "
            f"choose base_frame (--base-frame) from: {', '.join(dict.fromkeys(starts))}"
        )
    return part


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


class _Search:
    """The arms of one URDF. A joint is referred to by its child link."""

    def __init__(self, urdf: Urdf) -> None:
        self._urdf, self._jaws = urdf, gripper_links(urdf)

    def flange_for(self, tool_frame: str) -> str:
        """Return the `named_flange` at or beyond ``tool_frame``, or else that link itself."""
        named = self.named_flange(tool_frame)
        return named if named and not self._is_unusable(named) else tool_frame

    def only_flange(self, size: int | None) -> str:
        """Return the one `named_flange`, or else the end of the only arm."""
        source, named = self._urdf.source, self.named_flange()
        if len(self.ends) > 1:
            choice = self._how_to_choose(size)
            if not named:
                raise ModelError(f"{source}: has {len(self.ends)} arms; {choice}")
            log_once(f"{source}: has several arms, and the one at '{named}' is used; {choice}")
        return named or self.ends[0]

    def _how_to_choose(self, size: int | None) -> str:
        flanges = [self.named_flange(end) or end for end in self.ends]
        if not size:
            return f"choose one with tool_frame (--tool-frame), from: {', '.join(flanges)}"
        # With a bundled arm, tool_frame names a link of that arm rather than of this description.
        arms = (", ".join(self._urdf.joints_to(flange)[-size:]) for flange in flanges)
        return f"choose one by setting joint_names to [{'] or ['.join(arms)}]"

    def named_flange(self, link: str | None = None) -> str | None:
        """Return the one link with a usual flange name that all of ``link``'s joints move."""
        urdf = self._urdf
        joints = urdf.joints_to(link or urdf.root)
        for pattern in _FLANGE_NAMES:
            named = [
                name
                for name in urdf.links
                if re.fullmatch(rf"(.*[_/])?{pattern}", name)
                and urdf.joints_to(name)[: len(joints)] == joints
            ]
            if len(named) == 1:
                return named[0]
        return None

    @cached_property
    def ends(self) -> list[str]:
        """The last link of each arm. The walk goes outwards until only a gripper is left."""
        urdf, ends = self._urdf, []
        pending = [urdf.root]
        for link in pending:
            children = [c for c in urdf.children[link] if c not in self._jaws]
            branches = [child for child in children if self._lengths[child]]
            longest = max((self._lengths[branch] for branch in branches), default=0)
            if len(branches) > 1 and longest > len(urdf.moved_links(link)):
                # More joints lie beyond this fork than before it, so it is a base and not a hand.
                following = [
                    b for b in branches if self._lengths[b] >= min(longest, _MIN_ARM_JOINTS)
                ]
                pending += following
                continue
            hands = [c for c in urdf.children[link] if self._jaws.intersection(urdf.subtree(c))]
            following = branches or hands or urdf.children[link]
            if len(following) == 1 and following[0] not in self._jaws:
                pending += following
            else:
                ends.append(link)
        return ends

    def base(self, flange: str, keeps_shared: bool = False) -> str:
        """Return the link at which the arm starts: the root, unless some joints cannot be modelled.

        Those are a floating or planar joint and, unless ``keeps_shared``, joints that also carry
        another arm, because their torques depend on that arm's pose.
        """
        urdf = self._urdf
        path = urdf.moved_links(flange)
        free = [link for link in path if urdf.joint_type(link) in _FREE_JOINT_TYPES]
        shared = [
            link
            for end in ([] if keeps_shared else self.ends)
            for other in [urdf.moved_links(end)]
            if path and other and path[-1] not in other and other[-1] not in path
            for link in other
            if link in path
        ]
        # A free joint further out is a mistake in the URDF, which `Urdf.arm_only` names.
        base_joints = shared + (free if free == path[: len(free)] else [])
        return max(base_joints, key=path.index, default=urdf.root)

    def _is_unusable(self, flange: str) -> bool:
        """Return whether `Urdf.arm_only` would refuse an arm that ends at ``flange``."""
        urdf = self._urdf
        arm = urdf.moved_links(flange)[len(urdf.moved_links(self.base(flange))) :]
        return len(arm) > MAX_JOINTS or not all(map(urdf.is_independent, arm))

    @cached_property
    def _lengths(self) -> dict[str, int]:
        """For each link, the most joints in a row from its own outwards, without a gripper's."""
        urdf, lengths = self._urdf, dict[str, int]()
        for link in reversed(urdf.subtree(urdf.root)):
            beyond = max((lengths[child] for child in urdf.children[link]), default=0)
            lengths[link] = 0 if link in self._jaws else beyond + urdf.is_moved(link)
        return lengths


def _has_jaw_name(joint: str, link: str) -> bool:
    """Return whether the name of a joint, or that of its child link, is one for a gripper's."""
    # The link that a wrist turns is often called the gripper, so only joints count there.
    is_gripper = "gripper" in joint.lower() and not re.search(_WRIST_NAMES, joint.lower())
    return is_gripper or bool(re.search(_JAW_NAMES, f"{joint} {link}".lower()))
