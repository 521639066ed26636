"""Writing a single-file ROS 2 bag, without ROS."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from wrench_estimators.drivers.joint_state import split_seconds
from wrench_estimators.drivers.side_inputs import IMPEDANCE_TOPIC, SENSOR_TOPIC, SET_POINT_TOPIC
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.bags import JOINT_STATE, TRUE_WRENCH_TOPIC, WRENCH_STAMPED
from wrench_estimators.signals import Array, Axes, Estimates, Recording

_NODE = "/wrench_estimator"
_ARRAY = "std_msgs/msg/Float64MultiArray"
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
                if values is not None and values.size:
                    columns = (_NOTHING, _NOTHING, values[row])
                    self._joint_state(f"{_NODE}/{name}", time, robot.joint_names, *columns)

    def write_recording(self, recording: Recording, effort: Array, robot: Robot) -> None:
        """Write ``/joint_states``, and beside it whatever else the recording has."""
        for row, time in enumerate(recording.time):
            dq = _NOTHING if recording.dq is None else recording.dq[row]
            columns = (recording.q[row], dq, effort[row])
            self._joint_state("/joint_states", time, robot.joint_names, *columns)
            if recording.q_ref is not None and recording.dq_ref is not None:
                columns = (recording.q_ref[row], recording.dq_ref[row], _NOTHING)
                self._joint_state(f"/{SET_POINT_TOPIC}", time, robot.joint_names, *columns)
            if recording.target_pose is not None and recording.impedance is not None:
                data = np.r_[time, recording.target_pose[row], recording.impedance[row]]
                layout = self._new("std_msgs/msg/MultiArrayLayout", [], 0)
                self._append(f"/{IMPEDANCE_TOPIC}", time, self._new(_ARRAY, layout, data))
            if recording.sensor_wrench is not None:
                frame = robot.sensor.frame or robot.chain.flange
                self._wrench(f"/{SENSOR_TOPIC}", time, frame, recording.sensor_wrench[row])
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
        stamp = self._new("builtin_interfaces/msg/Time", *split_seconds(time))
        header = self._new("std_msgs/msg/Header", stamp, frame)
        self._append(topic, time, self._new(kind, header, *fields))

    def _new(self, kind: str, *fields: Any) -> Any:
        types: Any = self._store.types
        return types[kind](*fields)

    def _append(self, topic: str, time: float, message: Any) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store
            )
        sec, nanosec = split_seconds(time)
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], sec * 10**9 + nanosec, data)


@contextmanager
def bag_writer(path: Path) -> Iterator[BagWriter]:
    """Write one ``.mcap`` file. Its folder must be scratch: a bag folder is left beside it."""
    folder = path.with_name("bag")
    with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        yield BagWriter(writer)
    next(folder.glob("*.mcap")).replace(path)
