"""Pairing a bag's set points, targets and poses with its samples."""

from collections.abc import Sequence

import numpy as np

from wrench_estimators.drivers.profile import Driver
from wrench_estimators.drivers.side_inputs import (
    MESSAGE_TYPES,
    SideInput,
    SideTopics,
    wanted_topics,
)
from wrench_estimators.errors import DataError, not_among
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S
from wrench_estimators.log_once import LogOnce
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.bags.messages import messages_on
from wrench_estimators.recordings.bags.storage import Bag
from wrench_estimators.types import Array


class SideReader:
    """Feeds one topic of a bag to a `SideInput`, just ahead of the samples that ask for it."""

    def __init__(
        self, bag: Bag, kind: str, topic: str, robot: Robot, joint_names: Sequence[str] | None
    ) -> None:
        candidates = bag.topics_of_type(*MESSAGE_TYPES[kind])
        if len(matches := match_topic(candidates, topic)) != 1:
            what = f"{MESSAGE_TYPES[kind][0].split('/')[-1]} topic"
            raise DataError(*not_among(what, topic, matches or candidates).at(bag.path))
        self.topic, self._path, self._messages = matches[0], bag.path, messages_on(bag, matches[0])
        self._input = SideInput(kind, self.topic, robot, joint_names, DEFAULT_MAX_GAP_S)
        self._fields: list[str] = []
        self._log_once = LogOnce()

    def columns(self, time: Array, prefix: str = "") -> dict[str, Array]:
        """Return the values that held at each stamp; NaN, which rejects the sample, if unknown.

        Args:
            time: The next samples' stamps, in s.
            prefix: What the driver puts before the URDF's joint and link names.
        """
        source = self._input
        source.frames.prefix = prefix
        # The first usable message decides the fields: set points may come without velocities.
        while not self._fields:
            if not self._read_next():
                cause = source.problem or "nothing on it fits this arm"
                raise DataError(f"{self._path}: topic {self.topic}: {cause}")
            self._fields = list(source.at(source.newest) or {})
        columns = {name: np.full((len(time), source.sizes[name]), np.nan) for name in self._fields}
        for row, stamp in enumerate(time.tolist()):
            while source.newest <= stamp and self._read_next():
                if source.problem:
                    message = f"topic {self.topic}: leaving out messages, because {source.problem}"
                    self._log_once(message, key="left out")
            for name, values in (source.at(stamp) or {}).items():
                columns[name][row] = values
        return columns

    def _read_next(self) -> bool:
        """Add the next message, and return whether there was one."""
        for arrival, message in self._messages:
            self._input.add(message, arrival, ahead=True)
            return True
        return False


def side_readers(
    bag: Bag, topics: SideTopics, driver: Driver, robot: Robot, joint_names: Sequence[str] | None
) -> list[SideReader]:
    """Return a reader for each side topic in the bag. A topic that the user named must exist."""
    defaults, readers = SideTopics().model_dump().values(), []
    inputs = "q_ref", "target_pose", "pose"
    requested = wanted_topics(topics, inputs)
    for kind, topic in wanted_topics(topics.resolved_for(driver), inputs).items():
        found, candidates = [topic], bag.topics_of_type(*MESSAGE_TYPES[kind])
        if requested[kind] in defaults:
            found = [t for t in (requested[kind], topic) if len(match_topic(candidates, t)) == 1]
        if found:
            readers.append(SideReader(bag, kind, found[0], robot, joint_names))
    return readers


def match_topic(names: list[str], topic: str) -> list[str]:
    """Return the names that ``topic`` may mean: at the top level, or else in any namespace."""
    exact = [name for name in names if name in (topic, f"/{topic}")]
    return exact or [name for name in names if name.endswith(f"/{topic}")]
