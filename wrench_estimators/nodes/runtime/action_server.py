"""Serving ``FollowJointTrajectory`` from a node's timer."""

from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from wrench_estimators.nodes.messages.trajectory_goals import SUCCESSFUL, action_type


class TrajectoryServer:
    """Accepts every goal and every cancel, and leaves it to its owner to `answer` each goal.

    A goal that cannot be run is thus accepted and aborted, since a rejection carries no reason.
    The action lives on a node of its own beside ``node``, since our wait set serves no actions.
    The constructor raises `ParameterError` if ``control_msgs`` is missing.

    Args:
        on_goal: Gets the handle of each new goal, during `poll`.

    Attributes:
        kind: The action's type.
    """

    def __init__(self, node: Node, name: str, on_goal: Callable[[Any], None]) -> None:
        self.kind = action_type()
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
            self.kind,
            name,
            execute_callback=lambda _: self.kind.Result(),
            handle_accepted_callback=on_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def poll(self) -> None:
        """Take a request or send an answer, if one is waiting. Call this every 20 ms or so."""
        self._executor.spin_once(0.0)

    def answer(self, goal: Any, code: int, text: str = "") -> None:
        """End a goal with this error code, or as cancelled if its client has asked for that."""

        def execute(_: Any) -> Any:
            if goal.is_cancel_requested:
                goal.canceled()
            elif code == SUCCESSFUL:
                goal.succeed()
            else:
                goal.abort()
            return self.kind.Result(error_code=code, error_string=text)

        goal.execute(execute)

    def destroy(self) -> None:
        """Remove the action and its node."""
        self._server.destroy()
        self._executor.shutdown()
        self._node.destroy_node()
