"""A command's connection to a running driver: it finds the driver and records the joints."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from wrench_estimators.cdr import JointMessage
from wrench_estimators.drivers.profile import Driver
from wrench_estimators.drivers.vendor_messages import ARM_STATE_TYPES, JOINT_STATE, configured_load
from wrench_estimators.errors import DataError
from wrench_estimators.nodes.driver.discovery import DriverDetector
from wrench_estimators.nodes.driver.joint_states import subscribe_to_joints
from wrench_estimators.nodes.driver.status import ArmStatus
from wrench_estimators.nodes.runtime.discovery import discovery_seconds
from wrench_estimators.nodes.runtime.spinning import plain_node, spin_until
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.settings.estimator import EstimatorConfig
from wrench_estimators.settings.settings import Settings
from wrench_estimators.types import Recording, Sample

TIMEOUT_S = 5.0
"""How long a command waits for a topic, a message or a service."""
# How long it listens for which of several trajectory controllers is active.
_ACTIVE_CONTROLLER_S = 1.0


def named_driver(detector: DriverDetector, settings: Settings, topic: str | None) -> Driver:
    """Return the best match so far, reading ``topic`` if the user has named one."""
    driver = detector.driver(settings.general.driver, settings.general.robot)
    topic = check_ros_name("topic", topic or "")
    return driver._replace(joint_topic=topic, joint_type=JOINT_STATE) if topic else driver


def find_driver(
    node: Any, executor: Any, settings: Settings, topic: str | None
) -> tuple[Driver, str]:
    """Wait for discovery, and return the running driver and its URDF, which may be empty."""
    detector = DriverDetector(node)

    def is_publishing() -> bool:
        joint_topic = named_driver(detector, settings, topic).joint_topic
        return bool(node.count_publishers(node.resolve_topic_name(joint_topic)))

    spin_until(executor, discovery_seconds(), lambda: False)
    if not is_publishing() and spin_until(executor, TIMEOUT_S, is_publishing):
        # Its other topics, which say what driver it is, and its description are still to come.
        spin_until(executor, discovery_seconds(), lambda: False)
    driver = named_driver(detector, settings, topic)
    if detector.trajectory_controllers.is_listening:
        spin_until(executor, _ACTIVE_CONTROLLER_S, lambda: False)
        driver = named_driver(detector, settings, topic)
    return driver, detector.description(driver)


def describe_silence(node: Any, topic: str) -> str:
    """Say what to do about a joint topic on which nothing comes."""
    kinds = {JOINT_STATE, *ARM_STATE_TYPES}
    listed = [name for name, types in node.get_topic_names_and_types() if kinds & {*types}]
    others = ", ".join(sorted(n for n in listed if n != topic and node.count_publishers(n)))
    advice = f"try --topic with one of {others}" if others else "check ROS_DOMAIN_ID"
    return f"nothing comes; start the driver, or {advice}"


class LiveSystem:
    """Detects the driver, loads its arm, and collects joint samples whenever it is spun.

    Attributes:
        topic: The full name of the joint topic.
        description: The URDF that the driver publishes, or an empty string.
        samples: All samples so far that passed the input check.
        rejected: How many messages were unusable or failed that check.
        problem: Why the last of those gave no sample.
        vendor_state: The type name and the message of the vendor's last full state.
        status: Tells whether the arm is halted.
    """

    def __init__(self, node: Any, executor: Any, settings: Settings, topic: str | None) -> None:
        self.node, self._executor = node, executor
        self.driver, description = find_driver(node, executor, settings, topic)
        self.topic, self.description = node.resolve_topic_name(self.driver.joint_topic), description
        self.robot = settings.load_robot_from_description(description)
        self._uses_vendor_load = settings.uses_configured_load(self.robot)
        config = EstimatorConfig(settings, self.driver, self.robot, description)
        self.arm = config.make_converter(self.topic)
        self.samples: list[Sample] = []
        self.rejected = 0
        self.problem, self.vendor_state = "", ("", None)
        self.status = ArmStatus(node, self.driver, self._on_state)
        subscribe_to_joints(node, self.driver, self.robot, self._on_joints, self._on_problem)

    def wait(self, seconds: float, until: Callable[[], Any] = lambda: False) -> bool:
        """Spin for ``seconds``, or ``until`` a condition holds. Return whether it holds."""
        return spin_until(self._executor, seconds, until)

    def next_sample(self) -> Sample:
        """Wait for the next sample, however old. If none comes, `DataError` gives the cause."""
        count = len(self.samples)
        timeout = TIMEOUT_S if self.node.count_publishers(self.topic) else 0.0
        if not self.wait(timeout, lambda: len(self.samples) > count):
            problem = self.problem or describe_silence(self.node, self.topic)
            raise DataError(f"{self.topic}: {problem}")
        return self.samples[-1]

    def recording(self) -> Recording:
        """Return the samples as a recording."""
        stamps, q, dq, torque = zip(*self.samples, strict=True)
        columns = np.array(stamps), np.array(q), None if dq[-1] is None else np.array(dq)
        recording = Recording(
            *columns, np.array(torque), effort=self.arm.efforts.meaning, source=self.topic
        )
        if recording.effort and recording.effort.kind == "current":
            return replace(recording, current=np.array(torque) / self.robot.torque_constants)
        return recording

    def _on_joints(self, message: JointMessage) -> None:
        try:
            if sample := self.arm.sample(message):
                self.samples.append(sample)
            elif self.arm.joints.names is None:
                self.problem = self.arm.joints.describe_missing_joints(message.name)
        except DataError as error:
            self._on_problem(error)

    def _on_problem(self, error: DataError) -> None:
        self.problem, self.rejected = str(error), self.rejected + 1

    def _on_state(self, kind: str, message: Any) -> None:
        self.vendor_state = kind, message
        if self._uses_vendor_load and (load := configured_load(kind, message)) is not None:
            self.robot = self.robot.with_payload(load)


def command_node(name: str, namespace: str) -> AbstractContextManager[tuple[Any, Any]]:
    """Return a `plain_node` in the namespace that the user gave."""
    return plain_node(name, "/" + check_ros_name("namespace", namespace.strip("/")))


@contextmanager
def live_system(
    name: str, settings: Settings, namespace: str, topic: str | None
) -> Iterator[LiveSystem]:
    """Open a `LiveSystem` on a temporary node called ``name``."""
    with command_node(name, namespace) as (node, executor):
        yield LiveSystem(node, executor, settings, check_ros_name("topic", topic or ""))
