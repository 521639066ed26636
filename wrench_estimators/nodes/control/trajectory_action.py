"""The action ``~/follow_joint_trajectory``, which runs each goal as the skill `Follow`.

It lives on a node of its own in the controller's process, since our wait set serves no actions.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from uuid import uuid4

from rclpy.action import ActionServer, CancelResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from wrench_estimators.control.skills.messages import Follow, Request
from wrench_estimators.drivers.joint_state import seconds_to_stamp, stamp_to_seconds
from wrench_estimators.errors import DataError, WrenchError
from wrench_estimators.parameters import validate
from wrench_estimators.pipelines.controller import ControllerPipeline

# The error codes of control_msgs/FollowJointTrajectory.
_SUCCESSFUL, _INVALID_GOAL, _PATH_TOLERANCE_VIOLATED = 0, -1, -4
# How long a goal waits for the arm to recover from the last one, and how far ahead it may begin.
_RESTART_S, _MAX_START_DELAY_S = 3.0, 0.1


class TrajectoryAction:
    """Call `poll` every 20 ms or so. One goal runs at a time.

    A goal that cannot be run is accepted and aborted, since a rejection carries no reason.

    Args:
        kind: The action's type.
        pipeline: Returns the node's pipeline, or None while it is not configured.
    """

    def __init__(
        self, node: Node, kind: Any, pipeline: Callable[[], ControllerPipeline | None]
    ) -> None:
        self._kind, self._pipeline, self._clock = kind, pipeline, node.get_clock()
        self._node = Node(
            f"_{node.get_name()}_action",
            namespace=node.get_namespace(),
            context=node.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(self._node)
        self._server = ActionServer(
            self._node,
            kind,
            node.resolve_topic_name("~/follow_joint_trajectory"),
            execute_callback=lambda _: kind.Result(),
            handle_accepted_callback=self._on_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        self._goal: Any = None
        self._request: Request | None = None
        self._deadline = 0.0

    def poll(self) -> None:
        """Serve the action, and renew the running goal's lease."""
        self._executor.spin_once(0.0)
        if self._goal is None:
            return
        if (pipeline := self._pipeline()) is None:
            self._finish(_INVALID_GOAL, "the controller is not configured")
        elif self._request is None:
            self._start(pipeline)
        else:
            self._follow(pipeline, self._request)

    def destroy(self) -> None:
        """Remove the action and its node."""
        self._server.destroy()
        self._executor.shutdown()
        self._node.destroy_node()

    def _on_goal(self, goal: Any) -> None:
        if self._goal is None:
            self._goal, self._deadline = goal, time.monotonic() + _RESTART_S
        else:
            self._answer(goal, _INVALID_GOAL, "another goal is running; cancel that first")

    def _start(self, pipeline: ControllerPipeline) -> None:
        supervisor, now = pipeline.supervisor, time.monotonic()
        status = supervisor.status()
        if self._goal.is_cancel_requested:
            self._finish(_SUCCESSFUL, "")
        elif now < self._deadline and status.stopped_by_skill:
            with suppress(DataError):
                supervisor.reset(now)
        elif now > self._deadline or status.state != "waiting":
            try:
                skill = self._as_skill(self._goal.request, pipeline)
            except WrenchError as error:
                self._finish(_INVALID_GOAL, str(error))
                return
            self._request = Request(sender=uuid4().hex, ticket=status.next_ticket)
            supervisor.on_skill(now, self._request.model_copy(update={"skill": skill}))

    def _follow(self, pipeline: ControllerPipeline, request: Request) -> None:
        supervisor, cancels = pipeline.supervisor, self._goal.is_cancel_requested
        supervisor.on_skill(time.monotonic(), request.model_copy(update={"cancels": cancels}))
        status = supervisor.status()
        if status.sender != request.sender:
            self._finish(_INVALID_GOAL, "another program is moving the arm")
        elif status.phase == "running":
            feedback = self._kind.Feedback(joint_names=list(pipeline.joints.names or ()))
            stamp = seconds_to_stamp(supervisor.inputs.stamp)
            feedback.header.stamp.sec, feedback.header.stamp.nanosec = stamp.sec, stamp.nanosec
            feedback.desired.positions = supervisor.law.outputs["q"].tolist()
            feedback.actual.positions = supervisor.law.inputs["q"].tolist()
            self._goal.publish_feedback(feedback)
        elif status.phase != "failed":
            self._finish(_SUCCESSFUL if status.outcome else _INVALID_GOAL, status.problem)
        elif status.is_at_rest:
            self._finish(_PATH_TOLERANCE_VIOLATED, status.problem)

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
        tolerances = [limit.position for limit in goal.path_tolerance if limit.position > 0]
        values = {
            "path": [[point.positions[j] for j in order] for point in points],
            "times": [stamp_to_seconds(point.time_from_start) for point in points],
            "velocities": [[p.velocities[j] for j in order] for p in points if has_velocities],
            "max_deviation": min(tolerances, default=None),
        }
        return validate(Follow, values, "the trajectory")

    def _finish(self, code: int, text: str) -> None:
        self._answer(self._goal, code, text)
        self._goal = self._request = None

    def _answer(self, goal: Any, code: int, text: str) -> None:
        def execute(_: Any) -> Any:
            if goal.is_cancel_requested:
                goal.canceled()
            elif code == _SUCCESSFUL:
                goal.succeed()
            else:
                goal.abort()
            return self._kind.Result(error_code=code, error_string=text)

        goal.execute(execute)
