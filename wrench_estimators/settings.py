"""The parameters that commands and nodes share, and what they build."""

import logging
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Literal

from pydantic import model_validator
from pydantic.fields import FieldInfo

from wrench_estimators.control.admittance import Admittance
from wrench_estimators.control.impedance import Impedance
from wrench_estimators.control.law import Law
from wrench_estimators.control.mpc import ContactMpc
from wrench_estimators.control.parameters import (
    AdmittanceParameters,
    ControlParameters,
    ImpedanceParameters,
    MpcParameters,
)
from wrench_estimators.detection.detector import ContactDetector, DetectorParameters
from wrench_estimators.drivers.effort import DriverParameters
from wrench_estimators.drivers.profile import Driver, driver_profile
from wrench_estimators.drivers.side_inputs import SideTopics
from wrench_estimators.errors import ParameterError, WrenchError, unknown_name
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S, Estimator
from wrench_estimators.estimators.payload_kalman import PayloadKalman
from wrench_estimators.estimators.registry import METHODS, find_method, make_estimator
from wrench_estimators.model.contact import as_contact
from wrench_estimators.model.description import described
from wrench_estimators.model.loading import Mounting, load_robot
from wrench_estimators.model.payload import Payload, RigidTool, as_payload
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.model.robot import Robot
from wrench_estimators.model.sensor import SensorSettings
from wrench_estimators.parameters import (
    Number,
    Schema,
    SchemaT,
    definitions,
    nest,
    parameter,
    validate,
)
from wrench_estimators.recordings.request import TableUnits
from wrench_estimators.simulation.parameters import SimulatorParameters

NODE_NAME = "wrench_estimator"
DETECTOR_NAME = "contact_detector"
ADMITTANCE_NAME = "cartesian_admittance"
IMPEDANCE_NAME = "cartesian_impedance"
MPC_NAME = "contact_mpc"
SIMULATOR_NAME = "arm_simulator"
CONTROLLER_NAMES = {Admittance.name: ADMITTANCE_NAME, Impedance.name: IMPEDANCE_NAME}
LAWS: dict[str, type[Law]] = {Admittance.name: Admittance, Impedance.name: Impedance}
_ARM = (
    *("robot", "tool_frame", "tcp", "driver", "joint_names", "use_description"),
    *("autostart", "executor", "realtime_priority", "cpus"),
)
_CONTROLLED_ARM = (*_ARM, "calibration", "payload", "gravity")
# For each node but the estimator: the names or groups that it shares with that, and its own.
OTHER_NODES = {
    DETECTOR_NAME: (
        (*_ARM, "method", "max_gap", "input_timeout"),
        tuple(DetectorParameters.model_fields),
    ),
    ADMITTANCE_NAME: (_CONTROLLED_ARM, ("control", "admittance")),
    IMPEDANCE_NAME: (_CONTROLLED_ARM, ("control", "impedance")),
    MPC_NAME: ((*_ARM, "calibration", "payload", "contact"), ("mpc",)),
    SIMULATOR_NAME: ((*_ARM, "payload", "gravity", "sensor"), ("simulator",)),
}
_ROS_OWN = ("use_sim_time", "qos_overrides", "start_type_description_service")

logger = logging.getLogger(__name__)


class PayloadSettings(RigidTool):
    """A payload given by value or by file."""

    file: str = parameter("", "", "A payload file, instead of the three values.")

    @model_validator(mode="after")
    def _one_source(self) -> "PayloadSettings":
        if self.file and self.mass:
            raise ValueError("give either payload.file or payload.mass, not both")
        return self

    def resolve(self) -> Payload:
        """The payload itself."""
        if self.file:
            return as_payload(self.file)
        return Payload(**self.model_dump(exclude={"file"}))


class GeneralSettings(TableUnits, SideTopics, DriverParameters, Mounting):
    """Everything but the tuning of a method."""

    robot: str = parameter(
        "", "", "A bundled arm or a URDF file. Empty: the node reads `robot_description`."
    )
    calibration: str = parameter("", "", "A file from `wrench calibrate`.")
    method: str = parameter("bayesian", "", "The estimator; see [methods](methods.md).")
    payload: PayloadSettings = PayloadSettings()
    sensor: SensorSettings = SensorSettings()
    use_description: bool = parameter(
        True,
        "",
        "For a bundled arm, a node prefers the `robot_description` that its driver publishes.",
    )
    use_configured_load: bool = parameter(
        True, "", "With no payload given, take [the one that a Franka reports](franka.md#the-tool)."
    )
    autostart: bool = parameter(
        True, "", "The node configures and activates itself. For a controller the default is false."
    )
    executor: Literal["fast", "stock"] = parameter(
        "fast", "", "`fast`: a wait set of our own. `stock`: rclpy's executor. Read at start-up."
    )
    realtime_priority: int = parameter(
        0, "", "SCHED_FIFO at this priority, where that is allowed. 0: the normal one.", ge=0, le=99
    )
    cpus: list[int] | None = parameter(None, "", "The cores that a node may run on. Unset: all.")
    output_frame: str = parameter(
        "", "", "A link or TF frame in which `~/wrench_in_frame` also gives the wrench."
    )
    consumer_topic: str = parameter(
        "", "", "A further topic for the wrench, on which a zero follows when the estimate ends."
    )
    tf_root: str = parameter(
        "", "", "For `payload_kalman`: take the sensor's pose from TF, relative to this frame."
    )
    input_timeout: Number = parameter(
        0.2, "s", "Estimator and detector report their input as stale after this long.", gt=0
    )


