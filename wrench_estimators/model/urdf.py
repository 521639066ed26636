"""A URDF's tree of links: checking it, and finding the arm in it."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from wrench_estimators.errors import ModelError, unknown_name

# What makers call the flange, best first, after any prefix.
_FLANGE_NAMES = (r"tool0", r"(panda|fer|fr3\w*|fp3)_link8", r"link_ee", r"flange")
_ARM_JOINT_TYPES = ("revolute", "continuous", "prismatic")
MOST_BYTES, MOST_LINKS, MOST_JOINTS, DEEPEST_NESTING = 10_000_000, 1000, 12, 32


class Urdf:
    """A parsed URDF. ``source`` names it in errors."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self._robot = _parse(text, source)
        if self._robot.tag != "robot":
            raise ModelError(f"{source}: not a URDF: its top element is <{self._robot.tag}>")
        if any("xacro}" in element.tag for element in self._robot.iter()):
            raise ModelError(f"{source}: is a xacro file; expand it first with `xacro FILE`")
        self.name = self._robot.get("name", "robot")
        self.links = [link.get("name", "") for link in self._robot.findall("link")]
        if len(self.links) > MOST_LINKS:
            raise ModelError(f"{source}: has over {MOST_LINKS} links; give the arm's part alone")
        self._joint_above: dict[str, ET.Element] = {}
        self._children: dict[str, list[str]] = {link: [] for link in self.links}
        for joint in self._robot.findall("joint"):
            parent, child = self._end(joint, "parent"), self._end(joint, "child")
            if child in self._joint_above:
                raise ModelError(f"{source}: link '{child}' has two parents; a URDF is a tree")
            self._joint_above[child] = joint
            self._children[parent].append(child)
        roots = [link for link in self.links if link not in self._joint_above]
        if len(roots) != 1 or len(self._subtree(roots[0])) != len(self.links):
            raise ModelError(f"{source}: its links must form one tree; roots: {roots}")
        self.root = roots[0]

    def joints_to(self, link: str) -> list[str]:
        """The movable joints between the root and ``link``, base first."""
        if link not in self.links:
            raise ModelError(f"{self.source}: {unknown_name('link', link, self.links)}")
        names = []
        while link != self.root:
            joint = self._joint_above[link]
            if joint.get("type") != "fixed":
                names.append(joint.get("name", ""))
            link = self._end(joint, "parent")
        return names[::-1]

    def find_flange(self, tool_frame: str | None) -> str:
        """The link at which the arm ends: movable joints beyond or beside it get locked."""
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

    def arm_only(self, flange: str) -> ET.Element:
        """A copy with only the joints up to ``flange`` movable, and nothing but mechanics."""
        arm_joints = self.joints_to(flange)
        if not arm_joints:
            raise ModelError(
                f"{self.source}: no movable joint leads to link '{flange}'; "
                "name the end of the arm with tool_frame (--tool-frame)"
            )
        if len(arm_joints) > MOST_JOINTS:
            raise ModelError(
                f"{self.source}: {len(arm_joints)} joints lead to '{flange}', and the most is "
                f"{MOST_JOINTS}; end the arm sooner with tool_frame (--tool-frame)"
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
        return robot

    def child_of(self, joint: str) -> str:
        """The link that it moves."""
        for link, above in self._joint_above.items():
            if above.get("name") == joint:
                return link
        raise ModelError(f"{self.source}: has no joint '{joint}'")

    def ancestors(self, link: str) -> list[str]:
        """From its parent to the root."""
        links = [link]
        while links[-1] != self.root:
            links.append(self._end(self._joint_above[links[-1]], "parent"))
        return links[1:]

    def rerooted(
        self, root: str, around: Mapping[str, Any], name: str, massless_beyond: str
    ) -> str:
        """The tree from ``root`` on, as text. Links ``around`` it hang at their xyz and rpy."""
        robot, kept = ET.Element("robot", name=name), self._subtree(root)
        massless = self._subtree(massless_beyond)[1:]
        for link in self._robot.findall("link"):
            label = link.get("name", "")
            if label in kept:
                robot.append(ET.Element("link", name=label) if label in massless else link)
                robot.extend([self._joint_above[label]] if label != root else [])
            elif label in around:
                ET.SubElement(robot, "link", name=label)
                joint = ET.SubElement(robot, "joint", name=f"{root}_to_{label}", type="fixed")
                ET.SubElement(joint, "parent", link=root)
                ET.SubElement(joint, "child", link=label)
                xyz, rpy = (" ".join(map(str, around[label][k : k + 3])) for k in (0, 3))
                ET.SubElement(joint, "origin", xyz=xyz, rpy=rpy)
        return ET.tostring(robot, encoding="unicode")

    def _end(self, joint: ET.Element, end: str) -> str:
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

    def _end_of_trunk(self) -> str:
        """Walk outwards until the tree forks, as it does into a gripper's fingers."""
        link = self.root
        while True:
            children = self._children[link]
            movable = [
                child
                for child in children
                if any(self._joint_above[x].get("type") != "fixed" for x in self._subtree(child))
            ]
            onward = movable or children
            if len(onward) != 1:
                return link
            link = onward[0]


def _parse(text: str, source: str) -> ET.Element:
    # Entities could make a small file a huge one, and no URDF needs them.
    if len(text) > MOST_BYTES or "<!ENTITY" in text:
        raise ModelError(f"{source}: is over {MOST_BYTES / 1e6:g} MB, or defines XML entities")
    try:
        robot = ET.fromstring(text.strip())
    except (ET.ParseError, ValueError) as error:
        raise ModelError(f"{source}: not valid XML: {error}") from error
    level = [robot]
    for _ in range(DEEPEST_NESTING):
        level = [child for element in level for child in element]
    if level:
        raise ModelError(f"{source}: is nested over {DEEPEST_NESTING} deep")
    return robot
