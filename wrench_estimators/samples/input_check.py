"""The input check: whether a live message can be the arm's. Every node runs it before using one.

It needs the sender and the time of arrival, which a compiled step does not have. So it is plain
Python, and runs before `gate`, which judges the values in the messages that pass.

``now`` is the time of arrival on a steady clock, and ``stamp`` is the message's own time.
"""

import math
from collections.abc import Callable

import numpy as np

from wrench_estimators.errors import DataError, FrozenError
from wrench_estimators.model.chain import Chain
from wrench_estimators.samples.angles import shortest_change
from wrench_estimators.samples.frozen import FROZEN_AFTER_S, is_frozen
from wrench_estimators.samples.velocities import MOVING_RAD_S
from wrench_estimators.types import MAX_MAGNITUDE, Array

# Joint states that do not continue the trusted ones take their place after this long. A controller
# waits for less than that, so none is still running when they do.
TRUST_AFTER_S = 0.7
# A new publisher that comes this long after the last message is the driver, restarted.
_QUICKEST_RESTART_S = 0.3
# No message is this late. Stamps that go further back are a recording that begins again.
_REWIND_S = 1.0
# What an arm can do, generously: a blow accelerates a wrist far harder than any motor.
_MAX_ACCELERATION_RAD_S2 = 100.0
# The factor on the URDF's speed limits, and on the recent speed, that is still plausible.
_SPEED_MARGIN = 2.0
# The plausible speed is clipped to this range: a URDF's limits may be missing, or placeholders.
_SPEED_BOUNDS_RAD_S = (4.0, 12.0)
# Drivers stamp a sample when they publish it, not when it was taken.
_STAMP_JITTER_S = 0.01
# A speed from two positions is taken over at least this time.
_SHORTEST_PERIOD_S = 0.001
# The recent top speed is forgotten over about this time.
_SPEED_MEMORY_S = 0.1
# In a gap, the arm is assumed to keep its speed for at most this long.
_MAX_COASTING_S = 0.5


Sender = tuple[object, int | None]
"""A message's publisher and its number among that publisher's. Each is None where ROS omits it."""
UNKNOWN_SENDER: Sender = (None, None)


class PublisherCheck:
    """Trusts no publisher while two are heard, since nothing says which is the true one.

    Kilted identifies the publisher. Jazzy only numbers its messages, so a second one shows when
    the numbers fall. Humble, and Jazzy with Cyclone DDS, do neither.

    Args:
        count_publishers: Asks the graph, where messages have no sender. That suits only a topic
            which no other device shares, as a gripper shares the joint states.
    """

    def __init__(self, count_publishers: Callable[[], int] = lambda: 1) -> None:
        self._count_publishers = count_publishers
        self._sender = UNKNOWN_SENDER
        self._heard_at = self._rival_heard_at = -math.inf

    def check(self, now: float, sender: Sender) -> None:
        """Raises `DataError` until `TRUST_AFTER_S` after two publishers were last heard."""
        (publisher, number), (last_publisher, last_number) = sender, self._sender
        number_falls = number and last_number and number < last_number
        if publisher != last_publisher or number_falls:
            is_rival = now - self._heard_at < _QUICKEST_RESTART_S
            self._rival_heard_at = now if is_rival else self._rival_heard_at
        if sender == UNKNOWN_SENDER and self._count_publishers() > 1:
            self._rival_heard_at = now
        self._sender, self._heard_at = sender, now
        if now - self._rival_heard_at < TRUST_AFTER_S:
            raise DataError("more than one node publishes it", "end all but one")


