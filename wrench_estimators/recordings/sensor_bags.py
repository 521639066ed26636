"""Reading a wrist sensor from a bag: one row for each reading, with the pose that held then."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from wrench_estimators.drivers.joint_state import stamp_seconds
from wrench_estimators.drivers.side_inputs import SideTopics, sensor_pose_topic, wrench_values
from wrench_estimators.errors import DataError, unknown_name
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings import bags
from wrench_estimators.recordings.side_topics import matching, side_reader
from wrench_estimators.recordings.tables import Columns
from wrench_estimators.signals import Progress


def has_sensor_topic(path: Path, topic: str) -> bool:
    """Whether the bag has such a topic of wrenches."""
    with bags.open_bag(path) as reader:
        return bool(matching(bags.topics_of(reader, bags.WRENCH_STAMPED), topic))


def read_sensor_bag(
    path: Path,
    robot: Robot,
    joint_names: Sequence[str] | None,
    topic: str | None,
    reference_topic: str | None,
    sides: SideTopics,
    progress: Progress,
) -> Iterator[Columns]:
    """Like `bags.read_bag`, but with ``sensor_wrench``, ``pose_age``, and ``pose`` or ``q``."""
    with bags.open_bag(path) as reader:
        candidates = bags.topics_of(reader, bags.WRENCH_STAMPED)
        found = matching(candidates, sides.sensor_topic)
        if len(found) != 1:
            unknown = unknown_name("sensor_topic", sides.sensor_topic, found or candidates)
            raise DataError(f"{path}: {unknown if candidates else 'has no WrenchStamped topic'}")
        kind, name = sensor_pose_topic(sides, robot, topic or "joint_states")
        try:
            poses = side_reader(reader, kind, name, robot, joint_names)
            reference = bags.read_reference(reader, reference_topic, path)
            messages, done = bags.messages_on(reader, found[0], bags.WRENCH_STAMPED), 0
            while chunk := list(islice(messages, bags.CHUNK_ROWS)):
                robot.sensor.check_label(robot.chain, chunk[0].header.frame_id)
                time = np.array([stamp_seconds(message.header.stamp) for message in chunk])
                readings = np.array([wrench_values(message) for message in chunk])
                yield {
                    "time": time,
                    "sensor_wrench": readings,
                    **poses.columns(time),
                    **reference(time),
                }
                done += len(chunk)
                progress(min(1.0, done / max(reader.topics[found[0]].msgcount, 1)))
        except DataError as error:
            raise DataError(f"{path}: {error}") from error
