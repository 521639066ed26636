"""The drivers' profiles in ``config/drivers``, and recognising a driver by its topics."""

import math
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Literal, NamedTuple

from pydantic import Field

from wrench_estimators.drivers.vendor_messages import ARM_STATE_TYPES, JOINT_STATE, STATUS_TYPES
from wrench_estimators.errors import ParameterError, Problem, unknown_name
from wrench_estimators.files.reading import share_folder
from wrench_estimators.files.yaml_files import read_yaml
from wrench_estimators.model.profile import GENERIC
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import Number, Schema, Vector3, validate
from wrench_estimators.samples.effort_conversion import DriverParameters
from wrench_estimators.types import EffortMeaning

DEFAULT_JOINT_TOPIC = "joint_states"
# The sample period of KUKA's Fast Robot Interface, as lbr_fri_ros2_stack runs it by default.
_FRI_PERIOD_S = 0.01
_CARTESIAN_COMMANDS = {
    "twist": "servo_node/delta_twist_cmds",
    "pose": "cartesian_motion_controller/target_frame",
}

TypeLookup = Callable[[str], str | None]
"""Returns the message type on a topic, or None if nothing publishes it."""


class Reference(Schema):
    """A topic with the vendor's own wrench or external torque. ``sign`` converts it to ours."""

    topic: str
    sign: Literal[1, -1] = 1


class Quirks(Schema):
    """Habits of a driver that our nodes cope with unprompted, and that the simulator imitates.

    Attributes:
        joint_names: A pattern for its joint names, with ``{}`` for the number. Empty: the URDF's.
        alphabetical: Whether it sorts the joints by name.
        slow_copy: A topic on which it repeats the joint states at 30 Hz.
        differenced_velocity: Whether its velocities are differences of its positions.
        open_loop: Whether it reports the commanded positions as the measured ones.
        command_lag: The time constant of its filter on position commands, in s.
    """

    joint_names: str = ""
    alphabetical: bool = False
    slow_copy: str = ""
    differenced_velocity: bool = False
    open_loop: bool = False
    command_lag: Number = 0.0


class DriverLinks(Schema):
    """The links of a driver's URDF that lacks the bundled arm's.

    Attributes:
        flange_offset: The origin of ``flange`` in the bundled flange's frame, in m.
    """

    root: str
    flange: str
    flange_offset: Vector3


class HardwareInterfaces(Schema):
    """What a controller finds inside the driver's ros2_control loop.

    Attributes:
        has_velocity: Whether the joints have a velocity state interface.
        status: State interfaces, each with the range outside which the arm counts as halted.
        effort_gains: If the arm must be commanded by torques, each joint's gains ``p`` and ``d``.
        manager_parameters: Those that its launch file gives the manager, and so every controller.
    """

    has_velocity: bool = True
    status: dict[str, tuple[Number, Number]] = Field(default={})
    effort_gains: dict[Literal["p", "d"], list[Number]] | None = None
    links: DriverLinks | None = None
    manager_parameters: list[str] = Field(default=[])


