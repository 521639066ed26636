"""An estimator's configuration: the user's parameters, resolved against the driver and the arm."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from wrench_estimators.drivers.live import JointStateConverter
from wrench_estimators.drivers.profile import Driver
from wrench_estimators.drivers.side_inputs import sensor_pose_topic, wanted_topics
from wrench_estimators.errors import ParameterError
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S
from wrench_estimators.estimators.registry import find_method
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.settings.settings import Settings

# The parameters that may change while the estimator runs, by prefix.
_CHANGEABLE = ("payload.", "impedance_stiffness", "impedance_damping", "impedance_mass")


@dataclass(frozen=True)
class EstimatorConfig:
    """All that a live estimator is built from.

    Attributes:
        settings: The parameters as the user gave them.
        driver: The driver that publishes the joint states.
        robot: The arm with its tool, which may have come from the driver's description.
        description: The URDF that the driver publishes, or an empty string.
    """

    settings: Settings
    driver: Driver
    robot: Robot
    description: str = ""

    @property
    def main_topic(self) -> str:
        """The topic of which each message gives one sample: the joints, or a wrist sensor."""
        if self.settings.reads_sensor:
            return check_ros_name("sensor_topic", self.settings.general.sensor_topic)
        return self.driver.joint_topic

    def side_topics(self) -> dict[str, str]:
        """Return the topic of each kind of side input that the method reads."""
        general = self.settings.general
        topics = general.resolved_for(self.driver)
        if not self.settings.reads_sensor:
            wanted = wanted_topics(topics, find_method(general.method).inputs)
        elif general.tf_root:
            wanted = {}
        else:
            wanted = dict([sensor_pose_topic(topics, self.robot, self.driver.joint_topic)])
        return {kind: check_ros_name(kind, topic) for kind, topic in wanted.items()}

    def make_converter(
        self, topic: str, needs_effort: bool = True, max_gap: float = DEFAULT_MAX_GAP_S
    ) -> JointStateConverter:
        """Build what turns the driver's joint states on ``topic`` into samples."""
        declared = self.driver.resolve_parameters(self.settings.general, self.description)
        efforts = self.driver.profile.efforts
        return JointStateConverter(self.robot, declared, topic, needs_effort, efforts, max_gap)

    def with_changes(self, changes: Mapping[str, Any]) -> "EstimatorConfig":
        """Return the configuration after these changes, or raise `ParameterError` to refuse."""
        if fixed := [n for n, v in changes.items() if v is None or not n.startswith(_CHANGEABLE)]:
            raise ParameterError(
                f"{', '.join(fixed)} is read on configure; clean the node up first"
            )
        settings, robot = (
            Settings.check({**self.settings.values, **changes}, "parameters"),
            self.robot,
        )
        if changes_payload(changes):
            robot = robot.with_payload(settings.general.payload.resolve())
        return replace(self, settings=settings, robot=robot)


def changes_payload(changes: Mapping[str, Any]) -> bool:
    """Return whether any of these parameters describes the payload."""
    return any(name.startswith("payload.") for name in changes)
