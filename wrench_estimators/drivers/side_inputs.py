"""Side inputs: the set points, targets, gains and poses that some methods read besides the joints.

The estimator node and the bag reader both use `SideInput`, so they pair the same messages with the
same samples.
"""

from collections import deque
from types import SimpleNamespace
from typing import Any

import numpy as np

from wrench_estimators.drivers.joint_state import JointPicker, stamp_to_seconds
from wrench_estimators.drivers.profile import Driver
from wrench_estimators.drivers.vendor_messages import (
    JOINT_STATE,
    TRAJECTORY_CONTROLLER_STATE,
    pose_values,
)
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.model.frames import Frames
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import Schema, parameter
from wrench_estimators.samples.input_check import UNKNOWN_SENDER, JointStateCheck, Sender
from wrench_estimators.types import Array, impedance_fields

IMPEDANCE_TOPIC = "cartesian_impedance/impedance"
SET_POINT_TOPIC = "set_points"
SENSOR_TOPIC, POSE_TOPIC = "sensor_wrench", "pose"
_POSE_STAMPED = "geometry_msgs/msg/PoseStamped"
# The kinds of side input, and the message types that each may have.
MESSAGE_TYPES = {
    "set_points": (JOINT_STATE, TRAJECTORY_CONTROLLER_STATE),
    "impedance": ("std_msgs/msg/Float64MultiArray",),
    "sensor_joints": (JOINT_STATE,),
} | dict.fromkeys(("target_pose", "pose", "sensor_pose"), (_POSE_STAMPED,))
# Stamps this close are the same instant: a float holds today's Unix time to about 0.2 us.
_STAMP_TOLERANCE_S = 1e-6
# How many messages are kept, so that a backlog of samples still finds its own.
_HISTORY_LENGTH = 64


class SideTopics(Schema):
    """The topics of the side inputs, live or in a bag."""

    set_point_topic: str = parameter(
        SET_POINT_TOPIC,
        "",
        "The servo's set points, for `position_ekf`. A JointState, or a trajectory controller's "
        "state if the name ends in `controller_state`. The default stands for the driver's topic.",
    )
    impedance_topic: str = parameter(
        IMPEDANCE_TOPIC, "", "The target and gains of `cartesian_impedance`, for `impedance_ekf`."
    )
    target_pose_topic: str = parameter(
        "",
        "",
        "Another controller's target (PoseStamped), read instead of `impedance_topic`. Each "
        "target holds until the next. `driver` selects the topic in the driver's profile.",
    )
    pose_topic: str = parameter(
        "",
        "",
        "The measured pose of the tool point (PoseStamped). For `payload_kalman`, see "
        "`sensor.pose_of`. If empty, the pose is computed from the joints, or with no robot is "
        "read from `pose`. `driver` selects the topic in the driver's profile.",
    )
    sensor_topic: str = parameter(
        SENSOR_TOPIC, "", "The wrist sensor's WrenchStamped, for `payload_kalman`."
    )

    def resolved_for(self, driver: Driver) -> "SideTopics":
        """Return a copy with the driver's topics in place of ``driver`` and ``set_points``."""
        profile, resolved = driver.profile, {}
        profile_topics = profile.set_points, profile.pose, profile.target_pose
        for name, topic in zip(("set_point", "pose", "target_pose"), profile_topics, strict=True):
            if getattr(self, key := f"{name}_topic") in ("driver", SET_POINT_TOPIC):
                if not topic:
                    raise ParameterError(f"{key}: the driver {profile.name} has none")
                resolved[key] = topic if topic == SET_POINT_TOPIC else driver.topic(topic)
        return self.model_copy(update=resolved)


