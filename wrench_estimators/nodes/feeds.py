"""Where the estimator node's samples come from: the joint states, or a wrist sensor."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState

from wrench_estimators.drivers.joint_state import stamp_seconds
from wrench_estimators.drivers.live import LiveArm
from wrench_estimators.drivers.side_inputs import sensor_pose_topic, wanted_topics, wrench_values
from wrench_estimators.errors import DataError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.nodes.managed import INPUT_QOS
from wrench_estimators.nodes.side_topics import SideSubscriptions
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.settings import GeneralSettings
from wrench_estimators.signals import Sample


class Arrival(NamedTuple):
    """One sample's ROS stamp, and the keywords for `Estimator.step`."""

    stamp: Any
    arguments: dict[str, Any]


class Feed(ABC):
    """Calls ``on_arrival`` for each sample while started, or ``on_trouble`` with the reason.

    Attributes:
        topic: The one whose messages set the pace.
        unusable: How many of those gave no sample.
    """

    topic: str
    _message_type: Any
    _sides: SideSubscriptions

    def __init__(
        self,
        node: Node,
        estimator: Estimator,
        general: GeneralSettings,
        on_arrival: Callable[[Arrival], None],
        on_trouble: Callable[[str], None],
    ) -> None:
        self._node, self._estimator = node, estimator
        self._on_arrival, self._on_trouble = on_arrival, on_trouble
        self._input: Any = None
        self.unusable = 0
        self._connect(general)

    @abstractmethod
    def _connect(self, general: GeneralSettings) -> None:
        """Set ``topic`` and ``_sides``."""

    @abstractmethod
    def _on_message(self, message: Any) -> None:
        """Take one from ``topic``."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """What the driver calls the joints, or the root and the sensor."""

    def report(self) -> tuple[dict[str, Any], list[Any]]:
        """Figures, and warnings or empty values, for the diagnostics."""
        return {}, []

    def start(self) -> None:
        """Listen to ``topic``."""
        self._input = self._node.create_subscription(
            self._message_type, self.topic, self._on_message, INPUT_QOS
        )

    def stop(self) -> None:
        """The other topics stay, since a target may not be sent again."""
        if self._input is not None:
            self._node.destroy_subscription(self._input)
            self._input = None

    def destroy(self) -> None:
        """Stop listening altogether."""
        self.stop()
        self._sides.destroy()

    def _refuse(self, error: DataError) -> None:
        self.unusable += 1
        self._on_trouble(str(error))


class JointFeed(Feed):
    """A sample waits for the other inputs of its own stamp, but only until the next comes."""

    _message_type = JointState
    _waiting: tuple[Sample, JointState] | None = None

    def _connect(self, general: GeneralSettings) -> None:
        estimator, self.topic = self._estimator, self._node.resolve_topic_name("joint_states")
        self._arm = LiveArm(estimator.robot, general, self.topic, "effort" in estimator.needs)
        wanted = wanted_topics(general, estimator.inputs)
        if "target_pose" in wanted:
            estimator.check_inputs({"target_pose"}, wanted["target_pose"])
        self._sides = SideSubscriptions(self._node, estimator, general, wanted, self._on_side_input)

    @property
    def names(self) -> tuple[str, ...]:
        return self._arm.joints.names or ()

    def report(self) -> tuple[dict[str, Any], list[Any]]:
        efforts, estimator = self._arm.efforts, self._estimator
        meaning = (efforts.meaning or "undecided") if "effort" in estimator.needs else "unused"
        return {"effort": meaning}, [
            efforts.monitor.problem,
            efforts.guessed and "gravity could not confirm what effort holds: set it",
            estimator.robot.calibration is None and "not calibrated, so the sigmas are wide",
        ]

    def stop(self) -> None:
        super().stop()
        self._waiting = None

    def _on_message(self, message: JointState) -> None:
        self._arm.efforts.robot = self._estimator.robot
        try:
            sample = self._arm.sample(message)
        except DataError as error:
            self._refuse(error)
            return
        if sample is None:
            if self._arm.joints.names is None:
                self._on_trouble(self._arm.joints.describe_miss(message.name))
            return
        if self._waiting:
            self._pass_on(*self._waiting)
        self._waiting = sample, message
        self._on_side_input()

    def _on_side_input(self) -> None:
        if self._waiting:
            stamp = self._waiting[0].time
            if not any(source.is_behind(stamp) for source in self._sides.sources):
                self._pass_on(*self._waiting)

    def _pass_on(self, sample: Sample, message: JointState) -> None:
        self._waiting = None
        try:
            inputs = self._sides.at(sample.time, any(message.effort))
        except DataError as error:
            self._refuse(error)
        else:
            self._on_arrival(Arrival(message.header.stamp, sample._asdict() | inputs))


class SensorFeed(Feed):
    """A reading never waits: the filter carries the last pose on to its stamp."""

    _message_type = WrenchStamped
    _frame: str | None = None

    def _connect(self, general: GeneralSettings) -> None:
        topic = check_ros_name("sensor_topic", general.sensor_topic)
        self.topic = self._node.resolve_topic_name(topic)
        wanted = dict([sensor_pose_topic(general, self._estimator.robot, "joint_states")])
        self._sides = SideSubscriptions(self._node, self._estimator, general, wanted, lambda: None)

    @property
    def names(self) -> tuple[str, ...]:
        return self._sides.sources[0].frame, self._frame or ""

    def _on_message(self, message: WrenchStamped) -> None:
        header, robot = message.header, self._estimator.robot
        time = stamp_seconds(header.stamp)
        try:
            if header.frame_id != self._frame:
                robot.sensor.check_label(robot.chain, header.frame_id)
                self._frame = header.frame_id
            inputs = self._sides.at(time, has_effort=False) | {
                "sensor_wrench": wrench_values(message)
            }
        except DataError as error:
            self._refuse(error)
        else:
            self._on_arrival(Arrival(header.stamp, {"time": time, **inputs}))
