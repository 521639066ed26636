"""The contact model: springs in parallel between the tool and its environment, and its file.

The primitives are those of Haninger et al. (https://arxiv.org/abs/2303.17476). The module
`springs` has their equations.
"""

import os
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field, field_validator, model_validator

from wrench_estimators.errors import ParameterError, unknown_name
from wrench_estimators.files.kinds import Kind
from wrench_estimators.files.outputs import save_text
from wrench_estimators.files.reading import PathLike, share_folder
from wrench_estimators.files.yaml_files import dump_versioned, read_versioned
from wrench_estimators.parameters import Number, Schema, Vector3, check_tool_offset, validate
from wrench_estimators.types import Array

FORMAT_VERSION = 1
PARTS = ("stiffness", "rest_position", "point")
"""The parameters of a primitive, each a vector of three values."""
ROW_SIZE = 11
"""The size of `Primitive.row`."""
_PARAMETER_NAMES = (*PARTS, *(f"{part}.{axis}" for part in PARTS for axis in "xyz"))
_MAX_STIFFNESS = 1e8  # N/m
_MAX_PRIMITIVES = 8


class Primitive(Schema):
    """A spring between a point on the tool and a rest position in the root frame.

    Attributes:
        kind: ``axes`` is three springs along the root's axes. A ``plane`` is one spring along
            its normal.
        stiffness: In N/m, in root axes. For a plane, it points along the normal into free space.
        rest_position: Where the spring exerts no force, in the root frame, in m.
        point: The contact point's offset from the tool point, in tool axes, in m.
        lets_go: Whether the contact is unilateral: the plane pushes, but never pulls.
        fitted: What ``fit_contact`` may change: any of `PARTS`, or one component as in ``point.z``.
        tracked: What ``contact_ekf`` may change, named in the same way. The rest is fixed.
        sigma: The standard deviation of each value that a fit has found.
        not_shown: The ``fitted`` values that were unobservable, and so are not measurements.
    """

    name: str = Field("contact", pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}$")
    kind: Literal["plane", "axes"] = "plane"
    stiffness: Vector3
    rest_position: Vector3
    point: Vector3 = Field([0.0, 0.0, 0.0])
    lets_go: bool = False
    fitted: list[str] = Field([])
    tracked: list[str] = Field([])
    sigma: dict[str, Number] = Field({})
    not_shown: list[str] = Field([])

    _check_point = field_validator("point")(check_tool_offset)

    @model_validator(mode="after")
    def _check_consistency(self) -> "Primitive":
        if not 1 <= np.linalg.norm(self.stiffness) <= _MAX_STIFFNESS:
            raise ValueError(f"the stiffness {self.stiffness} must be 1 to {_MAX_STIFFNESS:g} N/m")
        if self.kind == "axes" and (min(self.stiffness) < 0 or self.lets_go):
            raise ValueError("only a plane can let go, or have a negative stiffness")
        for name in (*self.fitted, *self.tracked):
            if name not in _PARAMETER_NAMES:
                raise ValueError(unknown_name("parameter", name, _PARAMETER_NAMES))
            if self.kind == "plane" and name.startswith("rest_position."):
                raise ValueError("a plane's rest_position moves along its normal; name no axis")
        return self

    def row(self) -> Array:
        """Return the three `PARTS`, then 1 if it is a plane, then 1 if it is unilateral."""
        flags = self.kind == "plane", self.lets_go
        return np.r_[self.stiffness, self.rest_position, self.point, flags]


class ContactModel(Schema):
    """Primitives that act together. Add two models to put them in parallel."""

    primitives: list[Primitive] = Field(min_length=1, max_length=_MAX_PRIMITIVES)

    @model_validator(mode="after")
    def _check_unique_names(self) -> "ContactModel":
        names = [primitive.name for primitive in self.primitives]
        if len(set(names)) < len(names):
            raise ValueError(f"each primitive needs a name of its own, got {names}")
        return self

    def __add__(self, other: "ContactModel") -> "ContactModel":
        return validate(ContactModel, {"primitives": self.primitives + other.primitives}, "contact")

    @staticmethod
    def plane(
        stiffness: float, normal: Sequence[float], through: Sequence[float], **fields: object
    ) -> "ContactModel":
        """Make a unilateral plane.

        Args:
            stiffness: In N/m.
            normal: In root axes, pointing into free space.
            through: A point on the plane, in the root frame, in m.
            fields: Other fields of `Primitive`.
        """
        vector = stiffness * _unit(normal)
        plane = {"name": "plane", "lets_go": True, "stiffness": vector, "rest_position": through}
        return validate(ContactModel, {"primitives": [plane | fields]}, "plane")

    @staticmethod
    def corner(
        stiffness: float,
        normals: Sequence[Sequence[float]],
        through: Sequence[float],
        **fields: object,
    ) -> "ContactModel":
        """Make one `plane` for each of ``normals``; they meet at ``through``."""
        name = fields.pop("name", "corner")
        planes = [
            ContactModel.plane(
                stiffness, normal, through, name=f"{name}_{k + 1}", **fields
            ).primitives[0]
            for k, normal in enumerate(normals)
        ]
        return validate(ContactModel, {"primitives": planes}, "corner")

    @staticmethod
    def hinge(
        stiffness: float, axis: Sequence[float], through: Sequence[float], **fields: object
    ) -> "ContactModel":
        """Make two bilateral planes that hold ``point`` on the line along ``axis``.

        The tool can rotate about that line and slide along it.
        """
        direction = _unit(axis)
        first = _unit(np.cross(direction, np.eye(3)[np.argmin(np.abs(direction))]))
        normals = [first.tolist(), np.cross(direction, first).tolist()]
        values = {"name": "hinge", "lets_go": False} | fields
        return ContactModel.corner(stiffness, normals, through, **values)

    @staticmethod
    def load(path: PathLike) -> "ContactModel":
        """Read a contact file, or one of the bundled examples by its name."""
        examples = (share_folder() / "config" / "contacts").glob("*.yaml")
        path = {file.stem: file for file in examples}.get(os.fspath(path), path)
        return read_versioned(ContactModel, path, "contact", FORMAT_VERSION)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write a contact file.

        An earlier contact file is kept beside it. Any other file is refused without ``force``.
        """
        save_text(path, dump_versioned(self.model_dump(), FORMAT_VERSION), Kind.CONTACT, force)

    def tracking(self, *parameters: str) -> "ContactModel":
        """Return a copy in which every primitive has these ``parameters`` as ``tracked``."""
        changed = [p.model_dump() | {"tracked": list(parameters)} for p in self.primitives]
        return validate(ContactModel, {"primitives": changed}, "tracking")

    def rows(self) -> Array:
        """Return the model as an array, with one `Primitive.row` for each primitive."""
        return np.array([primitive.row() for primitive in self.primitives])


def as_contact(value: str | ContactModel) -> ContactModel:
    """Return the model that the parameter ``contact`` holds or names."""
    if not value:
        raise ParameterError("there is no contact model: give --contact, from `wrench fit-contact`")
    return ContactModel.load(value) if isinstance(value, str) else value


def _unit(vector: Sequence[float] | Array) -> Array:
    values = np.asarray(vector, dtype=float)
    if values.shape != (3,) or not np.linalg.norm(values) > 0:
        raise ParameterError(f"expected a direction of three values, got {vector}")
    return values / np.linalg.norm(values)
