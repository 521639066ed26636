"""Writing a ROS 2 bag as a single MCAP file, without ROS.

It uses the ``mcap`` package, since rosbags' writer can neither flush nor write its index early.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mcap.writer import Writer

from wrench_estimators.errors import OutputError
from wrench_estimators.files.kinds import COMPUTED_BAG_METADATA
from wrench_estimators.recordings.bags.recovery import Message, Topic

# rosbag2 needs every key, and only its older form, with numbers, is read by all distributions.
# This is: keep the last one, reliable, transient local, and the defaults for the rest.
_LATCHED_QOS = (
    "- {history: 1, depth: 1, reliability: 1, durability: 1, deadline: {sec: 0, nsec: 0}, "
    "lifespan: {sec: 0, nsec: 0}, liveliness: 0, liveliness_lease_duration: {sec: 0, nsec: 0}, "
    "avoid_ros_namespace_conventions: false}"
)


class BagWriter:
    """Writes serialised ROS 2 messages to an open file.

    Attributes:
        mcap: The library's writer, whose ``finish`` ends the file with its index and footer.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._channels: dict[Topic, int] = {}
        # The library would list the summary's offsets once more for each index that it writes.
        self.mcap = Writer(file, use_summary_offsets=False)
        self.mcap.start(profile="ros2")

    def write(self, messages: Iterable[Message]) -> None:
        """Add messages after those that were written before."""
        for topic, arrival, raw in messages:
            self.mcap.add_message(self._channel(topic), arrival, raw, arrival)

    def _channel(self, topic: Topic) -> int:
        if topic not in self._channels:
            definition = topic.definition.encode()
            schema = self.mcap.register_schema(topic.type_name, "ros2msg", definition)
            qos = {"offered_qos_profiles": _LATCHED_QOS} if topic.latched else {}
            self._channels[topic] = self.mcap.register_channel(topic.name, "cdr", schema, qos)
        return self._channels[topic]


@contextmanager
def computed_bag(path: Path) -> Iterator[BagWriter]:
    """Yield a writer of a bag that is marked as computed, so that a later run may replace it."""
    with path.open("wb") as file:
        bag = BagWriter(file)
        bag.mcap.add_metadata(COMPUTED_BAG_METADATA, {})
        yield bag
        bag.mcap.finish()


class LiveBagWriter:
    """Keeps a new bag complete after each batch of messages, so that a recorder may be killed.

    If the process dies within `append`, the `recovery` module still reads the earlier batches.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._data_end = path, 0
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb")
        except OSError as error:
            raise OutputError(f"{path}: cannot write it: {error.strerror}") from error
        self._bag = BagWriter(self._file)

    def append(self, messages: Iterable[Message]) -> None:
        """Write the messages, then the index and footer, and flush the file."""
        file, bag = self._file, self._bag
        try:
            # The last batch's index gives way to the new messages.
            file.seek(self._data_end or file.tell())
            file.truncate()
            bag.write(messages)
            bag.mcap.flush()
            self._data_end = file.tell()
            bag.mcap.finish()
            file.flush()
        except OSError as error:
            raise OutputError(
                f"{self._path}: cannot write more: {error.strerror}; what came before is kept"
            ) from error

    def close(self) -> None:
        """Close the file, and remove it if nothing was ever appended."""
        with suppress(OSError):  # `append` has reported it
            self._file.close()
        if not self._data_end:
            self._path.unlink()
