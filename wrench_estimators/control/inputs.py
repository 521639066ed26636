"""A controller's inputs: checking each message, and noticing when one is missing or stale.

``now`` is the time of arrival on a steady clock, and ``stamp`` is the message's own time, in s.
Wrenches are six values and poses seven (position, quaternion), each in the named ``frame``.
"""

import logging
import math
from collections import deque
from collections.abc import Mapping

import pinocchio as pin

from wrench_estimators.control.graph import HALVES
from wrench_estimators.control.law import Law
from wrench_estimators.control.safety.estimate_changes import CHANGING
from wrench_estimators.control.safety.tared_load import TaredLoad
from wrench_estimators.errors import DataError
from wrench_estimators.model.frames import Frames
from wrench_estimators.samples.input_check import (
    UNKNOWN_SENDER,
    JointStateCheck,
    PublisherCheck,
    Sender,
)
from wrench_estimators.samples.velocities import JointSpeeds
from wrench_estimators.types import Array

_SOURCES = ("joint_states", "wrench", "contact_state", "target_pose", "target_wrench")
# `Inputs.period` is a running mean over about this many joint states.
_PERIODS_AVERAGED = 100
# A time between two stamps that is within this fraction of that differs only by jitter.
_JITTER_FRACTION = 0.3
# The mean of the last few periods may exceed the law's `max_period` by this factor.
_RECENT_PERIODS, _RECENT_PERIOD_MARGIN = 8, 1.5
# An arm under our control cannot get far in a pause. If it seems to have, it may be another arm.
_MAX_UNEXPLAINED_SHIFT_RAD = 0.02
_REPEAT_WARNING_S = 5.0
# If the receiver can hold the arm, a delay that jumps by this fraction of the timeout is a fault.
_TOLERATED_DELAY_FRACTION = 0.25
# A part of a target wrench under this fraction of the smallest target is rounding, and no request.
_NEGLIGIBLE_TARGET_FRACTION = 0.05
# The rules for pressing rely on the external torques, so their end is a lost input. After this
# long the arm has stopped, and may start again on a source that has none.
_TORQUES_MISSED_FOR_S = 2.0

logger = logging.getLogger(__name__)


