"""From one ``JointState`` at a time to samples, by the same rules as for a bag."""

from typing import Any

import numpy as np

from wrench_estimators.drivers.effort import NO_EFFORT, DriverParameters, EffortReader, candidates
from wrench_estimators.drivers.joint_state import JointPicker, stamp_seconds
from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.signals import Sample


class LiveArm:
    """One arm on one topic."""

    def __init__(
        self, robot: Robot, declared: DriverParameters, topic: str, needs_effort: bool = True
    ) -> None:
        self.topic, self._needs_effort = topic, needs_effort
        self.joints = JointPicker(robot, declared.joint_names, needs_effort)
        self.efforts = EffortReader(robot, candidates(robot, declared), topic)

    def sample(self, message: Any) -> Sample | None:
        """None for another device's message. Raises `DataError` for an unusable one."""
        values = self.joints.pick(message)
        if values is None:
            return None
        q, dq, effort = values
        time = stamp_seconds(message.header.stamp)
        if not self._needs_effort:
            return Sample(time, q, dq, None)
        row = self.efforts.convert(
            np.array([time]), q[None], None if dq is None else dq[None], effort[None]
        )
        torque = self.efforts.robot.measured_torque(row)[0]
        if not effort.any() and (not self.efforts.seen_effort or np.isnan(torque).any()):
            raise DataError(NO_EFFORT)
        return Sample(time, q, dq, torque)
