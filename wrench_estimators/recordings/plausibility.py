"""Checks for wrong units in a recording, which would otherwise give forces that merely look odd."""

import logging

import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, describe_low_rate, median_period

# A log that seems slower than this probably has its time in ms or us.
_MIN_PLAUSIBLE_RATE_HZ = 10
# The joints must travel this far for their velocities to be compared with their positions.
_MIN_TRAVEL_RAD = 0.02
# A factor above this is a wrong unit. Degrees for radians give 57.
_WRONG_UNIT_RATIO = 20.0

logger = logging.getLogger(__name__)


def check_radians(q: Array, robot: Robot, source: str) -> None:
    """Raise `DataError` if over a tenth of a joint's positions are far beyond its limits."""
    bound = np.maximum(np.abs(robot.chain.position_limits).max(axis=1), 2 * np.pi) + 1
    exceeds = (np.isfinite(q) & (np.abs(q) > bound)).mean(axis=0) > 0.1
    if exceeds.any():
        joint = int(np.argmax(exceeds))
        raise DataError(
            f"{source}: q{joint + 1} reaches {np.nanmax(np.abs(q[:, joint])):.4g}, far beyond the "
            f"limits of {robot.joint_names[joint]}. If a table is in degrees, give --angle-unit deg"
        )


def speed_ratio(time: Array, q: Array, dq: Array) -> float | None:
    """Return the least-squares ratio of ``dq`` to the rate of change of ``q``.

    It is one if the units of time, position and velocity agree, and None if the arm hardly moves.
    """
    with np.errstate(all="ignore"):
        steps, travel = np.diff(time)[:, None], np.diff(q, axis=0)
        integral = (dq[1:] + dq[:-1]) / 2 * steps
        max_step = 3 * (median_period(time) or 0)
        usable = (steps > 0) & (steps < max_step) & np.isfinite(integral * travel)
        # Summing over 20 steps averages the encoders' noise out.
        starts = np.arange(0, len(steps), 20)
        if not len(starts):
            return None
        integral = np.add.reduceat(np.where(usable, integral, 0), starts)
        travel = np.add.reduceat(np.where(usable, travel, 0), starts)
        if not np.abs(travel.cumsum(axis=0)).max() > _MIN_TRAVEL_RAD:
            return None
        ratio = float((integral * travel).sum() / (travel**2).sum())
    return ratio if np.isfinite(ratio) else None


def check_rates(time: Array, q: Array, dq: Array | None, source: str) -> None:
    """Warn of a low sample rate, and refuse velocities whose unit does not fit the positions."""
    period = median_period(time)
    ratio = None if dq is None else speed_ratio(time, q, dq)
    slow = period is not None and 1 / period < _MIN_PLAUSIBLE_RATE_HZ
    if ratio and abs(ratio) > _WRONG_UNIT_RATIO:
        cause = f"the velocities are {ratio:.3g} times the positions' rate"
        if slow:
            raise DataError(f"{source}: {cause}; give --time-unit ms or us")
        raise DataError(f"{source}: {cause}; put both in rad, or their units in the header")
    if warning := describe_low_rate(period or 0.0):
        logger.warning("%s: %s", source, warning)
