import itertools
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.msg import Transition
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64, String

from support.dds import OUTPUTS, estimator_node, wrench_of
from support.fixtures import ROOT, exact_recording
from wrench_estimators import load_robot, make_estimator
from wrench_estimators.drivers.joint_state import stamp_to_seconds

ROBOT = load_robot("panda")
PUSHED = exact_recording(ROBOT, (0, 0, -30, 0, 0, 0), time=100 + np.arange(300) / 100, sway=0)
MOVING = exact_recording(ROBOT, (10, 0, -30, 0, 1, 0), time=100 + np.arange(60) / 100)


def test_every_transition_and_what_it_lets_out():
    with estimator_node(robot="panda", autostart=False) as peer:
        assert peer.state() == "unconfigured"
        assert not peer.change("cleanup")
        peer.change(number=Transition.TRANSITION_ACTIVATE, wait=False)
        assert not peer.trigger("reset").success
        for _ in range(2):
            assert peer.change("configure")
            assert peer.state() == "inactive"
            assert not peer.trigger("tare").success
            for start in (0, 10):
                assert peer.change("activate")
                assert peer.state() == "active"
                peer.await_node() if peer.driver else peer.start_driver()
                peer.play(ROBOT, PUSHED[start : start + 5])
                assert peer.change("deactivate")
                peer.play(ROBOT, PUSHED[start + 5 : start + 10], answered=False)
            assert peer.change("cleanup")
            assert peer.state() == "unconfigured"
            peer.until(lambda: not peer.node.count_publishers("wrench_estimator/wrench"))
        assert peer.change("shutdown")
        assert peer.state() == "finalized"


@pytest.mark.parametrize("steps", [["configure"], ["configure", "activate"]])
def test_shutdown_works_from_the_other_states_too(steps):
    with estimator_node(robot="panda", autostart=False) as peer:
        assert all(peer.change(step) for step in [*steps, "shutdown"])
        peer.says("finalized")
        peer.until(lambda: not peer.node.count_publishers("wrench_estimator/wrench"))


def test_a_failed_configure_says_why_and_a_good_one_follows(tmp_path):
    (tmp_path / "bad.urdf").write_text("<robot")
    with estimator_node(robot=str(tmp_path / "bad.urdf"), tcp=[0.0, 0.0], calibraton="x") as peer:
        assert peer.says("tcp").level == DiagnosticStatus.ERROR
        assert "at least 3" in peer.set("tcp", [1.0]).reason
        assert peer.set("tcp", [0, 0, 0]).successful
        assert not peer.change("configure")
        peer.says("not valid XML")
        assert peer.state() == "unconfigured"
        assert peer.set("robot", "panda").successful
        assert peer.change("configure")
        assert peer.change("activate")
        peer.start_driver()
        peer.play(ROBOT, PUSHED[:20])
        peer.says("unknown parameter 'calibraton' (did you mean 'calibration'?)")


@pytest.mark.parametrize("reliable", [True, False])
def test_shuffled_and_extra_joints_give_the_offline_result_on_every_topic(reliable):
    expected, random = make_estimator("bayesian", ROBOT).run(MOVING), np.random.default_rng(0)
    with estimator_node(robot="panda") as peer:
        peer.listen(Float64, "wrench_estimator/contact_probability", "probability")
        peer.start_driver(reliable)
        for row, time in enumerate(MOVING.time):
            order = random.permutation(9)
            names = np.array([*ROBOT.joint_names, "panda_finger_joint1", "wheel"])[order].tolist()
            columns = (MOVING.q[row], MOVING.dq[row], MOVING.torque[row])
            peer.send(time, names, *(np.r_[values, np.nan, np.nan][order] for values in columns))
            if row % 20 == 0:
                peer.send(time + 0.005, ["gripper"], [0], [], [], answered=False)
        peer.until(lambda: all(len(peer.received[name]) == len(MOVING) for name in OUTPUTS))
        peer.until(lambda: len(peer.received["probability"]) == len(MOVING))
    got = peer.received
    for ours, theirs in [
        ([m.data for m in got["probability"]], expected.contact_probability),
        ([wrench_of(m) for m in got["wrench"]], expected.wrench),
        ([wrench_of(m) for m in got["wrench_sigma"]], expected.sigma),
        ([m.effort for m in got["external_torque"]], expected.tau_ext),
        ([m.effort for m in got["external_torque_sigma"]], expected.sigma_tau_ext),
        ([m.data[1:] for m in got["covariance"]], expected.covariance.reshape(-1, 36)),
        ([m.data[0] for m in got["covariance"]], MOVING.time),
        ([stamp_to_seconds(m.header.stamp) for m in got["wrench"]], MOVING.time),
    ]:
        np.testing.assert_allclose(ours, theirs, atol=1e-8)
    assert got["wrench"][0].header.frame_id == "panda_link8"
    assert tuple(got["external_torque"][0].name) == ROBOT.joint_names


