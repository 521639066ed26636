"""Efforts that jump between two far ranges, as when a direction bit is read as a value."""

import numpy as np

from wrench_estimators.calibration.misfit.motion import recorded_efforts
from wrench_estimators.errors import Problem
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Recording

_MIN_JUMPS = 3
_MIN_SHARE = 0.02  # of the samples on each side; fewer are spikes
# Effort limits are often placeholders, so they count only within these multiples of the noise.
_LIMIT_IN_NOISE = (30, 300)


def find_jumps(recording: Recording, robot: Robot) -> Problem | None:
    """Return the problem if a joint's effort keeps jumping by more than its whole range."""
    noise = np.array(robot.profile.noise)
    limits = np.clip(robot.chain.effort_limits, *np.outer(_LIMIT_IN_NOISE, noise))
    if recording.current is not None and robot.torque_constants is not None:
        limits = limits / robot.torque_constants
    sizes = {}
    for name, effort, limit in zip(
        robot.joint_names, recorded_efforts(recording).T, limits, strict=True
    ):
        effort = effort[np.isfinite(effort)]
        skipped = int(_MIN_SHARE * len(effort)) + 1
        values = np.sort(effort)[skipped:-skipped]
        if len(values) < 2:
            continue
        widest = int(np.diff(values).argmax())
        gap = values[widest + 1] - values[widest]
        jumps = np.count_nonzero(np.diff(effort > values[widest]))
        if gap > max(2 * limit, np.ptp(values) / 2) and jumps >= _MIN_JUMPS:
            sizes[name] = gap
    if not sizes:
        return None
    return Problem(
        f"the effort of {', '.join(sizes)} jumps back and forth by {min(sizes.values()):.0f}, "
        "which no motor can do",
        "have the driver decode the sign: a direction bit or a negative number seems to be read "
        "as a large positive one",
    )
