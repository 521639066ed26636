"""Reading a damaged bag from its start up to the damage, without the index at its end.

rosbags refuses a cut-off file outright. The ``mcap`` package reads every whole chunk of its files,
and SQLite every whole page. Only ROS 1's records have to be parsed here.
"""

import bz2
import io
import sqlite3
import struct
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, NamedTuple

import lz4.frame
import zstandard
from mcap import records as mcap
from mcap.stream_reader import StreamReader

# The limit on a decompressed chunk or message, so that a damaged length cannot exhaust memory.
MAX_RECORD_BYTES = 256_000_000
_ROS1_MAGIC = b"#ROSBAG V2.0\n"
# The opcodes of the records in ROS 1's bag format 2.0.
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"


class Topic(NamedTuple):
    """A topic's name, its message type, and that type's definition (empty if the bag has none).

    ``latched`` is for writing: it has a player keep the last message for late subscribers.
    """

    name: str
    type_name: str
    definition: str
    latched: bool = False


# A message's topic, its time of arrival in ns, and its bytes.
Message = tuple[Topic, int, bytes]
Messages = Iterator[Message]


def scan(path: Path, storage: str) -> Messages:
    """Yield each intact message's topic, time of arrival in ns, and bytes.

    ``storage`` is the file's format: ``mcap``, ``bag`` or ``db3``.
    """
    if storage == "db3":
        yield from _scan_sqlite(path)
        return
    with path.open("rb") as file:
        if storage == "mcap":
            yield from _mcap_messages(_mcap_records(file))
        elif storage == "bag" and file.read(len(_ROS1_MAGIC)) == _ROS1_MAGIC:
            # At the damage, a record is too short, lacks a field, or has one of the wrong form.
            with suppress(EOFError, KeyError, struct.error, UnicodeDecodeError):
                yield from _scan_ros1(file, {}, top=True)


def decompress(data: bytes, compression: str) -> bytes:
    """Decompress as much as there is, since a crash may have cut it short; nothing if corrupt."""
    try:
        if compression == "zstd":
            return zstandard.ZstdDecompressor().stream_reader(data).read(MAX_RECORD_BYTES)
        if compression == "lz4":
            return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data, MAX_RECORD_BYTES))
        if compression == "bz2":
            return bz2.BZ2Decompressor().decompress(data, MAX_RECORD_BYTES)
    except (zstandard.ZstdError, RuntimeError, OSError):
        return b""
    return data


def _mcap_records(file: IO[bytes]) -> Iterator[mcap.McapRecord]:
    """Yield the records up to the damage."""
    # The library has no one error for damage: a wrong length may even give a MemoryError. An error
    # in our code, which takes the records, is not raised in here.
    with suppress(Exception):
        yield from StreamReader(file, record_size_limit=MAX_RECORD_BYTES).records


def _mcap_messages(records: Iterable[mcap.McapRecord]) -> Messages:
    """Yield the messages among the records, each with the topic of its channel."""
    schemas: dict[int, tuple[str, str]] = {}
    topics: dict[int, Topic] = {}
    for record in records:
        if isinstance(record, mcap.Message):
            if record.channel_id not in topics:
                return
            yield topics[record.channel_id], record.log_time, record.data
        elif isinstance(record, mcap.Schema):
            schemas[record.id] = record.name, record.data.decode(errors="replace")
        elif isinstance(record, mcap.Channel):
            topics[record.id] = Topic(record.topic, *schemas.get(record.schema_id, ("", "")))


def _read_exactly(file: IO[bytes], size: int) -> bytes:
    data = file.read(size) if size <= MAX_RECORD_BYTES else b""
    if len(data) < size:
        raise EOFError
    return data


def _read_sized(file: IO[bytes]) -> bytes:
    """Read a field that is preceded by its length as a 32-bit integer."""
    return _read_exactly(file, int.from_bytes(_read_exactly(file, 4), "little"))


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    """Parse the ``name=value`` fields of a ROS 1 record's header."""
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, fields[name] = _read_sized(file).partition(b"=")
    return fields


def _scan_ros1(file: IO[bytes], topics: dict[bytes, Topic], top: bool) -> Messages:
    """Scan ROS 1 records. ``top`` is false inside a chunk, where no chunk may be nested."""
    while start := file.read(4):
        header = _ros1_fields(_read_exactly(file, int.from_bytes(start, "little")))
        if header[b"op"] == _ROS1_CHUNK and top:
            # The chunk that was being written has a size of zero, and runs to the end.
            size = int.from_bytes(_read_exactly(file, 4), "little") or MAX_RECORD_BYTES
            data = file.read(min(size, MAX_RECORD_BYTES))
            content = decompress(data, header[b"compression"].decode())
            if not content:
                raise EOFError
            yield from _scan_ros1(io.BytesIO(content), topics, top=False)
            continue
        record = _read_sized(file)
        if header[b"op"] == _ROS1_MESSAGE:
            sec, nanosec = struct.unpack("<II", header[b"time"])
            yield topics[header[b"conn"]], sec * 10**9 + nanosec, record
        elif header[b"op"] == _ROS1_CONNECTION:
            fields = _ros1_fields(record)
            type_name = fields[b"type"].decode().replace("/", "/msg/")
            name, definition = header[b"topic"].decode(), fields[b"message_definition"].decode()
            topics[header[b"conn"]] = Topic(name, type_name, definition)


def _scan_sqlite(path: Path) -> Messages:
    # Only a copy has a journal beside it, which SQLite must be free to replay.
    mode = "mode=rw" if Path(f"{path}-wal").exists() else "immutable=1"
    with (
        suppress(sqlite3.DatabaseError, UnicodeDecodeError),
        closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database,
    ):
        # Without this, a file that is shorter than it says is refused outright.
        database.execute("PRAGMA writable_schema = ON")
        topic_rows = database.execute("SELECT id, name, type FROM topics")
        topics = {key: Topic(str(name), str(type_), "") for key, name, type_ in topic_rows}
        rows = database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id")
        for key, arrival, data in rows:
            if isinstance(data, bytes) and isinstance(arrival, int):
                if key not in topics:
                    return
                yield topics[key], arrival, data
