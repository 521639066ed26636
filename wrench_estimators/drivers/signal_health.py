"""Finding signals that stand still although the arm moves. Files and live nodes share these checks.

A measured effort changes with almost every sample. One that keeps its exact value is frozen, at a
limit, or not measured at all, and the torque that it misses would be taken for a contact.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np

from wrench_estimators.model.robot import Robot
from wrench_estimators.signals import Array

# Healthy logs hold a quantised effort for up to 0.08 s at rest, and over 0.025 rad in motion.
_HELD_S, _HELD_RAD = 0.1, 0.05
# A held effort is compared with gravity this often.
_COMPARISON_PERIOD_S = 0.02
# Velocities that have only ever been zero are not measured, once a joint has moved this far.
_MOVED_RAD = 0.02

logger = logging.getLogger(__name__)


@dataclass
class _Hold:
    """A run of samples in which one joint's effort has the same value."""

    start_time: float
    start_q: Array
    last_time: float
    compared_at: float = -math.inf
    is_fault: bool = False


class HeldEffortCheck:
    """Finds efforts, gravity included, that keep their value while the load on the joint changes.

    An effort is at fault once the gravity torque has changed by more than the joint's noise, or is
    larger than that while the effort is zero. So are all efforts if none changes as the arm moves.
    """

    def __init__(self, robot: Robot, source: str) -> None:
        self._robot, self._source = robot, source
        self._holds: dict[int, _Hold] = {}
        self._told: set[str] = set()
        # So an effort that is zero from the first sample on counts as held already.
        self._last_time, self._last = -math.inf, [0.0] * robot.chain.size

    def fault(self, time: float, q: Array, effort: list[float]) -> str:
        """Take one sample. Return why it must not be used, or an empty string."""
        last_time, last, self._last_time, self._last = self._last_time, self._last, time, effort
        if not any(map(float.__eq__, effort, last)):
            return ""
        held = [joint for joint, value in enumerate(effort) if value == last[joint]]
        faulty = [j for j in held if self._is_fault(j, last_time, time, q, effort[j])]
        if len(held) == len(effort) > 1:
            shortest = max(self._holds.values(), key=lambda hold: hold.start_time)
            if faulty or np.abs(q - shortest.start_q).max() > _HELD_RAD:
                return self._tell("the efforts are frozen although the arm moves; check the driver")
        if not faulty:
            return ""
        name, value = self._robot.joint_names[faulty[0]], effort[faulty[0]]
        cause = "is frozen or at a limit" if value else "is zero under load"
        return self._tell(f"the effort of {name} {cause}; check that the driver measures it")

    def faulty_rows(self, time: Array, q: Array, effort: Array) -> list[int]:
        """Take the next rows of a recording, and return those for which `fault` gives a reason."""
        if not len(time):
            return []
        times, efforts = np.r_[self._last_time, time], np.vstack([self._last, effort])
        repeats = (efforts[1:] == efforts[:-1]).any(axis=1) & np.isfinite(q).all(axis=1)
        rows = []
        # Any other row would only become the last sample.
        for row in np.flatnonzero(repeats).tolist():
            self._last_time, self._last = float(times[row]), efforts[row].tolist()
            if self.fault(float(time[row]), q[row], effort[row].tolist()):
                rows.append(row)
        self._last_time, self._last = float(times[-1]), efforts[-1].tolist()
        return rows

    def _is_fault(self, joint: int, last_time: float, time: float, q: Array, value: float) -> bool:
        hold = self._holds.get(joint)
        if hold is None or hold.last_time != last_time:
            hold = self._holds[joint] = _Hold(last_time, q.copy(), time)
        hold.last_time = time
        is_due = abs(time - hold.compared_at) > _COMPARISON_PERIOD_S
        if not hold.is_fault and is_due and time - hold.start_time > _HELD_S:
            hold.compared_at = time
            now, before = self._robot.gravity_torque([q, hold.start_q])[:, joint]
            hold.is_fault = abs(now - before * bool(value)) > self._robot.profile.noise[joint]
        return hold.is_fault

    def _tell(self, fault: str) -> str:
        if fault not in self._told:
            self._told.add(fault)
            logger.warning("%s: no estimate while %s", self._source, fault)
        return fault


class ZeroVelocityCheck:
    """Finds a driver that fills in zeros for velocities which it does not measure.

    Attributes:
        are_missing: Whether that was found. The velocities should then be derived.
    """

    def __init__(self, source: str) -> None:
        self._source, self._first_q = source, np.empty(0)
        self.are_missing = self._are_measured = False

    def add(self, q: Array, dq: Array) -> None:
        """Take the next rows of positions and velocities, each (rows, joints)."""
        if self._are_measured or self.are_missing:
            return
        self._are_measured = bool(np.nan_to_num(dq).any())
        if self._are_measured or not len(finite := q[np.isfinite(q).all(axis=1)]):
            return
        self._first_q = self._first_q if self._first_q.size else finite[0].copy()
        if np.abs(finite - self._first_q).max() > _MOVED_RAD:
            self.are_missing = True
            logger.warning(
                "%s: the velocities are zero although the arm moves; deriving them from the "
                "positions",
                self._source,
            )
