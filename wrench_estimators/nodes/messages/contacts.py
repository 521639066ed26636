"""Builds the messages that show contacts: detector events, and markers for RViz."""

import numpy as np
import pinocchio as pin
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from visualization_msgs.msg import Marker, MarkerArray

from wrench_estimators.detection.detector import Contact
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.nodes.messages.geometry import pose_message
from wrench_estimators.nodes.runtime.diagnostics import key_values
from wrench_estimators.types import Array

_COLOURS = {"contact": (1.0, 0.7, 0.0), "collision": (1.0, 0.0, 0.0)}
# The markers' sizes.
_SPHERE_M = 0.2
_TEXT_M = 0.05
_PLANE_M, _POINT_M = (0.2, 0.2, 0.002), (0.03, 0.03, 0.03)
LIFETIME_NS = 500_000_000
"""Markers outlive a dead node by no more than this."""


def event_message(event: str, contact: Contact, time: float, node_name: str) -> DiagnosticArray:
    """Report that ``event`` happened to ``contact``, at the sample stamped ``time`` in s."""
    level = DiagnosticStatus.ERROR if contact.kind == "collision" else DiagnosticStatus.OK
    values = key_values(contact._asdict())
    status = DiagnosticStatus(level=level, name=node_name, message=event, values=values)
    message = DiagnosticArray(status=[status])
    message.header.stamp.sec, message.header.stamp.nanosec = seconds_to_stamp(time)
    return message


def marker_message(contact: Contact | None) -> MarkerArray:
    """Draw a sphere and a label on the touched link. None deletes them."""
    if contact is None:
        return MarkerArray(markers=[Marker(action=Marker.DELETEALL)])
    sphere = Marker(ns="contact", id=0, type=Marker.SPHERE)
    label = Marker(ns="contact", id=1, type=Marker.TEXT_VIEW_FACING)
    label.text = f"{contact.kind}: {contact.peak_force:.0f} N"
    label.pose.position.z = _SPHERE_M
    for marker, size, opacity in ((sphere, _SPHERE_M, 0.5), (label, _TEXT_M, 1.0)):
        marker.header.frame_id, marker.frame_locked = contact.link, True
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.color.r, marker.color.g, marker.color.b = _COLOURS[contact.kind]
        marker.color.a, marker.lifetime.nanosec = opacity, LIFETIME_NS
    return MarkerArray(markers=[sphere, label])


def primitive_markers(rows: Array, tool_pose: Array, root: str) -> MarkerArray:
    """Draw each plane as a disc under its point on the tool, and any other primitive as a ball.

    Args:
        rows: A `Primitive.row` each: the stiffness in N/m and the rest position in the root frame,
            the point in the tool frame, and two flags, of which the first marks a plane.
        tool_pose: The 4x4 pose of the tool in the root frame.
        root: The name of that frame.
    """
    markers: list[Marker] = []
    for row in rows:
        stiffness, point = np.linalg.norm(row[:3]), tool_pose[:3] @ np.r_[row[6:9], 1]
        normal, is_plane = row[:3] / stiffness, bool(row[9])
        centre = point + normal * (normal @ (row[3:6] - point)) if is_plane else row[3:6]
        quaternion = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), normal).coeffs()
        body = Marker(type=Marker.CYLINDER if is_plane else Marker.SPHERE)
        body.scale.x, body.scale.y, body.scale.z = _PLANE_M if is_plane else _POINT_M
        label = Marker(type=Marker.TEXT_VIEW_FACING, text=f"{stiffness / 1e3:.1f} N/mm")
        label.scale.z = _TEXT_M / 2
        for marker, position in ((body, centre), (label, centre - _TEXT_M * normal)):
            marker.ns, marker.id, marker.header.frame_id = "primitives", len(markers), root
            marker.pose = pose_message(np.r_[position, quaternion], marker.header.stamp, root).pose
            marker.color.r, marker.color.g, marker.color.b, marker.color.a = 0.2, 0.6, 1.0, 0.7
            marker.lifetime.nanosec = LIFETIME_NS
            markers.append(marker)
    return MarkerArray(markers=markers)
