"""Build a `Robot` from a bundled arm's name or a URDF, with its calibration, tool and sensor."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin
from pydantic import field_validator

from wrench_estimators.errors import ModelError, unknown_name
from wrench_estimators.files.reading import PathLike, read_text, share_folder
from wrench_estimators.log_once import log_once
from wrench_estimators.model.calibration import Calibration
from wrench_estimators.model.chain import NoChain
from wrench_estimators.model.inertia import transform_inertia
from wrench_estimators.model.payload import PayloadLike, as_payload
from wrench_estimators.model.profile import NO_ARM, bundled_arms, find_profile
from wrench_estimators.model.robot import Robot
from wrench_estimators.model.sensor import SensorSettings
from wrench_estimators.model.urdf.arm import DescribedArm, read_arm
from wrench_estimators.model.urdf.link_tree import Urdf
from wrench_estimators.model.urdf.recognition import recognise_arm
from wrench_estimators.model.urdf.xacro_files import expand_xacro, split_arguments
from wrench_estimators.model.urdf.xml_checks import MAX_URDF_BYTES
from wrench_estimators.parameters import (
    Schema,
    Vector3,
    check_tool_offset,
    parameter,
    validate,
)
from wrench_estimators.types import Array

STANDARD_GRAVITY = (0.0, 0.0, -9.81)
# A calibration's gravity and a URDF's that differ by more, in m/s², are for different mounts.
_SAME_GRAVITY = 0.5


class Mounting(Schema):
    """The parameters that select the arm, place the tool point and give gravity's direction."""

    base_frame: str = parameter(
        "", "", "Link at which the arm starts, which becomes the root. If empty, the URDF's root."
    )
    trust_inertias: bool = parameter(
        False, "", "Use the URDF's inertias even if they look like placeholders."
    )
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
    base_frame: str | None = None,
    trust_inertias: bool = False,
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
        gravity: In the root frame; by default the calibration's, else along the URDF's -z.
        sensor: The parameters under ``sensor.``, which override those of a payload file.
        base_frame: The link at which the arm starts, if a rail or a mobile base carries it.
        trust_inertias: Use the URDF's inertias even if they look like placeholders.
    """
    values: dict[str, Any] = {"tool_frame": tool_frame or "", "tcp": tcp, "gravity": gravity}
    values |= {"base_frame": base_frame or "", "trust_inertias": trust_inertias}
    mounting, tool = validate(Mounting, values, "load_robot"), as_payload(payload)
    wrist = validate(SensorSettings, sensor or {}, "sensor").with_defaults(tool.sensor)
    if robot is None and (calibration or tool_frame or base_frame or wrist.frame):
        raise ModelError(
            "a calibration, base_frame, tool_frame or sensor.frame needs a robot; name one"
        )
    source = "calibration"
    if calibration is not None and not isinstance(calibration, Calibration):
        source, calibration = str(calibration), Calibration.load(calibration)
    name, chain, base_orientation = _read_arm(robot, mounting, calibration)
    profile = NO_ARM if robot is None else find_profile(recognise_arm(name, chain), chain)
    if calibration is not None:
        # A calibration may know the arm by the description's name rather than by its geometry.
        model = name if calibration.robot == name else profile.name
        calibration.check_belongs_to(chain, model, source)
    loaded = Robot(
        name=name,
        chain=chain,
        profile=profile,
        calibration=calibration,
        tool_frame=tool_frame or chain.flange,
        tcp=np.array(mounting.tcp),
        payload=tool,
        gravity=np.array(mounting.gravity or _default_gravity(calibration, base_orientation)),
        sensor=wrist,
    )
    if loaded.may_count_tool_twice:
        log_once(
            f"{source}: it was made with an undeclared tool of about the payload's mass. "
            "If that is the same tool, it is now counted twice: leave out the payload (--payload)"
        )
    return replace(loaded, sensor=_sensor_with_bias(loaded)) if wrist.zeroed_at else loaded


def _read_arm(
    robot: PathLike | None, mounting: Mounting, calibration: Calibration | None
) -> DescribedArm:
    if robot is None:
        return DescribedArm("wrist sensor", NoChain(), np.eye(3))
    text = urdf_text(str(robot))
    return read_arm(
        Urdf(text, "robot description" if text == robot else str(robot)),
        mounting.base_frame,
        mounting.tool_frame,
        trust_inertias=mounting.trust_inertias,
        calibrated_joints=[joint.name for joint in calibration.joints] if calibration else (),
    )


def _default_gravity(calibration: Calibration | None, base_orientation: Array) -> Array:
    """Return the calibration's gravity, or else that which the URDF's mounting implies."""
    mounted = base_orientation.T @ STANDARD_GRAVITY
    if calibration is None:
        return mounted
    is_tilted = not np.allclose(mounted, STANDARD_GRAVITY)
    if is_tilted and np.linalg.norm(mounted - calibration.gravity) > _SAME_GRAVITY:
        stored, described = (
            ",".join(f"{x + 0:g}" for x in np.round(g, 3)) for g in (calibration.gravity, mounted)
        )
        raise ModelError(
            f"gravity at the arm's base is {described} by the URDF, but {stored} by the "
            "calibration; give the true one with --gravity"
        )
    return np.array(calibration.gravity)


def _sensor_with_bias(robot: Robot) -> SensorSettings:
    """Return the settings of a sensor that was zeroed with the tool on.

    Zeroing made it read nothing at the orientation ``zeroed_at``, so its bias is minus the reading
    that the tool's weight causes there.
    """
    sensor = robot.sensor
    to_root = pin.XYZQUATToSE3(np.r_[0, 0, 0, sensor.zeroed_at]).rotation
    gravity = (to_root @ robot.sensor_in_pose_frame[:3, :3]).T @ robot.gravity
    body = transform_inertia(robot.payload.body(), np.linalg.inv(sensor.reading_frame(robot.chain)))
    weight = sensor.axes_matrix @ np.r_[body[0] * gravity, np.cross(body[1:4], gravity)]
    bias = np.zeros(6) if sensor.compensated else -(sensor.sign or 1) * weight
    return sensor.model_copy(update={"bias": bias.tolist()})


def urdf_text(robot: str) -> str:
    """Return the URDF for a bundled arm's name, or a URDF or xacro file. URDF text is kept."""
    if robot.removeprefix("\ufeff").lstrip().startswith("<"):
        return robot
    file, arguments = split_arguments(robot)
    path = Path(file)
    if robot in bundled_arms():
        path = share_folder() / "urdf" / f"{robot}.urdf"
    elif re.search(r"\.xacro\s", file) and not os.path.isfile(file):
        raise ModelError(f"{file}: is no file; write each argument after it as NAME:=VALUE")
    elif not path.suffix and not os.path.isfile(file):
        raise ModelError(f"{unknown_name('robot', robot, bundled_arms())}, or give a URDF file")
    text = read_text(path, ModelError, MAX_URDF_BYTES)
    if path.suffix == ".xacro" or "<xacro:" in re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.S):
        return expand_xacro(path, arguments)
    if arguments:
        raise ModelError(f"{path}: is no xacro file, so it takes no arguments; leave them out")
    return text
