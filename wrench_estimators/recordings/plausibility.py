"""Catching wrong units, which would otherwise give forces that merely look odd."""

import logging

import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.signals import Array, median_period

SLOWEST_GOOD_HZ = 50
_SLOWEST_LOG_HZ = 10
_TELLING_TRAVEL_RAD = 0.02
# Degrees for radians give 57.
_WRONG_UNIT_FROM = 20.0

logger = logging.getLogger(__name__)


def check_radians(q: Array, robot: Robot, source: str) -> None:
    """Refuse positions far beyond the limits."""
    reach = np.maximum(np.abs(robot.chain.position_limits).max(axis=1), 2 * np.pi) + 1
    beyond = (np.isfinite(q) & (np.abs(q) > reach)).mean(axis=0) > 0.1
    if beyond.any():
        joint = int(np.argmax(beyond))
        raise DataError(
            f"{source}: q{joint + 1} reaches {np.nanmax(np.abs(q[:, joint])):.4g}, far beyond the "
            f"limits of {robot.joint_names[joint]}. If a table is in degrees, give --angle-unit deg"
        )


def speed_ratio(time: Array, q: Array, dq: Array) -> float | None:
    """The velocities over the rate of the positions; None where the arm hardly moves."""
    with np.errstate(all="ignore"):
        steps, travel = np.diff(time)[:, None], np.diff(q, axis=0)
        claimed = (dq[1:] + dq[:-1]) / 2 * steps
        usable = (
            (steps > 0) & (steps < 3 * (median_period(time) or 0)) & np.isfinite(claimed * travel)
        )
        # Sums over many steps leave the encoders' noise behind.
        starts = np.arange(0, len(steps), 20)
        if not len(starts):
            return None
        claimed, travel = (
            np.add.reduceat(np.where(usable, x, 0), starts) for x in (claimed, travel)
        )
        if not np.abs(travel.cumsum(axis=0)).max() > _TELLING_TRAVEL_RAD:
            return None
        ratio = float((claimed * travel).sum() / (travel**2).sum())
    return ratio if np.isfinite(ratio) else None


def check_pace(time: Array, q: Array, dq: Array | None, source: str) -> None:
    """Warn of a low rate, and refuse velocities that are in other units than time and position."""
    period = median_period(time)
    ratio = None if dq is None else speed_ratio(time, q, dq)
    slow = period is not None and 1 / period < _SLOWEST_LOG_HZ
    if ratio and abs(ratio) > _WRONG_UNIT_FROM:
        way = (
            "give --time-unit ms or us" if slow else "put both in rad, or their units in the header"
        )
        raise DataError(
            f"{source}: the velocities are {ratio:.3g} times the positions' rate; {way}"
        )
    if ratio and 0 < ratio < 1 / _WRONG_UNIT_FROM:
        logger.warning("%s: the velocities are only %.2g of the positions' rate", source, ratio)
    if period is not None and 1 / period < SLOWEST_GOOD_HZ:
        logger.warning(
            "%s: only %.3g samples a second, too few to follow acceleration well. Record the "
            "driver's full-rate topic (on a Franka: franka/joint_states)",
            source,
            1 / period,
        )
