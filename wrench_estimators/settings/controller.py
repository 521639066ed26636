"""A controller's configuration: the user's parameters, resolved against the driver and the arm."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from wrench_estimators.control.law import Law
from wrench_estimators.control.parameters import READ_ON_CONFIGURE, ControlParameters, Output
from wrench_estimators.drivers.profile import Driver, DriverProfile
from wrench_estimators.errors import ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.settings.parameter_sets import LAWS, group_of
from wrench_estimators.settings.settings import Settings

# In these ROS distributions MoveIt Servo sends no halt when twists cease, and the trajectory
# controller rejects feed-forward torques.
_OLD_DISTRIBUTIONS = ("humble", "iron")
# The smallest target that a wrist sensor can hold, in N and Nm.
_MIN_TARGET_WITH_SENSOR = [1.0, 0.1]


@dataclass(frozen=True)
class ControllerConfig:
    """All that a controller is built from. What the user left unset is decided here, and only here.

    Attributes:
        settings: The parameters as the user gave them.
        law_name: ``admittance`` or ``impedance``.
        driver: The driver that takes the commands.
        robot: The arm with its tool, which may have come from the driver's description.
    """

    settings: Settings
    law_name: str
    driver: Driver
    robot: Robot

    @property
    def output(self) -> Output:
        """The kind of command that is sent."""
        return choose_output(self.settings, self.law_name, self.driver)

    @property
    def control(self) -> ControlParameters:
        """The parameters that both laws share."""
        control = self.settings.groups.control
        if self.law_name == "admittance":
            control = with_drivers_speed(control, self.driver.profile)
        if self.settings.reads_sensor and control.min_target_wrench is None:
            return control.model_copy(update={"min_target_wrench": _MIN_TARGET_WITH_SENSOR})
        return control

    @property
    def tuning(self) -> Any:
        """The law's own parameters."""
        return getattr(self.settings.groups, self.law_name)

    def make_law(self) -> Law:
        """Build the control law."""
        return LAWS[self.law_name](self.robot, self.control, self.tuning, self.output)

    def command_topic(self) -> str:
        """Return where commands go. Refuses those that outlast a crash, unless they are allowed."""
        control, output, topics = self.control, self.output, self.driver.command_topics()
        configured = check_ros_name("control.command_topic", control.command_topic)
        if (cause := self._why_persistent()) and not control.allow_persistent_output:
            raise ParameterError(
                f"the last command stays in force if this process dies, since {cause}; "
                "set control.allow_persistent_output to accept that"
            )
        if not configured and output not in topics:
            raise ParameterError(
                f"this driver takes no {output} commands, only {', '.join(topics)}. "
                "If you have added such a controller, name its control.command_topic"
            )
        return configured or topics[output]

    def with_changes(self, changes: Mapping[str, Any]) -> "ControllerConfig":
        """Return the configuration after these changes, or raise `ParameterError` to refuse them.

        A value of None unsets its parameter.
        """
        changeable = ("control", self.law_name, "payload")
        if fixed := [n for n in changes if n in READ_ON_CONFIGURE or group_of(n) not in changeable]:
            raise ParameterError(
                f"{', '.join(fixed)} is read on configure; clean the node up first"
            )
        values = {n: v for n, v in {**self.settings.values, **changes}.items() if v is not None}
        settings, robot = Settings.check(values, "parameters"), self.robot
        if any(group_of(name) == "payload" for name in changes):
            robot = robot.with_payload(settings.general.payload.resolve())
        return replace(self, settings=settings, robot=robot)

    def _why_persistent(self) -> str:
        """Return why no receiver would end our last command, or an empty string if one would."""
        is_old = _is_old_distribution()
        forward_effort = self.driver.command_topics().get("torque")
        if self.output == "velocity" or self.control.command_topic == forward_effort:
            return "forward controllers have no timeout"
        if self.output == "twist" and is_old:
            return "this distribution's MoveIt Servo does not stop a velocity controller behind it"
        if self.output == "torque_trajectory" and is_old:
            return "in this distribution only a forward controller takes torques"
        return ""


def with_drivers_speed(control: ControlParameters, driver: DriverProfile) -> ControlParameters:
    """Return ``control`` with the driver's speed limit for an admittance, unless it has one."""
    return control.model_copy(update={"max_speed": control.max_speed or driver.max_speed})


def choose_output(settings: Settings, law_name: str, driver: Driver) -> Output:
    """Return the kind of command that this law sends to this driver."""
    control, chosen = settings.groups.control, settings.groups.admittance.output
    if law_name == "impedance":
        return "torque" if control.allow_persistent_output else "torque_trajectory"
    if control.command_topic:
        return chosen or "position"
    output = chosen or driver.profile.admittance_output
    takes_positions = "position" in driver.profile.commands
    return "trajectory" if output == "position" and not takes_positions else output


def for_simulator(settings: Settings, law_name: str) -> Settings:
    """Allow the commands that only a real arm needs consent for, where there are no others."""
    # An ideal arm's wrist has no rotor, and is too light for any PD controller that would hold it.
    can_hold = not settings.groups.simulator.ideal
    if law_name == "impedance" and can_hold and not _is_old_distribution():
        return settings
    return settings.with_values(**{"control.allow_persistent_output": True})


def _is_old_distribution() -> bool:
    return os.environ.get("ROS_DISTRO") in _OLD_DISTRIBUTIONS
