"""Writing estimates and recordings as a single-file ROS 2 bag, without ROS.

rosbags writes the MCAP file. The messages come from ``cdr``, which serialises a
``JointState`` in a quarter of the CPU time that rosbags takes.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from wrench_estimators.cdr import Stamp, array_bytes, joint_bytes, wrench_bytes
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.drivers.side_inputs import IMPEDANCE_TOPIC, SENSOR_TOPIC, SET_POINT_TOPIC
from wrench_estimators.drivers.vendor_messages import JOINT_STATE, WRENCH_STAMPED
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.bags.references import TRUE_WRENCH_TOPIC
from wrench_estimators.types import Array, Axes, Estimates, Recording

_NODE = "/wrench_estimator"
_ARRAY = "std_msgs/msg/Float64MultiArray"


class BagWriter:
    """Writes the messages that the driver or the estimator node would publish."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._store = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, Any] = {}

    def write_estimates(self, estimates: Estimates, robot: Robot, axes: Axes) -> None:
        """Append estimates, on the estimator node's wrench and torque topics.

        Smoothed ones go under ``non_causal``, so that a replay is never taken for a live estimate.
        """
        frame, prefix = robot.wrench_frame(axes), _NODE + "/non_causal" * (not estimates.causal)
        wrenches = {"wrench": estimates.wrench, "wrench_sigma": estimates.sigma}
        torques = {
            "external_torque": estimates.tau_ext,
            "external_torque_sigma": estimates.sigma_tau_ext,
        }
        for row, stamp in enumerate(map(seconds_to_stamp, estimates.time.tolist())):
            for name, values in wrenches.items():
                if values is not None:
                    self._append_wrench(f"{prefix}/{name}", stamp, frame, values[row])
            for name, values in torques.items():
                if values is not None and values.size:
                    raw = joint_bytes(stamp, robot.joint_names, effort=values[row])
                    self._append(f"{prefix}/{name}", JOINT_STATE, stamp, raw)

    def write_recording(self, recording: Recording, effort: Array, robot: Robot) -> None:
        """Write ``/joint_states``, and the recording's side inputs and reference.

        ``effort`` is in the driver's unit and sign, with one row for each sample.
        """
        names = robot.joint_names
        for row, time in enumerate(recording.time.tolist()):
            stamp = seconds_to_stamp(time)
            dq = np.empty(0) if recording.dq is None else recording.dq[row]
            raw = joint_bytes(stamp, names, recording.q[row], dq, effort[row])
            self._append("/joint_states", JOINT_STATE, stamp, raw)
            if recording.q_ref is not None and recording.dq_ref is not None:
                raw = joint_bytes(stamp, names, recording.q_ref[row], recording.dq_ref[row])
                self._append(f"/{SET_POINT_TOPIC}", JOINT_STATE, stamp, raw)
            if recording.target_pose is not None and recording.impedance is not None:
                data = np.r_[time, recording.target_pose[row], recording.impedance[row]]
                self._append(f"/{IMPEDANCE_TOPIC}", _ARRAY, stamp, array_bytes(data))
            if recording.sensor_wrench is not None:
                frame = robot.sensor.frame or robot.chain.flange
                self._append_wrench(f"/{SENSOR_TOPIC}", stamp, frame, recording.sensor_wrench[row])
            if recording.reference is not None:
                frame = robot.wrench_frame("tool")
                self._append_wrench(TRUE_WRENCH_TOPIC, stamp, frame, recording.reference[row])

    def _append_wrench(self, topic: str, stamp: Stamp, frame: str, values: Array) -> None:
        self._append(topic, WRENCH_STAMPED, stamp, wrench_bytes(stamp, frame, values))

    def _append(self, topic: str, type_name: str, stamp: Stamp, raw: bytes) -> None:
        if topic not in self._connections:
            connection = self._writer.add_connection(topic, type_name, typestore=self._store)
            self._connections[topic] = connection
        self._writer.write(self._connections[topic], stamp.sec * 10**9 + stamp.nanosec, raw)


@contextmanager
def bag_writer(path: Path) -> Iterator[BagWriter]:
    """Yield a writer of one ``.mcap`` file."""
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        # rosbags writes a folder, and stores its name in the file. `file_kinds` looks for that.
        folder = Path(scratch, "bag")
        with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
            yield BagWriter(writer)
        next(folder.glob("*.mcap")).replace(path)
