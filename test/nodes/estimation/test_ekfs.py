"""The estimators that need no efforts, over real DDS."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, WrenchStamped
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState

from support.dds import estimator_node, wrench_of
from support.fixtures import controlled
from support.rig import rig
from support.trials import methods as trials
from wrench_estimators import load_robot, make_estimator
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.nodes.messages.geometry import pose_message
from wrench_estimators.simulation.plant.servo import PID_GAINS

NO_DETECTOR = {"control.use_detector": False}


def test_the_node_pairs_set_points_in_either_order_and_equals_the_offline_estimate():
    robot, recording = (
        load_robot("panda"),
        trials.record(controlled(), "servo_pushed", 2.6, rate=50),
    )
    with estimator_node(robot="panda", method="position_ekf", **PID_GAINS) as other:
        set_points = other.node.create_publisher(JointState, "set_points", 10)
        other.start_driver()
        names, live = robot.joint_names, []
        for stamp in (-0.6, -0.4):
            other.send(100 + stamp, names, recording.q[0], [0] * 7, [1] * 7, answered=False)
        assert "would work: " in other.says("nothing recent on").message
        for row, time in enumerate(100 + recording.time):
            goal = JointState(
                name=names, position=recording.q_ref[row], velocity=recording.dq_ref[row]
            )
            state = JointState(name=names, position=recording.q[row], velocity=recording.dq[row])
            pairs = [(set_points, goal), (other.driver, state)]
            for publisher, message in pairs[:: 1 if row % 2 else -1]:
                message.header.stamp.sec, message.header.stamp.nanosec = seconds_to_stamp(time)
                publisher.publish(message)
                other.pause(0.003)
            other.until(lambda row=row: len(other.received["wrench"]) > row, 10)
            live.append(wrench_of(other.received["wrench"][-1]))
    offline = make_estimator("position_ekf", robot, **PID_GAINS).run(recording)
    np.testing.assert_allclose(live, offline.wrench, atol=1e-4)


def test_another_impedance_controller_is_followed_by_its_pose_topic_and_parameters():
    robot = load_robot("panda")
    gains = {"impedance_stiffness": [1000.0] * 3 + [30.0] * 3, "impedance_damping": [50.0] * 6}
    given = {
        "robot": "panda",
        "method": "impedance_ekf",
        "axes": "root",
        "target_pose_topic": "goal",
    }
    with estimator_node(**given, **gains) as other:
        targets = other.node.create_publisher(PoseStamped, "goal", 1)
        other.until(targets.get_subscription_count)
        other.start_driver()
        q = np.array(robot.profile.home)
        home = robot.tool_pose(q)
        pose = np.r_[home[:3, 3] - [0, 0, 0.03], Rotation.from_matrix(home[:3, :3]).as_quat()]
        targets.publish(pose_message(pose, PoseStamped().header.stamp, "panda_link0"))
        other.pause(0.2)

        def held(start):
            return [
                other.send(start + k / 100, robot.joint_names, q, [0] * 7, []) for k in range(60)
            ]

        assert held(1.0)[-1][2] == pytest.approx(30, abs=3)
        assert other.set("impedance_stiffness", [2000.0] * 3 + [30.0] * 3).successful
        assert held(1.6)[-1][2] == pytest.approx(60, abs=4)


def test_the_admittance_is_guided_by_the_position_filter():
    values = {"method": "position_ekf", "simulator.servo": "pid", **PID_GAINS, **NO_DETECTOR}
    with rig(controlled(), **values) as system:
        system.until_state("running")
        system.push((0, 12, 0))
        positions = system.watch(1.2)[1]
        assert positions[-1] - positions[0] == pytest.approx([0, 0.1, 0], abs=0.035)


def test_the_impedance_node_feeds_the_impedance_filter_while_its_gains_change():
    values = {"method": "impedance_ekf", "axes": "root", **NO_DETECTOR}
    with rig(controlled(), "impedance", autostart=False, **values) as system:
        system.peer.listen(WrenchStamped, "wrench_estimator/wrench", "wrench")
        assert system.peer.change("configure", **system.node)
        # The first wrench is due half a second after the start, and discovery can take longer.
        system.peer.says("cartesian_impedance/impedance")
        system.peer.pause(1.0)
        assert system.peer.change("activate", **system.node)
        system.until_state("running")
        system.push((0, 15, 0))
        system.watch(1.0)
        stiffer = [2400.0] * 3 + [30.0] * 3
        assert system.peer.set("impedance.stiffness", stiffer, **system.node).successful
        system.peer.received["wrench"].clear()
        positions = system.watch(1.2)[1]
        assert positions[0, 1] - positions[-1, 1] > 0.007
        forces = np.array([wrench_of(message)[1] for message in system.peer.received["wrench"]])
        assert np.percentile(np.abs(forces - 15), 90) < 3
