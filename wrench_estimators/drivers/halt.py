"""Tracking whether the arm is halted, from its driver's status topics.

Brakes and stops take load off the motors, so a halted arm's efforts would show forces that do not
exist. The nodes and the bag reader both use `HaltMonitor`, and so reject the same samples.
"""

import math
from collections.abc import Callable
from typing import Any

from wrench_estimators.drivers.vendor_messages import (
    ARM_STATE_TYPES,
    FRI_STATE,
    FRI_STATES,
    halt_reason,
)
from wrench_estimators.errors import DataError

# A vendor's full state comes at up to 1 kHz and is slow to decode, so it is read at 50 Hz.
_STATE_PERIOD_S = 0.02


class HaltMonitor:
    """Combines the status topics of one arm. The arm is halted while any of them says so.

    Attributes:
        reason: Why the arm counts as halted, in words; empty if it does not.
    """

    def __init__(self) -> None:
        self.reason = ""
        self._reasons: dict[str, str] = {}
        self._last_read: dict[str, float] = {}

    def expect(self, topic: str) -> None:
        """Count the arm as halted until the first message on a latched topic."""
        self._set_reason(topic, f"nothing has come on {topic} yet")

    def update(
        self, topic: str, type_name: str, arrival: float, raw: bytes, decode: Callable[[bytes], Any]
    ) -> Any:
        """Take one status message. One that cannot be decoded counts as a halt.

        Args:
            topic: The topic that it came on.
            type_name: Its message type, one of `STATUS_TYPES`.
            arrival: When it was received, in s. The UR modes have no stamp of their own.
            raw: The serialised message.
            decode: Deserialises ``raw``, or raises `DataError`.

        Returns:
            The message, if it is a vendor's full state and was decoded; otherwise None.
        """
        is_state = type_name in ARM_STATE_TYPES
        is_stream = is_state or type_name in (FRI_STATE, FRI_STATES)
        if is_stream and abs(arrival - self._last_read.get(topic, -math.inf)) < _STATE_PERIOD_S:
            return None
        self._last_read[topic] = arrival
        try:
            message = decode(raw)
        except DataError as error:
            self._set_reason(topic, str(error))
            return None
        self._set_reason(topic, halt_reason(type_name, message))
        return message if is_state else None

    def _set_reason(self, topic: str, reason: str) -> None:
        self._reasons[topic] = reason
        self.reason = " and ".join(filter(None, self._reasons.values()))
