"""Checks of a URDF's XML and numbers, with errors that name the place."""

import xml.etree.ElementTree as ET
from collections.abc import Iterable

import numpy as np

from wrench_estimators.errors import ModelError

# Limits above any real arm, so that a wrong file cannot exhaust the memory.
MAX_URDF_BYTES, _MAX_DEPTH = 10_000_000, 32


def check_numbers(parts: Iterable[ET.Element], source: str) -> None:
    """Refuse malformed numbers. Pinocchio's parser would skip a bad <inertial>, losing its mass."""
    for part in parts:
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


def parse_xml(text: str, source: str) -> ET.Element:
    """Return the top element of a text that is neither too large nor nested too deeply."""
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
