"""Parse and validate a URDF's tree of links, and extract the arm from it.

This runs before Pinocchio's parser, whose errors do not name the cause, and which cannot tell
where the arm ends and a gripper begins.
"""

import re
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from wrench_estimators.errors import ModelError, unknown_name

# Patterns for the manufacturers' names of the flange, in order of preference. A prefix may precede.
_FLANGE_NAMES = (r"tool0", r"(panda|fer|fr3\w*|fp3)_link8", r"link_ee", r"flange")
_GRIPPER_JOINTS = r"gripper|jaw|finger|knuckle"
_ARM_JOINT_TYPES = ("revolute", "continuous", "prismatic")
# Limits above any real arm, so that a wrong file cannot exhaust the memory or the compiler.
MAX_URDF_BYTES, _MAX_LINKS, _MAX_JOINTS, _MAX_DEPTH = 10_000_000, 1000, 12, 32


class Urdf:
    """A parsed URDF whose links form one tree. ``source`` names it in error messages."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self._robot = _parse(text, source)
        if self._robot.tag != "robot":
            raise ModelError(f"{source}: not a URDF: its top element is <{self._robot.tag}>")
        if any("xacro}" in element.tag for element in self._robot.iter()):
            raise ModelError(f"{source}: is a xacro file; expand it first with `xacro FILE`")
        self.name = self._robot.get("name", "robot")
        self.links = [link.get("name", "") for link in self._robot.findall("link")]
        if len(self.links) > _MAX_LINKS:
            raise ModelError(f"{source}: has over {_MAX_LINKS} links; give the arm's part alone")
        self._parent_joint: dict[str, ET.Element] = {}
        self._children: dict[str, list[str]] = {link: [] for link in self.links}
        for joint in self._robot.findall("joint"):
            parent, child = self._joint_link(joint, "parent"), self._joint_link(joint, "child")
            if child in self._parent_joint:
                raise ModelError(f"{source}: link '{child}' has two parents; a URDF is a tree")
            self._parent_joint[child] = joint
            self._children[parent].append(child)
        roots = [link for link in self.links if link not in self._parent_joint]
        if len(roots) != 1 or len(self._subtree(roots[0])) != len(self.links):
            raise ModelError(f"{source}: its links must form one tree; roots: {roots}")
        self.root = roots[0]

    def joints_to(self, link: str) -> list[str]:
        """Return the names of the movable joints between the root and ``link``, base first."""
        if link not in self.links:
            raise ModelError(f"{self.source}: {unknown_name('link', link, self.links)}")
        joints = [self._parent_joint[child] for child in [link, *self.ancestors(link)][:-1]]
        return [joint.get("name", "") for joint in reversed(joints) if joint.get("type") != "fixed"]

    def find_flange(self, tool_frame: str | None) -> str:
        """Return the link at which the arm ends.

        That is the one link with a usual flange name that is moved by all the joints that move
        ``tool_frame``; failing that, ``tool_frame`` itself, or the link at which the tree forks.
        """
        to_tool = self.joints_to(tool_frame or self.root)
        for pattern in _FLANGE_NAMES:
            named = [
                link
                for link in self.links
                if re.fullmatch(rf"(.*[_/])?{pattern}", link)
                and self.joints_to(link)[: len(to_tool)] == to_tool
            ]
            if len(named) == 1:
                return named[0]
        return tool_frame or self._end_of_trunk()

    def arm_only(self, flange: str) -> str:
        """Return a checked URDF in which only the joints up to ``flange`` are movable.

        Visuals, collision shapes and everything else that does not affect dynamics are left out.
        """
        arm_joints = self.joints_to(flange)
        if not arm_joints:
            raise ModelError(
                f"{self.source}: no movable joint leads to link '{flange}'; "
                "name the end of the arm with tool_frame (--tool-frame)"
            )
        if len(arm_joints) > _MAX_JOINTS:
            raise ModelError(
                f"{self.source}: {len(arm_joints)} joints lead to '{flange}', and the most is "
                f"{_MAX_JOINTS}; end the arm sooner with tool_frame (--tool-frame)"
            )
        robot = ET.Element("robot", name=self.name)
        for link in self._robot.findall("link"):
            bare = ET.SubElement(robot, "link", link.attrib)
            bare.extend(deepcopy(link.findall("inertial")))
        for joint in deepcopy(self._robot.findall("joint")):
            name = joint.get("name")
            if name not in arm_joints:
                joint.set("type", "fixed")
            elif joint.get("type") not in _ARM_JOINT_TYPES or joint.find("mimic") is not None:
                raise ModelError(
                    f"{self.source}: joint '{name}' is not an independent revolute, continuous "
                    "or prismatic joint; end the arm before it with tool_frame (--tool-frame)"
                )
            joint[:] = [e for e in joint if e.tag in ("parent", "child", "origin", "axis", "limit")]
            robot.append(joint)
        _check_numbers(robot, self.source)
        return ET.tostring(robot, encoding="unicode")

    def child_of(self, joint: str) -> str:
        """Return the name of a joint's child link."""
        for link, element in self._parent_joint.items():
            if element.get("name") == joint:
                return link
        raise ModelError(f"{self.source}: has no joint '{joint}'")

    def ancestors(self, link: str) -> list[str]:
        """Return the links above ``link``, from its parent to the root."""
        links = [link]
        while links[-1] != self.root:
            links.append(self._joint_link(self._parent_joint[links[-1]], "parent"))
        return links[1:]

    def rerooted(self, root: str, fixed_links: Mapping[str, Any], name: str, last_link: str) -> str:
        """Return the URDF of the subtree that starts at ``root``.

        Args:
            root: The new root link.
            fixed_links: The pose in ``root``, as xyz and rpy, of links to keep although they are
                outside the subtree. Each is attached to ``root`` by a fixed joint.
            name: The new robot's name.
            last_link: The links beyond this one lose their mass.
        """
        robot, kept = ET.Element("robot", name=name), self._subtree(root)
        massless = self._subtree(last_link)[1:]
        for link in self._robot.findall("link"):
            label = link.get("name", "")
            if label in kept:
                robot.append(ET.Element("link", name=label) if label in massless else link)
                robot.extend([self._parent_joint[label]] if label != root else [])
            elif label in fixed_links:
                ET.SubElement(robot, "link", name=label)
                _add_fixed_joint(robot, root, label, fixed_links[label])
        return ET.tostring(robot, encoding="unicode")

    def with_end_links(self, root: str, parent: str, tip: str, tip_xyz_rpy: Any) -> "Urdf":
        """Return a copy with a new ``root`` where the old one is, and ``tip`` fixed to ``parent``.

        A link that exists already is left as it is.
        """
        robot = deepcopy(self._robot)
        if root not in self.links:
            ET.SubElement(robot, "link", name=root)
            _add_fixed_joint(robot, root, self.root, np.zeros(6))
        if tip not in self.links:
            ET.SubElement(robot, "link", name=tip)
            _add_fixed_joint(robot, parent, tip, tip_xyz_rpy)
        return Urdf(ET.tostring(robot, encoding="unicode"), self.source)

    def _joint_link(self, joint: ET.Element, end: str) -> str:
        """Return the link at one ``end`` of a joint, which is ``parent`` or ``child``."""
        element = joint.find(end)
        link = "" if element is None else element.get("link", "")
        if link not in self._children:
            raise ModelError(
                f"{self.source}: the {end} of joint '{joint.get('name')}' is no link: '{link}'"
            )
        return link

    def _subtree(self, link: str) -> list[str]:
        links = [link]
        for member in links:
            links.extend(self._children[member])
        return links

    def _is_moved(self, link: str) -> bool:
        return self._parent_joint[link].get("type") != "fixed"

    def _is_jaw(self, link: str) -> bool:
        """Return whether the link is moved by a joint that is named as a gripper's."""
        name = self._parent_joint[link].get("name", "").lower()
        return self._is_moved(link) and bool(re.search(_GRIPPER_JOINTS, name))

    def _end_of_trunk(self) -> str:
        """Walk outwards until the tree forks, or only a gripper's joints are left."""
        link = self.root
        while True:
            children = [child for child in self._children[link] if not self._is_jaw(child)]
            movable = [
                child
                for child in children
                if any(self._is_moved(x) and not self._is_jaw(x) for x in self._subtree(child))
            ]
            hands = [c for c in self._children[link] if any(map(self._is_jaw, self._subtree(c)))]
            candidates = movable or hands or self._children[link]
            if len(candidates) != 1 or self._is_jaw(candidates[0]):
                return link
            link = candidates[0]