class Inputs:
    """Checks each input and writes it to the law. A bad one is dropped, with one warning.

    Attributes:
        stamp: The stamp of the last usable joint state.
        period: The usual time between joint states, once known. The law steps by it, since
            jitter or a lost sample would make the commands uneven.
        rate_problem: A message if joint states come too slowly for the law, else empty.
        commands_blocked: Why the driver would not pass commands on; empty if it would.
        wrench_due: The time on the steady clock until which the arm may move without a wrench.
        wrench_sources: How many nodes publish the wrench.
        target_is_elsewhere: Whether the last target pose was other than where the tool then was.
        tared_load: Takes the joint torques that the estimator's tare has removed.
        rejections: For each source whose last message was unusable, the reason.
    """

    def __init__(self, law: Law, topics: Mapping[str, str]) -> None:
        self._law, self.frames = law, Frames(law.robot)
        self.topics = {source: topics.get(source, source) for source in _SOURCES}
        self._arrivals = dict.fromkeys(_SOURCES, -math.inf)
        self._warned = dict.fromkeys(_SOURCES, -math.inf)
        self.rejections: dict[str, str] = {}
        self.stamp = self._wrench_stamp = math.nan
        self.period, self._periods, self._lateness = 0.0, 0, 0.0
        self.contact_state = "unknown"
        self.wrench_due = -math.inf
        self.wrench_sources, self.target_is_elsewhere = 1, False
        self.rate_problem = self.commands_blocked = self._revision = ""
        self._recent_periods: deque[float] = deque(maxlen=_RECENT_PERIODS)
        self._wrench_publishers, size = PublisherCheck(), law.robot.chain.size
        self._speeds = JointSpeeds(size)
        self._torque, self._torque_arrival = law.inputs["external_torque"], -math.inf
        self.tared_load = TaredLoad(law)
        self.joint_check = JointStateCheck(
            law.robot.chain, law.control.timeout, _MAX_UNEXPLAINED_SHIFT_RAD
        )

    def joints(
        self,
        now: float,
        stamp: float,
        q: Array,
        dq: Array | None,
        effort: Array | None = None,
        sender: Sender = UNKNOWN_SENDER,
    ) -> bool:
        """Take a joint state. Returns whether it is new and trusted."""
        try:
            trusted = self.joint_check.check(now, stamp, q, dq, effort, sender)
        except DataError as error:
            self.reject(now, "joint_states", str(error))
            return False
        if trusted is None or stamp == self.stamp:
            return False
        dt, law_inputs = stamp - self.stamp, self._law.inputs
        continues = 0 < dt <= self._law.control.timeout
        if not continues:
            law_inputs["dq"][:] = 0.0 if dq is None else dq
        else:
            self._periods += 1
            self.period += (dt - self.period) / min(self._periods, _PERIODS_AVERAGED)
            elapsed = _without_jitter(dt, self.period)
            law_inputs["dq"][:] = self._speeds.choose(dq, trusted - law_inputs["q"], elapsed)
        if dt > 0:
            self._check_rate(dt)
            self._check_lateness(self.silent_for(now, "joint_states") - dt)
        law_inputs["q"][:], self.stamp = trusted, stamp
        self.tared_load.follow_pose()
        self._arrived(now, "joint_states")
        return True

    def _check_rate(self, dt: float) -> None:
        """Judge the rate by the average period, and by the last few, of which one may be long."""
        law, recent = self._law, self._recent_periods
        recent.append(dt)
        recent_period = (sum(recent) - max(recent)) / (_RECENT_PERIODS - 1)
        self.rate_problem = ""
        if max(self.period, recent_period / _RECENT_PERIOD_MARGIN) > law.max_period:
            rate = 1 / max(self.period, recent_period)
            self.rate_problem = (
                f"{self.topics['joint_states']} comes at {rate:.0f} Hz, "
                f"and {law.name} control needs {1 / law.max_period:.0f} Hz"
            )

    def _check_lateness(self, added: float) -> None:
        """Add up how much later than their stamps say the joint states come, in s.

        Only a jump in the delay shows: the clocks may differ, and a simulator's may run slow.
        """
        timeout, lateness = self._law.control.timeout, self._lateness + added
        # Stamps that leap ahead are another clock's, and do not mean that the delay is over.
        if self._law.needs_holding_torque and self.joint_check.commanded and lateness > -timeout:
            # With bare torques a fault lets the arm float, which is worse than a short delay.
            fraction = _TOLERATED_DELAY_FRACTION if self._law.receiver_holds else 1.0
            self._lateness = lateness if lateness > fraction * timeout else 0.0

    @property
    def timing_problem(self) -> str:
        """A message if joint states come too slowly or too late to close the loop, else empty."""
        if not self._lateness:
            return self.rate_problem
        return (
            f"{self.topics['joint_states']} comes {self._lateness:.2f} s later than it did. Unless "
            "a simulator has paused, remove that delay before a reset: the arm would oscillate"
        )

    def accept_lateness(self) -> None:
        """Take the present delay as the usual one."""
        self._lateness = 0.0

    def revision(self, revision: str) -> bool:
        """Take the estimate's revision. Returns whether the estimate has changed."""
        if revision == CHANGING and not self._revision and self._law.starts_without_wrench:
            # This estimator can do its first tare only once the controller is running.
            return False
        changed = revision == CHANGING or self._revision not in ("", revision)
        self._revision = revision
        return changed

    def wrench(
        self, now: float, stamp: float, wrench: Array, frame: str, sender: Sender = UNKNOWN_SENDER
    ) -> None:
        """Take the environment's wrench on the robot."""
        if stamp == self._wrench_stamp:
            return
        try:
            self._wrench_publishers.check(now, sender)
            self._law.inputs["wrench"][:] = self.frames.measured(wrench, frame)
        except DataError as error:
            self.reject(now, "wrench", str(error))
        else:
            self._wrench_stamp = stamp
            self._arrived(now, "wrench")

    def external_torque(self, now: float, torque: Array) -> None:
        """Take the external joint torques behind the wrench, in chain order."""
        if len(torque) == len(self._torque) and math.isfinite(torque.sum()):
            self._torque[:], self._torque_arrival = torque, now

    def contact(self, now: float, state: str) -> None:
        """Take the detector's state."""
        self.contact_state = state
        self._arrived(now, "contact_state")

    def target_pose(self, now: float, pose: Array, frame: str) -> None:
        """Take a target for the tool; `PoseLease` says for how long it holds.

        The origin of the tool's own frame means where the tool is now.
        """
        law = self._law
        try:
            if stays := self.frames.is_tool_origin(pose, frame):
                pose = pin.SE3ToXYZQUAT(pin.SE3(law.robot.tool_pose(law.inputs["q"])))
                frame = law.robot.chain.root
            law.inputs["target_pose"][:] = (*self.frames.pose(pose, frame), True)
        except DataError as error:
            self.reject(now, "target_pose", str(error))
        else:
            self.target_is_elsewhere = not stays
            self._arrived(now, "target_pose")

    def target_wrench(self, now: float, wrench: Array, frame: str) -> None:
        """Take the wrench that the robot is to apply."""
        control = self._law.control
        try:
            target = self.frames.target(wrench, frame)
            force, moment = force_and_moment(target)
            if force > control.max_force or moment > control.max_moment:
                raise DataError("the target is beyond control.max_force or control.max_moment")
            self._keep_what_is_sensed(target, (force, moment))
        except DataError as error:
            self._law.inputs["target_wrench"][:] = 0.0
            self.reject(now, "target_wrench", str(error))
        else:
            self._law.inputs["target_wrench"][:] = target
            self._arrived(now, "target_wrench")

    def _keep_what_is_sensed(self, target: Array, sizes: tuple[float, float]) -> None:
        """Refuse a target that the estimate could not show: the force loop would press on."""
        smallest = self._law.control.min_target_wrench or self._law.smallest_target
        for half, size, least, unit in zip(HALVES, sizes, smallest, ("N", "Nm"), strict=True):
            if size <= _NEGLIGIBLE_TARGET_FRACTION * least:
                target[half] = 0.0
            elif size < least:
                raise DataError(
                    f"a target of {size:.3g} {unit} is less than this arm can sense, so it would "
                    f"press harder. Ask for at least {least:.3g} {unit}"
                )

    def reject(self, now: float, source: str, reason: str) -> None:
        """Note that a message was unusable, and warn of that at most every five seconds."""
        self.rejections[source] = reason
        if now - self._warned[source] > _REPEAT_WARNING_S:
            self._warned[source] = now
            logger.warning("ignoring a message on %s: %s", self.topics[source], reason)

    def forget_targets(self) -> None:
        """Clear both targets, so that none from before a stop moves the arm after it."""
        self.target_is_elsewhere = False
        for name in ("target_pose", "target_wrench"):
            self._law.inputs[name][:] = 0.0

    def expire(self, now: float) -> None:
        """Drop a target wrench and external torques that are no longer being sent."""
        has_torque = now - self._torque_arrival <= self._law.control.timeout
        self._law.inputs["has_external_torque"][0] = has_torque
        if now - self._arrivals["target_wrench"] > self._law.control.target_timeout:
            self._law.inputs["target_wrench"][:] = 0.0

    def silent_for(self, now: float, source: str) -> float:
        """Return the seconds since the last usable message from ``source``."""
        return now - self._arrivals[source]

    def shows_load(self, now: float) -> bool:
        """Return whether joint states and the wrench keep coming."""
        silence = max(self.silent_for(now, source) for source in _SOURCES[:2])
        return silence <= self._law.control.timeout and self._revision != CHANGING

    @property
    def reports_collision(self) -> bool:
        """Whether the detector is in use and reports a collision."""
        return self.contact_state == "collision" and self._law.control.use_detector

    def problem(self, now: float) -> str:
        """Return why the arm must not move on these inputs, or an empty string if it may."""
        control, topics = self._law.control, self.topics
        if self.commands_blocked:
            return self.commands_blocked
        if self._revision == CHANGING:
            return "the estimator is taring or weighing"
        if self.wrench_sources > 1:
            # Two estimators' messages would mix, and one may have another calibration or tare.
            return f"more than one node publishes {topics['wrench']}; end all but one"
        needed = _SOURCES[: 3 if control.use_detector else 2]
        # Wait for the first wrench only if some node publishes on its topic.
        may_wait = self.wrench_sources and now < self.wrench_due
        if may_wait and self.silent_for(now, "wrench") > control.timeout:
            needed = _SOURCES[:1]
        for source in needed:
            if source in self.rejections:
                return f"no usable data on {topics[source]}: {self.rejections[source]}"
            if self.silent_for(now, source) > control.timeout:
                return f"no usable data on {topics[source]}"
        if "wrench" in needed and abs(self.stamp - self._wrench_stamp) > control.timeout:
            return f"the stamps on {topics['wrench']} are not those of the present joint states"
        if control.timeout < now - self._torque_arrival < _TORQUES_MISSED_FOR_S:
            return f"the external torques beside {topics['wrench']} have ceased"
        if "contact_state" in needed and self.contact_state not in ("free", "contact"):
            return f"{topics['contact_state']} says {self.contact_state}"
        return ""

    def _arrived(self, now: float, source: str) -> None:
        self._arrivals[source] = now
        self.rejections.pop(source, None)


def _without_jitter(dt: float, period: float) -> float:
    """Return the usual period for a ``dt`` that is near it.

    A robot samples on a fixed cycle, and its driver stamps each sample with a varying delay. In
    speeds that are derived from positions, that jitter would look like an oscillation.
    """
    return period if abs(dt - period) < _JITTER_FRACTION * period else dt


def force_and_moment(wrench: Array) -> tuple[float, float]:
    """Return the magnitudes of a wrench's force and of its moment."""
    fx, fy, fz, tx, ty, tz = wrench[:6].tolist()
    return math.hypot(fx, fy, fz), math.hypot(tx, ty, tz)
