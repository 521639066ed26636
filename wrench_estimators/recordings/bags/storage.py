"""Opening a ROS 1 or ROS 2 bag, whether it is split, compressed, or left behind by a crash.

Intact files are read with rosbags, and damaged ones with the ``recovery`` module.
"""

import logging
import os
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import zstandard
from rosbags import rosbag1, rosbag2

from wrench_estimators.errors import DataError
from wrench_estimators.recordings.bags.recovery import Topic, decompress, scan
from wrench_estimators.recordings.lerobot.dataset import is_dataset

_STORAGE = re.compile(r".*\.(mcap|db3|bag)(\.zstd|\.active)?", re.I | re.S)
# The parts of a split bag are NAME_NUMBER.mcap, and from Lyrical on NUMBER_NAME_DATE-TIME.mcap.
_PART_NAMES = (
    re.compile(r"(?P<number>\d+)_(?P<name>.*)_\d{4}(_\d\d){2}-\d\d(_\d\d){2}", re.S),
    re.compile(r"(?P<name>.*)_(?P<number>\d+)", re.S),
)
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

logger = logging.getLogger(__name__)


class _BagFile(NamedTuple):
    """One storage file: its message counts, and a function that reads one topic from it."""

    counts: Counter[Topic]
    read: Callable[[Topic], Iterator[tuple[int, bytes]]]
    is_damaged: bool = False


class Bag:
    """The topics and serialised messages of one or more consecutive storage files.

    Attributes:
        topics: The topics by name. If one has several types, the most frequent counts.
        counts: The number of messages on each topic.
        ros1: Whether the messages have ROS 1's serialisation rather than CDR.
    """

    def __init__(self, path: Path, bag_files: list[_BagFile], ros1: bool) -> None:
        self.path, self.ros1, self._files = path, ros1, bag_files
        total = sum((file.counts for file in bag_files), Counter[Topic]())
        self.topics = {topic.name: topic for topic, _ in reversed(total.most_common())}
        self.counts = {name: total[topic] for name, topic in self.topics.items()}

    def type_of(self, name: str) -> str | None:
        """Return a topic's message type, or None if the bag has no message on it."""
        return self.topics[name].type_name if name in self.topics else None

    def topics_of_type(self, *type_names: str) -> list[str]:
        """Return the sorted names of the topics that have one of these types."""
        return sorted(name for name in self.topics if self.type_of(name) in type_names)

    def raw(self, name: str) -> Iterator[tuple[int, bytes]]:
        """Yield each message's time of arrival in ns, and its bytes. There is at least one."""
        is_empty = True
        for file in self._files:
            for topic in [topic for topic in file.counts if topic[:2] == self.topics[name][:2]]:
                for arrival, data in file.read(topic):
                    # Without its metadata, nothing else says that each message is compressed.
                    if data[:4] == _ZSTD_MAGIC and not self.ros1:
                        data = decompress(data, "zstd")
                    is_empty = False
                    yield arrival, data
        if is_empty:
            raise DataError(f"{self.path}: not a readable bag", f"the messages on {name} are lost")


def is_bag(path: Path) -> bool:
    """Return whether the path names a bag rather than a table."""
    if path.is_dir():
        return not is_dataset(path)
    return bool(_STORAGE.fullmatch(path.name)) or path.name == "metadata.yaml"


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a bag's folder or file. Raises `DataError` if it has no message that can be read."""
    with ExitStack() as stack:
        try:
            files = _storage_files(path)
            bag_files = [_open(file, stack) for file in files]
        except OSError as error:
            raise DataError(f"{path}: cannot read it: {error.strerror or error}") from error
        if not any(file.counts for file in bag_files):
            if any(file.is_damaged for file in bag_files):
                raise DataError(
                    f"{path}: not a readable bag: it is damaged, or cut off before the end of its "
                    "first chunk of messages",
                    "if it is a copy, copy it again; otherwise check that the disk has room, "
                    "record again, and end the recorder with Ctrl-C",
                )
            raise DataError(f"{path}: has no messages", "record again while the driver publishes")
        try:
            yield Bag(path, bag_files, ros1=_format_of(files[0]) == "bag")
        except AttributeError as error:
            # A bag brings its own definitions, and another release's may lack a field.
            if type_name := getattr(error.obj, "__msgtype__", None):
                raise DataError(f"{path}: its {type_name} has no field '{error.name}'") from error
            raise


@contextmanager
def library_errors(problem: str) -> Iterator[None]:
    """Turn any error into a `DataError`, since damage surfaces in rosbags as almost any of them.

    The block must hold no logic besides the calls to rosbags, or it would hide a bug of ours.
    """
    try:
        yield
    except Exception as error:
        raise DataError(f"{problem} ({str(error) or type(error).__name__:.200})") from error


