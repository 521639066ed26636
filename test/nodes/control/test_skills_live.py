"""Skills and the trajectory action, through the real nodes."""

import re
import subprocess
import sys

import numpy as np
import pytest
from control_msgs.action import FollowJointTrajectory
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.action import ActionClient
from trajectory_msgs.msg import JointTrajectoryPoint

from support.dds import wrench_of
from support.fixtures import ROOT, controlled
from support.rig import rig
from wrench_estimators.nodes.messages.geometry import read_pose

TABLE = {"simulator.scene": "wall", "simulator.gap": 0.01, "simulator.rate": 125}


def true_forces(system):
    return np.array([np.linalg.norm(wrench_of(m)[:3]) for m in system.peer.received["true"]])


def test_the_cell_program_runs_against_the_nodes():
    with rig(controlled("ur5e"), **TABLE, **{"control.target_timeout": 3.0}) as system:
        system.peer.listen(WrenchStamped, "arm_simulator/true_wrench", "true")
        system.until_state("running")
        start = system.watch(0.1)[1][-1]
        example = [sys.executable, ROOT / "examples/cell_program.py", system.peer.namespace]
        with subprocess.Popen(example, stdout=subprocess.PIPE, text=True) as process:
            try:
                system.peer.until(lambda: process.poll() is not None, 120)
                height, force, mass = map(float, re.findall(r"-?\d+\.\d+", process.stdout.read()))
            finally:
                process.kill()
        assert float(system.peer.figures()["payload_mass"]) == pytest.approx(mass, abs=0.01)
    assert height == pytest.approx(start[2] - 0.01, abs=1e-3)
    assert (force, mass) == pytest.approx((20, 1.4), rel=0.15)


def test_the_arm_unloads_and_stops_when_the_program_is_killed():
    program = "import sys, wrench_estimators as w\n"
    program += "with w.connect('panda', namespace=sys.argv[1]) as arm: arm.press(20, seconds=600)"
    with rig(controlled(), **TABLE, **{"control.target_timeout": 2.0}) as system:
        other = system.peer
        other.listen(WrenchStamped, "arm_simulator/true_wrench", "true")
        system.until_state("running")
        with subprocess.Popen([sys.executable, "-c", program, other.namespace]) as process:
            try:
                other.until(lambda: (true_forces(system)[-1:] > 15).any())
            finally:
                process.kill()
        other.says("has gone silent", **system.node)
        other.until(lambda: true_forces(system)[-1] < 1)
        assert true_forces(system).max() < 30


def send(system, client, change, seconds):
    """A goal that moves the joints by ``change``, which are listed in reverse."""
    q = np.array(system.peer.received["joints"][-1].position)
    goal = FollowJointTrajectory.Goal()
    goal.trajectory.joint_names = system.peer.received["joints"][-1].name[::-1]
    for share in (0, 1):
        point = JointTrajectoryPoint(positions=(q + share * change)[::-1].tolist())
        point.velocities, point.time_from_start.sec = [0.0] * len(q), share * seconds
        goal.trajectory.points.append(point)
    sent = client.send_goal_async(goal)
    system.peer.until(sent.done)
    return sent.result(), q + change


def result_of(system, handle):
    answer = handle.get_result_async()
    system.peer.until(answer.done)
    return answer.result().status, answer.result().result


def test_a_trajectory_is_followed_refused_cancelled_or_aborted_on_contact():
    succeeded, cancelled, aborted = 4, 5, 6
    invalid_goal, off_the_path = -1, -4
    base, shoulder = np.eye(7)[:2]
    with rig(controlled(), **TABLE, **{"simulator.stiffness": 5e3}) as system:
        other = system.peer
        other.listen(WrenchStamped, "arm_simulator/true_wrench", "true")
        other.listen(PoseStamped, "cartesian_admittance/tool_pose", "pose")
        name = "cartesian_admittance/follow_joint_trajectory"
        client = ActionClient(other.node, FollowJointTrajectory, name)
        system.until_state("running")
        other.until(lambda: client.server_is_ready() and other.received["pose"])
        system.watch(1.0)

        status, result = result_of(system, send(system, client, 0.8 * base, 1)[0])
        assert (status, result.error_code) == (aborted, invalid_goal)
        assert "times the velocity scaling" in result.error_string

        handle, _ = send(system, client, 0.5 * base, 30)
        system.watch(1.0)
        handle.cancel_goal_async()
        assert result_of(system, handle)[0] == cancelled

        handle, goal = send(system, client, 0.15 * base, 2)
        assert result_of(system, handle)[0] == succeeded
        position = system.watch(0.3)[1][-1]
        assert other.received["joints"][-1].position == pytest.approx(goal, abs=3e-3)
        assert read_pose(other.received["pose"][-1])[:3] == pytest.approx(position, abs=1e-3)

        status, result = result_of(system, send(system, client, 0.15 * shoulder, 5)[0])
        assert (status, result.error_code) == (aborted, off_the_path)
        assert "met something" in result.error_string
        other.until(lambda: true_forces(system).max() > 5 and true_forces(system)[-1] < 1)
        assert true_forces(system).max() < 40
        client.destroy()
