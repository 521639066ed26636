"""The admittance's gains where the user sets none, derived from what is known of the arm."""

from typing import NamedTuple

import numpy as np

from wrench_estimators.model.inertia import TENSOR_INDEX, transform_inertia
from wrench_estimators.model.robot import Robot


class StartingValues(NamedTuple):
    """Pairs of a linear and an angular value, in the units of `AdmittanceParameters`.

    ``max_speed`` is in m/s. A position servo is some 70 ms into a surface before any command can
    stop it, so only the speed bounds that blow: to about 280 N on 40 kN/m.
    """

    mass: tuple[float, float]
    damping: tuple[float, float]
    dead_band: tuple[float, float]
    contact_damping: tuple[float, float]
    max_standing_load: tuple[float, float]
    max_speed: float


def starting_values(robot: Robot) -> StartingValues:
    """Return the default gains for ``robot``.

    An arm that reports currents gets heavier ones, scaled by its friction: its estimate is slower,
    and its errors grow with that friction.
    """
    if robot.profile.sensing == "link":
        values = StartingValues(
            (10.0, 0.3), (100.0, 4.0), (3.0, 0.5), (5000.0, 100.0), (3.0, 0.5), 0.14
        )
    else:
        scale = float(np.clip(max(robot.profile.coulomb) / 10, 0.7, 2.5))
        values = StartingValues(
            (25 * scale, 1.0 * scale),
            (250 * scale, 12 * scale),
            (18 * scale, 2 * scale),
            (12000.0, 200.0),
            (12 * scale, 2 * scale),
            0.08,
        )
    mass, inertia = payload_inertia(robot)
    return values._replace(mass=(max(values.mass[0], mass), max(values.mass[1], inertia)))


def load_filter_time(robot: Robot) -> float:
    """Return how long a load must last to pass the dead band, in s."""
    return 1e-6 if robot.profile.sensing == "link" else 0.3


def payload_inertia(robot: Robot) -> tuple[float, float]:
    """Return the payload's mass and its largest moment of inertia about the tool point."""
    joint, tool_pose = robot.tool_in_joint
    body = transform_inertia(robot.payload_inertias[joint], np.linalg.inv(tool_pose))
    return float(body[0]), float(np.linalg.eigvalsh(body[TENSOR_INDEX])[-1])