class SideInput:
    """Keeps one side topic's recent messages, and gives the values that held at a sample's stamp.

    A message holds from its stamp until the next one, and for at most ``max_age``. A target pose
    does not expire, since it is sent only when it changes. An unusable message ends the hold.

    Args:
        kind: A key of `MESSAGE_TYPES`. ``sensor_pose`` and ``sensor_joints`` locate a wrist sensor.
        topic: The topic's full name.
        robot: The arm.
        joint_names: The driver's joint names in chain order, or None to recognise them.
        max_age: How long a message holds, in s.

    Attributes:
        sizes: The fields of `Recording` that this input fills, and the length of each.
        joints: Finds the arm's joints in the messages.
        frames: Converts poses to the root frame. Set its ``prefix`` to that of the joint names.
        frame_id: The frame of the last pose.
        newest: The stamp of the last usable message, in s.
        problem: Why the last message was unusable; empty if it was usable.
    """

    def __init__(
        self, kind: str, topic: str, robot: Robot, joint_names: Any, max_age: float
    ) -> None:
        self.kind, self.topic, size = kind, topic, robot.chain.size
        self.joints = JointPicker(robot, joint_names, needs_effort=False)
        self.frames = Frames(robot)
        self.frame_id, self.newest, self.problem = "", -np.inf, ""
        self.sizes = {
            "set_points": {"q_ref": size, "dq_ref": size},
            "impedance": {"target_pose": 7, "impedance": sum(impedance_fields(size).values())},
            "sensor_pose": {"pose": 7, "pose_age": 1},
            "sensor_joints": {"q": size, "pose_age": 1},
        }.get(kind, {kind: 7})
        self._max_age = np.inf if kind == "target_pose" else max_age
        # Stamps and values. None stands for a run of unusable messages.
        self._history: deque[tuple[float, dict[str, Array] | None]] = deque(maxlen=_HISTORY_LENGTH)
        if kind == "sensor_joints":
            self._input_check = JointStateCheck(robot.chain, max_age)
            self._input_check.accepts_rewind = True

    def is_behind(self, time: float) -> bool:
        """Return whether a message for the sample stamped ``time`` may still come."""
        return self.kind != "target_pose" and self.newest < time - _STAMP_TOLERANCE_S

    def add(
        self, message: Any, arrival: float, sender: Sender = UNKNOWN_SENDER, ahead: bool = False
    ) -> None:
        """Take one message. If it is unusable, set ``problem`` and end the last value's hold.

        Args:
            message: The deserialised message, from rclpy or from a bag.
            arrival: When it was received, in s.
            sender: Its publisher, where ROS tells.
            ahead: Whether it was read ahead of the samples, as from a bag. An unusable message
                then ends the hold at its stamp rather than at once.
        """
        if self.kind == "impedance":
            stamp = float(message.data[0]) if len(message.data) else -np.inf
        else:
            stamp = stamp_to_seconds(message.header.stamp)
        try:
            values = self._parse(message, stamp, arrival, sender)
        except DataError as error:
            if not self.problem:
                self._history.append((stamp if ahead else -np.inf, None))
            self.problem = str(error)
            return
        if values is not None:
            if stamp < self.newest:
                self._history.clear()
            self._history.append((stamp, values))
            self.newest, self.problem = stamp, ""

    def at(self, time: float) -> dict[str, Array] | None:
        """Return the values that held at ``time``, or None if they are unknown or too old."""
        for stamp, values in reversed(self._history):
            if stamp <= time + _STAMP_TOLERANCE_S:
                if values is None or (age := time - stamp) > self._max_age:
                    return None
                if "pose_age" in self.sizes:
                    return values | {"pose_age": np.array([age])}
                if "dq_ref" in values and age > _STAMP_TOLERANCE_S:
                    # Extrapolate: a stiff servo turns a millisecond of travel into newton metres.
                    return values | {"q_ref": values["q_ref"] + age * values["dq_ref"]}
                return values
        return None

    def _parse(
        self, message: Any, stamp: float, arrival: float, sender: Sender
    ) -> dict[str, Array] | None:
        """Return the message's values, or None if it is late or belongs to another device."""
        if self.kind == "impedance":
            data = np.array(message.data)
            if len(data) != 1 + sum(self.sizes.values()):
                raise DataError("it is not from a cartesian_impedance with this arm's joints")
            return {"target_pose": data[1:8], "impedance": data[8:]}
        if self.kind.endswith("pose"):
            self.frame_id = message.header.frame_id
            pose = pose_values(message.pose.position, message.pose.orientation)
            return {next(iter(self.sizes)): self.frames.pose(pose, self.frame_id)}
        if (picked := self.joints.pick(_as_joint_state(message))) is None:
            return None
        q, dq, _ = picked
        if self.kind == "set_points":
            return {"q_ref": q} | ({} if dq is None else {"dq_ref": dq})
        trusted = self._input_check.check(arrival, stamp, q, dq, sender=sender)
        return None if trusted is None else {"q": trusted}


def _as_joint_state(message: Any) -> Any:
    """Return a trajectory controller's set point in the form of a ``JointState``.

    On Humble the set point may be under ``desired`` alone. A ``JointState`` is returned as it is.
    """
    if not hasattr(message, "joint_names"):
        return message
    point: Any = getattr(message, "reference", None)
    if point is None or not len(point.positions):
        point = getattr(message, "desired", point)
    names = message.joint_names
    return SimpleNamespace(name=names, position=point.positions, velocity=point.velocities)


def wanted_topics(topics: SideTopics, inputs: tuple[str, ...]) -> dict[str, str]:
    """Return the kind and topic of each side input, for a method with these ``inputs``."""
    wanted = {}
    if "q_ref" in inputs:
        wanted["set_points"] = topics.set_point_topic
    if "target_pose" in inputs and topics.target_pose_topic:
        wanted["target_pose"] = topics.target_pose_topic
    elif "target_pose" in inputs:
        wanted["impedance"] = topics.impedance_topic
    if "pose" in inputs and topics.pose_topic:
        wanted["pose"] = topics.pose_topic
    return wanted


def sensor_pose_topic(topics: SideTopics, robot: Robot, joint_topic: str) -> tuple[str, str]:
    """Return the kind and topic of the side input that locates a wrist sensor."""
    if topics.pose_topic or not robot.chain.size:
        return "sensor_pose", topics.pose_topic or POSE_TOPIC
    return "sensor_joints", joint_topic
