"""Writes parameters.md, and the starting values in tuning.md, from the code: `make docs`."""

import json
import re
from collections import defaultdict
from pathlib import Path

from pydantic.fields import FieldInfo

from wrench_estimators import load_robot
from wrench_estimators.control.starting_values import StartingValues, starting_values
from wrench_estimators.detection.detector import DetectorParameters
from wrench_estimators.estimators.base import EstimatorParameters
from wrench_estimators.estimators.joint_kalman.base import EkfParameters, KalmanParameters
from wrench_estimators.estimators.registry import METHODS
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.parameters import definitions
from wrench_estimators.settings.parameter_sets import GeneralSettings, ParameterGroups

PAGE = Path(__file__).with_name("parameters.md")
INTRODUCTION = """# Parameters

<!-- Written by `make docs`; change the definitions in the code. -->

The same names serve the nodes, `--set NAME=VALUE` and a `--config` file such as
`config/wrench_estimator.yaml`. Command-line options override the file, and
`--set` overrides both. A method's parameters are also the keywords of `make_estimator`.
"""
TUNING = PAGE.with_name("tuning.md")
GROUPS = {
    "control": "Both controllers",
    "admittance": "`cartesian_admittance`",
    "impedance": "`cartesian_impedance`",
    "mpc": "`contact_mpc`",
    "simulator": "`arm_simulator`",
}
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤"}


def _table(title: str, fields: dict[str, FieldInfo]) -> str:
    lines = [f"\n## {title}\n", "| Name | Default, unit and range | Meaning |", "|---" * 3 + "|"]
    for name, field in fields.items():
        bounds = [
            f"{sign}{getattr(rule, key):g}"
            for rule in field.metadata
            for key, sign in BOUNDS.items()
            if hasattr(rule, key)
        ]
        default = "unset" if field.default is None else f"`{json.dumps(field.default)}`"
        unit = field.json_schema_extra["unit"]
        value = f"{default}, {unit}" if unit else default
        if bounds:
            value += f" ({', '.join(bounds)})"
        lines.append(f"| `{name}` | {value} | {field.description} |")
    return "\n".join(lines) + "\n"


def render() -> str:
    """The whole page."""
    shared = dict(definitions(EstimatorParameters))
    groups = {"Arm, driver and node": dict(definitions(GeneralSettings)), "Every method": shared}
    for title, schema in (("The Kalman methods", KalmanParameters), ("The EKFs", EkfParameters)):
        groups[title] = {k: f for k, f in definitions(schema) if k not in shared}
        shared = shared | groups[title]
    for name, method in METHODS.items():
        groups[f"`{name}`"] = {k: f for k, f in definitions(method.Parameters) if k not in shared}
    groups["Contact detection"] = dict(definitions(DetectorParameters))
    for prefix, title in GROUPS.items():
        groups[title] = {
            k: f for k, f in definitions(ParameterGroups) if k.startswith(f"{prefix}.")
        }
    return INTRODUCTION + "".join(_table(title, fields) for title, fields in groups.items())


def render_tuning() -> str:
    """That page, with its table brought up to date."""
    arms = defaultdict(list)
    for name in bundled_arms():
        arms[starting_values(load_robot(name))].append(name)
    lines = ["| Arms | `" + "` | `".join(StartingValues._fields) + "` |", "|---" * 7 + "|"]
    for values, names in arms.items():
        cells = [f"{linear:.4g}, {angular:.3g}" for linear, angular in values[:-1]]
        cells.append(f"{values.max_speed:g}")
        lines.append(f"| {', '.join(names)} | {' | '.join(cells)} |")
    table = "\n".join(["", "", *lines, "", ""])
    return re.sub(r"(?s)(?<=`: -->).*(?=<!-- end)", table, TUNING.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
    TUNING.write_text(render_tuning(), encoding="utf-8")
