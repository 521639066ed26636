"""Picking one arm's joints out of ``JointState`` messages, by name."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wrench_estimators.cdr import Stamp
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

# The limit on cached lists of names, in case a publisher keeps shuffling them.
_MAX_CACHED_ORDERS = 1000

logger = logging.getLogger(__name__)


def stamp_to_seconds(stamp: Any) -> float:
    """Convert a ROS stamp to seconds."""
    return stamp.sec + stamp.nanosec / 1e9


def seconds_to_stamp(time: float) -> Stamp:
    """Convert seconds to a ROS stamp."""
    if not 0 <= time < 2**31:
        raise DataError(f"the time {time} does not fit a ROS stamp, which counts seconds from 0")
    whole = int(time)
    return Stamp(*divmod(whole * 10**9 + round((time - whole) * 1e9), 10**9))


class JointPicker:
    """Finds the arm's joints by their URDF names or known aliases, after any common prefix.

    Args:
        robot: The arm.
        joint_names: The driver's exact names in chain order, or None to recognise them.
        needs_effort: Whether a message without efforts is an error.

    Attributes:
        names: The driver's names in chain order, once they are found.
        prefix: What those names have in front of the URDF's.
        ambiguous: The error's text once a second arm has been seen, else None.
    """

    def __init__(
        self, robot: Robot, joint_names: Sequence[str] | None = None, needs_effort: bool = True
    ) -> None:
        size = robot.chain.size
        if joint_names and (len(set(joint_names)) != size or len(joint_names) != size):
            raise ParameterError(f"joint_names: expected {size} different names, got {joint_names}")
        self._exact, self._needs_effort = bool(joint_names), needs_effort
        self._first_name, self.prefix = "".join(robot.joint_names[:1]), ""
        self._namings = [tuple(joint_names or robot.joint_names)]
        if not joint_names:
            aliases = robot.profile.joint_aliases
            self._namings += [tuple(a.format(j + 1) for j in range(size)) for a in aliases]
        self._indices: dict[tuple[str, ...], NDArray[np.intp] | None] = {}
        self._has_velocity: bool | None = None
        self._has_effort: bool | None = None
        self.ambiguous: str | None = None
        self.names: tuple[str, ...] | None = None

    def pick(self, message: Any) -> tuple[Array, Array | None, Array] | None:
        """Return positions, velocities and efforts in chain order; None for another device.

        Velocities are None if the driver has none. Raises `DataError` for an unusable message.
        Messages with the same names may be passed as one, whose arrays have a column for each.
        """
        names = tuple(message.name)
        if names not in self._indices:
            if len(self._indices) > _MAX_CACHED_ORDERS:
                self._indices.clear()
            self._indices[names] = self._find_indices(names)
        if self.ambiguous:
            raise DataError(self.ambiguous)
        index = self._indices[names]
        if index is None:
            return None
        if self._needs_effort and len(message.effort) == 0:
            raise DataError("no effort data: the messages' effort is empty")
        q = _column(message, "position", index)
        effort_count = len(getattr(message, "effort", ()))
        if self._has_effort is None:
            self._has_effort = effort_count > 0
        if self._needs_effort or effort_count == len(names):
            effort = _column(message, "effort", index)
        else:
            # The first message decides the shape, so that all rows of a recording agree.
            effort = np.full_like(q, np.nan) if self._has_effort else np.empty_like(q[:0])
        if self._has_velocity is None:
            if not np.isfinite(q).all(axis=0).any():
                raise DataError("the positions are not finite")
            # ros2_control fills an interface that the hardware lacks with NaN.
            self._has_velocity = len(message.velocity) > 0 and bool(
                np.isfinite(_column(message, "velocity", index)).any()
            )
            if not self._has_velocity:
                logger.info("the messages carry no velocity; deriving it from the positions")
        return q, _column(message, "velocity", index) if self._has_velocity else None, effort

    def describe_missing_joints(self, seen: Sequence[str]) -> str:
        """Return the error's text for data that has only the joints ``seen``."""
        return (
            f"none of the joints {list(self._namings[0])} is among {list(seen)}; "
            "check the robot, or list the driver's names, base first, in joint_names"
        )

    def _find_indices(self, names: tuple[str, ...]) -> NDArray[np.intp] | None:
        """Return where the arm's joints are in ``names``, or None if they are not."""
        candidates = {
            tuple(name.removesuffix(stem) + other for other in naming): None
            for naming in self._namings
            for stem in naming
            for name in names
            if name == stem or (name.endswith(stem) and not self._exact)
        }
        arms = [arm for arm in candidates if set(arm) <= set(names)]
        if not arms:
            # A gripper's `finger_joint_1` may look like an alias; most of an arm is no accident.
            for arm in candidates:
                missing = [name for name in arm if name not in names]
                if arm in (self.names, self._namings[0]) or len(missing) < len(arm) / 2:
                    raise DataError(
                        f"the joints {missing} are missing from the message, which has "
                        f"{list(names)}",
                        "if the driver names them otherwise, list its names, base first, in "
                        f"joint_names{self._suggest_names(names)}",
                    )
            return None
        self.names = self.names or arms[0]
        if self.names[0].endswith(self._first_name):
            self.prefix = self.names[0].removesuffix(self._first_name)
        other = next((arm for arm in arms if arm != self.names), None)
        if other:
            self.ambiguous = (
                f"there are two arms, starting with '{self.names[0]}' and '{other[0]}'; "
                "list the joints of one, base first, in joint_names"
            )
            return None
        duplicates = [name for name in self.names if names.count(name) > 1]
        if duplicates:
            raise DataError(f"the joints {duplicates} appear twice in the message")
        return np.array([names.index(name) for name in self.names])

    def _suggest_names(self, names: Sequence[str]) -> str:
        """Spell the option out if the names count from zero. Only the user can confirm that."""
        for first in (name for name in names if name.endswith("0")):
            counted = [f"{first[:-1]}{j}" for j in range(len(self._namings[0]))]
            if set(counted) <= set(names):
                return f": --set 'joint_names=[{','.join(counted)}]'"
        return ""


def _column(message: Any, field: str, index: NDArray[np.intp]) -> Array:
    values = getattr(message, field)
    if len(values) != len(message.name):
        raise DataError(f"the message has {len(message.name)} names, but {len(values)} in {field}")
    return np.asarray(values, dtype=float)[index]
