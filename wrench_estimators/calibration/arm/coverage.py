"""How much of an arm's poses and speeds a recording covers, and what a calibration would lack."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrench_estimators.model.chain import Chain
from wrench_estimators.types import Array

# A joint is excited if it exceeds this speed, for this long in each direction, over this range.
_SLIDING_RAD_S, _MIN_EACH_DIRECTION_S = 0.03, 0.5
MIN_RANGE_RAD, _MIN_RANGE_M = 0.2, 0.05
# A range of this many times the least one shows how gravity's torque changes with the pose.
_WIDE_RANGE_FACTOR = 3.0
# Friction bends most below the first speed, and its viscous part shows above the second.
_SLOW_RAD_S, _FAST_RAD_S = 0.15, 0.3
_MIN_SLOW_S, _MIN_FAST_EACH_DIRECTION_S = 2.0, 1.0
# Only motion of several joints at once shows how they load each other.
_MIN_SIMULTANEOUS_S = 5.0
_MIN_TOTAL_S = 30.0


class Gap(NamedTuple):
    """A kind of motion that a recording lacks.

    Attributes:
        label: Its name in a few words, for a status line.
        message: What is missing and, after a semicolon, what to record.
        essential: Whether part of the model stays unidentified without it.
    """

    label: str
    message: str
    essential: bool


class Coverage:
    """Accumulates the range of each joint, and the time that it spends at each kind of speed.

    Attributes:
        seconds: The duration of all the data so far.
    """

    def __init__(self, chain: Chain) -> None:
        self._names = np.array(chain.joint_names)
        self._min_range = np.where(chain.prismatic, _MIN_RANGE_M, MIN_RANGE_RAD)
        self._lowest, self._highest = np.full(chain.size, np.inf), np.full(chain.size, -np.inf)
        # The first two have a row for each direction.
        self._moving_s, self._fast_s = np.zeros((2, 2, chain.size))
        self._slow_s = np.zeros(chain.size)
        self.seconds = self._simultaneous_s = 0.0

    def add(self, q: Array, dq: Array, seconds: Array) -> None:
        """Add rows of joint positions and velocities, each of which lasts ``seconds``."""
        self._lowest = np.minimum(self._lowest, q.min(axis=0, initial=np.inf))
        self._highest = np.maximum(self._highest, q.max(axis=0, initial=-np.inf))
        for direction, velocity in enumerate((dq, -dq)):
            self._moving_s[direction] += seconds @ (velocity > _SLIDING_RAD_S)
            self._fast_s[direction] += seconds @ (velocity > _FAST_RAD_S)
        moving = np.abs(dq) > _SLIDING_RAD_S
        self._slow_s += seconds @ (moving & (np.abs(dq) < _SLOW_RAD_S))
        self._simultaneous_s += float(seconds @ (2 * moving.sum(axis=1) >= len(self._names)))
        self.seconds += float(seconds.sum())

    @property
    def ranges(self) -> Array:
        """The distance between each joint's extreme positions, in rad or m."""
        return np.maximum(self._highest - self._lowest, 0.0)

    @property
    def moved_far(self) -> NDArray[np.bool_]:
        """Whether each joint's range is enough to identify it."""
        return self.ranges > self._min_range

    @property
    def excited(self) -> NDArray[np.bool_]:
        """Whether each joint has moved far enough, and for long enough in both directions."""
        return self.moved_far & (self._moving_s.min(axis=0) > _MIN_EACH_DIRECTION_S)

    def gaps(self) -> list[Gap]:
        """List what is still missing, the essential first."""
        excited, gaps = self.excited, []

        def for_joints(lacking: NDArray[np.bool_], label: str, text: str, essential: bool) -> None:
            if lacking.any():
                numbers = ",".join(str(j + 1) for j in np.flatnonzero(lacking))
                message = text.format(joints=", ".join(self._names[lacking]))
                gaps.append(Gap(f"{label} of joint {numbers}", message, essential))

        for_joints(
            ~excited,
            "motion",
            "Too little motion of {joints}, so the typical friction is kept there; record motion "
            f"in both directions over {MIN_RANGE_RAD * _WIDE_RANGE_FACTOR:g} rad or more.",
            True,
        )
        if self._simultaneous_s < _MIN_SIMULTANEOUS_S:
            message = (
                f"Several joints move at once for only {self._simultaneous_s:.0f} s, which leaves "
                "most poses unvisited; record motion of all joints together."
            )
            gaps.append(Gap("several joints at once", message, True))
        for_joints(
            excited & (self.ranges < _WIDE_RANGE_FACTOR * self._min_range),
            "wider range",
            "A narrow range of {joints}; record motion through all the poses that you will use.",
            False,
        )
        for_joints(
            excited & (self._slow_s < _MIN_SLOW_S),
            "slow motion",
            f"Little slow motion of {{joints}}; record some at under {_SLOW_RAD_S:g} rad/s.",
            False,
        )
        for_joints(
            excited & (self._fast_s.min(axis=0) < _MIN_FAST_EACH_DIRECTION_S),
            "fast motion",
            "Little fast motion of {joints}; record some in both directions at over "
            f"{_FAST_RAD_S:g} rad/s, unless the arm will never move that fast.",
            False,
        )
        if self.seconds < _MIN_TOTAL_S:
            message = f"Only {self.seconds:.0f} s of data; record {_MIN_TOTAL_S:g} s or more."
            gaps.append(Gap("more time", message, False))
        return gaps
