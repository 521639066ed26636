"""Sends a joint trajectory to the arm's controller, monitors it, and stops it on any fault."""

import itertools
import logging
import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from trajectory_msgs.msg import JointTrajectory

from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.control.safety.trajectory import (
    STILL_RAD_S,
    ArmState,
    PathTracker,
    Trajectory,
    guarded_motion,
    guarded_stop,
)
from wrench_estimators.errors import DataError
from wrench_estimators.nodes.clients.live_system import TIMEOUT_S, LiveSystem
from wrench_estimators.nodes.clients.trajectory_channels import open_channel
from wrench_estimators.nodes.driver.status import CommandPathStatus
from wrench_estimators.nodes.messages.commands import trajectory_message
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.samples.input_check import TRUST_AFTER_S
from wrench_estimators.types import Progress

_log = logging.getLogger(__name__)

# The motion is aborted if the arm makes no progress, or sends no usable state, for this long.
_STALL_TIMEOUT_S, _STATE_TIMEOUT_S = 5.0, 1.0
# How often the arm is checked during the motion, and for how long after its end.
_MONITOR_PERIOD_S, _SETTLING_S = 0.05, 1.0
# A stop is planned from a state no older than this, or it would pull the arm back.
_MAX_STATE_AGE_S = 0.05
# The arm counts as still at the motion's start within this distance.
_SAME_POSE_RAD = 0.002
# A stop waits for a state to brake from: this long per attempt, and at least this many attempts.
_STATE_WAIT_S, _STATE_ATTEMPTS = 0.5, 10
_STOP_ATTEMPTS = 3
# A joint counts as stopped below this speed, which is above the noise of one at rest.
_STOPPED_RAD_S = 0.05
_NO_STOP_SENT = "no stop could be sent without a fresh, plausible joint state"
_EMERGENCY_STOP = "the arm may go on with the motion: press the emergency stop"


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Collect the signals that would end or suspend the process, so none cuts a stop short."""
    received: list[int] = []
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP
    handlers = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield received
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


class TrajectorySender:
    """Sends trajectories that the output guard has passed.

    The constructor raises `WrenchError` if no controller subscribes.

    Args:
        topic: The trajectory controller's topic. If it is empty, the driver's usual one is used.
            The controller's action is preferred, and is found beside the topic.
    """

    def __init__(self, system: LiveSystem, topic: str, limits: JointLimits) -> None:
        self._system, self._limits = system, limits
        self._command_path = CommandPathStatus(system.node, system.driver)
        topic = check_ros_name("topic", topic) or system.driver.command_topics()["trajectory"]
        self._channel = open_channel(system, topic)
        self.destination = self._channel.name

    def play(
        self, motion: Trajectory, progress: Progress, on_end: Callable[[bool], None] | None = None
    ) -> None:
        """Run ``motion`` from the arm's present pose, and return once it has ended.

        On an error or a signal the arm is told to stop. If that is impossible, or the arm does not
        stop, the `DataError` says so.

        Args:
            on_end: Called however a motion that was sent ends, with whether it was completed. By
                then the system holds only that motion's samples. No signal interrupts the call.
        """
        system = self._system
        start = self._resting_state()
        message = self._message(guarded_motion(motion, start.q, self._limits))
        # Checking a long motion takes a while.
        latest = system.fresh_state(TIMEOUT_S)
        if latest is None or not np.abs(latest.q - start.q).max() < _SAME_POSE_RAD:
            raise DataError("nothing was sent: the arm does not rest at the motion's start")
        if reason := self._blocked_reason():
            raise DataError(f"nothing was sent, because {reason}")
        tracker, first = PathTracker(motion, latest, self._limits), len(system.samples)
        with _deferred_signals() as signals:
            if time.monotonic() - latest.arrival > _STATE_TIMEOUT_S:
                raise DataError("nothing was sent, because this process was held up; try again")
            is_complete = False
            try:
                self._channel.send(message)
                self._monitor(tracker, signals, lambda: progress(tracker.row / len(motion.time)))
                is_complete = True
            except BaseException as cause:
                if failure := self._stop(tracker, signals, latest.arrival + motion.time[-1]):
                    # The error is shown only after ``on_end``, which may take seconds.
                    _log.warning(_EMERGENCY_STOP)
                    context = f"{cause}; " if isinstance(cause, DataError) else ""
                    raise DataError(f"{context}{failure}, so {_EMERGENCY_STOP}") from cause
                raise
            finally:
                del system.samples[:first]
                if on_end:
                    on_end(is_complete)

    def _resting_state(self) -> ArmState:
        """Return the state at rest, after long enough to have noticed a second publisher."""
        system = self._system
        self._blocked_reason()
        # The user may have taken a while to agree, so what waits in the queue is old.
        system.problem, state = "", None
        if system.fresh_state(TIMEOUT_S):
            rejected = system.rejected
            system.wait(TRUST_AFTER_S)
            state = system.fresh_state(TIMEOUT_S) if system.rejected == rejected else None
        if reason := self._blocked_reason() or ("" if state else self._no_state_reason()):
            raise DataError(f"nothing was sent, because {reason}")
        if state is None or np.abs(state.dq).max() > STILL_RAD_S:
            raise DataError("nothing was sent: the arm does not rest at the motion's start")
        if not state.q.any():
            raise DataError(
                "nothing was sent: every position is exactly zero, as from a driver that has not "
                "read its arm"
            )
        return state

    def _blocked_reason(self) -> str:
        """Return why the arm cannot follow commands, or an empty string if it can."""
        self._system.status.discover()
        self._command_path.discover()
        return self._system.status.halt_reason or self._command_path.blocked

    def _no_state_reason(self) -> str:
        problem = f" ({self._system.problem})" if self._system.problem else ""
        return f"no fresh, plausible joint state comes on {self._system.topic}{problem}"

    def _message(self, points: Trajectory) -> JointTrajectory:
        return trajectory_message(self._system.arm.joints.names or (), *points)

    def _monitor(
        self, tracker: PathTracker, signals: list[int], report: Callable[[], None]
    ) -> None:
        """Return once the motion has settled. Raises if the arm halts, strays or stalls."""
        system, end = self._system, math.inf
        while time.monotonic() < end:
            system.wait(_MONITOR_PERIOD_S, lambda: signals)
            state = None if signals else system.fresh_state(_STATE_TIMEOUT_S, tracker.accept)
            if signals:
                raise KeyboardInterrupt
            if (reason := self._blocked_reason() or self._channel.failure) or state is None:
                raise DataError(
                    f"the motion was broken off, because {reason or self._no_state_reason()}"
                )
            if tracker.deviation > self._limits.tracking_error:
                raise DataError(
                    f"the motion was broken off, because the arm is {tracker.deviation:.2f} rad "
                    "from its path, more than admittance.max_tracking_error"
                )
            if tracker.finished:
                end = min(end, state.arrival + _SETTLING_S)
            elif state.arrival - tracker.advanced_at > _STALL_TIMEOUT_S:
                raise DataError(
                    f"the arm does not follow; is the controller on {self.destination} active?"
                )
            report()

    def _stop(self, tracker: PathTracker, signals: list[int], motion_end: float) -> str:
        """Brake the arm and see it come to rest. Returns what went wrong; empty if nothing did.

        A halted arm gets its stop too, or it could resume the motion when it is released.
        """
        system, channel = self._system, self._channel
        if channel.failure:
            # The controller has ended the motion itself, and may be running another's by now.
            return ""
        for _ in range(_STOP_ATTEMPTS):
            if (stop := self._send_stop(tracker, signals, motion_end)) is None:
                return "" if channel.cancel() else _NO_STOP_SENT
            if not channel.confirm():
                return "" if channel.cancel() else f"{self.destination} did not accept the stop"

            def at_rest(state: ArmState) -> bool:
                return tracker.accept(state) and bool(np.abs(state.dq).max() < _STOPPED_RAD_S)

            # Not before the stop is over: the motion itself passes through rest.
            stop_end = time.monotonic() + stop.time[-1]
            while time.monotonic() < stop_end:
                system.fresh_state(_MONITOR_PERIOD_S, tracker.accept)
            if system.fresh_state(_STATE_TIMEOUT_S, at_rest):
                return ""
        channel.cancel()
        return f"{_STOP_ATTEMPTS} stops were sent on {self.destination} to no effect"

    def _send_stop(
        self, tracker: PathTracker, signals: list[int], motion_end: float
    ) -> Trajectory | None:
        """Wait for a state to brake from, for as long as the motion lasts or the user lets us.

        Without one, nothing is sent. joint_trajectory_controller rejects an empty trajectory, and
        by default one without positions, so a stop has to name a pose. It would rush to a wrong
        one at any speed, whereas the motion that it has is within the limits. If the motion can
        be cancelled instead, which stops it abruptly, the wait is short.
        """
        earlier_signals = len(signals)
        # Attempts are counted, not timed, so that a stall of this process uses up only one.
        for attempt in itertools.count(1):
            if state := self._system.fresh_state(_STATE_WAIT_S, tracker.accept):
                stop = guarded_stop(state.q, state.dq, self._limits)
                message = self._message(stop)
                if time.monotonic() - state.arrival < _MAX_STATE_AGE_S:
                    self._channel.send(message)
                    return stop
            elif self._channel.can_cancel:
                break
            if attempt == 2:
                _log.warning("%s, so %s", self._no_state_reason(), _EMERGENCY_STOP)
            give_up = len(signals) > earlier_signals or time.monotonic() > motion_end
            if attempt >= _STATE_ATTEMPTS and give_up:
                break
        return None
