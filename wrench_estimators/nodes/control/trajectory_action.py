"""The action ``~/follow_joint_trajectory``, which runs each goal as the skill `Follow`."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from uuid import uuid4

from rclpy.node import Node

from wrench_estimators.control.skills.messages import Follow, Request
from wrench_estimators.drivers.joint_state import seconds_to_stamp, stamp_to_seconds
from wrench_estimators.errors import DataError, WrenchError
from wrench_estimators.nodes.messages.trajectory_goals import (
    INVALID_GOAL,
    PATH_TOLERANCE_VIOLATED,
    SUCCESSFUL,
    path_tolerance,
)
from wrench_estimators.nodes.runtime.action_server import TrajectoryServer
from wrench_estimators.parameters import validate
from wrench_estimators.pipelines.controller import ControllerPipeline

# How long a goal waits for the arm to recover from the last one, and how far ahead it may begin.
_RESTART_S, _MAX_START_DELAY_S = 3.0, 0.1


class TrajectoryAction:
    """Call `poll` every 20 ms or so. One goal runs at a time.

    The constructor raises `ParameterError` if ``control_msgs`` is missing.

    Args:
        pipeline: Returns the node's pipeline, or None while it is not configured.
    """

    def __init__(self, node: Node, pipeline: Callable[[], ControllerPipeline | None]) -> None:
        self._pipeline, self._clock = pipeline, node.get_clock()
        name = node.resolve_topic_name("~/follow_joint_trajectory")
        self._server = TrajectoryServer(node, name, self._on_goal)
        self._goal: Any = None
        self._request: Request | None = None
        self._deadline = 0.0

    def poll(self) -> None:
        """Serve the action, and renew the running goal's lease."""
        self._server.poll()
        if self._goal is None:
            return
        if (pipeline := self._pipeline()) is None:
            self._finish(INVALID_GOAL, "the controller is not configured")
        elif self._request is None:
            self._start(pipeline)
        else:
            self._follow(pipeline, self._request)

    def destroy(self) -> None:
        """Remove the action and its node."""
        self._server.destroy()

    def _on_goal(self, goal: Any) -> None:
        if self._goal is None:
            self._goal, self._deadline = goal, time.monotonic() + _RESTART_S
        else:
            self._server.answer(goal, INVALID_GOAL, "another goal is running; cancel that first")

    def _start(self, pipeline: ControllerPipeline) -> None:
        supervisor, now = pipeline.supervisor, time.monotonic()
        status = supervisor.status()
        if self._goal.is_cancel_requested:
            self._finish(SUCCESSFUL, "")
        elif now < self._deadline and status.stopped_by_skill:
            with suppress(DataError):
                supervisor.reset(now)
        elif now > self._deadline or status.state != "waiting":
            try:
                skill = self._as_skill(self._goal.request, pipeline)
            except WrenchError as error:
                self._finish(INVALID_GOAL, str(error))
                return
            self._request = Request(sender=uuid4().hex, ticket=status.next_ticket)
            supervisor.on_skill(now, self._request.model_copy(update={"skill": skill}))

    def _follow(self, pipeline: ControllerPipeline, request: Request) -> None:
        supervisor, cancels = pipeline.supervisor, self._goal.is_cancel_requested
        supervisor.on_skill(time.monotonic(), request.model_copy(update={"cancels": cancels}))
        status = supervisor.status()
        if status.sender != request.sender:
            self._finish(INVALID_GOAL, "another program is moving the arm")
        elif status.phase == "running":
            feedback = self._server.kind.Feedback(joint_names=list(pipeline.joints.names or ()))
            stamp = seconds_to_stamp(supervisor.inputs.stamp)
            feedback.header.stamp.sec, feedback.header.stamp.nanosec = stamp.sec, stamp.nanosec
            feedback.desired.positions = supervisor.law.outputs["q"].tolist()
            feedback.actual.positions = supervisor.law.inputs["q"].tolist()
            self._goal.publish_feedback(feedback)
        elif status.phase != "failed":
            self._finish(SUCCESSFUL if status.outcome else INVALID_GOAL, status.problem)
        elif status.is_at_rest:
            self._finish(PATH_TOLERANCE_VIOLATED, status.problem)

    def _as_skill(self, goal: Any, pipeline: ControllerPipeline) -> Follow:
        trajectory, names = goal.trajectory, list(pipeline.joints.names or ())
        if sorted(trajectory.joint_names) != sorted(names):
            raise DataError(f"the trajectory must have exactly the joints {names}")
        now = self._clock.now().nanoseconds * 1e-9
        if stamp_to_seconds(trajectory.header.stamp) > now + _MAX_START_DELAY_S:
            raise DataError("a trajectory starts at once; leave its stamp at zero")
        points, order = trajectory.points, [trajectory.joint_names.index(name) for name in names]
        if any(len(point.positions) != len(names) for point in points):
            raise DataError("each point needs a position for every joint")
        has_velocities = all(len(point.velocities) == len(names) for point in points)
        values = {
            "path": [[point.positions[j] for j in order] for point in points],
            "times": [stamp_to_seconds(point.time_from_start) for point in points],
            "velocities": [[p.velocities[j] for j in order] for p in points if has_velocities],
            "max_deviation": path_tolerance(goal),
        }
        return validate(Follow, values, "the trajectory")

    def _finish(self, code: int, text: str) -> None:
        self._server.answer(self._goal, code, text)
        self._goal = self._request = None
