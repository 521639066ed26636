"""The two ways to hand a trajectory to joint_trajectory_controller: its action, or its topic."""

import logging
from typing import Any

from rclpy.action import ActionClient
from rclpy.duration import Duration
from trajectory_msgs.msg import JointTrajectory

from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.nodes.clients.live_system import TIMEOUT_S, LiveSystem
from wrench_estimators.nodes.driver.discovery import interface_type
from wrench_estimators.nodes.runtime.qos import OUTPUT_QOS

# The values of action_msgs/GoalStatus for a goal that has ended well, and for a cancelled one.
_SUCCEEDED, _CANCELED = 4, 5
# How long to wait for the controller to confirm that it has got a request.
_CONFIRMATION_S = 1.0

logger = logging.getLogger(__name__)


class TopicChannel:
    """Publishes trajectories. The controller gives no answer, and nothing can be taken back.

    Attributes:
        name: The topic's or the action's full name.
        failure: Why the controller is not running the last trajectory, if it has said so.
    """

    failure, can_cancel = "", False

    def __init__(self, publisher: Any) -> None:
        self._publisher, self.name = publisher, publisher.topic_name

    def send(self, trajectory: JointTrajectory) -> None:
        """Replace the controller's trajectory, without waiting."""
        self._publisher.publish(trajectory)

    def confirm(self) -> bool:
        """Wait for the last trajectory to be delivered. Only the arm shows whether it was taken."""
        self._publisher.wait_for_all_acked(Duration(seconds=_CONFIRMATION_S))
        return True

    def cancel(self) -> bool:
        """Have the controller hold the arm where it is, and return whether it agreed."""
        return False


class ActionChannel:
    """Sends trajectories as goals of ``FollowJointTrajectory``. It is used as `TopicChannel` is."""

    can_cancel = True

    def __init__(self, system: LiveSystem, action_type: Any, name: str) -> None:
        self._system, self._goal_type, self.name = system, action_type.Goal, name
        self._client = ActionClient(system.node, action_type, name)
        self._goals: list[_Goal] = []
        if not system.wait(TIMEOUT_S, self._client.server_is_ready):
            raise DataError(f"the action {name} does not answer; is its controller running?")

    @property
    def failure(self) -> str:
        """See `TopicChannel`. The node must be spun for the controller's answers to arrive."""
        if not self._goals or not (goal := self._goals[-1]).has_ended:
            return ""
        if goal.outcome is None:
            return (
                f"{self.name} rejected it, as it does if it is not active or has other joints; "
                "`wrench doctor` checks that"
            )
        status, result = goal.outcome.status, goal.outcome.result
        ending = "was cancelled" if status == _CANCELED else "was aborted"
        cause = result.error_string.strip() or f"error code {result.error_code}"
        return "" if status == _SUCCEEDED else f"its goal on {self.name} {ending} ({cause})"

    def send(self, trajectory: JointTrajectory) -> None:
        """Send a goal, which pre-empts the last one if it is accepted."""
        request = self._goal_type(trajectory=trajectory)
        self._goals.append(_Goal(self._client.send_goal_async(request)))

    def confirm(self) -> bool:
        """Return whether the controller accepts the last goal."""
        goal = self._goals[-1]
        return self._system.wait(_CONFIRMATION_S, lambda: goal.handle) and goal.handle.accepted

    def cancel(self) -> bool:
        """Cancel every goal, and return whether all have ended."""
        for goal in self._goals:
            if goal.handle and not goal.has_ended:
                goal.handle.cancel_goal_async()
        return self._system.wait(_CONFIRMATION_S, lambda: all(g.has_ended for g in self._goals))


class _Goal:
    """Follows one goal through the controller's answers.

    Attributes:
        handle: The answer to the request, once it has come.
        outcome: The final status and result of an accepted goal, once they have come.
    """

    def __init__(self, request: Any) -> None:
        self.handle: Any = None
        self.outcome: Any = None
        request.add_done_callback(self._on_answer)

    @property
    def has_ended(self) -> bool:
        """Whether the goal was rejected, or has come to an end."""
        return self.handle is not None and (not self.handle.accepted or self.outcome is not None)

    def _on_answer(self, future: Any) -> None:
        self.handle = future.result()
        if self.handle.accepted:
            self.handle.get_result_async().add_done_callback(self._on_outcome)

    def _on_outcome(self, future: Any) -> None:
        self.outcome = future.result()


def open_channel(system: LiveSystem, topic: str) -> TopicChannel | ActionChannel:
    """Return the action of the controller that subscribes to ``topic``, or failing that, the topic.

    Raises `DataError` if there is neither.
    """
    node, topic = system.node, system.node.resolve_topic_name(topic)
    action = f"{topic.rpartition('/')[0]}/follow_joint_trajectory"

    def has_action() -> bool:
        return node.count_publishers(f"{action}/_action/status") > 0

    if not system.wait(TIMEOUT_S, lambda: has_action() or node.count_subscribers(topic)):
        raise DataError(
            f"nothing listens on {topic}; activate the trajectory controller, or name its "
            "topic with --set control.command_topic=NAME"
        )
    cause = f"there is no action {action}"
    if has_action():
        try:
            kind = interface_type("control_msgs/action/FollowJointTrajectory", "its action")
            return ActionChannel(system, kind, action)
        except ParameterError as error:
            cause = str(error)
    logger.warning("using the topic %s, which cannot report a failure or cancel: %s", topic, cause)
    publisher = node.create_publisher(JointTrajectory, topic, OUTPUT_QOS)
    system.wait(TIMEOUT_S, publisher.get_subscription_count)
    return TopicChannel(publisher)
