"""Writing a single-file ROS 2 bag, without ROS."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from wrench_estimators.drivers.joint_state import split_seconds
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.bags import JOINT_STATE, TRUE_WRENCH_TOPIC, WRENCH_STAMPED
from wrench_estimators.signals import Array, Axes, Estimates, Recording

_NODE = "/wrench_estimator"
_NOTHING = np.empty(0)


class BagWriter:
    """Writes the messages that the driver or the estimator node would publish."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._store = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, Any] = {}

    def write_estimates(self, estimates: Estimates, robot: Robot, axes: Axes) -> None:
        """Append to the estimator node's wrench and torque topics."""
        frame = robot.wrench_frame(axes)
        wrenches = {"wrench": estimates.wrench, "wrench_sigma": estimates.sigma}
        torques = {
            "external_torque": estimates.tau_ext,
            "external_torque_sigma": estimates.sigma_tau_ext,
        }
        for row, time in enumerate(estimates.time):
            for name, values in wrenches.items():
                if values is not None:
                    self._wrench(f"{_NODE}/{name}", time, frame, values[row])
            for name, values in torques.items():
                if values is not None:
                    columns = (_NOTHING, _NOTHING, values[row])
                    self._joint_state(f"{_NODE}/{name}", time, robot.joint_names, *columns)

    def write_recording(self, recording: Recording, effort: Array, robot: Robot) -> None:
        """Write ``/joint_states``, and the reference wrench beside it."""
        for row, time in enumerate(recording.time):
            dq = _NOTHING if recording.dq is None else recording.dq[row]
            columns = (recording.q[row], dq, effort[row])
            self._joint_state("/joint_states", time, robot.joint_names, *columns)
            if recording.reference is not None:
                frame = robot.wrench_frame("tool")
                self._wrench(TRUE_WRENCH_TOPIC, time, frame, recording.reference[row])

    def _wrench(self, topic: str, time: float, frame: str, values: Array) -> None:
        types: Any = self._store.types
        vector = types["geometry_msgs/msg/Vector3"]
        wrench = types["geometry_msgs/msg/Wrench"](vector(*values[:3]), vector(*values[3:]))
        self._write(topic, WRENCH_STAMPED, time, frame, wrench)

    def _joint_state(self, topic: str, time: float, names: Sequence[str], *columns: Array) -> None:
        self._write(topic, JOINT_STATE, time, "", list(names), *map(np.ascontiguousarray, columns))

    def _write(self, topic: str, kind: str, time: float, frame: str, *fields: Any) -> None:
        types: Any = self._store.types
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store
            )
        sec, nanosec = split_seconds(time)
        stamp = types["builtin_interfaces/msg/Time"](sec, nanosec)
        message = types[kind](types["std_msgs/msg/Header"](stamp, frame), *fields)
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], sec * 10**9 + nanosec, data)


@contextmanager
def bag_writer(path: Path) -> Iterator[BagWriter]:
    """Write one ``.mcap`` file. Its folder must be scratch: a bag folder is left beside it."""
    folder = path.with_name("bag")
    with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        yield BagWriter(writer)
    next(folder.glob("*.mcap")).replace(path)
