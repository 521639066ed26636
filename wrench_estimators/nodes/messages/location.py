"""The estimated location of a contact as messages: its values, and markers for RViz."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from wrench_estimators.cdr import joint_bytes
from wrench_estimators.nodes.messages.contacts import LIFETIME_NS
from wrench_estimators.nodes.messages.geometry import set_xyz
from wrench_estimators.reports.contact_location import ContactLocation
from wrench_estimators.types import Estimate

_VALUE_NAMES = ("x", "y", "z", "fx", "fy", "fz")
_NAMESPACE = "location"
_RGBA = (0.6, 0.2, 0.8, 1.0)
_METRES_PER_NEWTON = 0.02  # as for the wrench in config/wrench.rviz
_SHAFT_M, _HEAD_M, _TEXT_M = 0.015, 0.04, 0.05
_TEXT_OFFSET_M = np.array([0.0, 0.0, 0.12])  # clear of the link's shell


def location_bytes(estimate: Estimate, stamp: Any, root: str, links: tuple[str, ...]) -> bytes:
    """Serialise a ``JointState`` of named values: the point, the force, each link's probability."""
    parts: Any = estimate.contact_point, estimate.contact_force, estimate.link_probability
    return joint_bytes(stamp, _VALUE_NAMES + links, np.concatenate(parts), frame=root)


def location_markers(location: ContactLocation | None, root: str) -> MarkerArray:
    """Draw the force as an arrow from the point, and label it. None deletes both."""
    arrow = Marker(ns=_NAMESPACE, id=0, type=Marker.ARROW, points=[Point(), Point()])
    label = Marker(ns=_NAMESPACE, id=1, type=Marker.TEXT_VIEW_FACING)
    for marker in (arrow, label):
        marker.action = Marker.ADD if location else Marker.DELETE
        marker.header.frame_id, marker.lifetime.nanosec = root, LIFETIME_NS
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = _RGBA
    if location:
        set_xyz(arrow.points[0], location.point)
        set_xyz(arrow.points[1], location.point + _METRES_PER_NEWTON * location.force)
        arrow.scale.x, arrow.scale.y = _SHAFT_M, _HEAD_M
        set_xyz(label.pose.position, location.point + _TEXT_OFFSET_M)
        label.text, label.scale.z = f"{location.link}: {location.probability:.0%}", _TEXT_M
    return MarkerArray(markers=[arrow, label])


def read_location(markers: Sequence[Marker]) -> ContactLocation | None:
    """Return what `location_markers` drew; None for a deletion or for any other markers."""
    drawn = [
        marker for marker in markers if marker.ns == _NAMESPACE and marker.action == Marker.ADD
    ]
    if not drawn:
        return None
    arrow, label = drawn
    point, tip = (np.array([end.x, end.y, end.z]) for end in arrow.points)
    link, _, percent = label.text.removesuffix("%").rpartition(": ")
    return ContactLocation(link, float(percent) / 100, point, (tip - point) / _METRES_PER_NEWTON)