def _add_fixed_joint(robot: ET.Element, parent: str, child: str, xyz_rpy: Any) -> None:
    joint = ET.SubElement(robot, "joint", name=f"{parent}_to_{child}", type="fixed")
    ET.SubElement(joint, "parent", link=parent)
    ET.SubElement(joint, "child", link=child)
    xyz, rpy = (" ".join(map(str, xyz_rpy[k : k + 3])) for k in (0, 3))
    ET.SubElement(joint, "origin", xyz=xyz, rpy=rpy)


def _check_numbers(robot: ET.Element, source: str) -> None:
    """Refuse malformed numbers. Pinocchio's parser would skip a bad <inertial>, losing its mass."""
    for part in robot:
        place = f"{source}: {part.tag} '{part.get('name')}'"
        for inertial in part.findall("inertial"):
            tensor = inertial.find("inertia")
            if inertial.find("mass[@value]") is None or tensor is None or len(tensor.attrib) < 6:
                raise ModelError(f"{place}: <inertial> needs a mass and six inertia values")
        for element in part.iter():
            if element.tag not in ("origin", "axis", "limit", "mass", "inertia"):
                continue
            for name, text in element.attrib.items():
                try:
                    values = np.array(text.split(), dtype=float)
                except ValueError:
                    values = np.array([])
                if (
                    values.size != (3 if name in ("xyz", "rpy") else 1)
                    or (element.tag != "limit" and not np.isfinite(values).all())
                    or (element.tag == "mass" and values[0] < 0)
                    or (element.tag == "axis" and part.get("type") != "fixed" and not values.any())
                ):
                    raise ModelError(f'{place}: <{element.tag} {name}="{text}"> is not valid')
        if part.get("type") in ("revolute", "prismatic") and part.find("limit") is None:
            raise ModelError(f"{place} needs a <limit>")


def _parse(text: str, source: str) -> ET.Element:
    # Entities could make a small file a huge one, and no URDF needs them.
    if len(text) > MAX_URDF_BYTES or "<!ENTITY" in text:
        raise ModelError(f"{source}: is over {MAX_URDF_BYTES / 1e6:g} MB, or defines XML entities")
    try:
        robot = ET.fromstring(text.strip())
    except (ET.ParseError, ValueError) as error:
        raise ModelError(f"{source}: not valid XML: {error}") from error
    level = [robot]
    for _ in range(_MAX_DEPTH):
        level = [child for element in level for child in element]
    if level:
        raise ModelError(f"{source}: is nested over {_MAX_DEPTH} deep")
    return robot
