"""Serialising and deserialising ``JointState``, ``WrenchStamped`` and ``Float64MultiArray``.

This CDR codec is written by hand for speed, since these messages come at up to 1 kHz. rclpy and
rosbags build an object for each message, which takes several times as long.

A topic's messages nearly always share one layout. Once that is known, reading one is a comparison
and a view, and reading thousands is one array operation. ROS 1's serialisation is read too.
"""

import struct
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrench_estimators.errors import DataError
from wrench_estimators.samples.input_check import UNKNOWN_SENDER, Sender
from wrench_estimators.types import Array

# The limit on a message's names, so that a damaged count cannot stall the reader.
MAX_NAMES = 10_000
# The four bytes that open a CDR message and give its byte order. Alignment counts from their end.
_LITTLE_ENDIAN, _BIG_ENDIAN = b"\0\1\0\0", b"\0\0\0\0"
_STAMP, _COUNT = struct.Struct("<iI"), struct.Struct("<I")
# In ROS 1 the stamp is at the same offset, after the header's sequence number.
_STAMP_START, _STAMP_END = 4, 12
_EMPTY = np.empty(0)


class Stamp(NamedTuple):
    """The fields of ``builtin_interfaces/Time``."""

    sec: int
    nanosec: int


class Header(NamedTuple):
    """The fields of ``std_msgs/Header``."""

    stamp: Stamp
    frame_id: str


class JointMessage(NamedTuple):
    """The fields of ``sensor_msgs/JointState``, and the message's publisher."""

    header: Header
    name: tuple[str, ...]
    position: Array
    velocity: Array
    effort: Array
    sender: Sender = UNKNOWN_SENDER


