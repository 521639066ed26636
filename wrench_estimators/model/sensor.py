"""The mounting, sign and bias of a force-torque sensor between the flange and the tool.

The sensor's model is ``reading = sign * A (load + contact) + bias``, where ``load`` is the wrench
of the tool's weight and inertia, ``contact`` is the external wrench, and ``A`` is the `axes_matrix`
of its gains and misalignment.
"""

from typing import Annotated, Literal

import numpy as np
import pinocchio as pin
from pydantic import Field, field_validator

from wrench_estimators.errors import DataError, ModelError
from wrench_estimators.kernels.rotations import rotate_wrench
from wrench_estimators.model.chain import Chain
from wrench_estimators.parameters import (
    Number,
    Numbers,
    Positive2,
    Schema,
    Vector3,
    Vector6,
    check_tool_offset,
    parameter,
)
from wrench_estimators.types import Array

MAX_MISALIGNMENT_RAD = np.radians(7.5)
"""A larger rotation is a different mounting: this is half the usual 15° between bolt holes."""
MAX_GAIN_RATIO = 1.25
"""No gain is further from one than by this factor, unless the sensor is faulty."""


class WristSensor(Schema):
    """The lasting properties of a sensor, which a payload file stores."""

    frame: str = parameter(
        "", "", "Link that the sensor measures in. If empty, the payload file's or the flange."
    )
    offset: Vector3 | None = parameter(
        None, "m", "The sensor's origin in `sensor.frame`. If unset, the payload file's or 0."
    )
    rpy: Vector3 | None = parameter(
        None, "rad", "The sensor's axes in `sensor.frame`. If unset, the payload file's or 0."
    )
    sign: Literal[1, -1] | None = parameter(
        None, "", "-1 if the sensor reports what the robot exerts. If unset, the file's or 1."
    )
    bias: Vector6 | None = parameter(
        None, "N, Nm", "The sensor's reading with no load. If unset, the payload file's or 0."
    )
    delay: Number | None = parameter(
        None, "s", "How far readings lag poses of the same stamp. If unset, the file's or 0.",
        ge=-0.1, le=0.1,
    )  # fmt: skip
    gains: Vector6 | None = parameter(
        None, "", "What each axis reads for a true unit. If unset, the payload file's or 1."
    )
    misalignment: Vector3 | None = parameter(
        None, "rad", "A small rotation vector, after `rpy`. If unset, the payload file's or 0."
    )

    _check_offset = field_validator("offset")(check_tool_offset)

    @field_validator("gains")
    @classmethod
    def _check_gains(cls, gains: list[float] | None) -> list[float] | None:
        if gains and not 1 / MAX_GAIN_RATIO <= min(gains) <= max(gains) <= MAX_GAIN_RATIO:
            raise ValueError(
                f"must be between {1 / MAX_GAIN_RATIO:g} and {MAX_GAIN_RATIO:g}; give factors, "
                "not percent, and reverse a sensor with sensor.sign"
            )
        return gains

    @field_validator("misalignment")
    @classmethod
    def _check_misalignment(cls, rotation: list[float] | None) -> list[float] | None:
        if rotation and np.linalg.norm(rotation) > 2 * MAX_MISALIGNMENT_RAD:
            raise ValueError("is too large; give it in rad, and a real rotation as sensor.rpy")
        return rotation

    @property
    def axes_matrix(self) -> Array:
        """The 6 x 6 matrix from the true wrench to the reading, before sign and bias."""
        return axes_matrix(self.gains, self.misalignment)

    @property
    def gain_spread(self) -> float:
        """The sample standard deviation of the three force gains.

        It stands for the error of their mean, which no tool of unknown mass can show. Twice this
        covers that error 93 % of the time if the axes err independently, by Student's t.
        """
        return float(np.std(self.gains[:3], ddof=1)) if self.gains else 0.0


