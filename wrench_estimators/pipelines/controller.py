"""A controller from its input messages to its commands. The node and the simulator both run it.

``now`` is the time on a steady clock, and ``stamp`` a message's own time, in s.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wrench_estimators.cdr import JointMessage
from wrench_estimators.control.supervisor import Supervisor
from wrench_estimators.drivers.joint_state import JointPicker
from wrench_estimators.errors import DataError
from wrench_estimators.settings.controller import ControllerConfig
from wrench_estimators.types import Array


class ControllerPipeline:
    """Call `on_joints` for each joint state and `on_timer` every 10 ms, and send what they return.

    Args:
        config: What to build. Raises `WrenchError` if it is unsafe or cannot work.
        topics: The name of each input, for messages to the user.

    Attributes:
        command_topic: Where the commands go.
        joints: Knows the driver's joint names, once a joint state has come.
        supervisor: Takes the requests, and through its ``inputs`` all other messages.
    """

    def __init__(self, config: ControllerConfig, topics: Mapping[str, str] | None = None) -> None:
        self.config, self.command_topic = config, config.command_topic()
        names = config.settings.general.joint_names
        self.joints = JointPicker(config.robot, names, needs_effort=False)
        self.supervisor = Supervisor(config.make_law(), topics)

    def change_parameters(self, changes: Mapping[str, Any]) -> None:
        """Apply new values while running. Raises `ParameterError`, and keeps the old, to refuse."""
        config = self.config.with_changes(changes)
        self.supervisor.retune(config.robot, config.control, config.tuning)
        self.config = config

    def on_joints(self, now: float, stamp: float, message: JointMessage) -> Any:
        """Take a message of the driver's joint topic. Returns the command to send, or None."""
        joints, inputs = self.joints, self.supervisor.inputs
        try:
            values = joints.pick(message)
        except DataError as error:
            inputs.reject(now, "joint_states", str(error))
            return None
        if values is None:
            # Once the arm has been seen, this is another device, such as a gripper.
            if joints.names is None:
                inputs.reject(now, "joint_states", joints.describe_missing_joints(message.name))
            return None
        inputs.frames.prefix = joints.prefix
        return self.supervisor.on_joints(now, stamp, *values, message.sender)

    def on_timer(self, now: float) -> Any:
        """Return the next braking command if the joint states have ceased, or None."""
        return self.supervisor.on_timer(now)

    def impedance_state(self) -> Array:
        """Return the rest pose and the gains behind the impedance's last command."""
        outputs = self.supervisor.law.outputs
        return np.concatenate([outputs["target_pose"], outputs["impedance"]])
