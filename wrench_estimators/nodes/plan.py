"""Which nodes to start, and how: free of ROS, for both launch files and ``wrench up``."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from wrench_estimators.errors import ParameterError
from wrench_estimators.settings import NODE_NAME, Settings

_TOKENS = r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*"


@dataclass(frozen=True)
class NodePlan:
    """One node. ``name`` is also its executable, and ``module`` runs it with ``python -m``."""

    name: str
    module: str
    namespace: str
    parameters: Mapping[str, Any]
    remappings: Mapping[str, str] = field(default_factory=dict)


def check_name(kind: str, name: str) -> str:
    """Refuse what ROS would not take as a topic or namespace; empty means the default."""
    if name and not re.fullmatch(f"/?{_TOKENS}", name, re.ASCII):
        raise ParameterError(f"{kind}: '{name}' is no ROS name; use letters, digits, _ and /")
    return name


def estimation_plan(settings: Settings, namespace: str = "", topic: str = "") -> list[NodePlan]:
    """The estimator alone, reading ``topic`` if that is not ``joint_states``."""
    # ROS has no null, and cannot tell the type of an empty list.
    parameters = {name: v for name, v in settings.values.items() if v is not None and v != []}
    node = NodePlan(
        name=NODE_NAME,
        module="wrench_estimators.nodes.estimator",
        namespace="/" + check_name("namespace", namespace.strip("/")),
        parameters={name: _one_type(value) for name, value in parameters.items()},
        remappings={"joint_states": topic} if check_name("topic", topic) else {},
    )
    return [node]


def _one_type(value: Any) -> Any:
    """A ROS array cannot mix 0 and 0.1."""
    if isinstance(value, list | tuple):
        return [item if isinstance(item, str) else float(item) for item in value]
    return value
