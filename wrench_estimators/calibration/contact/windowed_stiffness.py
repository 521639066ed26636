"""A baseline for contact stiffness: a momentum observer's change in force, over the travel.

Along each root axis, with the force ``f`` in N and the tool's position ``x`` in m::

    stiffness(t) = -(f(t) - f(t - window)) / (x(t) - x(t - window))

This is equation 32 of Haninger and others (https://arxiv.org/abs/2303.17476), with two corrections:
the bound on the travel is a ``max``, not a ``min``, and the travel keeps its sign.
"""

import numpy as np

from wrench_estimators.estimators.registry import make_estimator
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Recording

# The momentum observer's gain.
_OBSERVER_GAIN_PER_S = 20.0
# A shorter travel counts as this one, to avoid dividing by zero.
_MIN_TRAVEL_M = 5e-4


def windowed_stiffness(
    recording: Recording, robot: Robot, window: float = 0.5
) -> tuple[Array, Array]:
    """Return the stamps in s, and at each the stiffness along the root's three axes in N/m.

    ``window`` is in s. Both arrays are empty if the recording has no efforts.
    """
    if "effort" not in recording.present:
        return np.empty(0), np.empty((0, 3))
    rise_time = float(np.log(10)) / _OBSERVER_GAIN_PER_S
    observer = make_estimator("momentum_observer", robot, axes="root", rise_time=rise_time)
    estimates = observer.run(recording)
    time, positions = estimates.time, robot.tool_pose(recording.q[estimates.rows])[:, :3, 3]
    window_start = np.searchsorted(time, time - window)
    travel = positions - positions[window_start]
    force_change = estimates.wrench[:, :3] - estimates.wrench[window_start, :3]
    return time, -force_change * np.sign(travel) / np.maximum(np.abs(travel), _MIN_TRAVEL_M)
