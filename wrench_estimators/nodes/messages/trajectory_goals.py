"""The action ``control_msgs/FollowJointTrajectory``: its type, its name and its goals.

``control_msgs`` is imported only when it is needed, since PyPI does not have it.
"""

from typing import Any

from trajectory_msgs.msg import JointTrajectory

from wrench_estimators.errors import ParameterError
from wrench_estimators.samples.velocities import CLEARLY_MOVING_RAD_S

# The error codes of its result.
SUCCESSFUL, INVALID_GOAL, PATH_TOLERANCE_VIOLATED = 0, -1, -4


def action_type() -> Any:
    """Return the action's class. Raises `ParameterError` if its package is missing."""
    try:
        from control_msgs.action import FollowJointTrajectory
    except ImportError as error:
        raise ParameterError(
            "the action follow_joint_trajectory needs the package control_msgs",
            "install it from your ROS distribution, or with ROS from PyPI run `wrench_setup`, "
            "and then start any simulator again",
        ) from error
    return FollowJointTrajectory


def action_beside(topic: str) -> str:
    """Return the name of the action of the trajectory controller that subscribes to ``topic``."""
    return f"{topic.rpartition('/')[0]}/follow_joint_trajectory"


def goal_for(trajectory: JointTrajectory, max_error: float) -> Any:
    """Return a goal that the controller aborts if a joint is ``max_error`` rad from its path."""
    from control_msgs.msg import JointTolerance

    goal, error = action_type().Goal(trajectory=trajectory), float(max_error)
    for name in trajectory.joint_names:
        goal.path_tolerance.append(JointTolerance(name=name, position=error))
        # By default the goal succeeds only below 0.01 rad/s, which noise may never allow.
        at_rest = JointTolerance(name=name, position=error, velocity=CLEARLY_MOVING_RAD_S)
        goal.goal_tolerance.append(at_rest)
    return goal


def path_tolerance(goal: Any) -> float | None:
    """Return the smallest of a goal's tolerances for the positions on its path, in rad, if any."""
    return min((one.position for one in goal.path_tolerance if one.position > 0), default=None)
