"""The two things that a command sends to a driver: a motion, and a payload."""

from typing import Any

import numpy as np
from rclpy.duration import Duration
from trajectory_msgs.msg import JointTrajectory

from wrench_estimators.calibration.excitation import Motion
from wrench_estimators.drivers.vendor_messages import configured_load
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.model.inertia import TENSOR_INDEX, to_centroidal
from wrench_estimators.model.payload import Payload
from wrench_estimators.nodes.command_messages import trajectory_message
from wrench_estimators.nodes.driver_watch import interface_type
from wrench_estimators.nodes.geometry_messages import assign
from wrench_estimators.nodes.live_system import PATIENCE_S, LiveSystem
from wrench_estimators.nodes.qos import OUTPUT_QOS
from wrench_estimators.parameters import check_ros_name, validate
from wrench_estimators.signals import Array, Progress

_AT_START_RAD, _STILL_RAD_S = 0.01, 0.02
_EVERY_NTH_POINT = 5
_BRAKING_S = 0.3
_LONGEST_STANDSTILL_S = 5.0
_SAME_MASS_KG = 0.02


class MotionSender:
    """Raises `WrenchError` unless a trajectory controller listens."""

    def __init__(self, system: LiveSystem, topic: str) -> None:
        self._system = system
        topic = check_ros_name("topic", topic) or system.driver.command_topics()["trajectory"]
        self._out = system.node.create_publisher(JointTrajectory, topic, OUTPUT_QOS)
        self.topic = self._out.topic_name
        if not system.wait(PATIENCE_S, self._out.get_subscription_count):
            raise DataError(
                f"nothing listens on {self.topic}; activate the trajectory controller, or name its "
                "topic with --set control.command_topic=NAME"
            )

    def play(self, motion: Motion, progress: Progress) -> None:
        """Returns when the arm is back. However else it ends, the arm is told to stop."""
        system = self._system
        # The user may have taken a while to agree, so what waits in the queue is old.
        system.wait(0.5)
        now, first = system.newest(), len(system.samples)
        moving = now.dq is not None and np.abs(now.dq).max() > _STILL_RAD_S
        if system.status.halted:
            raise DataError(f"nothing was sent, because {system.status.halted}")
        if moving or not np.abs(now.q - motion.q[0]).max() < _AT_START_RAD:
            raise DataError("nothing was sent: the arm does not rest at the motion's start")
        rows = np.unique(
            np.r_[_EVERY_NTH_POINT : len(motion.time) : _EVERY_NTH_POINT, len(motion.time) - 1]
        )
        self._send(motion.time[rows], motion.q[rows], motion.dq[rows])
        try:
            self._watch(motion, progress)
        except BaseException:
            last = system.samples[-1]
            ahead = last.q + (0 if last.dq is None else last.dq * _BRAKING_S / 2)
            self._send(np.array([_BRAKING_S]), ahead[None], 0 * ahead[None])
            raise
        del system.samples[:first]

    def _send(self, *columns: Array) -> None:
        self._out.publish(trajectory_message(self._system.arm.joints.names or (), *columns))
        self._out.wait_for_all_acked(Duration(seconds=1))

    def _watch(self, motion: Motion, progress: Progress) -> None:
        """By the arm's place on the path, since a speed slider may slow it down."""
        system, row, since = self._system, 0, self._system.samples[-1].time
        ahead = round(2 / (motion.time[1] - motion.time[0]))
        while np.abs(motion.q[row:] - motion.q[-1]).max() > _AT_START_RAD:
            system.wait(0.1)
            now = system.newest()
            if system.status.halted:
                raise DataError(f"the motion was broken off, because {system.status.halted}")
            off = np.abs(motion.q[row : row + ahead] - now.q).max(axis=1)
            if passed := int(np.flatnonzero(off < off.min() + 1e-3)[-1]):
                row, since = row + passed, now.time
            if now.time - since > _LONGEST_STANDSTILL_S:
                raise DataError(
                    f"the arm does not follow; is the controller on {self.topic} active?"
                )
            progress(row / len(motion.time))
        system.wait(1.0)


class PayloadSender:
    """Raises `WrenchError` unless the driver offers its service.

    Attributes:
        load: What the driver is to be told: on a Franka, without the hand that it knows of.
    """

    def __init__(self, system: LiveSystem, tool: Payload) -> None:
        self._system, self.load, profile = system, tool, system.driver.profile
        if not profile.payload_service:
            raise ParameterError(
                f"the driver here is {profile.name}, which has no service for a payload; enter it "
                "on the pendant, or give --driver"
            )
        self._is_franka = profile.name == "franka_ros2"
        name = "franka_msgs/srv/SetLoad" if self._is_franka else "ur_msgs/srv/SetPayload"
        self._kind = interface_type(name, "sending a payload")
        self._client = system.node.create_client(
            self._kind, system.driver.topic(profile.payload_service)
        )
        self.service = system.node.resolve_service_name(self._client.srv_name)
        if not system.wait(PATIENCE_S, self._client.service_is_ready):
            raise DataError(f"nothing offers the service {self.service}")
        if self._is_franka:
            self.load = self._without_hand(tool)

    def send(self) -> None:
        """Raises `DataError` unless the driver accepts it."""
        future = self._client.call_async(self._request())
        if not self._system.wait(2 * PATIENCE_S, future.done):
            raise DataError(f"{self.service} did not answer; check the robot's payload yourself")
        if not future.result().success:
            reason = getattr(future.result(), "error", "") or "is the robot's program running?"
            raise DataError(f"{self.service} refused: {reason}")

    def _request(self) -> Any:
        load, request = self.load, self._kind.Request(mass=float(self.load.mass))
        if self._is_franka:
            request.center_of_mass = np.array(load.center_of_mass, dtype=float)
            request.load_inertia = np.r_[np.zeros(4), load.inertia][TENSOR_INDEX].ravel()
            return request
        assign(request.center_of_gravity, np.array(load.center_of_mass, dtype=float))
        for name, value in zip(
            ("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), load.inertia, strict=True
        ):
            if hasattr(request, name):
                setattr(request, name, float(value))
        return request

    def _without_hand(self, tool: Payload) -> Payload:
        system = self._system
        system.wait(PATIENCE_S, lambda: system.vendor_state[0])
        if (hand := configured_load(*system.vendor_state, part="ee")) is None:
            raise DataError("no robot state says what hand is configured, which would count twice")
        rest = tool.body() - hand.body()
        if rest[0] < -_SAME_MASS_KG:
            raise DataError(
                f"the end effector configured in Desk has {hand.mass:.3f} kg, more than this whole "
                "tool; change it there"
            )
        if rest[0] < _SAME_MASS_KG:
            return Payload()
        mass, center, inertia = to_centroidal(rest)
        values = {"mass": mass, "center_of_mass": center, "inertia": inertia}
        try:
            return validate(Payload, values, "the load")
        except ParameterError:
            # The difference of two rough inertias may be that of no body.
            return validate(
                Payload,
                values | {"inertia": 1e-3 * mass * np.array([1, 0, 0, 1, 0, 1])},
                "the load",
            )
