"""A law's last result as the command that its output takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wrench_estimators.control.law import Law
from wrench_estimators.errors import ParameterError
from wrench_estimators.parameters import check_ros_name

# A trajectory controller interpolates towards this point, and rests there if no other follows.
_LOOK_AHEAD_S = 0.04


def command_of(law: Law) -> Any:
    """A copy: joint values, a twist, a position and quaternion, or times and joint positions."""
    outputs = law.outputs
    if law.output == "trajectory":
        ahead = outputs["q"] + _LOOK_AHEAD_S * outputs["dq"]
        return np.array([_LOOK_AHEAD_S]), ahead[None]
    return outputs["q" if law.output == "position" else law.output].copy()


def command_topic(law: Law, of_driver: Mapping[str, str]) -> str:
    """Where the commands go. Refuses a kind that outlives us, unless the user has accepted that."""
    if law.output in ("velocity", "torque") and not law.control.allow_persistent_output:
        raise ParameterError(
            f"the last {law.output} command stays in force if this process dies, since forward "
            "controllers have no timeout; set control.allow_persistent_output to accept that"
        )
    given = check_ros_name("control.command_topic", law.control.command_topic)
    if not given and law.output not in of_driver:
        raise ParameterError(
            f"this driver takes no {law.output} commands, only {', '.join(of_driver)}. If you have "
            "added such a controller, name its control.command_topic"
        )
    return given or of_driver[law.output]
