"""Finding where the arm starts and ends in a tree that also has grippers, a base or other arms."""

import logging
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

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
_MAX_LISTED = 6


class ArmSearch:
    """The arms of one URDF. A joint is referred to by its child link."""

    def __init__(self, urdf: Urdf) -> None:
        self._urdf = urdf

    def flange(self, tool_frame: str | None = None) -> str:
        """Return the link at which the arm ends.

        That is the one link with a usual flange name that is moved by all the joints that move
        ``tool_frame``; failing that, ``tool_frame`` itself, or the end of the only arm.
        """
        source, named = self._urdf.source, self.named_flange(tool_frame)
        if tool_frame:
            return named if named and not self._is_unusable(named) else tool_frame
        if len(self.ends) > 1:
            flanges = ", ".join(self.named_flange(end) or end for end in self.ends)
            choice = f"choose one with tool_frame (--tool-frame), from: {flanges}"
            if not named:
                raise ModelError(f"{source}: has {len(self.ends)} arms; {choice}")
            log_once(f"{source}: has several arms, and the one at '{named}' is used; {choice}")
        return named or self.ends[0]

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
            if len(branches) > 1 and longest > len(self._moved_links(link)):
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
        urdf, path = self._urdf, self._moved_links(flange)
        free = [link for link in path if urdf.joint_type(link) in _FREE_JOINT_TYPES]
        shared = [
            link
            for end in ([] if keeps_shared else self.ends)
            for other in [self._moved_links(end)]
            if path and other and path[-1] not in other and other[-1] not in path
            for link in other
            if link in path
        ]
        # A free joint further out is a mistake in the URDF, which `Urdf.arm_only` names.
        base_joints = shared + (free if free == path[: len(free)] else [])
        return max(base_joints, key=path.index, default=urdf.root)

    def say_what_is_left_out(self, base: str, flange: str) -> None:
        """Name the joints that move the arm's base, and those on the arm that are locked."""
        urdf = self._urdf
        carriers, path = self._moved_links(base), self._moved_links(flange)
        if tilting := [link for link in carriers if self._can_tilt(link)]:
            log_once(
                f"{urdf.source}: the arm starts at '{base}', and gravity there is taken as with "
                f"{self._names(tilting)} at zero. The wrench is wrong while that link accelerates, "
                "or tilts by more than gravity (--gravity) says"
            )
        elif carriers:
            log_once(
                f"{urdf.source}: the arm starts at '{base}', which is moved by "
                f"{self._names(carriers)}. The wrench is wrong while that link accelerates",
                logging.INFO,
            )
        elif self._has_wheels_or_legs():
            log_once(
                f"{urdf.source}: the arm's base is taken to stand level. The wrench is wrong "
                "while it tilts or accelerates",
                logging.INFO,
            )
        arm = path[len(carriers) :]
        locked = [x for x in urdf.subtree(arm[0]) if urdf.is_moved(x) and x not in arm]
        if locked:
            level = logging.INFO if self._jaws.issuperset(locked) else logging.WARNING
            log_once(
                f"{urdf.source}: the arm ends at '{flange}'. These joints are left out, and taken "
                f"to be at zero: {self._names(locked)}. To include a joint, give a link beyond it "
                "as tool_frame (--tool-frame)",
                level,
            )

    def _has_wheels_or_legs(self) -> bool:
        """Return whether some joint belongs to no arm, and to nothing that an arm carries."""
        firsts = [link for end in self.ends for link in self._moved_links(end)[:1]]
        on_arms = {link for first in firsts for link in self._urdf.subtree(first)}
        return any(self._urdf.is_moved(link) and link not in on_arms for link in self._urdf.links)

    def _is_unusable(self, flange: str) -> bool:
        """Return whether `Urdf.arm_only` would refuse an arm that ends at ``flange``."""
        arm = self._moved_links(flange)[len(self._moved_links(self.base(flange))) :]
        return len(arm) > MAX_JOINTS or not all(map(self._urdf.is_independent, arm))

    def _moved_links(self, link: str) -> list[str]:
        """Return the child links of the movable joints that lead to ``link``, base first."""
        return list(filter(self._urdf.is_moved, reversed([link, *self._urdf.ancestors(link)])))

    def _names(self, links: Sequence[str]) -> str:
        names = [self._urdf.joint_name(link) for link in links]
        more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
        return ", ".join(names[:_MAX_LISTED]) + more

    def _can_tilt(self, link: str) -> bool:
        """Return whether this joint can change the direction of gravity in its child link."""
        urdf, kind = self._urdf, self._urdf.joint_type(link)
        axis: Array = urdf.orientation(link) @ urdf.joint_axis(link)
        is_vertical = np.linalg.norm(axis[:2]) < 1e-3 * np.linalg.norm(axis)
        return kind == "floating" or (kind not in ("prismatic", "planar") and not is_vertical)

    @cached_property
    def _jaws(self) -> set[str]:
        """The links that a gripper's joints move.

        A gripper's joint is named as one, or is the last of its branch and mimicked or a mimic.
        """
        urdf = self._urdf
        moved = list(filter(urdf.is_moved, urdf.subtree(urdf.root)))
        mimicked = {urdf.mimicked_joint(link) for link in moved}
        depths = {link: len(self._moved_links(link)) for link in moved}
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
