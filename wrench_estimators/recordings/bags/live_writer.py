"""Writing an MCAP file that is complete at any time, so that a recorder may be killed.

It uses the ``mcap`` package, since rosbags' writer can neither flush nor write its index early.
"""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mcap.writer import Writer

from wrench_estimators.errors import OutputError
from wrench_estimators.recordings.bags.recovery import Topic

# rosbag2 needs every key, and only its older form, with numbers, is read by all distributions.
# This is: keep the last one, reliable, transient local, and the defaults for the rest.
_LATCHED_QOS = (
    "- {history: 1, depth: 1, reliability: 1, durability: 1, deadline: {sec: 0, nsec: 0}, "
    "lifespan: {sec: 0, nsec: 0}, liveliness: 0, liveliness_lease_duration: {sec: 0, nsec: 0}, "
    "avoid_ros_namespace_conventions: false}"
)


class LiveBagWriter:
    """Appends batches of ROS 2 messages to a new file, and ends each with the index and footer.

    If the process dies within `append`, the `recovery` module still reads the earlier batches.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._data_end = path, 0
        self._channels: dict[Topic, int] = {}
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb")
        except OSError as error:
            raise OutputError(f"{path}: cannot write it: {error.strerror}") from error
        # The writer would list the summary's offsets once more for each index that it writes.
        self._writer = Writer(self._file, use_summary_offsets=False)
        self._writer.start(profile="ros2")

    def append(self, messages: Iterable[tuple[Topic, int, bytes]]) -> None:
        """Write each message's topic, time of arrival in ns and bytes, and flush the file."""
        file, writer = self._file, self._writer
        try:
            # The last batch's index gives way to the new messages.
            file.seek(self._data_end or file.tell())
            file.truncate()
            for topic, arrival, raw in messages:
                writer.add_message(self._channel(topic), arrival, raw, arrival)
            writer.flush()
            self._data_end = file.tell()
            writer.finish()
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

    def _channel(self, topic: Topic) -> int:
        if topic not in self._channels:
            definition = topic.definition.encode()
            schema = self._writer.register_schema(topic.type_name, "ros2msg", definition)
            qos = {"offered_qos_profiles": _LATCHED_QOS} if topic.latched else {}
            self._channels[topic] = self._writer.register_channel(topic.name, "cdr", schema, qos)
        return self._channels[topic]
