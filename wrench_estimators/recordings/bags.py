"""Reading ``JointState`` from ROS 1 and ROS 2 bags, without ROS."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from wrench_estimators.drivers.joint_state import JointPicker, stamp_seconds
from wrench_estimators.drivers.side_inputs import SideTopics, wrench_values
from wrench_estimators.errors import DataError, WrenchError, unknown_name
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.side_topics import side_readers
from wrench_estimators.recordings.tables import Columns
from wrench_estimators.signals import Array, Progress

JOINT_STATE = "sensor_msgs/msg/JointState"
WRENCH_STAMPED = "geometry_msgs/msg/WrenchStamped"
TRUE_WRENCH_TOPIC = "/true_wrench"
CHUNK_ROWS = 10_000
_PROBED_MESSAGES = 200

logger = logging.getLogger(__name__)


def read_bag(
    path: Path,
    robot: Robot,
    joint_names: Sequence[str] | None,
    topic: str | None,
    reference_topic: str | None,
    side_topics: SideTopics,
    progress: Progress,
) -> Iterator[Columns]:
    """Chunks of ``time``, ``q``, ``dq``, the raw ``effort``, and whatever else the bag has."""
    with open_bag(path) as reader:
        try:
            sides = side_readers(reader, side_topics, robot, joint_names)
        except DataError as error:
            raise DataError(f"{path}: {error}") from error
        # With set points or a target, some method can do without efforts.
        new_picker = partial(JointPicker, robot, joint_names, needs_effort=not sides)
        topic = _choose_topic(reader, topic, {side.topic for side in sides}, new_picker, path)
        picker = new_picker()
        reference = read_reference(reader, reference_topic, path)
        rows = _arm_rows(reader, topic, picker, f"{path}, topic {topic}", progress)
        while chunk := list(islice(rows, CHUNK_ROWS)):
            parts = zip(("time", "q", "dq", "effort"), zip(*chunk, strict=True), strict=True)
            columns = {name: np.array(values) for name, values in parts if values[0] is not None}
            if not columns["effort"].size:
                del columns["effort"]
            for side in sides:
                columns |= side.columns(columns["time"])
            yield columns | reference(columns["time"])


@contextmanager
def open_bag(path: Path) -> Iterator[AnyReader]:
    """Any failure to read it becomes a `DataError`."""
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            yield reader
    except WrenchError:
        raise
    # A damaged bag surfaces as whatever its storage, compression or decoder raises.
    except Exception as error:
        raise DataError(
            f"{path}: not a readable bag ({error or type(error).__name__}). If recording was cut "
            "short, try `ros2 bag reindex` or `rosbag reindex`"
        ) from error


def topics_of(reader: AnyReader, kind: str) -> list[str]:
    """The bag's topics of one type."""
    return sorted({link.topic for link in reader.connections if link.msgtype == kind})


def messages_on(reader: AnyReader, topic: str, kind: str) -> Iterator[Any]:
    """In the order recorded."""
    links = [link for link in reader.connections if (link.topic, link.msgtype) == (topic, kind)]
    for _, _, raw in reader.messages(links):
        yield reader.deserialize(raw, kind)


def _named_topic(reader: AnyReader, topic: str, kind: str, path: Path) -> str:
    topics = topics_of(reader, kind)
    for spelling in (topic, f"/{topic}"):
        if spelling in topics:
            return spelling
    raise DataError(f"{path}: {unknown_name(f'{kind} topic', topic, topics)}")


def _choose_topic(
    reader: AnyReader,
    topic: str | None,
    taken: set[str],
    new_picker: Callable[[], JointPicker],
    path: Path,
) -> str:
    topics = [name for name in topics_of(reader, JOINT_STATE) if name not in taken]
    if not topics:
        raise DataError(f"{path}: has no {JOINT_STATE} topic; record the driver's joint_states")
    if topic:
        return _named_topic(reader, topic, JOINT_STATE, path)

    def holds_the_arm(candidate: str) -> bool:
        picker = new_picker()
        try:
            probed = islice(messages_on(reader, candidate, JOINT_STATE), _PROBED_MESSAGES)
            return any(picker.pick(message) for message in probed)
        except DataError:
            return False

    usable = topics if len(topics) == 1 else list(filter(holds_the_arm, topics))
    if len(usable) != 1:
        raise DataError(
            f"{path}: {len(usable) or 'none'} of its topics hold this arm's efforts; "
            f"choose with --topic from: {', '.join(usable or topics)}"
        )
    return usable[0]


def _arm_rows(
    reader: AnyReader, topic: str, picker: JointPicker, source: str, progress: Progress
) -> Iterator[tuple[float, Array, Array | None, Array]]:
    total = max(reader.topics[topic].msgcount, 1)
    good = bad = 0
    problem, others = "", []
    for count, message in enumerate(messages_on(reader, topic, JOINT_STATE)):
        if count % 1000 == 0:
            progress(min(1.0, count / total))
        try:
            values = picker.pick(message)
        except DataError as error:
            if picker.ambiguous:
                raise DataError(f"{source}: {error}") from error
            bad, problem = bad + 1, problem or str(error)
            continue
        if values is None:
            others = message.name
        else:
            good += 1
            yield stamp_seconds(message.header.stamp), *values
    if not good:
        raise DataError(f"{source}: {problem or picker.describe_miss(others)}")
    if bad:
        logger.warning("%s: left out %d messages, the first because %s", source, bad, problem)


def read_reference(reader: AnyReader, topic: str | None, path: Path) -> Callable[[Array], Columns]:
    """A function from times to the column ``reference``, or to nothing if the bag has none."""
    if not topic and TRUE_WRENCH_TOPIC not in topics_of(reader, WRENCH_STAMPED):
        return lambda _: {}
    topic = _named_topic(reader, topic or TRUE_WRENCH_TOPIC, WRENCH_STAMPED, path)
    messages = messages_on(reader, topic, WRENCH_STAMPED)
    rows = sorted((stamp_seconds(m.header.stamp), *wrench_values(m).tolist()) for m in messages)
    if not rows:
        raise DataError(f"{path}: the topic {topic} has no messages")
    stamps, *axes = np.array(rows).T
    return lambda time: {
        "reference": np.column_stack([np.interp(time, stamps, a, np.nan, np.nan) for a in axes])
    }
