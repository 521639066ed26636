"""Which nodes to start, and how: free of ROS, for both launch files and ``wrench up``."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from wrench_estimators.detection.detector import NEEDS_UNCERTAINTY
from wrench_estimators.errors import ParameterError
from wrench_estimators.settings import DETECTOR_NAME, NODE_NAME, Settings, node_parameters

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


def estimation_plan(
    settings: Settings, namespace: str = "", topic: str = "", detect: bool = False
) -> list[NodePlan]:
    """The estimator, reading ``topic`` if that is not ``joint_states``, and maybe the detector."""
    namespace = "/" + check_name("namespace", namespace.strip("/"))
    # ROS has no null, and cannot tell the type of an empty list.
    given = {name: v for name, v in settings.values.items() if v is not None and v != []}

    def node(name: str, module: str, remappings: dict[str, str]) -> NodePlan:
        parameters = {key: _one_type(given[key]) for key in node_parameters(name) if key in given}
        return NodePlan(name, f"{__package__}.{module}", namespace, parameters, remappings)

    remappings = {"joint_states": topic} if check_name("topic", topic) else {}
    plan = [node(NODE_NAME, "estimator", remappings)]
    if detect:
        if settings.general.method != "bayesian":
            raise ParameterError(NEEDS_UNCERTAINTY)
        plan.append(node(DETECTOR_NAME, "detector", {}))
    return plan


def _one_type(value: Any) -> Any:
    """A ROS array cannot mix 0 and 0.1."""
    if isinstance(value, list | tuple):
        return [item if isinstance(item, str) else float(item) for item in value]
    return value