class Groups(Schema):
    """The parameters of the controllers and the simulator, each under its prefix."""

    control: ControlParameters = ControlParameters()
    admittance: AdmittanceParameters = AdmittanceParameters()
    impedance: ImpedanceParameters = ImpedanceParameters()
    mpc: MpcParameters = MpcParameters()
    simulator: SimulatorParameters = SimulatorParameters()


def all_parameters() -> dict[str, FieldInfo]:
    """Every parameter by its dotted name. Methods that share a name share its definition."""
    found = dict(definitions(GeneralSettings))
    for method in METHODS.values():
        found.update(definitions(method.Parameters))
    return found | dict(definitions(DetectorParameters)) | dict(definitions(Groups))


def node_parameters(node: str) -> dict[str, FieldInfo]:
    """Those of `all_parameters` that one node takes."""
    known = all_parameters()
    if node in OTHER_NODES:
        return {name: known[name] for name in known if group_of(name) in chain(*OTHER_NODES[node])}
    others = {group for _, own in OTHER_NODES.values() for group in own} | {
        *TableUnits.model_fields
    }
    return {name: field for name, field in known.items() if group_of(name) not in others}


def law_of(controller: str) -> str:
    """The MPC works through the impedance."""
    return Impedance.name if controller == "mpc" else controller


def group_of(name: str) -> str:
    """A dotted name's first part."""
    return name.split(".")[0]


def is_ros_parameter(name: str) -> bool:
    """Whether every ROS node has this parameter."""
    return group_of(name) in _ROS_OWN


def does_without_arm(values: Mapping[str, Any]) -> bool:
    """Whether the method reads a wrist sensor, and nothing names a robot or one of its links."""
    named = any(values.get(name) for name in ("robot", "tool_frame", "sensor.frame"))
    return values.get("method") == PayloadKalman.name and not named


def with_payload(values: Mapping[str, Any], text: str) -> dict[str, Any]:
    """``values``, with the payload that is written as a file's name or as ``MASS[,X,Y,Z]``."""
    others = {name: value for name, value in values.items() if group_of(name) != "payload"}
    if Path(text).suffix.lower() in (".yaml", ".yml") or Path(text).is_file():
        return others | {"payload.file": text}
    try:
        payload = as_payload([float(part) for part in text.split(",")])
    except ValueError:
        raise ParameterError(f"--payload {text}: expected MASS[,X,Y,Z]|FILE") from None
    return others | {"payload.mass": payload.mass, "payload.center_of_mass": payload.center_of_mass}