class DriverProfile(Schema):
    """What one driver publishes and subscribes to.

    Topics are relative to the driver's namespace, and lists are in order of preference.

    Attributes:
        arms: The bundled arms that it drives.
        namespace: Its default namespace.
        joint_states: The topics with the joints, as a ``JointState`` or a vendor's full state.
        efforts: What ``effort`` may hold. If empty, the arm's profile decides.
        torque_lag: The time constant of its filter on the efforts, in s.
        status: The topics that say whether the arm is halted.
        accepts_commands: A latched ``Bool`` that is true only while commands can move the arm.
        known_by: Further topics by which it is recognised.
        references: The topics with the robot's own estimate or measurement.
        compensated_sensor: The topic of a wrist sensor from which the robot subtracts the tool.
        trajectory_controllers: The one of these that is active, or else the first that is loaded,
            takes the trajectories and gives the set points, in place of the topics below.
        set_points: The topic with the servo's joint set points.
        pose: The topic with the measured pose of the tool.
        target_pose: The topic with the commanded pose of the tool.
        payload_service: The service that sets the payload in the robot's controller.
        commands: The topic for each kind of joint command.
        admittance_output: The kind that the admittance sends unless the user chooses one.
        max_speed: The admittance's default speed limit in m/s, if the arm's own is too high.
        silence_advice: What to tell the user when the joint states cease or freeze.
    """

    name: str
    arms: list[str] = Field([])
    namespace: str = ""
    joint_states: list[str]
    efforts: list[EffortMeaning] = Field([])
    torque_lag: Number = 0.0
    status: list[str] = Field([])
    accepts_commands: str = ""
    known_by: list[str] = Field([])
    references: list[Reference] = Field([])
    compensated_sensor: str = ""
    trajectory_controllers: list[str] = Field([])
    set_points: str
    pose: str = ""
    target_pose: str = ""
    payload_service: str = ""
    commands: dict[str, str]
    admittance_output: Literal["position", "trajectory"] = "position"
    max_speed: Number | None = None
    silence_advice: str = ""
    ros2_control: HardwareInterfaces = HardwareInterfaces()
    quirks: Quirks = Quirks()

    def joint_names(self, robot: Robot) -> tuple[str, ...]:
        """Return the driver's names for the arm's joints, base first and without a prefix."""
        if pattern := self.quirks.joint_names:
            return tuple(pattern.format(j + 1) for j in range(robot.chain.size))
        return robot.joint_names


class Driver(NamedTuple):
    """A driver as it runs or was recorded: its profile, topic prefix and joint topic."""

    profile: DriverProfile
    prefix: str
    joint_topic: str
    joint_type: str = JOINT_STATE

    def topic(self, name: str) -> str:
        """Return one of the profile's topics with this driver's prefix."""
        return self.prefix + name

    def command_topics(self) -> dict[str, str]:
        """Return the topic for each kind of command that can reach the arm.

        Twists go through MoveIt Servo, and poses through a Cartesian controller.
        """
        commands = self.profile.commands | _CARTESIAN_COMMANDS
        return {output: self.topic(topic) for output, topic in commands.items()}

    def with_loaded_controller(self, type_of: TypeLookup) -> "Driver":
        """Return the driver with the topics of the first trajectory controller that is loaded."""
        for name in self.profile.trajectory_controllers:
            if type_of(self.topic(f"{name}/controller_state")):
                commands = self.profile.commands | {"trajectory": f"{name}/joint_trajectory"}
                topics = {"commands": commands, "set_points": f"{name}/controller_state"}
                return self._replace(profile=self.profile.model_copy(update=topics))
        return self

    def resolve_parameters(
        self, declared: DriverParameters, description: str = ""
    ) -> DriverParameters:
        """Fill in the parameters that the user left unset.

        The values come from the profile, and from the ros2_control parameters in the URDF text
        ``description``.
        """
        hardware = hardware_parameters(description)
        found: dict[str, object] = {}
        if declared.torque_lag is None:
            found["torque_lag"] = _torque_lag(hardware, self.profile.torque_lag)
        in_amperes = hardware.get("use_currents_as_efforts", "").lower() == "true"
        if declared.effort == "auto" and in_amperes:
            found["effort"] = "current"
        return declared.model_copy(update=found)


def hardware_parameters(description: str) -> dict[str, str]:
    """Return the ros2_control parameters in the URDF text ``description``."""
    return dict(re.findall(r'<param name="(\w+)">\s*([^<\s]*)\s*</param>', description))


def open_loop_warning(description: str) -> Problem | None:
    """Return a warning if lbr_fri_ros2_stack runs open loop."""
    if hardware_parameters(description).get("open_loop", "").lower() != "true":
        return None
    return Problem(
        "the driver reports its commands as the measured positions, so an arm that does not follow "
        "goes unnoticed",
        "set open_loop to false in its lbr_system_config.yaml",
    )


