"""Takes a running driver's messages for ``wrench record``, and tracks their rate and coverage."""

import logging
import time
from collections import Counter
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from wrench_estimators.calibration.arm.coverage import Coverage
from wrench_estimators.drivers.joint_state import JointPicker, stamp_to_seconds
from wrench_estimators.drivers.profile import Driver
from wrench_estimators.drivers.side_inputs import SideTopics
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.driver.discovery import interface_type, publisher_of
from wrench_estimators.nodes.driver.joint_states import joint_decoder
from wrench_estimators.nodes.messages.definitions import message_definition
from wrench_estimators.nodes.runtime.wait_set import take_all
from wrench_estimators.recordings.bags.recovery import Topic
from wrench_estimators.samples.angles import nearest_turn
from wrench_estimators.settings.settings import Settings
from wrench_estimators.types import Array

_QUEUE_DEPTH = 2000  # two seconds of the fastest driver
_POLL_S = 0.02
# The coverage takes its speeds from positions about one poll apart, and none across a longer gap.
_MAX_STEP_S = 0.5

logger = logging.getLogger(__name__)


def topics_to_record(driver: Driver, settings: Settings) -> list[str]:
    """List the joint topic, and every other that the offline commands can use."""
    profile = driver.profile
    of_driver = [
        *profile.status,
        *(reference.topic for reference in profile.references),
        profile.compensated_sensor,
        profile.set_points,
        profile.pose,
        profile.target_pose,
    ]
    configured = settings.general.resolved_for(driver)
    topics = [
        driver.joint_topic,
        *(driver.topic(topic) for topic in of_driver if topic),
        *(getattr(configured, name) for name in SideTopics.model_fields),
    ]
    return list(filter(None, topics))


class Recorder:
    """Subscribes to each of `topics_to_record` once it has a publisher, and polls them all.

    An executor would need a whole core for a driver at 1 kHz.

    Attributes:
        joint_topic: The full name of the joint topic.
        counts: The number of messages so far, by topic.
        coverage: The motion so far.
        problem: Why the last joint message that was looked at is of no use, if it is not.
    """

    def __init__(self, node: Node, driver: Driver, robot: Robot, settings: Settings) -> None:
        self._node, self.joint_topic = node, node.resolve_topic_name(driver.joint_topic)
        topics = map(node.resolve_topic_name, topics_to_record(driver, settings))
        self._undiscovered = list(dict.fromkeys(topics))
        self._subscriptions: dict[Topic, Any] = {}
        self._decode = joint_decoder(driver, robot)[1]
        self._picker = JointPicker(robot, settings.general.joint_names, needs_effort=False)
        self._last: tuple[float, Array] | None = None
        self._prismatic = robot.chain.prismatic
        self.counts, self.coverage, self.problem = Counter[str](), Coverage(robot.chain), ""

    @property
    def has_seen_arm(self) -> bool:
        """Whether any message has held the arm's positions."""
        return self._last is not None

    def take(self, seconds: float) -> list[tuple[Topic, int, bytes]]:
        """Listen for ``seconds``. Return each message's topic, time of arrival in ns, and bytes."""
        self._discover()
        deadline, messages = time.monotonic() + seconds, []
        while time.monotonic() < deadline:
            time.sleep(_POLL_S)
            for topic, subscription in self._subscriptions.items():
                taken, now = take_all(subscription), time.time_ns()
                self.counts[topic.name] += len(taken)
                for raw, info in taken:
                    messages.append((topic, (info or {}).get("received_timestamp") or now, raw))
                if topic.name == self.joint_topic:
                    # The newest message may be a gripper's.
                    for raw, _ in reversed(taken):
                        if self._follow_motion(raw):
                            break
        return messages

    def _discover(self) -> None:
        for name in list(self._undiscovered):
            if (publisher := publisher_of(self._node, name)) is None:
                continue
            self._undiscovered.remove(name)
            try:
                kind = interface_type(publisher.topic_type, f"recording {name}")
            except ParameterError as error:
                logger.warning("%s", error)
                continue
            # As the publisher offers it, so that nothing is lost and a latched mode still comes.
            offered = publisher.qos_profile
            qos = QoSProfile(
                depth=_QUEUE_DEPTH, reliability=offered.reliability, durability=offered.durability
            )
            latched = offered.durability == DurabilityPolicy.TRANSIENT_LOCAL
            topic = Topic(name, publisher.topic_type, message_definition(kind), latched)
            self._subscriptions[topic] = self._node.create_subscription(
                kind, name, lambda _: None, qos, raw=True
            )

    def _follow_motion(self, raw: bytes) -> bool:
        """Add a joint message to the coverage. Return whether it held the arm."""
        try:
            message = self._decode(raw)
            values = self._picker.pick(message)
        except DataError as error:
            self.problem = str(error)
            return False
        if values is None or not np.isfinite(values[0]).all():
            if not self.has_seen_arm:
                self.problem = self._picker.describe_missing_joints(message.name)
            return False
        (q, _, effort), stamp = values, stamp_to_seconds(message.header.stamp) or time.time()
        has_effort = np.nan_to_num(effort).any()
        self.problem = "" if has_effort else "no efforts come; check that the driver measures them"
        if self._last is not None:
            # An angle may wrap around.
            q = np.where(self._prismatic, q, nearest_turn(q, self._last[1]))
            step, travel = stamp - self._last[0], q - self._last[1]
            if 0 < step < _MAX_STEP_S:
                self.coverage.add(q[None], travel[None] / step, np.array([step]))
        self._last = stamp, q
        return True