@dataclass(frozen=True)
class Settings:
    """Checked parameters. ``values`` holds those that were given, by dotted name."""

    values: Mapping[str, Any]
    general: GeneralSettings
    groups: Groups
    config_file: Path | None = None

    @staticmethod
    def check(
        values: Mapping[str, Any], source: str, config_file: Path | None = None
    ) -> "Settings":
        """Validate ``values``, without opening the files that they name."""
        known = all_parameters()
        for name in values:
            if name not in known:
                raise ParameterError(f"{source}: {unknown_name('parameter', name, known)}")

        def part(schema: type[SchemaT]) -> SchemaT:
            given = {name: values[name] for name, _ in definitions(schema) if name in values}
            return validate(schema, nest(given), source)

        general = part(GeneralSettings)
        if general.method not in METHODS:
            raise ParameterError(f"{source}: {unknown_name('method', general.method, METHODS)}")
        if general.driver != "auto":
            driver_profile(general.driver)
        settings = Settings(dict(values), general, part(Groups), config_file)
        part(DetectorParameters)
        for method in METHODS.values():
            part(method.Parameters)
        return settings

    @property
    def input_files(self) -> list[str]:
        """The files that these settings read."""
        general = self.general
        urdf = "" if general.robot in bundled_arms() else general.robot
        names: tuple[Any, ...] = (urdf, general.calibration, general.payload.file, self.config_file)
        names += (self.values.get("contact"),)
        return [str(name) for name in names if name]

    @property
    def reads_sensor(self) -> bool:
        """Whether the method works on a wrist sensor."""
        return "sensor_wrench" in METHODS[self.general.method].needs

    @property
    def does_without_arm(self) -> bool:
        """See the function."""
        return does_without_arm(self.values)

    @property
    def max_gap(self) -> float:
        """The longest pause between two stamps, in s."""
        return float(self.values.get("max_gap", DEFAULT_MAX_GAP_S))

    def takes_configured_load(self, robot: Robot) -> bool:
        """Whether a Franka's own idea of its tool is welcome: nothing else accounts for one."""
        of_franka = robot.profile.name in driver_profile("franka_ros2").arms
        return of_franka and self.general.use_configured_load and self._leaves_the_tool_open(robot)

    def changed(self, **values: Any) -> "Settings":
        """These settings with other values."""
        return Settings.check({**self.values, **values}, "settings", self.config_file)

    def without(self, name: str) -> "Settings":
        """These settings with one parameter back at its default."""
        values = {key: value for key, value in self.values.items() if key != name}
        return Settings.check(values, "settings", self.config_file)

    def tuning(self, method: str) -> dict[str, Any]:
        """The given parameters that ``method`` takes."""
        return self._given(find_method(method).Parameters.model_fields)

    def _given(self, names: Container[str]) -> dict[str, Any]:
        return {name: value for name, value in self.values.items() if name in names}

    def unused(self, methods: Sequence[str]) -> list[str]:
        """The given parameters that belong only to other methods."""
        used = {name for method in methods for name in self.tuning(method)}
        return sorted({name for method in METHODS for name in self.tuning(method)} - used)

    def load_robot(self, fallback: str = "") -> Robot:
        """The arm; ``fallback`` is a name or a URDF's text, for where the settings name none."""
        general = self.general
        if not general.robot and not fallback and not self.does_without_arm:
            raise ParameterError(
                f"which arm? Give --robot: a URDF file, or one of {', '.join(bundled_arms())}"
            )
        return load_robot(
            general.robot or fallback or None,
            general.calibration or None,
            tool_frame=general.tool_frame,
            tcp=general.tcp,
            payload=general.payload.resolve(),
            gravity=general.gravity,
            sensor=general.sensor.model_dump(),
        )

    def load_described(self, description: str) -> Robot:
        """`load_robot`, preferring the description that a driver publishes to a bundled arm."""
        general = self.general
        robot = self.load_robot("" if self.does_without_arm else description)
        if not (description and general.use_description and general.robot in bundled_arms()):
            return robot
        try:
            urdf, tool, mount = described(description, robot, general.joint_names)
            known = robot.calibration
            gravity = robot.gravity if general.gravity or known else mount @ robot.gravity
            own = self.changed(robot=urdf, gravity=gravity.tolist()).load_robot()
        except WrenchError as error:
            logger.warning("keeping the bundled %s; robot_description: %s", robot.name, error)
            return robot
        logger.info("using the arm in robot_description")
        return own.with_payload(tool) if self._leaves_the_tool_open(robot) else own

    def for_driver(self, driver: Driver) -> "Settings":
        """A driver that takes no stream of positions gets them as trajectories."""
        lacking = (
            "position" not in driver.profile.commands and not self.groups.control.command_topic
        )
        if lacking and self.groups.admittance.output == "position":
            return self.changed(**{"admittance.output": "trajectory"})
        return self

    def _leaves_the_tool_open(self, robot: Robot) -> bool:
        payload, known = self.general.payload, robot.calibration
        if payload.mass or payload.file or self.reads_sensor:
            return False
        return known.payload_mass > 0 if known else self.general.robot in bundled_arms()

    def make_estimator(self, robot: Robot, method: str | None = None) -> Estimator:
        """The chosen method, or another one, with its share of the parameters."""
        method = method or self.general.method
        return make_estimator(method, robot, **self.tuning(method))

    def make_detector(self, robot: Robot) -> ContactDetector:
        """The contact detector."""
        return ContactDetector(robot, **self._given(["max_gap", *DetectorParameters.model_fields]))

    def make_law(self, name: str, robot: Robot) -> Law:
        """One of `LAWS`."""
        return LAWS[name](robot, self.groups.control, getattr(self.groups, name))

    def make_mpc(self, robot: Robot) -> ContactMpc:
        """What moves the impedance controller's rest pose."""
        return ContactMpc(robot, as_contact(self.values.get("contact", "")), self.groups.mpc)
