"""Reading an arm's joints from ROS 1 and ROS 2 bags, without ROS."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from wrench_estimators.cdr import JointMessage, MessageLayout, decode_batch
from wrench_estimators.drivers.joint_state import JointPicker, stamp_to_seconds
from wrench_estimators.drivers.profile import Driver, default_driver, detect_drivers
from wrench_estimators.drivers.vendor_messages import ARM_STATE_TYPES, JOINT_STATE, as_joint_state
from wrench_estimators.errors import DataError, not_among
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.bags.messages import messages_on
from wrench_estimators.recordings.bags.references import bag_reference
from wrench_estimators.recordings.bags.side_topics import side_readers
from wrench_estimators.recordings.bags.status import HaltIntervals
from wrench_estimators.recordings.bags.storage import Bag
from wrench_estimators.recordings.read_options import Columns, ReadOptions
from wrench_estimators.types import Array

CHUNK_ROWS = 10_000  # how many messages are decoded at a time
# How many of a topic's first messages are searched for the arm, when choosing among topics.
_PROBED_MESSAGES = 200

logger = logging.getLogger(__name__)


def find_driver(bag: Bag, robot: Robot, name: str, topic: str | None) -> Driver:
    """Return the driver that was recorded, or a default one if that is unclear.

    Args:
        bag: The open bag.
        robot: The arm.
        name: The name of a driver's profile, or ``auto``.
        topic: The joint topic, if the user named one. It selects the driver's namespace.
    """
    namespaces = {t[: k + 1] for t in bag.topics for k, letter in enumerate(t) if letter == "/"}
    found = detect_drivers(name, robot.profile.name, bag.type_of, sorted(namespaces | {""}))
    if topic:
        found = [d for d in found if f"/{topic.lstrip('/')}".startswith(d.prefix)][-1:]
    if len(found) != 1:
        found = [default_driver(name)._replace(prefix="/", joint_topic="")]
    return found[0].with_loaded_controller(bag.type_of)


def read_bag(bag: Bag, robot: Robot, driver: Driver, options: ReadOptions) -> Iterator[Columns]:
    """Yield chunks of ``time``, ``q``, ``dq``, raw ``effort``, side inputs and reference."""
    sides = side_readers(bag, options.side_topics, driver, robot, options.joint_names)
    # With set points or a target, some method can do without efforts.
    new_picker = partial(JointPicker, robot, options.joint_names, needs_effort=not sides)
    side_topics = {side.topic for side in sides}
    topic = _choose_topic(bag, robot, driver, options.topic, side_topics, new_picker)
    picker = new_picker()
    halts, reference = HaltIntervals(bag, driver), bag_reference(bag, robot, driver, options)
    for arrivals, columns in _ArmRows(bag, topic, robot, picker).chunks(options.progress):
        for side in sides:
            columns |= side.columns(columns["time"], picker.prefix)
        columns |= reference(arrivals, columns)
        halts.invalidate(arrivals, columns["q"])
        yield columns
    halts.report()


def _joint_messages(bag: Bag, topic: str, robot: Robot) -> Iterator[tuple[float, JointMessage]]:
    """Yield the arrival in s and the joints, from joint states or a vendor's full states."""
    type_name = bag.topics[topic].type_name
    for arrival, message in messages_on(bag, topic):
        is_plain = type_name == JOINT_STATE
        yield arrival, message if is_plain else as_joint_state(type_name, message, robot)


def _choose_topic(
    bag: Bag,
    robot: Robot,
    driver: Driver,
    topic: str | None,
    side_topics: set[str],
    new_picker: Callable[[], JointPicker],
) -> str:
    """Return the requested topic, else the driver's, else the only one that holds the arm."""
    topics = sorted(set(bag.topics_of_type(JOINT_STATE, *ARM_STATE_TYPES)) - side_topics)
    if not topics:
        present = f"only {', '.join(sorted(bag.topics))}"
        raise DataError(f"{bag.path}: has no {JOINT_STATE} topic, but {present:.300}", "record one")
    if topic:
        for name in (topic, f"/{topic}"):
            if name in topics:
                return name
        raise DataError(*not_among("JointState topic", topic, topics).at(bag.path))
    if driver.joint_topic in topics:
        return driver.joint_topic

    def holds_the_arm(candidate: str) -> bool:
        picker, messages = new_picker(), _joint_messages(bag, candidate, robot)
        try:
            return any(picker.pick(message) for _, message in islice(messages, _PROBED_MESSAGES))
        except DataError:
            return False

    usable = topics if len(topics) == 1 else list(filter(holds_the_arm, topics))
    if len(usable) != 1:
        raise DataError(
            f"{bag.path}: {len(usable) or 'none'} of its topics hold this arm's efforts",
            f"choose with --topic from: {', '.join(usable or topics)}",
        )
    return usable[0]


