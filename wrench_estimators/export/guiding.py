"""The values for exported hand guiding: the stock admittance's gains, and its bounds."""

from typing import Any

import numpy as np

from wrench_estimators.control.parameters import UNBOUNDED, ControlParameters
from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.control.starting_values import starting_values
from wrench_estimators.model.robot import Robot

# The natural frequency of the spring with which the stock admittance keeps the tool's orientation.
_ORIENTATION_RAD_S = 5.0
# The damping of its least-squares inverse. The bounds rest on it, so the export sets it.
_ALPHA = 0.01
_MAX_VERTICAL_YIELD_M = 0.08


def guiding_values(robot: Robot, control: ControlParameters) -> dict[str, Any]:
    """Return what the templates need to set up the stock admittance, and to bound it."""
    chain, (last, tool) = robot.chain, robot.tool_in_joint
    joints = list(zip(chain.placements, chain.axes, chain.prismatic.tolist(), strict=True))
    return {
        "admittance": _stock_admittance(robot),
        "limits": _limits(robot, control),
        "rated_joint_speeds": JointLimits.of_chain(chain, UNBOUNDED).speed,
        "kinematics": {"joints": joints[: last + 1], "tool": tool},
        "down": robot.gravity / (np.linalg.norm(robot.gravity) or 1.0),
    }


def rounded(values: Any) -> list[float]:
    """Return the values with six digits, for a file that people edit."""
    return [float(f"{value:.6g}") for value in values]


def _stock_admittance(robot: Robot) -> dict[str, Any]:
    """Return gains that make ros2_control's admittance as heavy and as damped as ours."""
    gains = starting_values(robot)
    (mass, inertia), damping = gains.mass, gains.damping[0]
    return {
        "mass": rounded(np.repeat([mass, inertia], 3)),
        "stiffness": rounded(np.repeat([0, inertia * _ORIENTATION_RAD_S**2], 3)),
        "joint_damping": round(damping / mass, 3),
        "alpha": _ALPHA,
    }


def _limits(robot: Robot, control: ControlParameters) -> dict[str, float | list[float]]:
    """Return the plugin's parameters that bound guiding, by their names."""
    lower, upper = np.clip(robot.chain.position_limits.T, -UNBOUNDED, UNBOUNDED)
    return {
        "max_speed": control.max_speed or starting_values(robot).max_speed,
        "max_joint_speed": control.max_joint_speed,
        "max_force": control.max_force,
        "max_moment": control.max_moment,
        "max_vertical_yield": _MAX_VERTICAL_YIELD_M,
        "joint_margin": control.joint_margin,
        "min_positions": lower.tolist(),
        "max_positions": upper.tolist(),
    }
