"""Converting live ``JointState`` messages to samples, by the same rules as for a bag."""

from collections.abc import Sequence
from time import monotonic

import numpy as np

from wrench_estimators.cdr import JointMessage
from wrench_estimators.drivers.joint_state import JointPicker, stamp_to_seconds
from wrench_estimators.errors import DataError
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.effort_conversion import DriverParameters, EffortConverter
from wrench_estimators.samples.input_check import JointStateCheck
from wrench_estimators.samples.zero_efforts import NO_EFFORT, is_zero_sample
from wrench_estimators.types import Array, EffortMeaning, Sample


class JointStateConverter:
    """Picks one arm out of each joint state, checks it, and converts its efforts to torque.

    Args:
        robot: The arm.
        declared: What the user, or the driver's description, says that the messages mean.
        topic: The topic's name, for log messages.
        needs_effort: If false, efforts are ignored and the samples have no torque.
        profile_efforts: What the efforts may mean, according to the driver's profile.
        max_gap: The longest pause between two stamps that is not a gap, in s.

    Attributes:
        check: The input check on the joint states.
    """

    def __init__(
        self,
        robot: Robot,
        declared: DriverParameters,
        topic: str,
        needs_effort: bool = True,
        profile_efforts: Sequence[EffortMeaning] = (),
        max_gap: float = DEFAULT_MAX_GAP_S,
    ) -> None:
        self.check = JointStateCheck(robot.chain, max_gap)
        self.topic, self._needs_effort = topic, needs_effort
        self.joints = JointPicker(robot, declared.joint_names, needs_effort)
        self.efforts = EffortConverter(robot, declared, profile_efforts, topic)
        self._factors: Array | None = None

    def sample(self, message: JointMessage) -> Sample | None:
        """Return `sample_at` for a message that has just arrived."""
        return self.sample_at(monotonic(), stamp_to_seconds(message.header.stamp), message)

    def sample_at(self, now: float, time: float, message: JointMessage) -> Sample | None:
        """Return the message's sample, or None if it is late or from another device.

        ``now`` is its arrival on a steady clock, and ``time`` its stamp, in s. Raises `DataError`
        for a message that cannot be used or trusted.
        """
        values = self.joints.pick(message)
        if values is None:
            return None
        reported, dq, effort = values
        q = self.check.check(now, time, reported, dq, effort, message.sender)
        if q is None:
            return None
        if not self._needs_effort:
            return Sample(time, q, dq, None)
        is_zero = is_zero_sample(effort)
        if self._factors is not None and not is_zero:
            return Sample(time, q, dq, effort * self._factors)
        velocity = None if dq is None else dq[None]
        row = self.efforts.convert(np.array([time]), q[None], velocity, effort[None])
        torque = self.efforts.robot.measured_torque(row)[0]
        if is_zero and (not self.efforts.seen_effort or np.isnan(torque).any()):
            raise DataError(*NO_EFFORT)
        self._factors = self.efforts.torque_factors()
        return Sample(time, q, dq, torque)
