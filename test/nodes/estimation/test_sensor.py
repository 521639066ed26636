"""A wrist sensor, and weighing, over real DDS."""

import os
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import InertiaStamped, PoseStamped, WrenchStamped

from support.dds import estimator_node, wrench_of
from support.fixtures import TOOL, controlled, exact_sensor, run_wrench, simulated, started
from support.rig import rig
from wrench_estimators import load_robot, make_estimator
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.nodes.messages.geometry import pose_message, wrench_message
from wrench_estimators.nodes.runtime.qos import LATCHED_QOS
from wrench_estimators.recordings.writing import write_recording
from wrench_estimators.simulation.scenes import payload_experiments as wrist
from wrench_estimators.simulation.scenes import registry as scenes
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script


def stamp_of(time):
    stamp = WrenchStamped().header.stamp
    stamp.sec, stamp.nanosec = seconds_to_stamp(100 + float(time))
    return stamp


def payloads(other):
    seen = []
    other.node.create_subscription(
        InertiaStamped, "wrench_estimator/payload", seen.append, LATCHED_QOS
    )
    return seen


def test_with_no_robot_a_slower_pose_gives_the_offline_estimate_in_the_sensors_frame(tmp_path):
    TOOL.save(tmp_path / "tool.yaml")
    recording = exact_sensor(1.0)[::10]
    held = np.arange(len(recording)) // 2 * 2
    with estimator_node(
        method="payload_kalman", **{"payload.file": f"{tmp_path}/tool.yaml"}
    ) as other:
        poses = other.node.create_publisher(PoseStamped, "pose", 10)
        other.driver = other.node.create_publisher(WrenchStamped, "sensor_wrench", 10)

        def send(time, reading):
            other.driver.publish(wrench_message(reading, stamp_of(time), "ft"))

        probe = other.node.create_timer(0.1, lambda: send(-1, np.zeros(6)))
        other.says("nothing recent on")
        probe.cancel()
        other.pause(1.1)
        live = other.received["wrench"]
        for row, time in enumerate(recording.time):
            if held[row] == row:
                poses.publish(pose_message(recording.pose[row], stamp_of(time), "base"))
                other.pause(0.02)
            send(time, recording.sensor_wrench[row])
            other.until(lambda row=row: len(live) > row, 10)
        send(1.0, np.full(6, 2e4))
        other.says("out of range")
        send(1.2, recording.sensor_wrench[-1])
        other.says("nothing recent on")
    slow = replace(
        recording, pose=recording.pose[held], pose_age=recording.time - recording.time[held]
    )
    offline = make_estimator("payload_kalman", load_robot(None, payload=TOOL)).run(slow)
    np.testing.assert_allclose([wrench_of(message) for message in live], offline.wrench, atol=1e-5)
    assert live[-1].header.frame_id == "ft"
    assert other.received["external_torque"] == []


def test_readings_in_another_link_than_the_one_assumed_are_refused():
    with estimator_node(method="payload_kalman", robot="ur5e") as other:
        driver = other.node.create_publisher(WrenchStamped, "sensor_wrench", 10)
        message = wrench_message(np.zeros(6), stamp_of(0), "forearm_link")
        other.node.create_timer(0.05, lambda: driver.publish(message))
        other.says("set sensor.frame")


@pytest.mark.parametrize("method", ["payload_kalman", "bayesian"])
def test_a_replayed_tool_is_weighed_and_then_cleared(method, tmp_path):
    arm, given = simulated("panda"), {"method": method}
    if method == "bayesian":
        recording = record_script(
            Script(16.0, 0.5, rests=()), arm.nominal.with_payload(TOOL), arm.imperfections, 125
        )
        arm.robot.calibration.save(tmp_path / "arm.yaml")
        given |= {"robot": "panda", "calibration": f"{tmp_path}/arm.yaml", "tare": 0.3}
    else:
        recording = exact_sensor(16.0, sway=0.3)[::8]
    write_recording(tmp_path / "run.csv", recording, arm.nominal)
    with estimator_node(**given) as other:
        seen, wrenches = payloads(other), other.received["wrench"]
        assert "stale" in other.trigger("weigh").message
        options = ["--robot", "panda"] * (method == "bayesian")
        replay = ["replay", tmp_path / "run.csv", "--namespace", other.namespace, *options]
        with started(*replay):
            other.until(lambda: len(wrenches) > 60)
            assert other.trigger("weigh").success
            assert "under way" in other.trigger("tare").message
            other.until(lambda: seen and seen[-1].inertia.m > 0)
            assert seen[-1].inertia.m == pytest.approx(TOOL.mass, rel=0.05)
            weighed = len(wrenches)
            other.until(lambda: len(wrenches) > weighed + 50)
            assert np.median([np.linalg.norm(wrench_of(m)) for m in wrenches[-30:]]) < 4
            assert other.set("payload.mass", 0.0).successful
            other.until(lambda: seen[-1].inertia.m == 0)
            other.until(lambda: np.linalg.norm(wrench_of(wrenches[-1])) > 15)


def test_the_papers_loop_follows_a_light_push_and_will_not_weigh_meanwhile():
    values = {**wrist.GUIDING, "payload.mass": 1.042, "simulator.rate": 125}
    with rig(controlled(), **values) as system:
        system.until_state("running")
        system.push((0, 3, 0))
        positions = system.watch(2.0)[1]
        assert positions[-1] - positions[0] == pytest.approx([0, 0.03, 0], abs=0.012)
        assert "cartesian_admittance moves the arm" in system.peer.trigger("weigh").message


def test_the_live_doctor_finds_that_a_sensor_is_compensated(tmp_path):
    robot = load_robot("ur5e", payload=TOOL, sensor={"compensated": True})
    scene, values = scenes.find_scene("payload_poses"), {"simulator.rate": 100}
    write_recording(tmp_path / "run.csv", scenes.simulate(scene, robot, values), robot)
    options = "--robot", "ur5e", "--namespace", f"/sensor_{os.getpid()}"
    with started("replay", tmp_path / "run.csv", "--loop", *options):
        more = "--payload", "2", "--seconds", "7", "--control", "none"
        result = run_wrench("doctor", *options, *more)
    assert "so they seem compensated" in result.stdout
