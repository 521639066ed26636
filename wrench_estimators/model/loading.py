"""From a name or a URDF to a `Robot`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import field_validator

from wrench_estimators.errors import ModelError, unknown_name
from wrench_estimators.files import PathLike, read_text, share_folder
from wrench_estimators.model.calibration import Calibration
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.payload import PayloadLike, as_payload, check_tool_offset
from wrench_estimators.model.profile import (
    ArmProfile,
    bundled_arms,
    bundled_profile,
    generic_profile,
)
from wrench_estimators.model.robot import Robot
from wrench_estimators.model.urdf import Urdf
from wrench_estimators.parameters import Schema, Vector3, parameter, validate

STANDARD_GRAVITY = (0.0, 0.0, -9.81)


class Mounting(Schema):
    """Where the wrench acts, and which way is down."""

    tool_frame: str = parameter("", "", "Link whose axes are the tool axes. Empty: the flange.")
    tcp: Vector3 = parameter(
        [0.0, 0.0, 0.0], "m", "Shifts the tool point from that link's origin, in flange axes."
    )
    gravity: Vector3 | None = parameter(
        None, "m/s²", "Gravity in the root frame. Unset: the calibration's, else `[0, 0, -9.81]`."
    )

    _near_the_flange = field_validator("tcp")(check_tool_offset)

    @field_validator("gravity")
    @classmethod
    def _an_acceleration(cls, gravity: list[float] | None) -> list[float] | None:
        if gravity is not None and any(gravity) and not 1.5 < np.linalg.norm(gravity) < 12:
            raise ValueError(f"{gravity} is no gravity in m/s²; upright it is [0, 0, -9.81]")
        return gravity


def load_robot(
    robot: PathLike,
    calibration: Calibration | PathLike | None = None,
    *,
    tool_frame: str | None = None,
    tcp: Sequence[float] = (0.0, 0.0, 0.0),
    payload: PayloadLike = None,
    gravity: Sequence[float] | None = None,
) -> Robot:
    """Load an arm.

    Args:
        robot: A bundled arm's name, the path of a URDF, or a URDF's text.
        calibration: The result of `calibrate`, or its file.
        tool_frame: The link at which the wrench acts; by default the flange.
        tcp: Shifts that point, in flange axes, in m.
        payload: A known tool: a `Payload`, its file, its mass, or ``(mass, x, y, z)``.
        gravity: In the root frame; by default the calibration's, else ``(0, 0, -9.81)``.
    """
    values = {"tool_frame": tool_frame or "", "tcp": tcp, "gravity": gravity}
    mounting = validate(Mounting, values, "load_robot")
    urdf = _read_urdf(str(robot))
    chain = Chain(urdf, urdf.find_flange(tool_frame))
    if tool_frame and not urdf.joints_to(tool_frame):
        raise ModelError(f"{urdf.source}: no joint moves '{tool_frame}', so none can feel it")
    profile = _profile_of(urdf, chain)
    source = "calibration"
    if calibration is not None and not isinstance(calibration, Calibration):
        source, calibration = str(calibration), Calibration.load(calibration)
    if calibration is not None:
        calibration.check_belongs_to(chain, profile.name, source)
    default_gravity = calibration.gravity if calibration else STANDARD_GRAVITY
    return Robot(
        name=urdf.name,
        chain=chain,
        profile=profile,
        calibration=calibration,
        tool_frame=tool_frame or chain.flange,
        tcp=np.array(mounting.tcp),
        payload=as_payload(payload),
        gravity=np.array(mounting.gravity or default_gravity),
    )


def _read_urdf(robot: str) -> Urdf:
    if robot.lstrip().startswith("<"):
        return Urdf(robot, "robot description")
    path = Path(robot)
    if robot in bundled_arms():
        path = share_folder() / "urdf" / f"{robot}.urdf"
    elif not path.suffix and not path.is_file():
        raise ModelError(f"{unknown_name('robot', robot, bundled_arms())}, or give a URDF file")
    return Urdf(read_text(path, ModelError), robot)


def _profile_of(urdf: Urdf, chain: Chain) -> ArmProfile:
    """A maker's own description gets the bundled profile of the same name."""
    name = "panda" if urdf.name == "fer" else urdf.name
    if name in bundled_arms() and len(bundled_profile(name).home) == chain.size:
        return bundled_profile(name)
    return generic_profile(chain)
