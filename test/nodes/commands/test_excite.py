"""``excite --send`` against a stand-in for a driver and its controller, which can misbehave.

test_live_commands.py has the command against the simulator, and test/ros2_control against a real
controller manager.
"""

import signal
import time

import numpy as np
import pytest
from action_msgs.msg import GoalInfo
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.task import Future
from sensor_msgs.msg import JointState

from support.dds import answer, new_namespace, peer
from wrench_estimators import load_robot

ROBOT = load_robot("ur5e")
EMERGENCY_STOP = "press the emergency stop"


class StandIn:
    """While a goal runs, the first joint turns at ``speed``, whatever the goal says."""

    def __init__(self, other, folder):
        self.other, self._folder = other, folder
        self.q, self.speed, self.is_moving = np.array(ROBOT.profile.home), 0.3, False
        self.accepts = self.accepts_cancel = self.stops = True
        self.on_request, self.alter = lambda: None, lambda message: message
        self.goals, self.was_cancelled, self._running = [], False, None
        self._random, self._last_step = np.random.default_rng(0), time.monotonic()
        self.publishers = []
        self.add_publisher()
        other.node.create_timer(0.01, self._step)
        self._server = ActionServer(
            other.node,
            FollowJointTrajectory,
            "joint_trajectory_controller/follow_joint_trajectory",
            execute_callback=lambda _: None,
            handle_accepted_callback=self._on_accepted,
            goal_callback=self._on_goal,
            cancel_callback=self._on_cancel,
        )

    def add_publisher(self):
        self.publishers.append(self.other.node.create_publisher(JointState, "joint_states", 10))

    def lose_acceptances(self):
        """The server runs each goal, but its answer goes nowhere."""
        server = self._server

        async def accept_in_silence(request):
            goal_info = GoalInfo(goal_id=request[1].goal_id)
            goal = ServerGoalHandle(server, goal_info, request[1].goal)
            server._goal_handles[bytes(goal_info.goal_id.uuid)] = goal
            server._result_futures[bytes(goal_info.goal_id.uuid)] = Future()
            self._on_accepted(goal)

        server._execute_goal_request = accept_in_silence

    def excite(self, *options, when_asked=lambda: None, once_moving=lambda _: None):
        """Run the command, and agree to the motion. Returns its status and its errors."""
        out = self._folder / "m.csv"

        def meanwhile(process):
            self.process = process
            self.other.until(lambda: process.poll() or out.exists())
            when_asked()
            print("yes", file=process.stdin, flush=True)
            self.other.until(lambda: process.poll() is not None or self.goals)
            self.other.pause(0.5)
            once_moving(process)

        line = "excite", "--robot", "ur5e", "--duration", 20, "--out", out, "--send", *options
        status, _, errors = answer(self.other, "", *line, meanwhile=meanwhile)
        assert "Traceback" not in errors
        return status, errors

    def end_goal(self, problem=""):
        def execute(goal):
            if goal.is_cancel_requested:
                goal.canceled()
            elif problem:
                goal.abort()
            else:
                goal.succeed()
            return FollowJointTrajectory.Result(error_string=problem)

        self._running.execute(execute)
        self._running, self.is_moving = None, not self.stops

    def _step(self):
        if self._running and self._running.is_cancel_requested:
            self.end_goal()
        now, dq = time.monotonic(), np.eye(6)[0] * self.speed * self.is_moving
        self.q, self._last_step = self.q + dq * (now - self._last_step), now
        message = JointState(name=ROBOT.joint_names, position=self.q, velocity=dq)
        message.effort = self._random.normal(ROBOT.gravity_torque(self.q), 0.01).tolist()
        if message := self.alter(message):
            message.header.stamp = self.other.node.get_clock().now().to_msg()
            for publisher in self.publishers:
                publisher.publish(message)

    def _on_goal(self, _):
        self.on_request()
        return GoalResponse.ACCEPT if self.accepts else GoalResponse.REJECT

    def _on_cancel(self, _):
        self.was_cancelled = self.accepts_cancel
        return CancelResponse.ACCEPT if self.accepts_cancel else CancelResponse.REJECT

    def _on_accepted(self, goal):
        self.goals.append(goal.request)
        self._running, self.is_moving = goal, True


@pytest.fixture
def arm(tmp_path):
    with peer(new_namespace(), outputs={}) as other:
        yield StandIn(other, tmp_path)


def interrupt(process):
    process.send_signal(signal.SIGINT)


def test_a_slow_arm_finishes_its_goal_which_carries_the_tracking_tolerance(arm):
    def finish_late(_):
        arm.other.pause(16.0)
        arm.end_goal()

    arm.speed = 0.005
    status, errors = arm.excite(
        "--set", "admittance.max_tracking_error=0.07", once_moving=finish_late
    )
    assert status == 0 and not arm.was_cancelled, errors
    (goal,) = arm.goals
    tolerances = {tolerance.name: tolerance.position for tolerance in goal.path_tolerance}
    assert tolerances == dict.fromkeys(ROBOT.joint_names, 0.07)


