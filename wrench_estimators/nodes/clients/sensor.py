"""Recording a wrist sensor's topic beside the joint states, for ``wrench doctor``."""

from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import WrenchStamped

from wrench_estimators.nodes.messages.geometry import read_wrench
from wrench_estimators.nodes.runtime.qos import INPUT_QOS
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.types import Array, Recording


class SensorRecorder:
    """Collects the readings on ``topic`` whenever ``node`` is spun."""

    def __init__(self, node: Any, topic: str) -> None:
        self.topic = node.resolve_topic_name(check_ros_name("sensor_topic", topic))
        self._rows: list[Array] = []
        node.create_subscription(WrenchStamped, self.topic, self._on_reading, INPUT_QOS)

    def added_to(self, recording: Recording) -> Recording | None:
        """Return the rows that have a reading, with it interpolated; None if there are none."""
        table = np.array(sorted(self._rows, key=lambda row: row[0])).reshape(-1, 7)
        if not len(table):
            return None
        covered = recording[(recording.time >= table[0, 0]) & (recording.time <= table[-1, 0])]
        readings = [np.interp(covered.time, table[:, 0], column) for column in table.T[1:]]
        return replace(covered, sensor_wrench=np.transpose(readings)) if len(covered) else None

    def _on_reading(self, message: WrenchStamped) -> None:
        stamp = message.header.stamp
        self._rows.append(np.r_[stamp.sec + 1e-9 * stamp.nanosec, read_wrench(message)])
