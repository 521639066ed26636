"""Define parameters with pydantic, and turn validation failures into one-line errors.

Each parameter is defined once, as a field of a `Schema`. Its validation, its ROS declaration and
its entry in the manual are all derived from that field.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo

from wrench_estimators.errors import ParameterError, unknown_name

MAX_TOOL_LENGTH_M = 3.0
"""No tool reaches this far from the flange, so a longer offset is in the wrong unit."""


def _reject_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, got {value}")
    return value


def _as_list(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


Number = Annotated[float, BeforeValidator(_reject_boolean)]
Numbers = Annotated[list[Number], BeforeValidator(_as_list)]
Vector3 = Annotated[Numbers, Field(min_length=3, max_length=3)]
Vector6 = Annotated[Numbers, Field(min_length=6, max_length=6)]
_Positive = Annotated[list[Annotated[Number, Field(gt=0, le=1e9)]], BeforeValidator(_as_list)]
NonNegative = Annotated[list[Annotated[Number, Field(ge=0, le=1e9)]], BeforeValidator(_as_list)]
Positive6 = Annotated[_Positive, Field(min_length=6, max_length=6)]
NonNegative6 = Annotated[NonNegative, Field(min_length=6, max_length=6)]
Positive2 = Annotated[_Positive, Field(min_length=2, max_length=2)]
NonNegative2 = Annotated[NonNegative, Field(min_length=2, max_length=2)]


class Schema(BaseModel):
    """Base class of parameter sets and stored files: immutable, finite, with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


SchemaT = TypeVar("SchemaT", bound=Schema)


def parameter(default: Any, unit: str, description: str, **bounds: Any) -> Any:
    """Define a field of a `Schema`; ``bounds`` are pydantic's ``ge``, ``gt`` and ``le``."""
    return Field(default, description=description, json_schema_extra={"unit": unit}, **bounds)


def check_tool_offset(offset: list[float] | None) -> list[float] | None:
    """Refuse an offset so long that it is probably in millimetres, or a gravity vector."""
    if offset and np.linalg.norm(offset) > MAX_TOOL_LENGTH_M:
        raise ValueError(
            f"{offset} is over {MAX_TOOL_LENGTH_M:g} m from the flange; give a position in metres"
        )
    return offset


def check_ros_name(kind: str, name: str) -> str:
    """Refuse a name that is not a valid ROS topic or namespace. An empty name is allowed."""
    if name and not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise ParameterError(f"{kind}: '{name}' is no ROS name; use letters, digits, _ and /")
    return name


def definitions(schema: type[Schema], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Yield the dotted ROS name and the field of every parameter in ``schema``, recursively."""
    for name, field in schema.model_fields.items():
        if isinstance(field.default, Schema):
            yield from definitions(type(field.default), f"{prefix}{name}.")
        else:
            yield prefix + name, field


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn ``{"a": {"b": 1}}`` into ``{"a.b": 1}``."""
    flat = {}
    for name, value in nested.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{name}."))
        else:
            flat[f"{prefix}{name}"] = value
    return flat


def unflatten(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Turn ``{"a.b": 1}`` into ``{"a": {"b": 1}}``."""
    nested: dict[str, Any] = {}
    for name, value in flat.items():
        *groups, leaf = name.split(".")
        node = nested
        for group in groups:
            node = node.setdefault(group, {})
        node[leaf] = value
    return nested


def validate(schema: type[SchemaT], values: Mapping[str, Any], source: str) -> SchemaT:
    """Build ``schema`` from ``values``, or raise a `ParameterError` naming ``source`` and key."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        # A misspelt name also makes the right one missing; the misspelling is the better hint.
        problems = sorted(error.errors(), key=lambda p: p["type"] != "extra_forbidden")
        raise ParameterError(f"{source}: {_explain(schema, problems[0])}") from None


def _explain(schema: type[Schema], problem: Mapping[str, Any]) -> str:
    place = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        return unknown_name("name", place, dict(definitions(schema)))
    if problem["type"] == "missing":
        return f"'{place}' is missing"
    if problem["type"] == "value_error":
        return f"{place + ': ' if place else ''}{problem['ctx']['error']}"
    return f"{place}: {problem['msg'].replace('Input', 'it')}, got {problem['input']!r:.80}"
