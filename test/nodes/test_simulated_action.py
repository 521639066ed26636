"""The simulator's ``follow_joint_trajectory``. Cancels and aborts are tested with ``excite``."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient
from sensor_msgs.msg import JointState

from support.dds import simulator
from wrench_estimators import load_robot
from wrench_estimators.nodes.messages.commands import trajectory_message

ROBOT = load_robot("ur5e")
HOME = np.array(ROBOT.profile.home)


def test_a_new_goal_replaces_a_running_one_and_an_invalid_one_does_not():
    with simulator("ur5e", "generic") as other:
        other.says("simulating", node="arm_simulator")
        other.listen(JointState, "joint_states", "joints")
        name = "joint_trajectory_controller/follow_joint_trajectory"
        client = ActionClient(other.node, FollowJointTrajectory, name)
        other.until(client.server_is_ready)
        other.pause(0.5)

        def send(names, seconds, offset):
            trajectory = trajectory_message(names, np.array([seconds]), (HOME + offset)[None])
            answer = client.send_goal_async(FollowJointTrajectory.Goal(trajectory=trajectory))
            other.until(answer.done)
            return answer.result().get_result_async()

        slow, invalid = send(ROBOT.joint_names, 600.0, -0.1), send(list("abcdef"), 1.0, 0.0)
        other.until(invalid.done)
        assert "its joints are" in invalid.result().result.error_string and not slow.done()
        quick = send(ROBOT.joint_names, 1.0, 0.05)
        other.until(lambda: slow.done() and quick.done())
        assert slow.result().status == GoalStatus.STATUS_ABORTED
        assert quick.result().status == GoalStatus.STATUS_SUCCEEDED
        assert other.received["joints"][-1].position == pytest.approx(HOME + 0.05, abs=0.01)
