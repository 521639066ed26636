"""Build a `Robot` from a bundled arm's name or a URDF, with its calibration, tool and sensor."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin
from pydantic import field_validator

from wrench_estimators.config.files import PathLike, read_text, share_folder
from wrench_estimators.config.parameters import (
    Schema,
    Vector3,
    check_tool_offset,
    parameter,
    validate,
)
from wrench_estimators.errors import ModelError, unknown_name
from wrench_estimators.model.calibration import Calibration
from wrench_estimators.model.chain import Chain, NoChain
from wrench_estimators.model.inertia import transform_inertia
from wrench_estimators.model.payload import PayloadLike, as_payload
from wrench_estimators.model.profile import NO_ARM, bundled_arms, find_profile
from wrench_estimators.model.recognition import recognise_arm
from wrench_estimators.model.robot import Robot
from wrench_estimators.model.sensor import SensorSettings
from wrench_estimators.model.urdf import MAX_URDF_BYTES, Urdf
from wrench_estimators.model.xacro_files import expand_xacro, split_arguments

STANDARD_GRAVITY = (0.0, 0.0, -9.81)


class Mounting(Schema):
    """The parameters that place the tool point and give the direction of gravity."""

    tool_frame: str = parameter("", "", "Link that defines the tool frame. If empty, the flange.")
    tcp: Vector3 = parameter(
        [0.0, 0.0, 0.0], "m", "Offset of the tool point from `tool_frame`, in flange axes."
    )
    gravity: Vector3 | None = parameter(
        None, "m/s²", "Gravity in the root frame. If unset, the calibration's or `[0, 0, -9.81]`."
    )

    _check_tcp = field_validator("tcp")(check_tool_offset)

    @field_validator("gravity")
    @classmethod
    def _check_gravity(cls, gravity: list[float] | None) -> list[float] | None:
        if gravity is not None and any(gravity) and not 1.5 < np.linalg.norm(gravity) < 12:
            raise ValueError(f"{gravity} is no gravity in m/s²; upright it is [0, 0, -9.81]")
        return gravity


def load_robot(
    robot: PathLike | None,
    calibration: Calibration | PathLike | None = None,
    *,
    tool_frame: str | None = None,
    tcp: Sequence[float] = (0.0, 0.0, 0.0),
    payload: PayloadLike = None,
    gravity: Sequence[float] | None = None,
    sensor: Mapping[str, Any] | None = None,
) -> Robot:
    """Load an arm.

    Args:
        robot: A bundled arm's name, the path of a URDF, that of a xacro file followed by any
            ``NAME:=VALUE``, or a URDF's text. None where a wrist sensor's pose is given, and the
            arm does not matter.
        calibration: The result of `calibrate`, or its file.
        tool_frame: The link at which the wrench acts; by default the flange.
        tcp: Shifts that point, in flange axes, in m.
        payload: A known tool: a `Payload`, its file, its mass, or ``(mass, x, y, z)``.
        gravity: In the root frame; by default the calibration's, else ``(0, 0, -9.81)``.
        sensor: The parameters under ``sensor.``, which override those of a payload file.
    """
    values = {"tool_frame": tool_frame or "", "tcp": tcp, "gravity": gravity}
    mounting, tool = validate(Mounting, values, "load_robot"), as_payload(payload)
    wrist = validate(SensorSettings, sensor or {}, "sensor").with_defaults(tool.sensor)
    if robot is None and (calibration or tool_frame or wrist.frame):
        raise ModelError("a calibration, tool_frame or sensor.frame needs a robot; name one")
    name, chain = ("wrist sensor", NoChain()) if robot is None else _read_arm(robot, tool_frame)
    profile = NO_ARM if robot is None else find_profile(recognise_arm(name, chain), chain)
    source = "calibration"
    if calibration is not None and not isinstance(calibration, Calibration):
        source, calibration = str(calibration), Calibration.load(calibration)
    if calibration is not None:
        calibration.check_belongs_to(chain, profile.name, source)
    default_gravity = calibration.gravity if calibration else STANDARD_GRAVITY
    loaded = Robot(
        name=name,
        chain=chain,
        profile=profile,
        calibration=calibration,
        tool_frame=tool_frame or chain.flange,
        tcp=np.array(mounting.tcp),
        payload=tool,
        gravity=np.array(mounting.gravity or default_gravity),
        sensor=wrist,
    )
    return replace(loaded, sensor=_sensor_with_bias(loaded)) if wrist.zeroed_at else loaded


def _read_arm(robot: PathLike, tool_frame: str | None) -> tuple[str, Chain]:
    """Return the name that the URDF gives the robot, and the arm's chain."""
    text = urdf_text(str(robot))
    urdf = Urdf(text, "robot description" if text == robot else str(robot))
    chain = Chain(urdf, urdf.find_flange(tool_frame))
    if tool_frame and not urdf.joints_to(tool_frame):
        raise ModelError(f"{urdf.source}: no joint moves '{tool_frame}', so none can feel it")
    return urdf.name, chain


def _sensor_with_bias(robot: Robot) -> SensorSettings:
    """Return the settings of a sensor that was zeroed with the tool on.

    Zeroing made it read nothing at the orientation ``zeroed_at``, so its bias is minus the reading
    that the tool's weight causes there.
    """
    sensor = robot.sensor
    to_root = pin.XYZQUATToSE3(np.r_[0, 0, 0, sensor.zeroed_at]).rotation
    gravity = (to_root @ robot.sensor_in_pose_frame[:3, :3]).T @ robot.gravity
    body = transform_inertia(robot.payload.body(), np.linalg.inv(sensor.reading_frame(robot.chain)))
    weight = np.r_[body[0] * gravity, np.cross(body[1:4], gravity)]
    bias = np.zeros(6) if sensor.compensated else -(sensor.sign or 1) * weight
    return sensor.model_copy(update={"bias": bias.tolist()})


def urdf_text(robot: str) -> str:
    """Return the URDF for a bundled arm's name, or a URDF or xacro file. URDF text is kept."""
    if robot.lstrip().startswith("<"):
        return robot
    file, arguments = split_arguments(robot)
    path = Path(file)
    if robot in bundled_arms():
        path = share_folder() / "urdf" / f"{robot}.urdf"
    elif not path.suffix and not path.is_file():
        raise ModelError(f"{unknown_name('robot', robot, bundled_arms())}, or give a URDF file")
    text = read_text(path, ModelError, MAX_URDF_BYTES)
    if path.suffix == ".xacro" or "<xacro:" in re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.S):
        return expand_xacro(path, arguments)
    if arguments:
        raise ModelError(f"{path}: is no xacro file, so it takes no arguments; leave them out")
    return text
