"""The payload: a rigid tool of known mass on the flange, and the schema of a payload file."""

import os
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator, model_validator

from wrench_estimators.errors import ParameterError
from wrench_estimators.files.kinds import Kind
from wrench_estimators.files.outputs import save_text
from wrench_estimators.files.reading import PathLike
from wrench_estimators.files.yaml_files import dump_versioned, read_versioned
from wrench_estimators.model.inertia import from_centroidal, pseudo_inertia
from wrench_estimators.model.sensor import WristSensor
from wrench_estimators.parameters import (
    NonNegative,
    NonNegative6,
    Number,
    Schema,
    Vector3,
    Vector6,
    check_tool_offset,
    parameter,
    validate,
)
from wrench_estimators.types import Array

FORMAT_VERSION = 2
WEIGHING_S = 2.5
"""How much data the live node collects to weigh a payload."""


class RigidTool(Schema):
    """The mass properties of a tool, in the flange frame."""

    mass: Number = parameter(0.0, "kg", "Mass of the tool on the flange.", ge=0)
    center_of_mass: Vector3 = parameter(
        [0.0, 0.0, 0.0], "m", "The tool's centre of mass, in the flange frame."
    )
    inertia: Vector6 = parameter(
        [0.0] * 6,
        "kg m²",
        "The tool's inertia `ixx ixy ixz iyy iyz izz` about its centre of mass, in flange axes.",
    )

    _check_center = field_validator("center_of_mass")(check_tool_offset)

    @model_validator(mode="after")
    def _check_inertia(self) -> "RigidTool":
        moment = pseudo_inertia(from_centroidal(1.0, [0, 0, 0], self.inertia))
        if np.linalg.eigvalsh(moment)[0] < -1e-6:
            raise ValueError(f"no body has the inertia {self.inertia} (ixx ixy ixz iyy iyz izz)")
        return self

    def body(self) -> Array:
        """Return the ten inertial parameters in the flange frame; all zero if the mass is zero."""
        body = from_centroidal(self.mass, self.center_of_mass, self.inertia)
        return body if self.mass else np.zeros(10)


class PayloadSigma(Schema):
    """The standard deviation of each identified value.

    Attributes:
        inertia: None if it was unobservable.
        gain: The relative error common to all axes of the sensor, if their gains were seen to
            differ. ``mass`` and ``center_of_mass`` include it.
    """

    mass: Number = Field(ge=0)
    center_of_mass: Annotated[NonNegative, Field(min_length=3, max_length=3)]
    inertia: NonNegative6 | None = None
    bias: NonNegative6 | None = None
    gain: Number | None = Field(default=None, ge=0, le=1)


class Payload(RigidTool):
    """A rigid tool, in the flange frame. Its weight and inertia are not reported as contact.

    Attributes:
        sigma: The uncertainty of the values, if they were identified.
        sensor: The wrist sensor that it was identified with, if any.
    """

    sigma: PayloadSigma | None = None
    sensor: WristSensor | None = None

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write a payload file.

        An earlier payload file is kept beside it. Any other file is refused without ``force``.
        """
        text = dump_versioned(self.model_dump(exclude_none=True), FORMAT_VERSION)
        save_text(path, text, Kind.PAYLOAD, force)

    def sigmas_on_its_sensor(self) -> tuple[float, float]:
        """Internal: the sigmas of the mass, in kg, and of the centre, in m, less the gain's part.

        An error of the gain drops out when the load is subtracted from the same sensor's readings.
        """
        if self.sigma is None:
            return 0.0, 0.0
        values = np.r_[self.mass, self.center_of_mass] * (self.sigma.gain or 0.0)
        sigmas = np.r_[self.sigma.mass, self.sigma.center_of_mass]
        sigmas = np.sqrt(np.maximum(sigmas**2 - values**2, 0))
        return float(sigmas[0]), float(sigmas[1:].max())


PayloadLike = Payload | PathLike | float | Sequence[float] | None


def as_payload(value: PayloadLike) -> Payload:
    """Make a `Payload` from a file's path, a mass, ``(mass, x, y, z)``, or None for no tool."""
    if value is None or isinstance(value, Payload):
        return value or Payload()
    if isinstance(value, str | os.PathLike):
        stored = read_versioned(Payload, value, "payload", FORMAT_VERSION)
        if "mass" not in stored.model_fields_set:
            raise ParameterError(f"{value}: 'mass' is missing")
        return stored
    mass, *center = np.ravel(value).tolist() or [None]
    if len(center) not in (0, 3):
        raise ParameterError(f"payload: expected MASS or MASS,X,Y,Z, got {value}")
    return validate(Payload, {"mass": mass, "center_of_mass": center or [0, 0, 0]}, "payload")
