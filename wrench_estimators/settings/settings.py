"""Validated parameter values, and the robot, estimator and controllers built from them."""

import logging
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from wrench_estimators.control.mpc.planner import ContactMpc
from wrench_estimators.detection.detector import ContactDetector, DetectorParameters
from wrench_estimators.drivers.profile import driver_profile, driver_profiles
from wrench_estimators.errors import ParameterError, WrenchError, unknown_name
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S, Estimator
from wrench_estimators.estimators.payload_kalman.estimator import PayloadKalman
from wrench_estimators.estimators.registry import METHODS, find_method, make_estimator
from wrench_estimators.model.contact.primitives import as_contact
from wrench_estimators.model.loading import load_robot
from wrench_estimators.model.payload import as_payload
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.model.robot import Robot
from wrench_estimators.model.urdf.description import split_description, with_frames_of
from wrench_estimators.model.urdf.xacro_files import split_arguments
from wrench_estimators.parameters import SchemaT, definitions, unflatten, validate
from wrench_estimators.settings.parameter_sets import (
    GeneralSettings,
    ParameterGroups,
    all_parameters,
    group_of,
)

# The impedance's load limit over the MPC's. It leaves room for the tool to move between plans.
_MPC_LOAD_MARGIN = 1.2

logger = logging.getLogger(__name__)


def is_sensor_only(values: Mapping[str, Any]) -> bool:
    """Return whether no arm is needed: the method reads a wrist sensor, and no link is named."""
    named = any(values.get(name) for name in ("robot", "base_frame", "tool_frame", "sensor.frame"))
    return values.get("method") == PayloadKalman.name and not named


def with_payload(values: Mapping[str, Any], text: str) -> dict[str, Any]:
    """Return ``values`` with the payload replaced by ``text``: a file, or ``MASS[,X,Y,Z]``."""
    others = {name: value for name, value in values.items() if group_of(name) != "payload"}
    if Path(text).suffix.lower() in (".yaml", ".yml") or Path(text).is_file():
        return others | {"payload.file": text}
    try:
        payload = as_payload([float(part) for part in text.split(",")])
    except ValueError:
        raise ParameterError(f"--payload {text}: expected MASS[,X,Y,Z]|FILE") from None
    # A mass of zero equals the default, under which a Franka's configured load would be used.
    others |= {} if payload.mass else {"use_configured_load": False}
    return others | {"payload.mass": payload.mass, "payload.center_of_mass": payload.center_of_mass}


