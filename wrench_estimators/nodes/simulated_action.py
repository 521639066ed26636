"""The trajectory controller's action, for the ``arm_simulator`` node."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from wrench_estimators.errors import DataError
from wrench_estimators.nodes.messages import trajectory_goals as goals
from wrench_estimators.nodes.runtime.action_server import TrajectoryServer
from wrench_estimators.types import Array

if TYPE_CHECKING:
    from wrench_estimators.simulation.plant.cell import Workcell

_POLL_PERIOD_S = 0.02


class SimulatedAction:
    """Runs goals as joint_trajectory_controller does by default.

    A new goal takes the place of a running one. If a goal is cancelled, or the arm leaves its
    path tolerance, the arm is held at once. Unlike a real controller's, a goal that a halt has
    interrupted never resumes.

    Args:
        topic: The controller's topic, beside which the action is served.
        command: Has the arm follow a trajectory, and returns its times and positions. It raises
            `DataError` for one that the controller would reject.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        cell: "Workcell",
        command: Callable[[JointTrajectory], tuple[Array, Array]],
    ) -> None:
        self._node, self._cell, self._command = node, cell, command
        name = goals.action_beside(node.resolve_topic_name(topic))
        self._server = TrajectoryServer(node, name, self._on_goal)
        self._timer = node.create_steady_timer(_POLL_PERIOD_S, self._poll)
        self._goal: Any = None

    def destroy(self) -> None:
        """Remove the action, and hold the arm if a goal is running."""
        if self._goal is not None:
            self._hold(goals.INVALID_GOAL, "the simulator was deactivated")
            self._server.poll()
        self._node.destroy_timer(self._timer)
        self._server.destroy()

    def _on_goal(self, goal: Any) -> None:
        arm = self._cell.arm
        try:
            times, path = self._command(goal.request.trajectory)
        except DataError as error:
            self._server.answer(goal, goals.INVALID_GOAL, f"the trajectory is invalid: {error}")
            return
        if self._goal is not None:
            self._finish(goals.INVALID_GOAL, "a new goal has taken its place")
        self._goal, self._tolerance = goal, goals.path_tolerance(goal.request) or math.inf
        self._times, self._path = arm.time + np.r_[0.0, times], np.vstack([arm.q, path])

    def _poll(self) -> None:
        self._server.poll()
        if self._goal is None:
            return
        arm = self._cell.arm
        desired = [np.interp(arm.time, self._times, joint) for joint in self._path.T]
        if self._goal.is_cancel_requested:
            self._hold(goals.SUCCESSFUL)
        elif (error := np.abs(desired - arm.q).max()) > self._tolerance:
            self._hold(goals.PATH_TOLERANCE_VIOLATED, f"the arm is {error:.2f} rad from its path")
        elif arm.time > self._times[-1]:
            self._finish(goals.SUCCESSFUL)

    def _hold(self, code: int, text: str = "") -> None:
        self._cell.drive.send("velocity", 0 * self._cell.arm.q)
        self._finish(code, text)

    def _finish(self, code: int, text: str = "") -> None:
        self._server.answer(self._goal, code, text)
        self._goal = None
