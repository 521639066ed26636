"""Reading a bag's status topics: when the arm was halted, and which load was configured."""

import heapq
import logging
from collections import Counter
from itertools import repeat

import numpy as np

from wrench_estimators.drivers.halt import HaltMonitor
from wrench_estimators.drivers.profile import Driver
from wrench_estimators.drivers.vendor_messages import STATUS_TYPES, configured_load
from wrench_estimators.model.payload import Payload
from wrench_estimators.recordings.bags.messages import make_decoder, messages_on
from wrench_estimators.recordings.bags.storage import Bag
from wrench_estimators.types import Array

logger = logging.getLogger(__name__)


class HaltIntervals:
    """Plays a bag's status topics through a `HaltMonitor`, and keeps when its verdict changed."""

    def __init__(self, bag: Bag, driver: Driver) -> None:
        self._path, self._rejected, monitor = bag.path, Counter[str](), HaltMonitor()
        decoders = {topic: make_decoder(bag, topic) for topic in _status_topics(bag, driver)}
        # A recorder may miss the latched mode, so the samples before the first status are kept.
        self._starts, self._reasons, masses = [-np.inf], [monitor.reason], set[float]()
        streams = (zip(bag.raw(topic), repeat(topic)) for topic in decoders)
        for (nanoseconds, raw), topic in heapq.merge(*streams):
            type_name, arrival = bag.topics[topic].type_name, nanoseconds / 1e9
            state = monitor.update(topic, type_name, arrival, raw, decoders[topic])
            if monitor.reason != self._reasons[-1]:
                self._starts.append(arrival)
                self._reasons.append(monitor.reason)
            if state and len(masses) < 2 and (load := configured_load(type_name, state)):
                masses.add(load.mass)
        if len(masses) > 1:
            advice = "the robot's configured load changes; one payload serves all"
            logger.warning("%s: %s", bag.path, advice)

    def invalidate(self, arrivals: Array, values: Array) -> None:
        """Overwrite with NaN the rows that arrived during a halt, so that they are rejected."""
        intervals = np.searchsorted(self._starts, arrivals, side="right") - 1
        for index in np.unique(intervals):
            if reason := self._reasons[index]:
                values[intervals == index] = np.nan
                self._rejected[reason] += int((intervals == index).sum())

    def report(self) -> None:
        """Log how many samples were rejected, for each reason."""
        for reason, count in self._rejected.items():
            logger.warning("%s: no estimate for %d samples, because %s", self._path, count, reason)


def recorded_load(bag: Bag, driver: Driver) -> Payload | None:
    """Return the load that was configured in the robot at the bag's start, if it reports one."""
    for topic in _status_topics(bag, driver):
        return configured_load(bag.topics[topic].type_name, next(messages_on(bag, topic))[1])
    return None


def _status_topics(bag: Bag, driver: Driver) -> list[str]:
    return [t for t in map(driver.topic, driver.profile.status) if bag.type_of(t) in STATUS_TYPES]