@dataclass(frozen=True)
class Settings:
    """The validated parameters of one command or node. Build it with `Settings.check`.

    Attributes:
        values: Only the parameters that were set explicitly, by dotted name.
        general: The parameters of the arm, the driver and the node, with defaults filled in.
        groups: Those of the controllers and the simulator, with defaults filled in.
        config_file: The parameter file that was read, if any.
    """

    values: Mapping[str, Any]
    general: GeneralSettings
    groups: ParameterGroups
    config_file: Path | None = None

    @staticmethod
    def check(
        values: Mapping[str, Any], source: str, config_file: Path | None = None
    ) -> "Settings":
        """Validate ``values``, without opening the files that they name.

        Args:
            values: Parameter values by dotted name.
            source: Where they came from, for error messages.
        """
        known = all_parameters()
        for name in values:
            if name not in known:
                raise ParameterError(f"{source}: {unknown_name('parameter', name, known)}")

        def validated(schema: type[SchemaT]) -> SchemaT:
            subset = {name: values[name] for name, _ in definitions(schema) if name in values}
            return validate(schema, unflatten(subset), source)

        general = validated(GeneralSettings)
        if general.method not in METHODS:
            raise ParameterError(f"{source}: {unknown_name('method', general.method, METHODS)}")
        if general.driver != "auto":
            driver_profile(general.driver)
        settings = Settings(dict(values), general, validated(ParameterGroups), config_file)
        validated(DetectorParameters)
        for method in METHODS.values():
            validated(method.Parameters)
        return settings

    @property
    def input_files(self) -> list[str]:
        """The files that these settings name, which an output must not overwrite."""
        general = self.general
        urdf = "" if general.robot in bundled_arms() else split_arguments(general.robot)[0]
        contact = self.values.get("contact")
        names = (urdf, general.calibration, general.payload.file, self.config_file, contact)
        return [str(name) for name in names if name]

    @property
    def reads_sensor(self) -> bool:
        """Whether the method needs a wrist sensor's readings."""
        return "sensor_wrench" in METHODS[self.general.method].needs

    @property
    def is_sensor_only(self) -> bool:
        """Whether the method runs on a wrist sensor alone, with no model of an arm."""
        return is_sensor_only(self.values)

    @property
    def max_gap(self) -> float:
        """The longest gap between two stamps that does not restart an estimator, in s."""
        return float(self.values.get("max_gap", DEFAULT_MAX_GAP_S))

    def uses_configured_load(self, robot: Robot) -> bool:
        """Return whether the load that is configured on a Franka should become the payload."""
        is_franka = robot.profile.name in driver_profile("franka_ros2").arms
        return is_franka and self.general.use_configured_load and self._tool_is_unmodelled(robot)

    def with_values(self, **values: Any) -> "Settings":
        """Return a validated copy with these values added or replaced."""
        return Settings.check({**self.values, **values}, "settings", self.config_file)

    def without(self, name: str) -> "Settings":
        """Return a copy with one parameter back at its default."""
        values = {key: value for key, value in self.values.items() if key != name}
        return Settings.check(values, "settings", self.config_file)

    def method_parameters(self, method: str) -> dict[str, Any]:
        """Return the explicitly set parameters that ``method`` takes."""
        return self._select(find_method(method).Parameters.model_fields)

    def _select(self, names: Container[str]) -> dict[str, Any]:
        return {name: value for name, value in self.values.items() if name in names}

    def unused_parameters(self, methods: Sequence[str]) -> list[str]:
        """Return the explicitly set method parameters that none of ``methods`` takes."""
        used = {name for method in methods for name in self.method_parameters(method)}
        return sorted(
            {name for method in METHODS for name in self.method_parameters(method)} - used
        )

    def load_robot(self, fallback: str = "") -> Robot:
        """Load the arm, or ``fallback``, a name or a URDF's text, if the settings name none."""
        general = self.general
        if not general.robot and not fallback and not self.is_sensor_only:
            raise ParameterError(
                f"which arm? Give --robot: a URDF file, or one of {', '.join(bundled_arms())}"
            )
        load = partial(
            load_robot,
            general.robot or fallback or None,
            general.calibration or None,
            tool_frame=general.tool_frame,
            tcp=general.tcp,
            payload=general.payload.resolve(),
            gravity=general.gravity,
            base_frame=general.base_frame,
            trust_inertias=general.trust_inertias,
        )
        robot = load(sensor=general.sensor.model_dump())
        defaults = self._own_sensor_defaults(robot)
        return load(sensor=general.sensor.model_dump() | defaults) if defaults else robot

    def _own_sensor_defaults(self, robot: Robot) -> dict[str, Any]:
        """Return the unset ``sensor.`` parameters of a robot's own sensor, if that is read."""
        general, sensor = self.general, robot.sensor
        if sensor.compensated is False or not any(
            profile.compensated_sensor
            and f"/{general.sensor_topic}".endswith(f"/{profile.compensated_sensor}")
            and (robot.profile.name in profile.arms or general.driver == profile.name)
            for profile in driver_profiles().values()
        ):
            return {}
        if sensor.compensated is None:
            logger.info(
                "the robot subtracts its own payload from %s, so ours is not subtracted again; "
                "if the robot knows of no tool, set sensor.compensated to false",
                general.sensor_topic,
            )
        # Its moment is about the pendant's TCP, which is taken to be our tool point.
        is_placed = sensor.offset is not None or sensor.frame or not any(general.tcp)
        return {"compensated": True} | ({} if is_placed else {"offset": general.tcp})

    def load_robot_from_description(self, description: str) -> Robot:
        """Load the arm, preferring the driver's ``robot_description`` to a bundled URDF.

        Args:
            description: The URDF text that the driver publishes, or an empty string.
        """
        general = self.general
        fallback = "" if self.is_sensor_only else description
        if fallback and not general.robot and "<inertial" not in fallback:
            raise ParameterError(
                "robot_description has no masses; name a bundled arm as the robot, or a URDF file"
            )
        robot = self.load_robot(fallback)
        if not (description and general.use_description and general.robot in bundled_arms()):
            return robot
        gravity_is_known = general.gravity or robot.calibration
        try:
            urdf, tool, mount = split_description(
                description, robot, general.joint_names, general.trust_inertias
            )
            gravity = robot.gravity if gravity_is_known else mount @ robot.gravity
            published = self.with_values(robot=urdf, gravity=gravity.tolist()).load_robot()
        except WrenchError as error:
            same_arm = with_frames_of(description, robot, not gravity_is_known, general.joint_names)
            if same_arm is None:
                logger.warning("keeping the bundled %s; robot_description: %s", robot.name, error)
                return robot
            logger.info("using the bundled %s, with the frames of robot_description", robot.name)
            return same_arm
        logger.info("using the arm in robot_description")
        return published.with_payload(tool) if self._tool_is_unmodelled(robot) else published

    def for_mpc(self) -> "Settings":
        """Set the impedance's load limit above the MPC's, unless the user has set it."""
        if self.groups.impedance.max_target_load:
            return self
        limits = self.groups.mpc.max_impedance_force, self.groups.mpc.max_impedance_moment
        return self.with_values(
            **{"impedance.max_target_load": [_MPC_LOAD_MARGIN * x for x in limits]}
        )

    def _tool_is_unmodelled(self, robot: Robot) -> bool:
        """Return whether a tool that the driver reports can be added without counting it twice."""
        payload, calibration = self.general.payload, robot.calibration
        if payload.mass or payload.file or self.reads_sensor:
            return False
        # A calibration without a declared payload, or a user's URDF, may already include the tool.
        return calibration.payload_mass > 0 if calibration else self.general.robot in bundled_arms()

    def make_estimator(self, robot: Robot, method: str | None = None) -> Estimator:
        """Build the estimator of ``method``, by default the configured one."""
        method = method or self.general.method
        return make_estimator(method, robot, **self.method_parameters(method))

    def make_detector(self, robot: Robot) -> ContactDetector:
        """Build the contact detector."""
        return ContactDetector(robot, **self._select(["max_gap", *DetectorParameters.model_fields]))

    def make_mpc(self, robot: Robot) -> ContactMpc:
        """Build the MPC that plans the impedance controller's rest pose."""
        return ContactMpc(robot, as_contact(self.values.get("contact", "")), self.groups.mpc)
