"""Writes parameters.md from the definitions in the code: `make docs`."""

import json
from pathlib import Path

from pydantic.fields import FieldInfo

from wrench_estimators.detection.detector import DetectorParameters
from wrench_estimators.estimators.base import EstimatorParameters
from wrench_estimators.estimators.registry import METHODS
from wrench_estimators.parameters import definitions
from wrench_estimators.settings import GeneralSettings

PAGE = Path(__file__).with_name("parameters.md")
INTRODUCTION = """# Parameters

<!-- Written by `make docs`; change the definitions in the code. -->

The same names serve the node, `--set NAME=VALUE` and a `--config` file such as
[config/wrench_estimator.yaml](../config/wrench_estimator.yaml). Options win over the file, and
`--set` over both. A method's parameters are also the keywords of `make_estimator`.
"""
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤"}


def _table(title: str, fields: dict[str, FieldInfo]) -> str:
    lines = [f"\n## {title}\n", "| Name | Default | Unit | Range | Meaning |", "|---" * 5 + "|"]
    for name, field in fields.items():
        bounds = [
            f"{sign} {getattr(rule, key):g}"
            for rule in field.metadata
            for key, sign in BOUNDS.items()
            if hasattr(rule, key)
        ]
        default = "unset" if field.default is None else f"`{json.dumps(field.default)}`"
        unit = field.json_schema_extra["unit"]
        lines.append(
            f"| `{name}` | {default} | {unit} | {', '.join(bounds)} | {field.description} |"
        )
    return "\n".join(lines) + "\n"


def render() -> str:
    """The whole page."""
    shared = dict(definitions(EstimatorParameters))
    groups = {"Arm, driver and node": dict(definitions(GeneralSettings)), "Every method": shared}
    for name, method in METHODS.items():
        groups[f"`{name}`"] = {k: f for k, f in definitions(method.Parameters) if k not in shared}
    groups["Contact detection"] = dict(definitions(DetectorParameters))
    return INTRODUCTION + "".join(_table(title, fields) for title, fields in groups.items())


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
