"""Runs a motion through a trajectory controller's action, and cancels it on any fault.

The controller does all that must be quick. It aborts the goal if the arm leaves its path, and it
stops the arm when the goal is cancelled, from its own measurements. So a stop needs no joint state
here, and cannot start from an old or false one.
"""

import logging
import signal
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from unique_identifier_msgs.msg import UUID

from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.control.safety.trajectory import NOT_AT_START, Trajectory, guarded_motion
from wrench_estimators.errors import DataError
from wrench_estimators.nodes.clients.live_system import TIMEOUT_S, LiveSystem
from wrench_estimators.nodes.driver.status import CommandPathStatus
from wrench_estimators.nodes.messages.commands import trajectory_message
from wrench_estimators.nodes.messages.trajectory_goals import action_beside, action_type, goal_for
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.samples.input_check import TRUST_AFTER_S
from wrench_estimators.samples.velocities import CLEARLY_MOVING_RAD_S
from wrench_estimators.types import Array, Progress, Sample

logger = logging.getLogger(__name__)

# The motion is cancelled if the arm stands still, or sends no usable joint state, for this long.
# The motion itself stands still for about a second, and ten with a speed slider at a tenth.
_STALL_TIMEOUT_S, _STATE_TIMEOUT_S = 15.0, 1.0
# An arm that stays within this distance stands still.
_SAME_POSE_RAD = 0.002
# How often the arm is checked during the motion.
_MONITOR_PERIOD_S = 0.05
# The user is warned if the controller has not confirmed a cancel after this long.
_CONFIRMATION_S = 1.0
# After the goal has ended, the arm must be at rest throughout one of so many windows.
_REST_WINDOW_S, _REST_WINDOWS = 0.4, 6
_MAY_GO_ON = "the arm may go on with the motion: press the emergency stop"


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


class _Goal:
    """One goal on its way through the controller. The node must be spun for answers to arrive.

    Attributes:
        has_ended: Whether the controller has said that it does not run the goal, or no longer.
        failure: Why not, unless the goal has succeeded.
    """

    def __init__(self, client: ActionClient, action: str) -> None:
        self.has_ended, self.failure = False, ""
        self._client, self._action, self._is_unwanted = client, action, False
        # With an id of our own, the goal can be cancelled even if its acceptance is lost.
        self._handle = ClientGoalHandle(client, UUID(uuid=list(uuid.uuid4().bytes)), None)

    def send(self, request: Any) -> None:
        """Send the goal, without waiting."""
        answer = self._client.send_goal_async(request, goal_uuid=self._handle.goal_id)
        answer.add_done_callback(self._on_answer)

    def cancel(self) -> None:
        """Ask the controller to stop, now and again if it accepts the goal only later."""
        self._is_unwanted = True
        if not self.has_ended:
            self._handle.cancel_goal_async()

    def _on_answer(self, future: Any) -> None:
        self._handle = future.result()
        if not self._handle.accepted:
            self.has_ended = True
            self.failure = (
                f"{self._action} rejected it, as it does if it is not active or has other joints; "
                "`wrench doctor` checks that"
            )
            return
        self._handle.get_result_async().add_done_callback(self._on_outcome)
        if self._is_unwanted:
            self.cancel()

    def _on_outcome(self, future: Any) -> None:
        status, result = future.result().status, future.result().result
        self.has_ended = True
        if status != GoalStatus.STATUS_SUCCEEDED:
            ending = "cancelled" if status == GoalStatus.STATUS_CANCELED else "aborted"
            cause = result.error_string.strip() or f"error code {result.error_code}"
            self.failure = f"its goal on {self._action} was {ending} ({cause})"


