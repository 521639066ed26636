"""The ``contact_detector`` node, which decides whether the arm is free, touched or hit."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Bool, Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from wrench_estimators.cdr import CdrReader
from wrench_estimators.detection.detector import Contact, ContactDetector
from wrench_estimators.errors import DataError, WrenchError
from wrench_estimators.nodes.messages.contacts import event_message, marker_message
from wrench_estimators.nodes.runtime.diagnostics import ERROR, Health, ok_unless
from wrench_estimators.nodes.runtime.lazy_publishers import LazyPublishers
from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode
from wrench_estimators.nodes.runtime.paced_subscription import PacedSubscription
from wrench_estimators.nodes.runtime.spinning import run_node
from wrench_estimators.samples.input_check import Sender
from wrench_estimators.settings.parameter_sets import DETECTOR_NAME, ESTIMATOR_NAME

_INPUT = f"{ESTIMATOR_NAME}/evidence"
_TOPICS = {"state": String, "in_contact": Bool, "events": DiagnosticArray, "markers": MarkerArray}
# The state is repeated this often, so that a controller can tell when the detector has died.
_HEARTBEAT_S = 0.02
_MARKER_PERIOD_S = 0.1


class DetectorNode(ManagedNode):
    """Runs a `ContactDetector` on the estimator's ``~/evidence`` topic.

    It publishes the state (``free``, ``contact``, ``collision`` or ``unknown``) on every change
    and as a heartbeat, with events and RViz markers.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(DETECTOR_NAME, **options)
        self._detector: ContactDetector
        self._outputs = LazyPublishers(self)
        self._input: Any = None
        self._input_error = self._published_state = ""
        self._reader = CdrReader()
        # A collision is latched. Only ~/reset clears it; no lifecycle transition does.
        self._collision: Contact | None = None
        self.create_trigger("~/reset", self._reset)
        self.create_steady_timer(_HEARTBEAT_S, self._publish_state)
        self.create_steady_timer(_MARKER_PERIOD_S, self._publish_markers)

    @property
    def _state(self) -> str:
        if self.input_is_stale:
            return "unknown"
        return "collision" if self._collision else self._detector.state

    def configure(self) -> None:
        settings, robot = self.load_settings()
        self._detector = settings.make_detector(robot)
        for name, kind in _TOPICS.items():
            self._outputs.add(f"~/{name}", kind)

    def activate(self) -> None:
        self._detector.reset()
        self._input = PacedSubscription(self, Float64MultiArray, _INPUT, self._on_input)

    def deactivate(self) -> None:
        if self._input is not None:
            self._input.destroy()
            self._input = None
            self._outputs["~/state"].publish(String(data="unknown"))

    def cleanup(self) -> None:
        self._outputs.destroy()

    def health(self) -> tuple[Health, dict[str, Any]]:
        values = {"contact_state": self._state, "accepted": self._detector.accepted}
        values |= self._input.statistics()
        if self.input_is_stale:
            topic = self.resolve_topic_name(_INPUT)
            return (ERROR, f"no usable data on {topic}{self._input_error}"), values
        if self._collision:
            return (ERROR, f"collision on {self._collision.link}; call ~/reset to go on"), values
        return ok_unless(self.warnings, "detecting"), values

    def _on_input(self, raw: bytes, _: Sender) -> None:
        if not self.is_active:
            return
        detector = self._detector
        previous_state, accepted = detector.state, detector.accepted
        try:
            row = self._reader.array(raw)
            ended = detector.update_rows(row[None])
        except DataError as error:
            self._input_error = f": {error}"
            return
        if detector.accepted == accepted:
            self._input_error = ": it is not finite, or repeats its stamp"
            return
        self._input_error = ""
        self.feed_watchdog()
        if detector.state == "collision" and self._collision is None:
            self._collision = detector.contact
        if self._state != self._published_state:
            self._publish_state()
        events = [("ended", contact) for contact in ended]
        if (ended or detector.state != previous_state) and (contact := detector.contact):
            events.append((contact.kind, contact))
        for label, contact in events:
            event = event_message(label, contact, row[0], self.get_fully_qualified_name())
            self._outputs["~/events"].publish(event)

    def _publish_state(self) -> None:
        if not self.is_active:
            return
        self._published_state = state = self._state
        self._outputs["~/state"].publish(String(data=state))
        if state != "unknown":
            self._outputs["~/in_contact"].publish(Bool(data=state != "free"))

    def _publish_markers(self) -> None:
        if self.is_active and self._outputs["~/markers"].get_subscription_count():
            current = None if self.input_is_stale else self._detector.contact
            self._outputs["~/markers"].publish(marker_message(self._collision or current))

    def _reset(self) -> str:
        """Clear a latched collision, once that contact is known to be over."""
        if not self.is_active or self.input_is_stale or self._detector.state == "unknown":
            raise WrenchError("the state is unknown, so a collision may still be going on")
        if self._detector.state == "collision":
            raise WrenchError("the arm is still in the contact that began as a collision")
        self._collision = None
        return f"the state is {self._state}"


def main() -> None:
    """Run the node until it is interrupted."""
    run_node(DetectorNode)


if __name__ == "__main__":
    main()
