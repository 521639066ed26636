"""The sources of the estimator node's samples: the joint states, or a wrist sensor."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin
from geometry_msgs.msg import WrenchStamped

from wrench_estimators.cdr import CdrReader, JointMessage
from wrench_estimators.drivers.joint_state import stamp_to_seconds
from wrench_estimators.drivers.live import JointStateConverter
from wrench_estimators.drivers.side_inputs import sensor_pose_topic, wanted_topics
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.nodes.driver.joint_states import subscribe_to_joints
from wrench_estimators.nodes.estimation.side_topics import SideSubscriptions
from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode
from wrench_estimators.nodes.runtime.paced_subscription import PacedSubscription
from wrench_estimators.nodes.runtime.tf import TfLookup
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.samples.input_check import PublisherCheck, Sender
from wrench_estimators.settings.parameter_sets import GeneralSettings
from wrench_estimators.types import Sample, describe_low_rate


class StampedSample(NamedTuple):
    """One sample's ROS stamp, and its values as keywords for `Estimator.step`."""

    stamp: Any
    arguments: dict[str, Any]


class SampleSource(ABC):
    """Turns the messages on one main topic, and their side inputs, into samples.

    Args:
        node: The node that subscribes.
        tf: The node's transforms.
        estimator: The estimator that the samples are for.
        general: The node's settings.
        on_sample: Called with each sample, between `start` and `stop`.
        on_problem: Called with the reason when a message gives no sample.

    Attributes:
        topic: The main topic. Each of its messages gives at most one sample.
        unusable: How many of its messages were rejected.
    """

    topic: str
    _sides: SideSubscriptions

    def __init__(
        self,
        node: ManagedNode,
        tf: TfLookup,
        estimator: Estimator,
        general: GeneralSettings,
        on_sample: Callable[[StampedSample], None],
        on_problem: Callable[[str], None],
    ) -> None:
        self._node, self._tf, self._estimator = node, tf, estimator
        self._on_sample, self._on_problem = on_sample, on_problem
        self._subscription: PacedSubscription | None = None
        self.unusable = 0
        self._connect(general)

    @abstractmethod
    def _connect(self, general: GeneralSettings) -> None:
        """Set ``topic``, and subscribe to the side inputs."""

    @abstractmethod
    def _subscribe(self) -> PacedSubscription:
        """Subscribe to the main topic."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The driver's joint names, or else the names of the root's and the sensor's frames."""

    def report(self) -> tuple[dict[str, Any], list[Any]]:
        """Return figures and warnings for the diagnostics. Falsy warnings are to be ignored."""
        return dict(self._subscription.statistics() if self._subscription else {}), []

    def start(self) -> None:
        """Subscribe to the main topic."""
        self._subscription = self._subscribe()

    def stop(self) -> None:
        """Unsubscribe from the main topic only, since a target may not be sent again."""
        if self._subscription is not None:
            self._subscription.destroy()
            self._subscription = None

    def destroy(self) -> None:
        """Destroy all subscriptions."""
        self.stop()
        self._sides.destroy()

    def _reject(self, error: Exception) -> None:
        self.unusable += 1
        self._on_problem(str(error))


