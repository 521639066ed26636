"""Imitating a driver for the simulator: from samples to the joint states that it would publish."""

from typing import NamedTuple

import numpy as np

from wrench_estimators.drivers.profile import DriverProfile
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Sample

_FINGERS = ("finger_joint1", "finger_joint2")


class JointColumns(NamedTuple):
    """The names and the three arrays of a ``JointState``."""

    names: tuple[str, ...]
    position: Array
    velocity: Array
    effort: Array


class DriverEmulator:
    """Applies one driver's joint names, order, effort unit, sign and torque filter to samples.

    Args:
        robot: The arm.
        profile: The driver to imitate.
        prefix: What to put before each joint name.
        in_nm: Report torque in Nm, even if the driver reports motor current by default.

    Attributes:
        names: The driver's joint names, in chain order.
    """

    def __init__(self, robot: Robot, profile: DriverProfile, prefix: str, in_nm: bool) -> None:
        self._quirks, self._lag, size = profile.quirks, profile.torque_lag, robot.chain.size
        self.names = tuple(prefix + name for name in profile.joint_names(robot))
        self._order = np.argsort(self.names) if self._quirks.alphabetical else np.arange(size)
        self._fingers = tuple(f"{prefix}{robot.name}_{finger}" for finger in _FINGERS)
        kind, sign = (profile.efforts or robot.profile.efforts)[0]
        constants = robot.profile.torque_constants if kind == "current" and not in_nm else None
        self._factors = sign / np.array(constants or np.ones(size))
        self._last: tuple[float, Array, Array] | None = None

    def emulate(self, sample: Sample, commanded: Array) -> JointColumns:
        """Return the next sample as the driver reports it, but still in chain order.

        An open-loop driver reports the position ``commanded`` as if it were measured.
        """
        q = commanded if self._quirks.open_loop else sample.q
        last_time, last_q, torque = self._last or (sample.time - 1, q, sample.torque)
        step = sample.time - last_time
        torque = torque + (sample.torque - torque) * step / (step + self._lag)
        self._last = sample.time, q, torque
        dq = (q - last_q) / step if self._quirks.differenced_velocity else np.asarray(sample.dq)
        return JointColumns(self.names, q, dq, torque * self._factors)

    def ordered(self, columns: JointColumns) -> JointColumns:
        """Return the joints in the order in which the driver publishes them."""
        names = tuple(columns.names[j] for j in self._order)
        return JointColumns(names, *(values[self._order] for values in columns[1:]))

    def with_fingers(self, columns: JointColumns) -> JointColumns:
        """Append a gripper's two joints, as on a Franka's 30 Hz ``joint_states``."""
        return JointColumns(columns.names + self._fingers, *(np.r_[x, 0, 0] for x in columns[1:]))