class TrajectorySender:
    """Sends motions that the output guard has passed.

    The constructor raises `WrenchError` if no controller serves the action.

    Args:
        topic: The trajectory controller's topic, beside which its action is found. If it is empty,
            the driver's usual one is used.

    Attributes:
        action: The action's full name.
    """

    def __init__(self, system: LiveSystem, topic: str, limits: JointLimits) -> None:
        self._system, self._limits = system, limits
        self._command_path = CommandPathStatus(system.node, system.driver)
        topic = check_ros_name("topic", topic) or system.driver.command_topics()["trajectory"]
        self.action = action_beside(system.node.resolve_topic_name(topic))
        self._client = ActionClient(system.node, action_type(), self.action)
        if not system.wait(TIMEOUT_S, self._client.server_is_ready):
            raise DataError(
                f"nothing serves the action {self.action}",
                "activate the trajectory controller, or name its topic with "
                "--set control.command_topic=NAME",
            )

    def play(
        self, motion: Trajectory, progress: Progress, on_end: Callable[[bool], None] | None = None
    ) -> None:
        """Run ``motion`` from the arm's present pose, and return once it has ended.

        On an error or a signal the goal is cancelled. If the arm is then not seen to stop, the
        `DataError` says so.

        Args:
            on_end: Called however a motion that was sent ends, with whether it was completed. By
                then the system holds only that motion's samples. No signal interrupts the call.
        """
        system, start = self._system, self._present_pose()
        points = guarded_motion(motion, start, self._limits)
        trajectory = trajectory_message(system.arm.joints.names or (), *points)
        request = goal_for(trajectory, self._limits.tracking_error)
        watched_from = time.monotonic()
        self._require_rest_at(start)
        with _deferred_signals() as signals:
            # A process that was suspended meanwhile has seen only old joint states.
            if time.monotonic() - watched_from > TRUST_AFTER_S + _STATE_TIMEOUT_S:
                raise DataError("nothing was sent, because this process was held up", "try again")
            system.samples.clear()
            system.arm.check.commanded = system.arm.check.driven = True
            goal, is_complete = _Goal(self._client, self.action), False
            try:
                goal.send(request)
                self._monitor(goal, motion, signals, progress)
                is_complete = True
            except BaseException as cause:
                if danger := self._stop(goal):
                    context = f"{cause}; " if isinstance(cause, DataError) else ""
                    raise DataError(context + danger) from cause
                raise
            finally:
                if on_end:
                    on_end(is_complete)

    def _present_pose(self) -> Array:
        """Return the arm's pose, after the messages that queued up while the user was asked."""
        self._blocked_reason()
        self._system.problem = ""
        self._system.wait(TRUST_AFTER_S)
        if not self._await_sample(TIMEOUT_S):
            reason = self._blocked_reason() or self._no_state_reason()
            raise DataError(f"nothing was sent, because {reason}")
        return self._system.samples[-1].q

    def _require_rest_at(self, pose: Array) -> None:
        """Watch for long enough to notice a second publisher. Raise unless the arm may start."""
        rejected = self._system.rejected
        samples = self._watch(TRUST_AFTER_S)
        is_live = samples and self._await_sample() and self._system.rejected == rejected
        if reason := self._blocked_reason() or ("" if is_live else self._no_state_reason()):
            raise DataError(f"nothing was sent, because {reason}")
        if not all(np.abs(sample.q - pose).max() < _SAME_POSE_RAD for sample in samples):
            raise DataError(NOT_AT_START)
        if not pose.any():
            raise DataError(
                "nothing was sent: every position is exactly zero, as from a driver that has not "
                "read its arm"
            )

    def _monitor(
        self, goal: _Goal, motion: Trajectory, signals: list[int], progress: Progress
    ) -> None:
        """Return once the goal has succeeded. Raises on a signal, or if anything else ends it."""
        system = self._system
        # Progress is measured along the path, since a speed slider may stretch the time.
        length, travel = np.abs(np.diff(motion.q, axis=0)).max(axis=1).sum(), 0.0
        pose, moved_at = motion.q[0], time.monotonic()
        while not goal.has_ended or goal.failure:
            system.wait(_MONITOR_PERIOD_S, lambda: signals)
            is_live = self._await_sample(until=lambda: signals or goal.failure)
            if signals:
                raise KeyboardInterrupt
            reason = self._blocked_reason() or goal.failure
            if reason or not is_live:
                reason = reason or self._no_state_reason()
                raise DataError(f"the motion was broken off, because {reason}")
            if (step := np.abs(system.samples[-1].q - pose).max()) > _SAME_POSE_RAD:
                pose, moved_at, travel = system.samples[-1].q, time.monotonic(), travel + step
                progress(min(travel / length, 1.0))
            elif time.monotonic() - moved_at > _STALL_TIMEOUT_S:
                raise DataError(
                    "the arm does not follow",
                    f"check that the controller on {self.action} is active, and that any speed "
                    "slider is at 10 % or more",
                )

    def _stop(self, goal: _Goal) -> str:
        """Cancel the goal and see the arm come to rest. Returns the danger; empty if there is none.

        A halted arm's goal is cancelled too, or the motion would resume when it is released.
        """
        goal.cancel()
        # An arm at rest proves nothing while the goal runs, since the motion has pauses.
        if not self._system.wait(_CONFIRMATION_S, lambda: goal.has_ended):
            logger.warning(_MAY_GO_ON)
            goal.cancel()
            if not self._system.wait(TIMEOUT_S, lambda: goal.has_ended):
                return f"{self.action} did not confirm the cancel, so {_MAY_GO_ON}"
        for _ in range(_REST_WINDOWS):
            samples = self._watch(_REST_WINDOW_S)
            if len(samples) > 1 and _is_at_rest(samples):
                return ""
        if len(samples) > 1:
            danger = "the goal has ended, but the arm still moves: press the emergency stop"
        else:
            danger = (
                "the goal has ended, but without joint states the arm was not seen to stop: "
                "if it still moves, use the emergency stop"
            )
        # The error is shown only after the recording is saved, which may take seconds.
        logger.warning(danger)
        return danger

    def _watch(self, seconds: float) -> list[Sample]:
        """Return the samples that pass the input check in the next ``seconds``."""
        count = len(self._system.samples)
        self._system.wait(seconds)
        return self._system.samples[count:]

    def _await_sample(
        self, seconds: float = _STATE_TIMEOUT_S, until: Callable[[], Any] = lambda: False
    ) -> bool:
        """Return whether one more sample comes within ``seconds``, and before ``until`` holds."""
        samples, count = self._system.samples, len(self._system.samples)
        self._system.wait(seconds, lambda: len(samples) > count or until())
        return len(samples) > count

    def _blocked_reason(self) -> str:
        """Return why the arm cannot follow commands, or an empty string if it can."""
        self._system.status.discover()
        self._command_path.discover()
        return self._system.status.halt_reason or self._command_path.blocked

    def _no_state_reason(self) -> str:
        problem = f" ({self._system.problem})" if self._system.problem else ""
        return f"no fresh, plausible joint state comes on {self._system.topic}{problem}"


def _is_at_rest(samples: list[Sample]) -> bool:
    """Judge by the positions, since some drivers fill the velocities with zeros."""
    travel = np.ptp([sample.q for sample in samples], axis=0).max()
    return bool(travel < CLEARLY_MOVING_RAD_S * (samples[-1].time - samples[0].time))
