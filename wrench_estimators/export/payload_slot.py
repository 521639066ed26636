"""Where a payload enters an estimator's parameters, so that the exported C can change it."""

from typing import NamedTuple

import numpy as np

from wrench_estimators.estimators.base import Estimator
from wrench_estimators.estimators.payload_kalman.estimator import PayloadKalman
from wrench_estimators.model.inertia import inertia_transform
from wrench_estimators.types import Array


class PayloadSlot(NamedTuple):
    """The ten parameters from index ``start`` on are ``without_payload + transform @ body``.

    ``body`` holds the payload's inertial parameters in the flange frame, as in `model.inertia`.

    Attributes:
        sigma_start: Where the sigmas of those ten start, or None if the method has none.
        relative_sigma: Each of those sigmas over the size of its parameter.
    """

    start: int
    without_payload: Array
    transform: Array
    sigma_start: int | None = None
    relative_sigma: float = 0.0


def find_payload_slot(estimator: Estimator) -> PayloadSlot:
    """Return the slot: the last link's body, or for a wrist sensor the body in its frame."""
    robot, layout = estimator.robot, estimator.kernel.graph.parameters.layout
    if isinstance(estimator, PayloadKalman):
        flange_in_sensor = np.linalg.inv(robot.sensor.reading_frame(robot.chain))
        return PayloadSlot(
            layout["body"].start,
            np.zeros(10),
            inertia_transform(flange_in_sensor) * (not robot.sensor.compensated),
            layout["body_sigmas"].start,
            estimator.relative_payload_sigma,
        )
    joint, flange_in_joint = robot.chain.locate(robot.chain.flange)
    return PayloadSlot(
        layout["inertias"].start + 10 * joint,
        robot.with_payload(None).inertias[joint],
        inertia_transform(flange_in_joint),
    )
