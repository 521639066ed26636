"""The shapes of an arm's bodies, from the ``<visual>`` elements of its URDF."""

import logging
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pinocchio as pin
import trimesh

from wrench_estimators.model.chain import Chain
from wrench_estimators.model.loading import urdf_text
from wrench_estimators.model.urdf.packages import find_package
from wrench_estimators.model.urdf.xacro_files import split_arguments
from wrench_estimators.model.urdf.xml_checks import parse_xml
from wrench_estimators.types import Array

_DEFAULT_RGB = np.array([0.85, 0.85, 0.87])
_MESH_SUFFIXES, _MAX_MESH_BYTES = (".stl", ".dae", ".obj", ".ply", ".glb"), 50_000_000
_STAND_IN_RADIUS_M = 0.035
_SIDES = 20  # of a cylinder

logger = logging.getLogger(__name__)


class Shape(NamedTuple):
    """A mesh in the frame of the joint that moves it, or for ``joint`` -1 in the root frame."""

    joint: int
    mesh: trimesh.Trimesh
    rgb: Array


def arm_shapes(chain: Chain, descriptions: Sequence[str]) -> list[Shape]:
    """Return the shapes from the description that shows most of the arm.

    A description is anything that `load_robot` takes. Bodies that it does not show, as when their
    mesh files are not installed, get a plain cylinder to the next joint.
    """
    candidates = [_visuals(chain, text) for text in descriptions if text]
    shapes = max(candidates, key=lambda found: len({shape.joint for shape in found}), default=[])
    ends = [*chain.placements[:, :3, 3], chain.locate(chain.flange)[1][:3, 3]]
    bare = sorted(set(range(chain.size)) - {shape.joint for shape in shapes})
    if bare:
        links = ", ".join(chain.link_names[joint] for joint in bare)
        logger.info("drawing plain cylinders for %s, whose shapes are missing or unreadable", links)
    for joint in bare:
        meshes = [trimesh.creation.icosphere(2, 1.3 * _STAND_IN_RADIUS_M)]
        if np.linalg.norm(end := ends[joint + 1]) > _STAND_IN_RADIUS_M:
            segment = np.array([np.zeros(3), end])
            meshes.append(trimesh.creation.cylinder(_STAND_IN_RADIUS_M, None, _SIDES, segment))
        shapes += [Shape(joint, mesh, _DEFAULT_RGB) for mesh in meshes]
    return shapes


def _visuals(chain: Chain, description: str) -> list[Shape]:
    """Return the usable visuals of the links that the chain has too."""
    text = urdf_text(description)
    robot = parse_xml(text, "robot description")
    file = Path("robot.urdf" if text == description else split_arguments(description)[0]).absolute()
    colors = {m.get("name"): m.find("color") for m in robot.findall("material")}
    shapes = []
    for link in robot.findall("link"):
        if not chain.has_link(name := link.get("name", "")):
            continue
        joint, link_pose = chain.locate(name)
        for visual in link.findall("visual"):
            try:
                mesh, origin = _mesh(visual.findall("geometry/*")[0], file), visual.find("origin")
                rotation = pin.rpy.rpyToMatrix(_numbers(origin, "rpy", "0 0 0"))
                pose = pin.SE3(rotation, _numbers(origin, "xyz", "0 0 0")).homogeneous
                mesh.apply_transform(link_pose @ pose)
                named = [colors.get(material.get("name")) for material in visual.iter("material")]
                color = next(iter([*visual.iter("color"), *named]), None)
                rgb = _DEFAULT_RGB if color is None else _numbers(color, "rgba", "")[:3]
            # Each mesh format's reader has errors of its own, and a missing shape does no harm.
            except Exception as error:
                logger.debug("leaving out a shape of %s: %s", name, error)
                continue
            if len(mesh.faces) and np.isfinite(mesh.vertices).all() and len(rgb) == 3:
                shapes.append(Shape(joint, mesh, np.clip(np.nan_to_num(rgb), 0, 1)))
    return shapes


def _numbers(element: ET.Element | None, attribute: str, default: str) -> Array:
    text = default if element is None else element.get(attribute, default)
    return np.array(text.split(), dtype=float)


def _mesh(geometry: ET.Element, urdf_file: Path) -> trimesh.Trimesh:
    """Return the mesh of a ``<box>``, ``<cylinder>``, ``<sphere>`` or ``<mesh>``."""
    if geometry.tag == "box":
        return trimesh.creation.box(_numbers(geometry, "size", ""))
    if geometry.tag == "cylinder":
        radius, length = (float(geometry.attrib[name]) for name in ("radius", "length"))
        return trimesh.creation.cylinder(radius, length, _SIDES)
    if geometry.tag == "sphere":
        return trimesh.creation.icosphere(2, float(geometry.attrib["radius"]))
    name = geometry.attrib["filename"]
    path = urdf_file.parent / name.removeprefix("file://")
    if name.startswith("package://"):
        package, _, inside = name.removeprefix("package://").partition("/")
        path = (find_package(package, urdf_file) or urdf_file.parent) / inside
    is_mesh_file = path.suffix.lower() in _MESH_SUFFIXES and path.is_file()
    if not is_mesh_file or path.stat().st_size > _MAX_MESH_BYTES:
        raise ValueError(f"{path} is no mesh file of a usable size")
    mesh = trimesh.load_mesh(path)
    # A COLLADA file states its unit.
    mesh = mesh.convert_units("meters") if mesh.units else mesh
    return mesh.apply_scale(_numbers(geometry, "scale", "1 1 1"))