class _ArmRows:
    """Reads the arm's joints from one topic. Other devices are skipped, and faults counted."""

    def __init__(self, bag: Bag, topic: str, robot: Robot, picker: JointPicker) -> None:
        self._bag, self._topic, self._robot, self._picker = bag, topic, robot, picker
        self._source = f"{bag.path}, topic {topic}"
        self._rejected, self._problem = 0, ""
        self._other_joints: tuple[str, ...] = ()
        self._unstamped: bool | None = None

    def chunks(self, progress: Callable[[float], None]) -> Iterator[tuple[Array, Columns]]:
        """Yield each chunk's times of arrival in s, and its columns."""
        bag, topic, done, accepted = self._bag, self._topic, 0, 0
        bulk = bag.type_of(topic) == JOINT_STATE
        stream: Any = bag.raw(topic) if bulk else _joint_messages(bag, topic, self._robot)
        while chunk := list(islice(stream, CHUNK_ROWS)):
            times, messages = zip(*chunk, strict=True)
            groups = self._decode_batch(messages) if bulk else self._wrap_each(messages)
            parts = [part for group in groups if (part := self._pick_arm(*group))]
            done += len(chunk)
            progress(min(1.0, done / bag.counts[topic]))
            if parts:
                rows, columns = _merge_in_order(parts)
                accepted += len(rows)
                arrivals = np.array(times)[rows] / (1e9 if bulk else 1)
                yield arrivals, self._with_stamps(arrivals, columns)
        if not accepted:
            problem = self._problem or self._picker.describe_missing_joints(self._other_joints)
            raise DataError(f"{self._source}: {problem}")
        if self._rejected:
            text = "%s: left out %d messages, the first because %s"
            logger.warning(text, self._source, self._rejected, self._problem)

    def _decode_batch(self, messages: tuple[bytes, ...]) -> Iterator[tuple[Any, Array, Any]]:
        """Yield groups of serialised messages: indices, stamps and their values."""
        for rows, layout, columns in decode_batch(messages, "joints", self._bag.ros1):
            if isinstance(layout, MessageLayout):
                header = layout.header(messages[rows[0]])
                stamps, q, dq, effort = (column.T for column in columns)
                yield rows, stamps, JointMessage(header, layout.names, q, dq, effort)
            else:
                self._reject(len(rows), layout)

    def _wrap_each(self, messages: tuple[JointMessage, ...]) -> Iterator[tuple[Any, Array, Any]]:
        """Yield each deserialised message as a group of one."""
        for row, (header, names, *values, _) in enumerate(messages):
            q, dq, effort = (np.reshape(value, (-1, 1)) for value in values)
            stamp = np.array([stamp_to_seconds(header.stamp)])
            yield [row], stamp, JointMessage(header, names, q, dq, effort)

    def _pick_arm(self, rows: Any, time: Array, block: JointMessage) -> Columns | None:
        """Return the arm's columns from ``block``, which has one column for each message."""
        try:
            values = self._picker.pick(block)
        except DataError as error:
            self._reject(len(rows), error)
            return None
        if values is None:
            self._other_joints = block.name
            return None
        named = zip(("q", "dq", "effort"), values, strict=True)
        return {"row": rows, "time": time} | {n: v.T for n, v in named if v is not None and v.size}

    def _reject(self, count: int, error: DataError) -> None:
        if self._picker.ambiguous:
            raise DataError(*error.problem.at(self._source)) from error
        self._rejected, self._problem = self._rejected + count, self._problem or str(error)

    def _with_stamps(self, arrivals: Array, columns: Columns) -> Columns:
        """Use the times of arrival instead of the stamps if the first are all zero."""
        if self._unstamped is None:
            self._unstamped = len(arrivals) > 1 and not columns["time"].any()
            if self._unstamped:
                logger.warning(
                    "%s: the stamps are zero; using the times of arrival, whose jitter adds noise",
                    self._source,
                )
        return columns | {"time": arrivals} if self._unstamped else columns


def _merge_in_order(parts: list[Columns]) -> tuple[Array, Columns]:
    """Join the groups of one chunk, and return the rows' indices and columns in message order."""
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(joined["row"], kind="stable")
    return joined.pop("row")[order], {name: values[order] for name, values in joined.items()}
