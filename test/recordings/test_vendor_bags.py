"""Each vendor's messages with the vendor's signs, as a bag of its driver has them."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from support import bag_making as made
from support.fixtures import exact_recording, run_wrench
from wrench_estimators import WrenchError, load_robot, read_recording

PUSH = (10, -5, 20, 0, 1, 0)


def franka_states(robot, run, mode=lambda _: 2, mass=0.0):
    """Its stiffness frame is 0.1 m out of the flange, and it reports what the robot applies."""
    for row, time in enumerate(run.time):
        force, moment = np.split(run.reference[row], 2)
        fields = made.stamp(time) | made.joints(robot, run, row, path="measured_joint_state.")
        fields |= made.wrench(
            "k_f_ext_hat_k.wrench", -np.r_[force, moment - np.cross([0, 0, 0.1], force)]
        )
        fields |= {f"{pose}.pose.orientation.w": 1.0 for pose in ("f_t_ee", "ee_t_k")}
        fields |= {"f_t_ee.pose.position.z": 0.1, "robot_mode": mode(time)}
        fields |= {"inertia_total.inertia.m": mass, "inertia_total.inertia.com.z": 0.05}
        topic = "/right/franka_robot_state_broadcaster/robot_state"
        yield time, topic, "franka_msgs/msg/FrankaRobotState", fields


@pytest.mark.parametrize("defined", [True, False])
def test_a_frankas_state_gives_joints_and_its_own_estimate_with_our_sign(tmp_path, caplog, defined):
    robot = load_robot("fr3")
    run = exact_recording(robot, PUSH, seconds=0.2)
    states = franka_states(robot, run, mode=lambda time: 4 if time > 0.15 else 2)
    path = made.write_bag(tmp_path / "run", states, "SQLITE3")
    if not defined:
        with closing(sqlite3.connect(path / "run.db3")) as database, database:
            database.execute("DELETE FROM message_definitions")
    found = read_recording(path, robot)
    np.testing.assert_allclose(found.torque[:70], run.torque[:70])
    np.testing.assert_allclose(found.reference[:70], run.reference[:70], atol=1e-3)
    assert np.isnan(found.q[90:]).all()
    assert "because the arm is halted: a reflex" in caplog.text


def test_a_frankas_configured_load_is_no_contact_and_its_estimate_is_the_reference(tmp_path):
    robot = load_robot("fr3")
    run = exact_recording(robot, PUSH, seconds=1.5, extra_mass=(2.0, (0, 0, 0.05)), start=0.3)
    path = made.write_bag(tmp_path / "run", franka_states(robot, run, mass=2.0))

    def error(*options):
        result = run_wrench("evaluate", path, "--robot", "fr3", "--json", *options)
        return json.loads(result.stdout)["methods"]["bayesian"]["force_rms"]

    assert error() < 6 < 15 < error("--payload", "0")


def test_an_iiwas_state_alone_is_enough(tmp_path):
    robot = load_robot("iiwa14")
    run, free = (exact_recording(robot, push, seconds=0.2, sway=0) for push in (PUSH, (0,) * 6))
    entries = []
    for row, time in enumerate(run.time):
        fields = dict(
            zip(("time_stamp_sec", "time_stamp_nano_sec"), made.stamp(time).values(), strict=True)
        )
        fields |= {"measured_joint_position": run.q[row], "measured_torque": -run.torque[row]}
        fields |= {"external_torque": free.torque[row] - run.torque[row], "drive_state": 2}
        entries.append((time, "/lbr/state", "lbr_fri_idl/msg/LBRState", fields))
    found = read_recording(made.write_bag(tmp_path / "run", entries), robot)
    np.testing.assert_allclose(found.torque, run.torque, atol=1e-9)
    np.testing.assert_allclose(found.reference, run.reference, atol=1e-6)
    with pytest.raises(WrenchError, match="has 7 joints, and ur5e has 6"):
        read_recording(tmp_path / "run", load_robot("ur5e"), reference_topic="/lbr/state")


def test_a_urs_brakes_and_protective_stop_give_no_estimate_and_its_sensor_is_the_reference(
    tmp_path, caplog
):
    robot = load_robot("ur5e")
    run = exact_recording(robot, PUSH, seconds=0.4)
    entries = made.joint_states(robot, run, factors=1 / robot.torque_constants)
    for time, name, mode in [
        (0, "Robot", 5),
        (0, "Safety", 1),
        (0.101, "Robot", 7),
        (0.301, "Safety", 3),
    ]:
        topic = f"/io_and_status_controller/{name.lower()}_mode"
        entries.append((time, topic, f"ur_dashboard_msgs/msg/{name}Mode", {"mode": mode}))
    for time, values in zip(run.time, run.reference, strict=True):
        fields = made.stamp(time) | made.wrench("wrench", values) | {"header.frame_id": "tool0"}
        topic = "/force_torque_sensor_broadcaster/wrench"
        entries.append((time, topic, "geometry_msgs/msg/WrenchStamped", fields))
    found = read_recording(made.write_bag(tmp_path / "run", entries), robot)
    assert np.flatnonzero(np.isfinite(found.q).all(axis=1)).tolist() == list(range(51, 151))
    np.testing.assert_allclose(found.reference, run.reference, atol=1e-9)
    assert "51 samples, because the brakes are on" in caplog.text
    assert "49 samples, because the arm is in a protective stop" in caplog.text