def test_a_rejection_is_reported(arm):
    arm.accepts = False
    status, errors = arm.excite()
    assert status == 1 and "follow_joint_trajectory rejected it" in errors
    assert EMERGENCY_STOP not in errors


def test_an_abort_is_reported_with_the_controllers_reason(arm):
    status, errors = arm.excite(once_moving=lambda _: arm.end_goal("path tolerance"))
    assert status == 1 and "was aborted (path tolerance)" in errors
    assert len(arm.goals) == 1 and EMERGENCY_STOP not in errors


@pytest.mark.parametrize("number", [signal.SIGQUIT, signal.SIGTSTP])
def test_a_signal_that_comes_before_the_goal_is_accepted_still_cancels_it(arm, number):
    def signal_and_hesitate():
        arm.process.send_signal(number)
        time.sleep(0.3)

    arm.on_request = signal_and_hesitate
    status, errors = arm.excite()
    assert status != 0 and arm.was_cancelled and EMERGENCY_STOP not in errors


def test_a_goal_whose_acceptance_is_lost_is_cancelled_too(arm):
    arm.lose_acceptances()
    status, _ = arm.excite(once_moving=interrupt)
    assert status != 0 and arm.was_cancelled and not arm.is_moving


def test_an_arm_that_does_not_follow_has_its_goal_cancelled(arm):
    arm.speed = 0.0
    status, errors = arm.excite()
    assert status == 1 and arm.was_cancelled and "the arm does not follow" in errors


def frozen(message, kept):
    kept.append(message)
    return kept[0]


def frozen_at_rest(message, kept):
    message.velocity = [0.0] * 6
    return frozen(message, kept)


def zeros(message, _):
    message.position = message.velocity = [0.0] * 6
    return message


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda *_: None, ""),
        (frozen, "frozen"),
        (frozen_at_rest, "frozen"),
        (zeros, "jumped"),
        (None, "more than one node"),
    ],
    ids=["silence", "frozen", "frozen at rest", "zeros", "second publisher"],
)
def test_the_goal_is_cancelled_although_no_joint_state_can_be_trusted(arm, fault, cause):
    def begin_fault(_):
        if fault:
            kept = []
            arm.alter = lambda message: fault(message, kept)
        else:
            arm.add_publisher()

    status, errors = arm.excite(once_moving=begin_fault)
    assert status == 1 and arm.was_cancelled and len(arm.goals) == 1
    assert "no fresh, plausible joint state" in errors and cause in errors
    assert "was not seen to stop: if it still moves, use the emergency stop" in errors


def test_a_false_pose_after_a_gap_causes_no_new_goal_and_the_old_one_is_cancelled(arm):
    def restart_driver(_):
        arm.alter = lambda _: None
        arm.other.pause(0.6)
        arm.alter = lambda message: zeros(message, [])

    status, errors = arm.excite(once_moving=restart_driver)
    assert status == 1 and arm.was_cancelled and len(arm.goals) == 1, errors


@pytest.mark.parametrize("speed", [0.3, 0.0], ids=["moving", "in a pause"])
def test_a_cancel_that_is_refused_calls_for_the_emergency_stop(arm, speed):
    arm.accepts_cancel, arm.speed = False, speed
    status, errors = arm.excite(once_moving=interrupt)
    assert status == 1 and "did not confirm the cancel" in errors and EMERGENCY_STOP in errors


def test_an_arm_that_moves_on_with_velocities_of_zero_calls_for_the_emergency_stop(arm):
    def without_velocities(message):
        message.velocity = [0.0] * 6
        return message

    arm.stops, arm.alter = False, without_velocities
    status, errors = arm.excite(once_moving=interrupt)
    assert status == 1 and f"the arm still moves: {EMERGENCY_STOP}" in errors


def test_nothing_is_sent_to_an_arm_that_was_moved_while_the_user_was_asked(arm):
    def move_later():
        # The command's queue then begins with joint states from the motion's start.
        arm.other.pause(1.0)
        arm.is_moving = True
        arm.other.pause(0.5)
        arm.is_moving = False

    status, errors = arm.excite(when_asked=move_later)
    assert status == 1 and not arm.goals and "does not rest at the motion's start" in errors


def test_nothing_is_sent_from_old_joint_states(arm):
    def fall_silent():
        arm.other.pause(1.0)
        arm.alter = lambda _: None

    status, errors = arm.excite(when_asked=fall_silent)
    assert status == 1 and not arm.goals and "nothing was sent, because no fresh" in errors


def test_nothing_is_sent_while_two_nodes_publish_the_joint_states(arm):
    status, errors = arm.excite(when_asked=arm.add_publisher)
    assert status == 1 and not arm.goals and "more than one node" in errors