def _format_of(file: Path) -> str:
    """Return ``mcap``, ``db3`` or ``bag``; empty for any other file."""
    match = _STORAGE.fullmatch(file.name)
    return match[1].lower() if match else ""


def _storage_files(path: Path) -> list[Path]:
    """Return the bag's files in order. ``metadata.yaml`` is ignored: a crash loses it."""
    path = path.parent if path.name == "metadata.yaml" else path
    if not path.is_dir():
        return [path]
    files = {file for file in path.iterdir() if _format_of(file) and not file.name.startswith(".")}
    # `ros2 bag play` leaves a decompressed copy behind.
    files -= {file.with_suffix("") for file in files if file.suffix == ".zstd"}
    if not files:
        raise DataError(f"{path}: this folder holds no bag")
    parts = {file: _bag_and_number(file) for file in files}
    numbered = {number: file for file, (_, number) in parts.items()}
    if len({bag for bag, _ in parts.values()}) > 1 or len(numbered) < len(files):
        names = ", ".join(sorted(file.name for file in files))
        raise DataError(f"{path}: this folder holds several bags ({names})", "name one")
    if missing := max(numbered) - min(numbered) + 1 - len(numbered):
        logger.warning("%s: %d of its numbered files are missing", path, missing)
    return [numbered[number] for number in sorted(numbered)]


def _bag_and_number(file: Path) -> tuple[str, int]:
    """Return the name of the bag that a storage file belongs to, and its place in that bag."""
    stem, _, storage = file.name.removesuffix(".zstd").removesuffix(".active").rpartition(".")
    for pattern in _PART_NAMES:
        if match := pattern.fullmatch(stem):
            return f"{match['name']}.{storage}", int(match["number"])
    return f"{stem}.{storage}", 0


def _open(file: Path, stack: ExitStack) -> _BagFile:
    """Open one file. If it needs decompressing or repair, that is done on a temporary copy."""
    source, storage, journal = file, _format_of(file), Path(f"{file}-wal")
    if file.suffix == ".zstd" or journal.exists() or _partial_page_bytes(file):
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"copy.{storage}")
        with source.open("rb") as packed, file.open("wb") as copy, suppress(zstandard.ZstdError):
            unpack = zstandard.ZstdDecompressor().stream_reader
            shutil.copyfileobj(unpack(packed) if source.suffix == ".zstd" else packed, copy)
        os.truncate(file, file.stat().st_size - _partial_page_bytes(file))
    if journal.exists():
        shutil.copy(journal, f"{file}-wal")
        return _read_damaged(file, storage, source)
    reader_type: Any = rosbag1.Reader if storage == "bag" else rosbag2.Reader
    try:
        reader = stack.enter_context(reader_type(file))
    except Exception:
        return _read_damaged(file, storage, source)
    return _read_indexed(reader, source)


def _partial_page_bytes(file: Path) -> int:
    """Return the size of a database's incomplete last page; zero if there is none.

    SQLite would fill that page up with zeros, which would pass for readings.
    """
    with file.open("rb") as database:
        header = database.read(18)
    page = int.from_bytes(header[16:], "big") if header.startswith(b"SQLite format") else 0
    return file.stat().st_size % {0: 1, 1: 65536}.get(page, page)


def _read_indexed(reader: Any, source: Path) -> _BagFile:
    """Wrap an open rosbags reader."""
    connections: dict[Topic, list[Any]] = {}
    for entry in reader.connections:
        topic = Topic(str(entry.topic), str(entry.msgtype), str(entry.msgdef.data))
        connections.setdefault(topic, []).append(entry)
    counts = Counter({t: sum(c.msgcount for c in found) for t, found in connections.items()})

    def read(topic: Topic) -> Iterator[tuple[int, bytes]]:
        wanted = connections[topic]
        with library_errors(f"{source}: not a readable bag"):
            for _, arrival, data in reader.messages(wanted):
                # A cell of a damaged database may have any type.
                yield int(arrival), data if isinstance(data, bytes) else bytes(memoryview(data))

    return _BagFile(+counts, read)


def _read_damaged(file: Path, storage: str, source: Path) -> _BagFile:
    """Scan a file that rosbags refuses, and warn with how much of it is usable."""
    counts, first, last = Counter[Topic](), None, 0
    for topic, last, _ in scan(file, storage):
        counts[topic] += 1
        first = last if first is None else first
    if first is None:
        logger.warning("%s: is damaged or cut off, and none of its messages can be read", source)
    else:
        logger.warning(
            "%s: is damaged or cut off; using the %d whole messages, of %.1f s, before that place",
            source,
            counts.total(),
            (last - first) / 1e9,
        )

    def read(wanted: Topic) -> Iterator[tuple[int, bytes]]:
        return ((arrival, data) for topic, arrival, data in scan(file, storage) if topic == wanted)

    return _BagFile(counts, read, is_damaged=True)
