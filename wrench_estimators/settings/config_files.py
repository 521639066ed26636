"""Reading a ROS 2 parameter file as one set of settings, for commands and launch files."""

from pathlib import Path
from typing import Any

from wrench_estimators.errors import ParameterError
from wrench_estimators.files.yaml_files import read_yaml
from wrench_estimators.parameters import flatten
from wrench_estimators.settings.parameter_sets import (
    ESTIMATOR_NAME,
    OTHER_NODES,
    group_of,
    is_ros_parameter,
)
from wrench_estimators.settings.settings import Settings


def _read_sections(path: Path) -> dict[str, dict[str, Any]]:
    """Return each node's parameters by dotted name, without those that ROS itself declares."""
    sections: dict[str, dict[str, Any]] = {}
    for name, value in flatten(read_yaml(path)).items():
        node, marker, parameter_name = name.partition(".ros__parameters.")
        if not marker and not (name.endswith(".ros__parameters") and value is None):
            raise ParameterError(
                f"{path}: '{name}' must stand under '{ESTIMATOR_NAME}:' and then 'ros__parameters:'"
            )
        if marker and not is_ros_parameter(parameter_name):
            sections.setdefault(node, {})[parameter_name] = value
    return sections


def read_use_sim_time(path: Path | None) -> bool | None:
    """Return ROS's parameter ``use_sim_time`` for this package's nodes, if the file sets it."""
    ours, values = ("*", "**", ESTIMATOR_NAME, *OTHER_NODES), []
    for name, value in flatten(read_yaml(path) if path else {}).items():
        node, _, parameter_name = name.partition(".ros__parameters.")
        if parameter_name == "use_sim_time" and _base_name(node) in ours:
            values.append(value)
    if not all(isinstance(value, bool) and value == values[0] for value in values):
        raise ParameterError(f"{path}: use_sim_time must be true for all our nodes, or false")
    return values[0] if values else None


def _base_name(node: str) -> str:
    """Return a section's node name without its namespace."""
    return node.replace(".", "/").rsplit("/", 1)[-1]


def read_config(path: Path) -> dict[str, Any]:
    """Merge the sections of this package's nodes into checked values, by dotted name.

    The estimator's section overrides the wildcard sections. Another node's section overrides
    them for the parameters that only that node has, and fills gaps in those that it shares.
    """
    sections = _read_sections(path)
    base_names = {node: _base_name(node) for node in sections}
    wildcards = [node for node in sections if base_names[node] in ("*", "**")]
    estimator = [node for node in sections if base_names[node] == ESTIMATOR_NAME]
    others = [node for node in sections if base_names[node] in OTHER_NODES]
    named = [base_names[node] for node in estimator + others]
    if len(set(named)) < len(named) or (sections and not wildcards + named):
        raise ParameterError(
            f"{path}: expected one section for '{ESTIMATOR_NAME}' or '/**', found {list(sections)}"
        )
    values = dict(item for node in wildcards + estimator for item in sections[node].items())
    seen: dict[str, Any] = {}
    for node in others:
        for name, value in sections[node].items():
            if seen.setdefault(name, value) != value and group_of(name) == "control":
                raise ParameterError(f"{path}: the controllers differ in '{name}'; use two files")
            if group_of(name) not in OTHER_NODES[base_names[node]].shared:
                values[name] = value
            # These three describe one process, so they must not leak into the estimator's.
            elif name not in ("autostart", "input_timeout", "cpus"):
                values.setdefault(name, value)
    return dict(Settings.check(values, str(path)).values)