def test_untrusted_input_gives_silence_and_a_reason_and_then_recovers():
    names, q, dq, torque = ROBOT.joint_names, PUSHED.q[0], PUSHED.dq[0], PUSHED.torque[0]
    with estimator_node(robot="panda") as peer:
        assert peer.says("no usable data on /test_").level == DiagnosticStatus.ERROR
        peer.start_driver()
        for fields, reason in [
            ((["a"], [0], [0], [0]), "none of the joints"),
            ((names[:6], q[:6], dq[:6], torque[:6]), "['panda_joint7'] are missing"),
            ((names, q, dq, 0 * torque), "no effort data"),
            ((names, q, dq, np.nan + torque), "not finite"),
        ]:
            peer.send(99.0, *fields, answered=False)
            peer.says(reason)
        settled = peer.play(ROBOT, PUSHED[:50])[-1]
        peer.play(ROBOT, PUSHED[49:50], answered=False)
        peer.says("repeated")
        assert peer.play(ROBOT, PUSHED[50:51])[0] == pytest.approx(settled, abs=0.1)
        peer.send(200.0, names, q, dq, torque)
        peer.send(201.0, names, q, dq, torque, answered=False)
        figures = {value.key: value.value for value in peer.says("keep jumping").values}
        assert [figures[key] for key in ("rejected", "repeated", "restarts")] == ["1", "1", "2"]
        assert figures["compiled"] == "True"


def test_tare_reset_and_payload_act_while_running():
    with estimator_node(robot="panda", axes="root", input_timeout=30) as peer:
        peer.start_driver()
        assert peer.play(ROBOT, PUSHED[:40])[-1, 2] == pytest.approx(-30, abs=2)
        assert peer.received["wrench"][-1].header.frame_id == "panda_link8_root_axes"
        assert peer.set("payload.mass", 30 / 9.81).successful
        assert "metres" in peer.set("payload.center_of_mass", [0.0, 0.0, -9.81]).reason
        assert "clean the node up" in peer.set("axes", "tool").reason
        assert peer.play(ROBOT, PUSHED[40:80])[-1, 2] == pytest.approx(0, abs=0.1)
        assert peer.set("payload.mass", 0).successful
        assert peer.play(ROBOT, PUSHED[80:120])[-1, 2] == pytest.approx(-30, abs=2)
        assert peer.trigger("tare").success
        assert peer.play(ROBOT, PUSHED[120:180])[-1, 2] == pytest.approx(0, abs=0.1)
        after_gap = replace(PUSHED[180:220], time=PUSHED.time[180:220] + 10)
        assert np.abs(peer.play(ROBOT, after_gap)).max() < 0.1
        assert peer.trigger("reset").success
        assert peer.play(ROBOT, PUSHED[220:260])[-1, 2] == pytest.approx(-30, abs=2)


def test_without_a_name_the_arm_comes_from_robot_description():
    with estimator_node(method="momentum_observer") as peer:
        peer.says("waiting for")
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        description = peer.node.create_publisher(String, "robot_description", latched)
        description.publish(String(data=(ROOT / "urdf/panda.urdf").read_text()))
        peer.start_driver()
        expected = make_estimator("momentum_observer", ROBOT).run(MOVING).wrench
        np.testing.assert_allclose(peer.play(ROBOT, MOVING), expected, atol=1e-8)
        assert not peer.received["wrench_sigma"]


@pytest.mark.parametrize("axes", ["tool", "root"])
def test_the_frame_at_the_tool_point_is_broadcast(axes):
    messages = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs comes with a ROS distribution")
    with estimator_node(robot="panda", tcp=[0.0, 0.0, 0.1], axes=axes) as peer:
        peer.listen(messages.TFMessage, "/tf", "tf")
        peer.start_driver()
        peer.play(ROBOT, PUSHED[:10])
        peer.until(lambda: peer.received["tf"])
    (frame,) = peer.received["tf"][0].transforms
    point = (ROBOT.tool_pose(PUSHED.q[0]) @ [0, 0, 0.1, 1])[:3]
    parent, offset = ("panda_link8", [0, 0, 0.1]) if axes == "tool" else ("panda_link0", point)
    shift = frame.transform.translation
    assert frame.child_frame_id == peer.received["wrench"][0].header.frame_id
    assert (frame.header.frame_id, frame.transform.rotation.w) == (parent, 1)
    assert [shift.x, shift.y, shift.z] == pytest.approx(offset)


def test_motion_outside_the_calibration_is_a_warning_in_the_diagnostics():
    stored = ROOT / "test/stored/calibration_2.yaml"
    robot = load_robot("ur5e", stored)
    # Another pose, and faster than the calibration's motion.
    pose = np.add(robot.profile.home, [0, 1.4, -3.0, 3, 3, 3])
    run = exact_recording(robot, seconds=30, sway=1.2, pose=pose)
    run = replace(run, time=run.time + 1, torque=run.torque / robot.torque_constants)
    with estimator_node(robot="ur5e", calibration=str(stored), effort="current") as peer:
        peer.start_driver()
        starts, name = itertools.count(0, 50), f"{peer.namespace}/wrench_estimator"

        def warns():
            peer.play(robot, run[next(starts) % len(run) :][:50])
            return "outside the calibration's motion" in peer.statuses[name].message

        peer.until(warns)