@cache
def driver_profiles() -> dict[str, DriverProfile]:
    """Return all profiles by name. Each inherits from the generic one."""
    files = {p.stem: p for p in sorted((share_folder() / "config" / "drivers").glob("*.yaml"))}
    generic = read_yaml(files[GENERIC])
    return {
        name: validate(DriverProfile, {"name": name, **generic, **read_yaml(path)}, str(path))
        for name, path in files.items()
    }


def driver_profile(name: str) -> DriverProfile:
    """Return the named profile, or raise `ParameterError`."""
    if name not in driver_profiles():
        raise ParameterError(unknown_name("driver", name, ["auto", *driver_profiles()]))
    return driver_profiles()[name]


def usual_driver_of(arm: str) -> str:
    """Return the name of the driver that serves this bundled arm under its URDF's joint names."""
    profiles = driver_profiles().values()
    return next((p.name for p in profiles if arm in p.arms and not p.quirks.joint_names), GENERIC)


def default_driver(name: str, namespace: str = "") -> Driver:
    """Return the named driver with its default topics, for a node in ``namespace``."""
    profile = driver_profile(GENERIC if name == "auto" else name)
    prefix = f"{profile.namespace}/" if profile.namespace and not namespace.strip("/") else ""
    return Driver(profile, prefix, prefix + profile.joint_states[0])


def detect_drivers(
    name: str, arm: str, type_of: TypeLookup, prefixes: Iterable[str], namespace: str = ""
) -> list[Driver]:
    """Return the drivers whose topics exist under any of ``prefixes``.

    Args:
        name: A profile's name, or ``auto`` for all profiles that serve the arm.
        arm: A bundled arm's name. Any other arm may have any driver.
        type_of: Looks up a topic's message type.
        prefixes: The namespaces to search. Each is empty or ends in a slash.
        namespace: The namespace that ``prefixes`` are relative to.
    """
    profiles = list(driver_profiles().values()) if name == "auto" else [driver_profile(name)]
    profiles = [profile for profile in profiles if arm in profile.arms] or profiles
    found = []
    for prefix in prefixes:
        for profile in profiles:
            types = {topic: type_of(prefix + topic) for topic in profile.joint_states}
            usable = [t for t in types if types[t] in (JOINT_STATE, *ARM_STATE_TYPES)]
            path = f"{namespace.rstrip('/')}/{prefix}"
            in_namespace = profile.namespace and path.endswith(f"/{profile.namespace}/")
            if (
                any(topic != DEFAULT_JOINT_TOPIC or in_namespace for topic in usable)
                or any(type_of(prefix + topic) in STATUS_TYPES for topic in profile.status)
                or any(type_of(prefix + topic) for topic in profile.known_by)
            ):
                best = (usable or profile.joint_states)[0]
                found.append(Driver(profile, prefix, prefix + best, types[best] or JOINT_STATE))
    return found


def _torque_lag(hardware: dict[str, str], default: float) -> float:
    """Return the time constant of lbr_fri_ros2_stack's torque filter, in s.

    Its releases give either that or a cutoff frequency, among the ``hardware`` parameters.
    """
    try:
        if "measured_torque_tau" in hardware:
            lag = float(hardware["measured_torque_tau"])
        else:
            # The filter y += alpha (x - y) with this cutoff lags by T (1 / alpha - 1).
            cutoff_hz = float(hardware["measured_torque_cutoff_frequency"])
            loss = 1 - math.cos(min(math.tau * _FRI_PERIOD_S * cutoff_hz, math.pi))
            lag = _FRI_PERIOD_S * (1 / (math.sqrt(loss * (loss + 2)) - loss) - 1)
    except (KeyError, ValueError, ZeroDivisionError):
        return default
    return lag if default and 0 <= lag <= 1 else default
