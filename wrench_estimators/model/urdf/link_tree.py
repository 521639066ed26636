"""Parse and validate a URDF's tree of links, and extract the arm from it.

This runs before Pinocchio's parser, whose errors do not name the cause.
"""

import xml.etree.ElementTree as ET
from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pinocchio as pin

from wrench_estimators.errors import ModelError, unknown_name
from wrench_estimators.model.urdf.xml_checks import check_numbers, parse_xml
from wrench_estimators.types import Array

_TENSOR_NAMES = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
_ARM_JOINT_TYPES = ("revolute", "continuous", "prismatic")
# Limits above any real arm, so that a wrong file cannot exhaust the memory or the compiler.
_MAX_LINKS, MAX_JOINTS = 1000, 12


class Urdf:
    """A parsed URDF whose links form one tree. ``source`` names it in error messages."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self._robot = parse_xml(text, source)
        if self._robot.tag != "robot":
            raise ModelError(f"{source}: not a URDF: its top element is <{self._robot.tag}>")
        if any("xacro}" in element.tag for element in self._robot.iter()):
            raise ModelError(f"{source}: is xacro text; give the path of its file instead")
        self.name = self._robot.get("name", "robot")
        self.links = [link.get("name", "") for link in self._robot.findall("link")]
        if len(self.links) > _MAX_LINKS:
            raise ModelError(f"{source}: has over {_MAX_LINKS} links; give the arm's part alone")
        for kind in ("link", "joint"):
            counts = Counter(element.get("name") for element in self._robot.findall(kind))
            if twice := [name for name, count in counts.items() if name and count > 1]:
                raise ModelError(
                    f"{source}: two {kind}s are called '{twice[0]}'; give each a name of its own"
                )
        self._parent_joint: dict[str, ET.Element] = {}
        self.children: dict[str, list[str]] = {link: [] for link in self.links}
        for joint in self._robot.findall("joint"):
            parent, child = self._joint_link(joint, "parent"), self._joint_link(joint, "child")
            if child in self._parent_joint:
                raise ModelError(f"{source}: link '{child}' has two parents; a URDF is a tree")
            self._parent_joint[child] = joint
            self.children[parent].append(child)
        roots = [link for link in self.links if link not in self._parent_joint]
        if len(roots) != 1 or len(self.subtree(roots[0])) != len(self.links):
            raise ModelError(f"{source}: its links must form one tree; roots: {roots}")
        self.root = roots[0]

    def joints_to(self, link: str) -> list[str]:
        """Return the names of the movable joints between the root and ``link``, base first."""
        return [self.joint_name(child) for child in self.moved_links(link)]

    def moved_links(self, link: str) -> list[str]:
        """Return the child links of the movable joints that lead to ``link``, base first."""
        self._check_link(link)
        return list(filter(self.is_moved, reversed([link, *self.ancestors(link)])))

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
        if len(arm_joints) > MAX_JOINTS:
            raise ModelError(
                f"{self.source}: {len(arm_joints)} joints lead to '{flange}', and the most is "
                f"{MAX_JOINTS}; end the arm sooner with tool_frame (--tool-frame)"
            )
        robot = ET.Element("robot", name=self.name)
        for link in self._robot.findall("link"):
            bare = ET.SubElement(robot, "link", link.attrib)
            bare.extend(deepcopy(link.findall("inertial")))
        for joint in deepcopy(self._robot.findall("joint")):
            name = joint.get("name")
            if name not in arm_joints:
                joint.set("type", "fixed")
            elif not self.is_independent(self._joint_link(joint, "child")):
                raise ModelError(
                    f"{self.source}: joint '{name}' is not an independent revolute, continuous "
                    "or prismatic joint; set tool_frame (--tool-frame) to "
                    f"{self._joint_link(joint, 'parent')} to end the arm before it, or base_frame "
                    f"(--base-frame) to {self._joint_link(joint, 'child')} to start after it"
                )
            joint[:] = [e for e in joint if e.tag in ("parent", "child", "origin", "axis", "limit")]
            robot.append(joint)
        check_numbers(robot, self.source)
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

    def subtree(self, link: str) -> list[str]:
        """Return ``link`` and the links below it, each after its parent."""
        links = [link]
        for member in links:
            links.extend(self.children[member])
        return links

    def joint_name(self, link: str) -> str:
        """Return the name of the joint whose child is ``link``."""
        return self._parent_joint[link].get("name", "")

    def joint_type(self, link: str) -> str:
        """Return the type of the joint whose child is ``link``; for the root, ``fixed``."""
        return "fixed" if link == self.root else self._parent_joint[link].get("type", "")

    def joint_axis(self, link: str) -> Array:
        """Return the axis of the joint whose child is ``link``, in that link's frame."""
        return self._vector(link, "axis", "xyz", "1 0 0")

    def mimicked_joint(self, link: str) -> str | None:
        """Return the joint that the one whose child is ``link`` mimics, if any."""
        mimic = self._parent_joint[link].find("mimic")
        return None if mimic is None else mimic.get("joint", "?")

    def is_moved(self, link: str) -> bool:
        """Return whether ``link`` can move against its parent."""
        return self.joint_type(link) != "fixed"

    def is_independent(self, link: str) -> bool:
        """Return whether ``link`` is moved by a joint with one coordinate of its own."""
        return self.joint_type(link) in _ARM_JOINT_TYPES and not self.mimicked_joint(link)

    def orientation(self, link: str) -> Array:
        """Return a link's 3 x 3 orientation in the root frame, with all joints at zero."""
        rotation = np.eye(3)
        for child in [link, *self.ancestors(link)][:-1]:
            rotation = pin.rpy.rpyToMatrix(self._vector(child, "origin", "rpy", "0 0 0")) @ rotation
        return rotation

    def mass_of(self, link: str) -> float:
        """Return a link's own mass, in kg. `arm_only` must have checked the numbers."""
        mass = self._robot.findall("link")[self.links.index(link)].find("inertial/mass")
        return 0.0 if mass is None else float(mass.get("value", 0))

    def starting_at(self, root: str) -> "Urdf":
        """Return the part of the tree from ``root`` outwards."""
        self._check_link(root)
        return Urdf(self.rerooted(root, {}, self.name), self.source)

    def with_inertias(self, inertias: Mapping[str, tuple[float, Array, Array] | None]) -> "Urdf":
        """Return a copy in which these links have this mass, centre and tensor, or none."""
        robot = deepcopy(self._robot)
        for link in robot.findall("link"):
            if (name := link.get("name", "")) not in inertias:
                continue
            link[:] = [element for element in link if element.tag != "inertial"]
            if body := inertias[name]:
                inertial = ET.SubElement(link, "inertial")
                ET.SubElement(inertial, "mass", value=str(body[0]))
                ET.SubElement(inertial, "origin", xyz=" ".join(map(str, body[1])))
                tensor = zip(_TENSOR_NAMES, map(str, body[2]), strict=True)
                ET.SubElement(inertial, "inertia", dict(tensor))
        return Urdf(ET.tostring(robot, encoding="unicode"), self.source)

    def rerooted(
        self, root: str, fixed_links: Mapping[str, Any], name: str, last_link: str = ""
    ) -> str:
        """Return the URDF of the subtree that starts at ``root``.

        Args:
            root: The new root link.
            fixed_links: The pose in ``root``, as xyz and rpy, of links to keep although they are
                outside the subtree. Each is attached to ``root`` by a fixed joint.
            name: The new robot's name.
            last_link: If given, the links beyond this one lose their mass.
        """
        robot, kept = ET.Element("robot", name=name), self.subtree(root)
        massless = self.subtree(last_link)[1:] if last_link else []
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
        if link not in self.children:
            raise ModelError(
                f"{self.source}: the {end} of joint '{joint.get('name')}' is no link: '{link}'"
            )
        return link

    def _check_link(self, link: str) -> None:
        if link not in self.links:
            raise ModelError(f"{self.source}: {unknown_name('link', link, self.links)}")

    def _vector(self, link: str, tag: str, attribute: str, default: str) -> Array:
        """Return three numbers from an element of the joint whose child is ``link``."""
        joint = self._parent_joint[link]
        check_numbers([joint], self.source)
        element = joint.find(tag)
        text = default if element is None else element.get(attribute, default)
        return np.array(text.split(), dtype=float)


def _add_fixed_joint(robot: ET.Element, parent: str, child: str, xyz_rpy: Any) -> None:
    joint = ET.SubElement(robot, "joint", name=f"{parent}_to_{child}", type="fixed")
    ET.SubElement(joint, "parent", link=parent)
    ET.SubElement(joint, "child", link=child)
    xyz, rpy = (" ".join(map(str, xyz_rpy[k : k + 3])) for k in (0, 3))
    ET.SubElement(joint, "origin", xyz=xyz, rpy=rpy)