class MessageLayout:
    """The byte offsets of a message's fields, found by parsing one example.

    Another message matches if it has the same size, strings and array lengths.

    Args:
        raw: The example. Raises `DataError` if it is damaged.
        kind: ``joints``, ``wrench`` or ``array``, for the three message types.
        ros1: Whether it has ROS 1's serialisation, which is little-endian and has no padding.

    Attributes:
        arrays: The offset and the length of each array of floats.
    """

    def __init__(self, raw: bytes, kind: str, ros1: bool = False) -> None:
        self._raw, self._ros1, self._offset, self.size = raw, ros1, _STAMP_START, len(raw)
        if not ros1 and raw[:2] not in (_LITTLE_ENDIAN[:2], _BIG_ENDIAN[:2]):
            raise DataError("a message is not in ROS 2's usual serialisation")
        self._order = "<" if ros1 or raw[1] else ">"
        self._fixed_spans = [] if ros1 else [(0, 2)]
        self.frame_id = ""
        self.names: tuple[str, ...] = ()
        if kind == "array":
            for _ in range(self._read_count(MAX_NAMES)):
                self._read_string(), self._read_count(), self._read_count()
            self._read_count()
        else:
            self._offset = _STAMP_END
            self.frame_id = self._read_string()
        if kind == "joints":
            self.names = tuple(self._read_string() for _ in range(self._read_count(MAX_NAMES)))
        counts = {"joints": (None,) * 3, "wrench": (6,), "array": (None,)}[kind]
        self.arrays = [self._skip_floats(count) for count in counts]
        self._dtype, self._stamp = np.dtype(f"{self._order}f8"), struct.Struct(f"{self._order}iI")
        # Padding may hold anything, so it is no part of the layout.
        self._fixed_bytes = np.concatenate([np.arange(*span) for span in self._fixed_spans])
        self._pattern = np.frombuffer(raw, np.uint8)[self._fixed_bytes]
        self._expected = self._pattern.tobytes()

    def matches(self, raw: bytes) -> bool:
        """Return whether a message has this layout."""
        if len(raw) != self.size:
            return False
        return np.frombuffer(raw, np.uint8).take(self._fixed_bytes).tobytes() == self._expected

    def header(self, raw: bytes) -> Header:
        """Return the header of a matching message."""
        return Header(Stamp(*self._stamp.unpack_from(raw, _STAMP_START)), self.frame_id)

    def values(self, raw: bytes) -> list[Array]:
        """Return read-only views of a matching message's arrays."""
        return [np.frombuffer(raw, self._dtype, count, at) for at, count in self.arrays]

    def matching_rows(self, block: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Return which rows of ``block`` match. Each is a message of this size."""
        return np.all(block[:, self._fixed_bytes] == self._pattern, axis=1)

    def columns(self, block: NDArray[np.uint8]) -> list[Array]:
        """Return the stamps in s and each array, for a block of matching messages."""
        stamps = block[:, _STAMP_START:_STAMP_END].copy()
        sec, nanosec = (stamps.view(self._order + t)[:, k] for k, t in enumerate(("i4", "u4")))
        numbers = [block[:, at : at + 8 * n].copy().view(self._dtype) for at, n in self.arrays]
        return [sec + nanosec / 1e9, *numbers]

    def _advance(self, size: int, alignment: int) -> int:
        """Move past any padding and a field of ``size`` bytes; return its offset."""
        start = self._offset + (0 if self._ros1 or not size else -(self._offset - 4) % alignment)
        if start + size > self.size:
            raise DataError("a message is cut short or damaged")
        self._offset = start + size
        return start

    def _read_count(self, limit: int = 2**32) -> int:
        self._fixed_spans.append((start := self._advance(4, 4), self._offset))
        (count,) = struct.unpack_from(f"{self._order}I", self._raw, start)
        if count > limit:
            raise DataError(f"a message is damaged, or has over {limit} names")
        return count

    def _read_string(self) -> str:
        self._fixed_spans.append((start := self._advance(self._read_count(), 1), self._offset))
        return self._raw[start : self._offset].rstrip(b"\0").decode(errors="replace")

    def _skip_floats(self, count: int | None) -> tuple[int, int]:
        """Return an array's offset and length. Without ``count``, that is read."""
        count = self._read_count() if count is None else count
        return self._advance(8 * count, 8), count


class CdrReader:
    """Deserialises one topic's messages, and raises `DataError` for a damaged one.

    It remembers the last four layouts, since an arm and a gripper may share the topic.
    """

    def __init__(self, ros1: bool = False) -> None:
        self._ros1 = ros1
        self._layouts: list[MessageLayout] = []

    def joints(self, raw: bytes, sender: Sender = UNKNOWN_SENDER) -> JointMessage:
        """Read a ``JointState``."""
        layout = self._layout(raw, "joints")
        position, velocity, effort = layout.values(raw)
        return JointMessage(layout.header(raw), layout.names, position, velocity, effort, sender)

    def wrench(self, raw: bytes) -> tuple[Header, Array]:
        """Read a ``WrenchStamped``: its header, and its six values with the force first."""
        layout = self._layout(raw, "wrench")
        return layout.header(raw), layout.values(raw)[0]

    def array(self, raw: bytes) -> Array:
        """Read a ``Float64MultiArray``'s data."""
        return self._layout(raw, "array").values(raw)[0]

    def _layout(self, raw: bytes, kind: str) -> MessageLayout:
        for layout in self._layouts:
            if layout.matches(raw):
                return layout
        self._layouts = [MessageLayout(raw, kind, self._ros1), *self._layouts[:3]]
        return self._layouts[0]


def decode_batch(
    messages: Sequence[bytes], kind: str, ros1: bool
) -> Iterator[tuple[NDArray[np.intp], MessageLayout | DataError, list[Array]]]:
    """Deserialise many messages, in groups that share a layout.

    Yields:
        A group's indices in ``messages``, its layout, and its `MessageLayout.columns`. A damaged
        message is a group of its own, with the error in place of the layout.
    """
    sizes = np.fromiter(map(len, messages), np.intp, len(messages))
    for size in np.unique(sizes).tolist():
        rows = np.flatnonzero(sizes == size)
        same_size = messages if len(rows) == len(messages) else [messages[k] for k in rows.tolist()]
        block = np.frombuffer(b"".join(same_size), np.uint8).reshape(len(rows), size)
        lookahead = len(rows)
        while len(rows):
            try:
                layout = MessageLayout(messages[int(rows[0])], kind, ros1)
            except DataError as error:
                yield rows[:1], error, []
                rows, block = rows[1:], block[1:]
                continue
            matched = np.flatnonzero(layout.matching_rows(block[:lookahead]))
            yield rows[matched], layout, layout.columns(block[matched])
            # Where layouts keep changing, looking far ahead would take quadratic time.
            lookahead = 16 * len(matched)
            if matched[-1] == len(matched) - 1:
                rows, block = rows[len(matched) :], block[len(matched) :]
            else:
                rows, block = np.delete(rows, matched), np.delete(block, matched, axis=0)


def wrench_bytes(stamp: Any, frame: str, wrench: Array) -> bytes:
    """Serialise a ``WrenchStamped``."""
    start = _LITTLE_ENDIAN + _STAMP.pack(stamp.sec, stamp.nanosec) + _encode_strings(frame, None)
    return start + bytes(-(len(start) - 4) % 8) + wrench.astype("<f8", copy=False).tobytes()


def joint_bytes(
    stamp: Any,
    names: tuple[str, ...],
    position: Array = _EMPTY,
    velocity: Array = _EMPTY,
    effort: Array = _EMPTY,
    frame: str = "",
) -> bytes:
    """Serialise a ``JointState``."""
    raw = _LITTLE_ENDIAN + _STAMP.pack(stamp.sec, stamp.nanosec) + _encode_strings(frame, names)
    return _append_floats(_append_floats(_append_floats(raw, position), velocity), effort)


def array_bytes(data: Array) -> bytes:
    """Serialise a ``Float64MultiArray`` with an empty layout."""
    return _append_floats(_LITTLE_ENDIAN + bytes(8), data)


def _append_floats(raw: bytes, values: Array) -> bytes:
    raw += _COUNT.pack(values.size)
    if not values.size:
        return raw
    return raw + bytes(-(len(raw) - 4) % 8) + values.astype("<f8", copy=False).tobytes()


@lru_cache(64)
def _encode_strings(frame: str, names: tuple[str, ...] | None) -> bytes:
    """Serialise a ``frame_id``, followed by the list of names if there is one."""

    def text(value: str) -> bytes:
        data = value.encode() + b"\0"
        return _COUNT.pack(len(data)) + data + bytes(-len(data) % 4)

    listed = b"" if names is None else _COUNT.pack(len(names)) + b"".join(map(text, names))
    return text(frame) + listed