class JointStateSource(SampleSource):
    """Makes a sample of each joint state.

    A sample waits for the side inputs of its own stamp, but only until the next joint state comes.
    """

    _pending: tuple[Sample, JointMessage] | None = None

    def _connect(self, general: GeneralSettings) -> None:
        estimator, driver = self._estimator, self._node.driver
        self.topic = self._node.resolve_topic_name(driver.joint_topic)
        declared = driver.resolve_parameters(general, self._node.description)
        needs_effort = "effort" in estimator.needs
        efforts, max_gap = driver.profile.efforts, estimator.parameters.max_gap
        self._arm = JointStateConverter(
            estimator.robot, declared, self.topic, needs_effort, efforts, max_gap
        )
        self._arm.check.accepts_rewind = self._arm.check.accepts_wraps = True
        wanted = wanted_topics(general.resolved_for(driver), estimator.inputs)
        if "target_pose" in wanted:
            estimator.check_inputs({"target_pose"}, wanted["target_pose"])
        self._sides = SideSubscriptions(self._node, estimator, general, wanted, self._on_side_input)

    def _subscribe(self) -> PacedSubscription:
        node, robot, catch_up = self._node, self._estimator.robot, self._sides.catch_up
        callbacks = self._on_message, self._reject
        return subscribe_to_joints(node, node.driver, robot, *callbacks, before_backlog=catch_up)

    @property
    def names(self) -> tuple[str, ...]:
        return self._arm.joints.names or ()

    def report(self) -> tuple[dict[str, Any], list[Any]]:
        efforts, estimator = self._arm.efforts, self._estimator
        meaning = (efforts.meaning or "undecided") if "effort" in estimator.needs else "unused"
        return super().report()[0] | {"effort": meaning}, [
            *estimator.signal_problems,
            describe_low_rate(estimator.usual_period),
            efforts.guessed and "gravity could not confirm what effort holds: set it",
            estimator.robot.calibration is None and "not calibrated, so the sigmas are wide",
        ]

    def stop(self) -> None:
        super().stop()
        self._pending = None

    def _on_message(self, message: JointMessage) -> None:
        self._arm.efforts.robot = self._estimator.robot
        try:
            sample = self._arm.sample(message)
        except DataError as error:
            self._reject(error)
            return
        if sample is None:
            if self._arm.joints.names is None:
                self._on_problem(self._arm.joints.describe_missing_joints(message.name))
            return
        if not self._sides.sources:
            self._on_sample(StampedSample(message.header.stamp, sample._asdict()))
            return
        for source in self._sides.sources:
            source.frames.prefix = self._arm.joints.prefix
        if self._pending:
            self._emit(*self._pending)
        self._pending = sample, message
        self._on_side_input()

    def _on_side_input(self) -> None:
        if self._pending:
            stamp = self._pending[0].time
            if not any(source.is_behind(stamp) for source in self._sides.sources):
                self._emit(*self._pending)

    def _emit(self, sample: Sample, message: JointMessage) -> None:
        self._pending = None
        try:
            inputs = self._sides.at(sample.time, any(message.effort))
        except DataError as error:
            self._reject(error)
        else:
            self._on_sample(StampedSample(message.header.stamp, sample._asdict() | inputs))


class WristSensorSource(SampleSource):
    """Makes a sample of each reading of a wrist sensor.

    A reading never waits for its pose: the filter extrapolates the last pose to its stamp.
    """

    _frame_id: str | None = None

    def _connect(self, general: GeneralSettings) -> None:
        node, self._tf_root, self._reader = self._node, general.tf_root, CdrReader()
        self._publishers = PublisherCheck(lambda: node.count_publishers(self.topic))
        self.topic = node.resolve_topic_name(check_ros_name("sensor_topic", general.sensor_topic))
        topics, robot = general.resolved_for(node.driver), self._estimator.robot
        kind, topic = sensor_pose_topic(topics, robot, node.driver.joint_topic)
        wanted = {} if self._tf_root else {kind: topic}
        self._sides = SideSubscriptions(node, self._estimator, general, wanted, lambda: None)

    def _subscribe(self) -> PacedSubscription:
        arguments = self._node, WrenchStamped, self.topic, self._on_message
        return PacedSubscription(*arguments, before_backlog=self._sides.catch_up)

    @property
    def names(self) -> tuple[str, ...]:
        if self._estimator.robot.chain.size and not self._tf_root:
            return self._sides.sources[0].joints.names or ()
        return self._tf_root or self._sides.sources[0].frame_id, self._frame_id or ""

    def _on_message(self, raw: bytes, sender: Sender) -> None:
        robot = self._estimator.robot
        try:
            self._publishers.check(monotonic(), sender)
            header, reading = self._reader.wrench(raw)
            time = stamp_to_seconds(header.stamp)
            if header.frame_id != self._frame_id:
                robot.sensor.check_frame_id(robot.chain, header.frame_id)
                self._frame_id = header.frame_id
            pose = self._tf_pose(time) if self._tf_root else self._sides.at(time, has_effort=False)
        except (DataError, ParameterError) as error:
            self._reject(error)
        else:
            arguments = {"time": time, "sensor_wrench": reading, **pose}
            self._on_sample(StampedSample(header.stamp, arguments))

    def _tf_pose(self, time: float) -> dict[str, Any]:
        """Return the sensor's newest pose in ``tf_root``, and its age at ``time``.

        A static transform has the stamp zero, and never ages.
        """
        stamp, pose = self._tf.latest(self._tf_root, self._frame_id or "")
        age = time - stamp if stamp else 0.0
        if abs(age) > self._estimator.parameters.max_gap:
            if age < 0:
                self._tf.clear()
            raise DataError(f"the transform to '{self._frame_id}' is {age:.2f} s old")
        return {"pose": np.array(pin.SE3ToXYZQUAT(pin.SE3(pose))), "pose_age": max(age, 0.0)}
