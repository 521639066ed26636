"""Reads a running system for the view. All that it can publish is a push on the simulator."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import MarkerArray

from wrench_estimators.cdr import CdrReader
from wrench_estimators.drivers.joint_state import JointPicker
from wrench_estimators.drivers.profile import Driver
from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.driver.joint_states import joint_decoder
from wrench_estimators.nodes.messages.geometry import wrench_message
from wrench_estimators.nodes.messages.location import read_location
from wrench_estimators.nodes.runtime.diagnostics import OK, WARN
from wrench_estimators.nodes.runtime.qos import OUTPUT_QOS
from wrench_estimators.nodes.runtime.wait_set import take_all
from wrench_estimators.reports.contact_location import ContactLocation
from wrench_estimators.reports.verdict import Grade
from wrench_estimators.reports.view.snapshot import HISTORY_COLUMNS, HISTORY_S, NodeState, Snapshot
from wrench_estimators.settings.parameter_sets import DETECTOR_NAME, ESTIMATOR_NAME, SIMULATOR_NAME
from wrench_estimators.settings.settings import Settings
from wrench_estimators.types import Array, Axes

_STALE_S = 0.35  # an older value is not shown
_SILENT_S = 1.5  # three periods of the diagnostics
_MAX_NODES = 30
# The simulator keeps a push until the next message, so a release must not get lost.
_RELEASE_REPEATS = 5
# Each wrench is read, so that the plots show short peaks. Of other topics the newest will do,
# but a gripper may share the joint topic.
_WRENCH_DEPTH, _JOINT_DEPTH, _DIAGNOSTICS_DEPTH = 200, 4, 50
_GRADES: dict[bytes, Grade] = {OK: "good", WARN: "fair"}


class _PolledTopic:
    """A best-effort subscription, which can never hold up its publisher.

    Args:
        decode: Turns a message into a value. None leaves it out, and so does a `DataError`.

    Attributes:
        problem: The last such error, until a message is usable again.
    """

    def __init__(
        self, node: Node, kind: Any, topic: str, depth: int, decode: Callable[[Any], Any], raw: bool
    ) -> None:
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.subscription = node.create_subscription(kind, topic, lambda _: None, qos, raw=raw)
        self._decode, self._value, self._arrival, self.problem = decode, None, -np.inf, ""

    def poll(self) -> list[Any]:
        """Return the values that have come since the last call."""
        values = []
        for message, _ in take_all(self.subscription):
            try:
                if (value := self._decode(message)) is not None:
                    values.append(value)
            except DataError as error:
                self.problem = f"{self.subscription.topic_name}: {error}"
        if values:
            self._value, self._arrival, self.problem = values[-1], time.monotonic(), ""
        return values

    @property
    def age(self) -> float:
        """The time since the last usable message, in s; infinite before the first."""
        return time.monotonic() - self._arrival

    @property
    def current(self) -> Any:
        """The last value, or None if it is stale."""
        return self._value if self.age < _STALE_S else None


class ViewSource:
    """Polls the joints, the estimator, the detector, the simulator and the diagnostics.

    Args:
        find_driver: Returns the best match so far, since the driver may start after the view.
    """

    def __init__(
        self, node: Node, robot: Robot, settings: Settings, find_driver: Callable[[], Driver]
    ) -> None:
        self._node, self._robot, self._find_driver = node, robot, find_driver
        self._picker = JointPicker(robot, settings.general.joint_names, needs_effort=False)
        self._reader, self._driver = CdrReader(), find_driver()
        self._joints, self._driver_checked_at = self._subscribe_to_joints(), time.monotonic()
        self._wrench, self._sigma, self._truth = (
            _PolledTopic(node, WrenchStamped, topic, depth, self._read_wrench, raw=True)
            for topic, depth in (
                (f"{ESTIMATOR_NAME}/wrench", _WRENCH_DEPTH),
                (f"{ESTIMATOR_NAME}/wrench_sigma", 1),
                (f"{SIMULATOR_NAME}/true_wrench", 1),
            )
        )
        self._markers, self._location_markers = (
            _PolledTopic(node, MarkerArray, topic, 1, lambda m: m.markers, raw=False)
            for topic in (f"{DETECTOR_NAME}/markers", f"{ESTIMATOR_NAME}/contact_markers")
        )
        self._diagnostics = _PolledTopic(
            node, DiagnosticArray, "/diagnostics", _DIAGNOSTICS_DEPTH, lambda m: m.status, raw=False
        )
        self._nodes: dict[str, tuple[float, NodeState]] = {}
        self._history: deque[Array] = deque()
        self._push: Any = None
        self._pushes_left = 0

    def snapshot(self) -> Snapshot:
        """Take what has come, and return the present state."""
        wrenches = self._wrench.poll()
        for topic in (
            self._joints,
            self._sigma,
            self._truth,
            self._markers,
            self._location_markers,
        ):
            topic.poll()
        view = Snapshot("Live", self._joints.current, nodes=self._node_states())
        estimate, sigma, truth = self._wrench.current, self._sigma.current, self._truth.current
        if estimate:
            view.axes, view.wrench = estimate
            view.sigma = sigma[1] if sigma else None
        elif np.isfinite(self._wrench.age):
            view.status = f"STALE: no estimate for {self._wrench.age:.0f} s"
            view.is_stale = True
        else:
            view.status = f"No estimate yet on {self._wrench.subscription.topic_name}"
        if truth and view.q is not None:
            rotation = self._robot.tool_pose(view.q)[:3, :3] if view.axes == "root" else np.eye(3)
            view.true_force, view.can_push = rotation @ truth[1][:3], True
        for marker in self._markers.current or ():
            if marker.text:
                view.touched_link, view.contact = marker.header.frame_id, marker.text
        view.location = self._location()
        problems = [self._wrench.problem]
        if view.q is None:
            self._follow_driver()
            silence = f"No joint states come on {self._joints.subscription.topic_name}."
            problems.append(self._joints.problem or silence)
        view.warnings = list(filter(None, problems))
        view.history = self._extend_history([wrench for _, wrench in wrenches], view)
        return view

    def push(self, force: Array | None) -> None:
        """Push the simulated tool with ``force`` in root axes, or with None let go."""
        if self._push is None and self._truth.current:
            topic = f"{SIMULATOR_NAME}/push"
            self._push = self._node.create_publisher(WrenchStamped, topic, OUTPUT_QOS)
        self._pushes_left = _RELEASE_REPEATS if force is not None else max(self._pushes_left - 1, 0)
        if self._push is not None and self._pushes_left:
            wrench = np.r_[np.zeros(3) if force is None else force, np.zeros(3)]
            stamp = self._node.get_clock().now().to_msg()
            self._push.publish(wrench_message(wrench, stamp, self._robot.chain.root))

    def _location(self) -> ContactLocation | None:
        """Return the location that the estimator draws, with no driver's prefix on its link."""
        location = read_location(self._location_markers.current or ())
        if location is None:
            return None
        matches = filter(location.link.endswith, self._robot.link_names)
        return location._replace(link=max(matches, key=len, default=location.link))

    def _read_wrench(self, raw: bytes) -> tuple[Axes, Array]:
        """Return a wrench and its axes. One in another frame would be drawn in the wrong place."""
        header, wrench = self._reader.wrench(raw)
        if not np.isfinite(wrench).all():
            raise DataError("the wrench is not finite")
        choices: tuple[Axes, ...] = ("tool", "root")
        for axes in choices:
            if header.frame_id.endswith(self._robot.wrench_frame(axes)):
                return axes, wrench
        raise DataError(
            f"its frame is '{header.frame_id}', not '{self._robot.wrench_frame('tool')}'; give the "
            "view the estimator's --robot, --tool-frame and --tcp"
        )

    def _subscribe_to_joints(self) -> _PolledTopic:
        kind, decode = joint_decoder(self._driver, self._robot)

        def positions(raw: bytes) -> Array | None:
            values = self._picker.pick(message := decode(raw))
            if values is None and self._picker.names is None:
                raise DataError(self._picker.describe_missing_joints(message.name))
            return values[0] if values is not None and np.isfinite(values[0]).all() else None

        topic = self._driver.joint_topic
        return _PolledTopic(self._node, kind, topic, _JOINT_DEPTH, positions, raw=True)

    def _follow_driver(self) -> None:
        """Now and then, look whether a driver with another joint topic has appeared."""
        if time.monotonic() - self._driver_checked_at < _SILENT_S:
            return
        self._driver_checked_at, driver = time.monotonic(), self._find_driver()
        if driver != self._driver:
            self._node.destroy_subscription(self._joints.subscription)
            self._driver = driver
            self._joints = self._subscribe_to_joints()

    def _node_states(self) -> list[NodeState]:
        """Return the state of each node in our namespace that has ever reported."""
        now, prefix = time.monotonic(), f"{self._node.get_namespace().rstrip('/')}/"
        for status in (status for statuses in self._diagnostics.poll() for status in statuses):
            name, values = status.name.removeprefix(prefix), {v.key: v.value for v in status.values}
            is_ours = status.name.startswith(prefix) and "/" not in name and "state" in values
            if is_ours and (name in self._nodes or len(self._nodes) < _MAX_NODES):
                grade = _GRADES.get(status.level, "poor")
                self._nodes[name] = now, NodeState(name, values["state"], grade, status.message)
        return [
            state
            if now - heard < _SILENT_S
            else NodeState(name, "silent", "poor", "it has ended or hangs")
            for name, (heard, state) in sorted(self._nodes.items())
        ]

    def _extend_history(self, wrenches: list[Array], view: Snapshot) -> Array:
        """Add the strongest of the new wrenches to the plots' data. Return it, ending at time 0."""
        now, row = time.monotonic(), np.full(HISTORY_COLUMNS, np.nan)
        row[0] = now
        if view.wrench is not None:
            row[1:7] = max(wrenches, key=lambda w: w[:3] @ w[:3], default=view.wrench)
        if view.true_force is not None:
            row[7:] = view.true_force
        self._history.append(row)
        while self._history[0][0] < now - HISTORY_S:
            self._history.popleft()
        return np.array(self._history) - now * np.eye(HISTORY_COLUMNS)[0]
