"""A contact as an event and as markers for RViz."""

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from visualization_msgs.msg import Marker, MarkerArray

from wrench_estimators.detection.detector import Contact
from wrench_estimators.drivers.joint_state import split_seconds

_COLOURS = {"contact": (1.0, 0.7, 0.0), "collision": (1.0, 0.0, 0.0)}
_SPHERE_M = 0.2
_TEXT_M = 0.05
# Markers outlive a dead node by no more than this.
_LIFETIME_NS = 500_000_000


def event_message(what: str, contact: Contact, time: float, node_name: str) -> DiagnosticArray:
    """``what`` happened to ``contact`` at the sample stamped ``time``."""
    level = DiagnosticStatus.ERROR if contact.kind == "collision" else DiagnosticStatus.OK
    values = [KeyValue(key=key, value=str(value)) for key, value in contact._asdict().items()]
    status = DiagnosticStatus(level=level, name=node_name, message=what, values=values)
    message = DiagnosticArray(status=[status])
    message.header.stamp.sec, message.header.stamp.nanosec = split_seconds(time)
    return message


def marker_message(contact: Contact | None) -> MarkerArray:
    """A sphere and a label on the touched link, or nothing."""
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
        marker.color.a, marker.lifetime.nanosec = opacity, _LIFETIME_NS
    return MarkerArray(markers=[sphere, label])