class JointStateCheck:
    """Passes on the joint states that the arm could have reached from the last trusted one.

    Args:
        chain: The arm.
        max_gap: A longer pause between two stamps, in s, is a gap.
        max_shift: How far the arm may ever get beyond where it would coast to, in rad.

    Attributes:
        commanded: Set this while commands are being sent. No other joint states then take the
            place of the trusted ones.
        accepts_rewind: Set this to trust any pose after the stamps go far back, as when a bag
            loops. That suits only a filter which then starts anew.
        accepts_wraps: Set this to trust a jump by a full turn of any joint. The angle is passed on
            as it is, so that suits only a user who sends no commands.
        driven: Set this while those commands move the arm, and do not just hold it. Joint states
            that do not change then count as frozen.
    """

    def __init__(self, chain: Chain, max_gap: float, max_shift: float = math.inf) -> None:
        self.max_gap, self._max_shift = max_gap, max_shift
        self.commanded = self.driven = self.accepts_rewind = self.accepts_wraps = False
        self._names = chain.joint_names
        limits = np.where(chain.velocity_limits > 0, chain.velocity_limits, np.inf)
        self._max_speed = float(np.clip(_SPEED_MARGIN * limits, *_SPEED_BOUNDS_RAD_S).max())
        self._continuous = np.flatnonzero(np.isinf(chain.position_limits[:, 0])).tolist()
        self._publishers = PublisherCheck()
        self._q: list[float] = []
        self._values: list[float] = []
        self._stamp = self._arrival = self._speed = self._frozen_for = 0.0
        self._untrusted_q: list[float] = []
        self._untrusted_since = 0.0
        self._last_jump: tuple[float, list[float]] = -math.inf, []
        self._alternated_at = -math.inf

    def check(
        self,
        now: float,
        stamp: float,
        q: Array,
        dq: Array | None = None,
        effort: Array | None = None,
        sender: Sender = UNKNOWN_SENDER,
    ) -> Array | None:
        """Return the positions with continuous joints unwrapped, or None for a late message.

        Raises `DataError`, with the cause, for a message that cannot be trusted.
        """
        self._publishers.check(now, sender)
        positions, speeds = q.tolist(), [] if dq is None else dq.tolist()
        top_speed = max(map(abs, speeds), default=0.0)
        if not math.hypot(*positions, *speeds) < MAX_MAGNITUDE:
            raise DataError("a joint state is not finite")
        # A simulator's clock starts at zero, so the very first stamp may be.
        if not 0 <= stamp < math.inf or (stamp == 0 and self._q):
            raise DataError("the stamps are zero", "the driver must stamp its messages")
        if top_speed > self._max_speed:
            raise DataError(f"a joint speed of {top_speed:.3g} rad/s is more than the arm can do")
        if self._q:
            elapsed = stamp - self._stamp
            if -self.max_gap <= elapsed < 0:
                return None
            self._check_frozen(positions + speeds, effort, top_speed, elapsed)
            if not (self.accepts_rewind and elapsed < -_REWIND_S):
                positions = self._reachable(now, positions, elapsed)
        self._q, self._stamp, self._arrival, self._untrusted_q = positions, stamp, now, []
        self._speed = max(self._speed, top_speed)
        if sender == UNKNOWN_SENDER and now - self._alternated_at < TRUST_AFTER_S:
            raise DataError(
                "it alternates between two poses, so more than one node publishes it",
                "end all but one",
            )
        return np.array(positions) if self._continuous else q

    @property
    def is_contradicted(self) -> bool:
        """Whether the last joint state put the arm where it could not be."""
        return bool(self._untrusted_q)

    def _reachable(self, now: float, reported: list[float], elapsed: float) -> list[float]:
        """Return ``reported``, unwrapped. Raises `DataError` if the arm cannot have got there."""
        silence, positions = now - self._arrival, reported
        if self._continuous and silence < TRUST_AFTER_S:
            # Not after a longer silence: a restarted driver counts its turns anew.
            positions = reported.copy()
            for joint in self._continuous:
                turns = round((self._q[joint] - reported[joint]) / math.tau)
                positions[joint] += turns * math.tau
        shifts = [abs(new - old) for new, old in zip(positions, self._q, strict=True)]
        if self.accepts_wraps and max(shifts) > math.pi:
            shifts = [abs(shortest_change(shift)) for shift in shifts]
        shift = max(shifts)
        # Stamps that go back say nothing of how much time has passed.
        elapsed = elapsed if elapsed >= 0 else silence
        seconds = elapsed + _STAMP_JITTER_S
        reach = _SPEED_MARGIN * self._speed * min(seconds, _MAX_COASTING_S)
        reach += min(_MAX_ACCELERATION_RAD_S2 * seconds**2 / 2, self._max_shift)
        # In time any pose is within reach, so what continues an untrusted message is untrusted too.
        continues_untrusted = bool(self._untrusted_q) and (
            math.dist(reported, self._untrusted_q) < math.dist(positions, self._q)
        )
        if shift <= min(reach, self._max_speed * seconds) and not continues_untrusted:
            remembered = self._speed * (1 - elapsed / _SPEED_MEMORY_S)
            self._speed = max(remembered, shift / max(elapsed, _SHORTEST_PERIOD_S))
            return positions
        if not self._untrusted_q:
            self._untrusted_since = now
            self._note_return(now, reported)
        self._untrusted_q, self._last_jump = reported, (now, reported)
        if now - self._untrusted_since > TRUST_AFTER_S and not self.commanded:
            self._speed = _SPEED_BOUNDS_RAD_S[0]
            return reported
        raise DataError(
            f"{self._names[shifts.index(shift)]} jumped by {shift:.3f} rad, further than the arm "
            "can have moved",
            "did the driver restart, or does something else publish here?",
        )

    def _note_return(self, now: float, reported: list[float]) -> None:
        """Note a jump back to where the last one led, which shows a rival without any sender."""
        jumped_at, target = self._last_jump
        is_recent = now - jumped_at < TRUST_AFTER_S
        if is_recent and math.dist(reported, target) < math.dist(reported, self._q):
            self._alternated_at = now

    def _check_frozen(
        self, motion: list[float], effort: Array | None, top_speed: float, elapsed: float
    ) -> None:
        """Raise `DataError` if the driver repeats old values with new stamps, as when cut off."""
        efforts = [] if effort is None else effort.tolist()
        # At speed the positions must change, whatever the efforts do.
        values = motion if top_speed > MOVING_RAD_S else motion + efforts
        if values != self._values:
            self._values, self._frozen_for = values, 0.0
            return
        # Efforts that are missing or zero repeat on a healthy arm too.
        if is_frozen(top_speed, self.driven, efforts_repeat=any(efforts)):
            self._frozen_for += min(abs(elapsed), self.max_gap)
        if self._frozen_for > FROZEN_AFTER_S:
            raise FrozenError("the values are frozen although the arm moves", "restart the driver")
