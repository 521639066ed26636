"""Reading a damaged bag from its start up to the damage, without the index at its end.

This is written by hand because rosbags refuses a cut-off MCAP, SQLite or ROS 1 file outright.
"""

import bz2
import io
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, NamedTuple

import lz4.frame
import zstandard

# The limit on a decompressed chunk or message, so that a damaged length cannot exhaust memory.
MAX_RECORD_BYTES = 256_000_000
# What parsing or decompressing raises at the place of the damage.
_ERRORS = (struct.error, LookupError, ValueError, EOFError, RuntimeError, zstandard.ZstdError)
# The opcodes of the records, from the specifications of MCAP and of ROS 1's bag format 2.0.
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_END = 3, 4, 5, 6, 15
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
    with path.open("rb") as file, suppress(*_ERRORS):
        if storage == "mcap" and file.read(8) == b"\x89MCAP0\r\n":
            yield from _scan_mcap(file, {}, {}, top=True)
        elif storage == "bag" and file.read(13) == b"#ROSBAG V2.0\n":
            yield from _scan_ros1(file, {}, top=True)


def _read_exactly(file: IO[bytes], size: int) -> bytes:
    data = file.read(size) if size <= MAX_RECORD_BYTES else b""
    if len(data) < size:
        raise EOFError
    return data


def _read_sized(file: IO[bytes]) -> bytes:
    """Read a field that is preceded by its length as a 32-bit integer."""
    return _read_exactly(file, int.from_bytes(_read_exactly(file, 4), "little"))


def decompress(data: bytes, compression: bytes) -> IO[bytes]:
    """Decompress as much of a chunk as there is, since a crash may have cut it short."""
    if compression == b"zstd":
        data = zstandard.ZstdDecompressor().stream_reader(data).read(MAX_RECORD_BYTES)
    elif compression == b"lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data, MAX_RECORD_BYTES)
    elif compression == b"bz2":
        try:
            data = bz2.BZ2Decompressor().decompress(data, MAX_RECORD_BYTES)
        except OSError as error:
            raise ValueError from error
    return io.BytesIO(data)


def _scan_mcap(
    file: IO[bytes], schemas: dict[bytes, tuple[str, str]], topics: dict[bytes, Topic], top: bool
) -> Messages:
    """Scan MCAP records. ``top`` is false inside a chunk, where no chunk may be nested."""
    while start := file.read(9):
        opcode, size = struct.unpack("<BQ", start)
        if opcode in (0, _MCAP_END):
            return
        if opcode == _MCAP_CHUNK and top:
            body = io.BytesIO(file.read(min(size, MAX_RECORD_BYTES))[28:])
            compression = _read_sized(body)
            yield from _scan_mcap(decompress(body.read()[8:], compression), schemas, topics, False)
            continue
        record = _read_exactly(file, size)
        if opcode == _MCAP_MESSAGE:
            yield topics[record[:2]], struct.unpack_from("<Q", record, 6)[0], record[22:]
        elif opcode == _MCAP_SCHEMA:
            body = io.BytesIO(record[2:])
            name, _, definition = (_read_sized(body).decode() for _ in range(3))
            schemas[record[:2]] = name, definition
        elif opcode == _MCAP_CHANNEL:
            name = _read_sized(io.BytesIO(record[4:])).decode()
            topics[record[:2]] = Topic(name, *schemas.get(record[2:4], ("", "")))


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
            yield from _scan_ros1(decompress(data, header[b"compression"]), topics, False)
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
        suppress(sqlite3.DatabaseError, *_ERRORS),
        closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database,
    ):
        # Without this, a file that is shorter than it says is refused outright.
        database.execute("PRAGMA writable_schema = ON")
        topic_rows = database.execute("SELECT id, name, type FROM topics")
        topics = {key: Topic(str(name), str(type_), "") for key, name, type_ in topic_rows}
        rows = database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id")
        for key, arrival, data in rows:
            if isinstance(data, bytes) and isinstance(arrival, int):
                yield topics[key], arrival, data