class SensorSettings(WristSensor):
    """The ``sensor.`` parameters: a `WristSensor`, and the settings that apply to one run."""

    zeroed_at: Annotated[Numbers, Field(min_length=4, max_length=4)] | None = parameter(
        None, "", "The sensor's quaternion when it was zeroed with the tool on. Replaces the bias."
    )
    compensated: bool | None = parameter(
        None,
        "",
        "Whether the robot has already subtracted the tool from the readings. If unset, true only "
        "for the topic of a UR's own sensor.",
    )
    pose_of: Literal["sensor", "tool"] = parameter(
        "sensor", "", "Whether input poses are those of the `sensor` (before `rpy`) or the `tool`."
    )
    range: Positive2 = parameter(
        [2000.0, 200.0], "N, Nm", "Largest valid force and moment. Larger readings are dropped."
    )

    @field_validator("zeroed_at")
    @classmethod
    def _check_quaternion(cls, quaternion: list[float] | None) -> list[float] | None:
        if quaternion and abs(np.linalg.norm(quaternion) - 1) > 0.01:
            raise ValueError(f"{quaternion} is no unit quaternion (x y z w)")
        return quaternion

    def with_defaults(self, stored: WristSensor | None) -> "SensorSettings":
        """Return these settings, with the unset ones taken from a payload file's sensor."""
        defaults = stored.model_dump() if stored else {}
        unset = {key: value for key, value in defaults.items() if getattr(self, key) in (None, "")}
        return self.model_copy(update=unset)

    def placement(self, chain: Chain) -> Array:
        """Return the sensor's 4 x 4 pose in the flange frame, before the rotation by ``rpy``."""
        pose = np.eye(4)
        pose[:3, 3] = self.offset or 0.0
        return link_in_flange(chain, self.frame or chain.flange, "sensor.frame") @ pose

    def reading_frame(self, chain: Chain) -> Array:
        """Return the 4 x 4 pose, in the flange frame, of the frame that the readings are in."""
        rotation = np.eye(4)
        rotation[:3, :3] = pin.rpy.rpyToMatrix(*(self.rpy or (0.0, 0.0, 0.0)))
        return self.placement(chain) @ rotation

    def mounted_at(self, pose: Array) -> "SensorSettings":
        """Return these settings relative to the flange, given ``frame``'s 4 x 4 pose in it."""
        offset = pose[:3, 3] + pose[:3, :3] @ (self.offset or np.zeros(3))
        axes = pose[:3, :3] @ pin.rpy.rpyToMatrix(*(self.rpy or (0.0, 0.0, 0.0)))
        changes = {
            "frame": "",
            "offset": offset.tolist(),
            "rpy": pin.rpy.matrixToRpy(axes).tolist(),
        }
        return self.model_copy(update=changes)

    def check_frame_id(self, chain: Chain, frame_id: str) -> None:
        """Refuse readings whose ``frame_id`` is another link when the flange is only assumed."""
        if self.frame or self.rpy or self.offset or not chain.size or not chain.has_link(frame_id):
            return
        joint, pose = chain.locate(frame_id)
        flange_joint, flange = chain.locate(chain.flange)
        if joint != flange_joint or not np.allclose(pose, flange, atol=1e-4):
            raise DataError(
                f"the readings say they are in '{frame_id}', not at the flange '{chain.flange}'; "
                "set sensor.frame to the one that is true"
            )

    def range_warning(self, readings: Array) -> str:
        """Return a warning if a finite reading exceeds ``range``, and else an empty string."""
        excessive = np.abs(readings) > np.repeat(self.range, 3)
        excessive &= np.isfinite(readings)
        if not excessive.any():
            return ""
        return (
            f"a sensor reading of {readings[excessive][0]:g} is out of range; readings must be in "
            "N and Nm, not raw counts. If the sensor does reach that, raise sensor.range"
        )


def axes_matrix(gains: list[float] | None, misalignment: list[float] | None) -> Array:
    """Return the 6 x 6 matrix that rotates a wrench into a sensor's true axes, and scales it."""
    rotation = pin.exp3(np.array(misalignment or [0.0] * 3, dtype=float))
    # Row k is the direction in which channel k measures.
    return np.diag(gains or np.ones(6)) @ rotate_wrench(rotation, np.eye(6))


def link_in_flange(chain: Chain, link: str, parameter_name: str) -> Array:
    """Return the 4 x 4 pose, in the flange frame, of a link that is fixed to the flange."""
    flange_joint, flange = chain.locate(chain.flange)
    joint, pose = chain.locate(link) if chain.has_link(link) else (None, flange)
    if joint != flange_joint:
        raise ModelError(f"{parameter_name}: '{link}' is no link that is fixed to the flange")
    return np.linalg.inv(flange) @ pose
