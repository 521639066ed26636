"""Reading the wrench that an estimate is scored against: the truth, a sensor, or the vendor's."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from wrench_estimators.cdr import MessageLayout, decode_batch
from wrench_estimators.drivers import vendor_messages as vendor
from wrench_estimators.drivers.joint_state import JointPicker, stamp_to_seconds
from wrench_estimators.drivers.profile import Driver
from wrench_estimators.errors import DataError, not_among
from wrench_estimators.model.frames import Frames
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.bags.messages import messages_on
from wrench_estimators.recordings.bags.storage import Bag
from wrench_estimators.recordings.read_options import NO_REFERENCE, Columns, ReadOptions
from wrench_estimators.types import Array

TRUE_WRENCH_TOPIC = "/true_wrench"
_REFERENCE_TYPES = (vendor.WRENCH_STAMPED, vendor.JOINT_STATE, *vendor.ARM_STATE_TYPES)
_BLOCK_ROWS = 5000
# Reference rows are kept this far around a chunk, since topics arrive with different delays.
_OVERLAP_S = 1.0

logger = logging.getLogger(__name__)


def bag_reference(
    bag: Bag, robot: Robot, driver: Driver, options: ReadOptions
) -> Callable[[Array, Columns], Columns]:
    """Return a function that gives a chunk's ``reference`` column, in tool axes.

    The function takes the chunk's times of arrival and its columns. It returns no column if
    the bag has no reference.
    """
    signs = {driver.topic(entry.topic): entry.sign for entry in driver.profile.references}
    topics, requested = bag.topics_of_type(*_REFERENCE_TYPES), options.reference_topic
    candidates = [requested, f"/{requested}"] if requested else [TRUE_WRENCH_TOPIC, *signs]
    topic = next((name for name in candidates if name in topics), None)
    if requested == NO_REFERENCE or not (topic or requested):
        return lambda *_: {}
    if topic is None:
        raise DataError(*not_among("reference topic", str(requested), topics).at(bag.path))
    if not requested and topic in signs:
        logger.info("%s: the reference is the robot's own %s", bag.path, topic)
    type_name = bag.topics[topic].type_name
    if type_name == vendor.WRENCH_STAMPED:
        blocks = _in_tool_axes(bag, topic, robot)
    else:
        blocks = _from_states(bag, topic, robot, options)
    interpolator = _Interpolator(blocks)

    def reference(arrivals: Array, columns: Columns) -> Columns:
        values = signs.get(topic, 1) * interpolator.at(arrivals, columns["time"])
        if type_name == vendor.JOINT_STATE:
            values = vendor.wrench_of_torques(robot, columns["q"], values)
        return {"reference": values}

    return reference


def wrench_blocks(bag: Bag, topic: str) -> Iterator[tuple[list[str], Array]]:
    """Yield a ``WrenchStamped`` topic in blocks, each after the frames that occur in it.

    A block's row is the arrival in s, the stamp in s and the wrench; NaN for a damaged message.
    """
    stream = bag.raw(topic)
    while chunk := list(islice(stream, _BLOCK_ROWS)):
        arrivals, messages = zip(*chunk, strict=True)
        block, frames = np.full((len(chunk), 8), np.nan), []
        block[:, 0] = np.array(arrivals) / 1e9
        for rows, layout, columns in decode_batch(messages, "wrench", bag.ros1):
            if isinstance(layout, MessageLayout):
                block[rows, 1], block[rows, 2:] = columns
                frames.append(layout.frame_id)
        yield frames, block


def _in_tool_axes(bag: Bag, topic: str, robot: Robot) -> Iterator[Array]:
    """Yield the blocks of `wrench_blocks`, moved to the tool point and its axes.

    A frame that the URDF does not attach to the tool is taken to be the tool's own.
    """
    for frames, block in wrench_blocks(bag, topic):
        frame = frames[0] if frames else ""
        with suppress(DataError):
            transform = np.array([Frames(robot).measured(unit, frame) for unit in np.eye(6)])
            block[:, 2:] = block[:, 2:] @ transform[:, :6] if transform[0, 6] else block[:, 2:]
        # Exact zeros are what a Franka reports near a singularity.
        if "franka" in topic:
            block[~block[:, 2:].any(axis=1), 2:] = np.nan
        yield block


def _from_states(bag: Bag, topic: str, robot: Robot, options: ReadOptions) -> Iterator[Array]:
    """Yield rows of arrival, stamp, and external joint torques or a full state's wrench."""
    type_name, picker = bag.topics[topic].type_name, JointPicker(robot, options.joint_names)
    stream = messages_on(bag, topic)
    while chunk := list(islice(stream, _BLOCK_ROWS)):
        rows = []
        for arrival, message in chunk:
            if type_name == vendor.JOINT_STATE:
                state = message._replace(position=message.effort, velocity=message.effort)
                values = (picker.pick(state) or [np.full(robot.chain.size, np.nan)])[0]
            else:
                state = vendor.as_joint_state(type_name, message, robot)
                if type_name == vendor.LBR_STATE and len(state.position) != robot.chain.size:
                    raise DataError(
                        f"{bag.path}: {topic} has {len(state.position)} joints, and {robot.name} "
                        f"has {robot.chain.size}",
                        "check --robot",
                    )
                values = vendor.vendor_wrench(type_name, message, robot)
            # FRI stamps its state by the robot's own clock, and the joint states by the host's.
            stamp = 0.0 if type_name == vendor.LBR_STATE else stamp_to_seconds(state.header.stamp)
            rows.append([arrival, stamp, *values])
        yield np.array(rows)


class _Interpolator:
    """Interpolates blocks of rows linearly. It drops old rows, so that memory stays flat."""

    def __init__(self, blocks: Iterator[Array]) -> None:
        self._blocks, self._rows = blocks, next(blocks)

    def at(self, arrivals: Array, stamps: Array) -> Array:
        """Return the values at ``stamps``, or at ``arrivals`` if the rows have no stamps."""
        rows = self._rows
        while rows[-1, 0] < arrivals.max() + _OVERLAP_S:
            if (block := next(self._blocks, None)) is None:
                break
            rows = np.concatenate([rows[_first_needed(rows, arrivals) :], block])
        self._rows = rows = rows[_first_needed(rows, arrivals) :]
        clock, times = (rows[:, 1], stamps) if rows[:, 1].any() else (rows[:, 0], arrivals)
        order = np.argsort(clock)
        clock, values = clock[order], rows[order, 2:]
        return np.column_stack([np.interp(times, clock, axis, np.nan, np.nan) for axis in values.T])


def _first_needed(rows: Array, arrivals: Array) -> int:
    """Return the index of the first row that these arrivals may need."""
    return max(int(np.searchsorted(rows[:, 0], arrivals.min() - _OVERLAP_S)) - 1, 0)
