"""Facts from the source of the drivers and controllers, each of which our code must respect."""

import os
import re
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from rosbags.interfaces import QosDurability, QosReliability
from rosbags.rosbag2.metadata import parse_qos
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from support import bag_making as made
from support.fixtures import ROOT, TOOL, exact_recording, simulated
from support.trials.control import Arm, configure, push
from wrench_estimators import WrenchError, load_robot, read_recording
from wrench_estimators.cdr import CdrReader, Stamp, joint_bytes
from wrench_estimators.control.commands import GuardedOutput
from wrench_estimators.drivers.profile import default_driver, detect_drivers, open_loop_warning
from wrench_estimators.drivers.vendor_messages import FRI_STATE, FRI_STATES, LBR_STATE
from wrench_estimators.evaluation.doctor.command_path import (
    CommandPath,
    check_chained_broadcasters,
    check_servo,
)
from wrench_estimators.export.ros2_control import generate_package
from wrench_estimators.nodes.bringup.processes import isolate_ros
from wrench_estimators.recordings.bags.recovery import Topic
from wrench_estimators.recordings.bags.writer import LiveBagWriter
from wrench_estimators.recordings.writing import write_recording
from wrench_estimators.samples.effort_conversion import DriverParameters, EffortConverter
from wrench_estimators.samples.input_check import (
    UNKNOWN_SENDER,
    JointStateCheck,
    PublisherCheck,
)
from wrench_estimators.settings.settings import Settings

CONTROLLER_STATE = "control_msgs/msg/JointTrajectoryControllerState"


def settings(**values):
    return Settings.check(values, "test")


def exported(robot):
    return generate_package(settings(robot=robot, method="momentum_observer"), "wrench_controller")


def manual(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def without_definitions(path):
    """As Humble records a bag."""
    with closing(sqlite3.connect(path / f"{path.name}.db3")) as database, database:
        database.execute("DELETE FROM message_definitions")
    return path


def test_the_tool_is_not_subtracted_again_from_a_urs_own_wrench():
    """The robot has taken out its payload, and the driver moves the wrench to the pendant's TCP."""
    tool = {"payload.mass": TOOL.mass, "payload.center_of_mass": TOOL.center_of_mass}
    given = settings(robot="ur5e", method="payload_kalman", tcp=[0, 0, 0.2], **tool)
    run = exact_recording(given.load_robot(), seconds=1.0, sway=0.0)
    push = np.array([10.0, 0, 0, 0, 0, 0])
    run = replace(run, sensor_wrench=np.tile(push, (len(run), 1)))

    def estimate(**values):
        chosen = given.with_values(**values)
        robot = chosen.load_robot_from_description((ROOT / "urdf/ur5e.urdf").read_text())
        return chosen.make_estimator(robot).run(run).wrench[-1]

    topic = "/right/force_torque_sensor_broadcaster/wrench"
    np.testing.assert_allclose(estimate(sensor_topic=topic), push, atol=0.1)
    for raw in ({"sensor_topic": topic, "sensor.compensated": False}, {}):
        assert np.linalg.norm(estimate(**raw)[:3] - push[:3]) > 15


def test_a_new_trajectory_in_every_cycle_moves_humbles_controller():
    """Humble's Trajectory::sample reads a zero-stamped trajectory at time zero in the first cycle.

    Before the trajectory's first point, that gives the state from before the trajectory.
    """
    law = configure(
        "admittance", load_robot("iiwa14"), admittance={"output": "trajectory"}
    ).make_law()
    law.inputs["q"][:] = law.outputs["q"][:] = state = start = np.array(law.robot.profile.home)
    output = GuardedOutput(law)
    output.measure(0.0)
    output.start(continuing=False)
    for cycle in range(1, 20):
        law.outputs["q"][:] = start + 1e-5 * cycle**2
        output.measure(0.01 * cycle)
        times, positions = output.next_command(0.01, is_measured=True)
        state = state if times[0] > 0 else positions[0]
        assert (np.diff(times) > 0).all()
    np.testing.assert_allclose(state - start, 1e-5 * 19**2)


@pytest.mark.parametrize(
    ("driver", "loaded", "chosen"),
    [
        (
            "ur_robot_driver",
            ["scaled_joint_trajectory", "joint_trajectory"],
            "scaled_joint_trajectory",
        ),
        ("ur_robot_driver", ["joint_trajectory"], "joint_trajectory"),
        ("franka_ros2", ["joint_trajectory"], "joint_trajectory"),
    ],
    ids=["ur before 6.0", "ur from 6.0", "franka under torque control"],
)
def test_trajectories_and_set_points_use_the_controller_that_is_loaded(driver, loaded, chosen):
    topics = {f"{name}_controller/controller_state": CONTROLLER_STATE for name in loaded}
    found = default_driver(driver).with_loaded_controller(topics.get)
    assert found.command_topics()["trajectory"] == f"{chosen}_controller/joint_trajectory"
    assert found.profile.set_points == f"{chosen}_controller/controller_state"


def test_lbr_is_recognised_from_inside_its_namespace():
    topics = {"joint_states": made.JOINT_STATE}
    (found,) = detect_drivers("auto", "iiwa14", topics.get, [""], namespace="/lbr")
    assert found.profile.name == "lbr_fri_ros2_stack"
    assert not detect_drivers("auto", "iiwa14", topics.get, [""], namespace="/other")


@pytest.mark.parametrize(
    ("topic", "kind"),
    [
        ("/state", LBR_STATE),
        ("/lbr_state", LBR_STATE),
        ("/fri_state_broadcaster/fri_state", FRI_STATE),
        ("/fri_state_broadcaster/fri_state", FRI_STATES),
    ],
)
def test_a_kukas_safety_stop_is_seen_on_each_of_its_topics(tmp_path, topic, kind):
    robot = load_robot("iiwa14")
    run = exact_recording(robot, seconds=0.2)
    entries = made.joint_states(robot, run, factors=-1)
    for time in (0.0, 0.1, 0.15):
        fields = {"drive_state": 2, "safety_state": 3 * (time == 0.1)}
        fields = {"states": [made.message(FRI_STATE, fields)]} if kind == FRI_STATES else fields
        entries.append((time, topic, kind, fields))
    path = without_definitions(made.write_bag(tmp_path / "run", entries, "SQLITE3"))
    found = read_recording(path, robot, reference_topic="none")
    assert np.flatnonzero(np.isnan(found.q[:, 0])).tolist() == list(range(50, 75))


def test_the_manual_gives_the_spawner_absolute_paths():
    """The spawner passes the path on to the manager, which runs in another folder."""
    text = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    paths = re.findall(r"spawner .*--param-file (\S+)", text)
    assert paths and all(re.match(r'"?(\$|/)', path) for path in paths)


def test_a_franka_gets_trajectories_unless_its_user_asks_for_positions():
    """franka_bringup loads no forward controller, and its position interface has no rate limit."""
    fr3 = load_robot("fr3")
    assert configure("admittance", fr3, "franka_ros2").output == "trajectory"
    for chosen in ({"admittance.output": "position"}, {"control.command_topic": "mine/commands"}):
        assert configure("admittance", fr3, "franka_ros2", **chosen).output == "position"
    shipped = yaml.safe_load((ROOT / "config/controllers/trajectory.yaml").read_text())
    controller = shipped["/**/joint_trajectory_controller"]["ros__parameters"]
    assert controller["interpolate_from_desired_state"]
    assert [gains["p"] for gains in controller["gains"].values()] == (
        default_driver("franka_ros2").profile.ros2_control.effort_gains["p"]
    )


def test_the_state_of_the_pandas_fork_is_read(tmp_path):
    """multipanda_ros2 keeps the ROS 1 message, in lower case, on the ROS 2 topic."""
    robot = load_robot("panda")
    run = exact_recording(robot, (10, -5, 20, 0, 1, 0), seconds=0.2)
    entries, unit = [], np.eye(4).ravel()
    for row, time in enumerate(run.time):
        fields = {"q": run.q[row], "dq": run.dq[row], "tau_j": run.torque[row], "robot_mode": 2}
        fields |= {"k_f_ext_hat_k": -run.reference[row], "f_t_ee": unit, "ee_t_k": unit}
        fields |= dict.fromkeys(["current_errors", "last_motion_errors"], np.zeros(41, bool))
        topic, kind = "/franka_robot_state_broadcaster/robot_state", "franka_msgs/msg/FrankaState"
        entries.append((time, topic, kind, made.stamp(time) | fields))
    path = without_definitions(made.write_bag(tmp_path / "run", entries, "SQLITE3"))
    found = read_recording(path, robot)
    np.testing.assert_allclose(found.torque, run.torque)
    np.testing.assert_allclose(found.reference, run.reference, atol=1e-3)


def kuka_description(mount="0 0 0"):
    """The joints of lbr_iiwa14_r820 in kuka_robot_descriptions, which has no masses."""
    heights = 0.1575, 0.2025, 0.2045, 0.2155, 0.1845, 0.2155, 0.081
    axes = "0 0 1", "0 1 0", "0 0 1", "0 -1 0", "0 0 1", "0 1 0", "0 0 1"
    links = ["world", "base_link", *(f"link_{j}" for j in range(1, 8)), "tool0"]
    joints = [("mount", "fixed", f'<origin rpy="{mount}"/>')]
    limit = '<limit lower="-2" upper="2" effort="300" velocity="1.5"/>'
    for j, (height, axis) in enumerate(zip(heights, axes, strict=True), start=1):
        body = f'<origin xyz="0 0 {height}"/><axis xyz="{axis}"/>{limit}'
        joints.append((f"joint_{j}", "revolute", body))
    joints.append(("end", "fixed", '<origin xyz="0 0 0.071"/>'))
    parts = [f'<link name="{link}"/>' for link in links] + [
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/>'
        f'<child link="{child}"/>{body}</joint>'
        for (name, kind, body), parent, child in zip(joints, links, links[1:], strict=False)
    ]
    return f'<robot name="lbr_iiwa14_r820">{"".join(parts)}</robot>'


def test_kuka_drivers_description_gives_its_frames_and_mounting_but_not_its_masses():
    given, bundled = settings(robot="iiwa14"), load_robot("iiwa14")
    robot, q = given.load_robot_from_description(kuka_description()), bundled.profile.home
    np.testing.assert_allclose(robot.gravity_torque(q), bundled.gravity_torque(q), atol=1e-9)
    np.testing.assert_allclose(robot.tool_pose(q), bundled.tool_pose(q), atol=1e-9)
    assert (robot.chain.root, robot.wrench_frame("tool")) == ("base_link", "tool0_wrench_tcp")
    assert robot.tcp == pytest.approx([0, 0, -0.026])
    at_tool0 = given.with_values(tcp=[0, 0, 0.026]).load_robot_from_description(kuka_description())
    assert at_tool0.wrench_frame("tool") == "tool0"
    hanging = given.load_robot_from_description(kuka_description(f"{np.pi} 0 0"))
    assert hanging.gravity == pytest.approx([0, 0, 9.81])
    assert settings(robot="iiwa7").load_robot_from_description(kuka_description()).tcp[2] == 0
    with pytest.raises(WrenchError, match="name a bundled arm"):
        settings().load_robot_from_description(kuka_description())


@pytest.mark.parametrize(
    ("points", "tail"),
    [
        ("reference feedback error output desired actual", ""),
        ("reference feedback error output", ""),
        ("reference feedback error output", "float64 speed_scaling_factor"),
    ],
    ids=["humble", "jazzy 2024", "jazzy"],
)
def test_each_releases_trajectory_controller_state_is_decoded(tmp_path, points, tail):
    robot, names = load_robot("ur5e"), points.split()
    run, store = exact_recording(robot, seconds=0.1), get_typestore(Stores.ROS2_JAZZY)
    lines = ["std_msgs/Header header", "string[] joint_names"]
    lines += [f"trajectory_msgs/JointTrajectoryPoint {name}" for name in names]
    lines += ["string[] multi_dof_joint_names"]
    lines += [f"trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_{name}" for name in names]
    store.register(get_types_from_msg("\n".join([*lines, tail]), CONTROLLER_STATE))
    entries = made.joint_states(robot, run)
    for row, time in enumerate(run.time):
        point = made.message("trajectory_msgs/msg/JointTrajectoryPoint", {"positions": run.q[row]})
        multi = made.message("trajectory_msgs/msg/MultiDOFJointTrajectoryPoint")
        state = SimpleNamespace(
            header=made.message(made.JOINT_STATE, made.stamp(time)).header,
            joint_names=list(robot.joint_names),
            multi_dof_joint_names=[],
            speed_scaling_factor=1.0,
            **dict.fromkeys(names, point),
            **{f"multi_dof_{name}": multi for name in names},
        )
        raw = bytes(store.serialize_cdr(state, CONTROLLER_STATE))
        entries.append((time, "/arm/controller_state", CONTROLLER_STATE, raw))
    path = without_definitions(made.write_bag(tmp_path / "run", entries, "SQLITE3"))
    found = read_recording(path, robot, set_point_topic="arm/controller_state")
    np.testing.assert_allclose(found.q_ref, run.q)


def test_lbrs_open_loop_is_read_from_its_description():
    assert (
        "set open_loop to false" in open_loop_warning('<param name="open_loop">True</param>').remedy
    )
    assert not open_loop_warning('<param name="open_loop">False</param>')


def test_moveit_servos_defaults_are_named_where_they_would_change_our_twists():
    """The defaults are those of moveit_servo's servo_parameters.yaml."""
    servo = {"command_in_type": "unitless", "scale.linear": 0.4, "scale.rotational": 0.8}
    path = CommandPath("twist", "/servo_node/delta_twist_cmds", (), "", "", "", None, None)

    def check(max_speed=0.25):
        def read(name):
            return servo.get(name.removeprefix("moveit_servo."))

        return next(check_servo(path, (max_speed, 0.8), read))

    assert check().fix.endswith('{"command_in_type": "speed_units"}')
    servo["command_in_type"] = "speed_units"
    assert not check().fix and "/servo_node/switch_command_type" in check().text
    assert check(max_speed=0.5).fix.endswith('{"scale.linear": 0.5}')
    servo["apply_twist_commands_about_ee_frame"] = False
    assert "about_ee_frame" in check().fix
    fast = {"admittance.output": "twist", "control.max_speed": 0.5}
    given = settings(robot="panda", tcp=[0, 0, 0.1], **fast)
    warnings = " ".join(
        configure("admittance", given.load_robot(), **given.values).make_law().warnings()
    )
    assert all(word in warnings for word in ("start_servo", "scale.linear", "nothing of tcp"))


def test_a_ur_is_recognised_without_its_message_packages():
    topics = {
        "joint_states": "sensor_msgs/msg/JointState",
        "io_and_status_controller/robot_program_running": "std_msgs/msg/Bool",
    }
    (driver,) = detect_drivers("auto", "ur5e", topics.get, [""])
    assert driver.profile.name == "ur_robot_driver"


def test_the_plugin_finds_each_releases_status_interfaces(tmp_path):
    """The names are those of lbr_system_interface.xacro and of ur.ros2_control.xacro."""
    (tmp_path / "names.hpp").write_text(exported("iiwa14")["src/interface_names.hpp"])
    (tmp_path / "main.cpp").write_text(
        '#include <cstdio>\n#include "names.hpp"\nint main(int, char **v) '
        "{ std::puts(wrench_controller::declared_name(v[1], v[2], v[3]).c_str()); }"
    )
    subprocess.run(["c++", "-std=c++17", "main.cpp", "-o", "name"], cwd=tmp_path, check=True)
    for driver, joint, declared, expected in [
        ("lbr_fri_ros2_stack", "lbr_A1", ["auxiliary_sensor"], "auxiliary_sensor/safety_state"),
        (
            "lbr_fri_ros2_stack",
            "lbr_A1",
            ["lbr_auxiliary_sensor"],
            "lbr_auxiliary_sensor/safety_state",
        ),
        ("ur_robot_driver", "b_shoulder_pan_joint", ["a_gpio", "b_gpio"], "b_gpio/robot_mode"),
    ]:
        ours = next(iter(default_driver(driver).profile.ros2_control.status))
        urdf = "".join(f'<sensor name="{name}"/>' for name in declared)
        found = subprocess.check_output([tmp_path / "name", ours, joint, urdf], text=True)
        assert found.strip() == expected


def test_the_plugin_knows_the_parameters_that_frankas_launch_file_gives_every_controller():
    source = exported("fr3")["src/parameters.hpp"]
    assert all(f'"{name}"' in source for name in ("robot_type", "load_gripper", "arm_prefix"))


def test_the_manual_loads_no_controller_while_the_plugin_is_active():
    """On each configure, the manager chains lbr's broadcaster to every interface then available."""
    is_active, loaded = False, set()
    for line in re.findall(
        r"^ros2 (?:run controller_manager|control) .*", manual("ros2_control.md"), re.M
    ):
        if " spawner " in line:
            assert not is_active, line
            assert "--inactive" in line or "wrench_estimator" not in line
            loaded |= set(line.split())
        elif switch := re.search(r"--(de)?activate wrench_estimator", line):
            is_active = not switch[1]
    assert is_active and {"wrench_estimator", "admittance_controller"} <= loaded


@pytest.mark.parametrize(("state", "count"), [("active", 0), ("inactive", 1)])
def test_the_doctor_names_lbrs_state_broadcaster_once_it_has_been_stopped(state, count):
    kind, name = "lbr_ros2_control/LBRStateBroadcaster", "lbr_state_broadcaster"
    theirs = SimpleNamespace(name=name, type=kind, state=state, required_state_interfaces=[])
    findings = check_chained_broadcasters([theirs], "/lbr/controller_manager")
    assert [f.fix.endswith(f"--activate {name}") for f in findings] == [True] * count


def test_the_manual_starts_and_recovers_a_franka_as_its_driver_asks():
    """robot_type has no default. The steps are those of franka_hardware's manual for Humble."""
    page = manual("franka.md")
    assert "robot_type:=fr3" in re.search(r"ros2 launch franka_bringup .*", page)[0]
    steps = "--deactivate", "error_recovery", "set_hardware_component_state", "--activate"
    assert re.search(".*".join(steps), page.partition("## After a reflex")[2].split("```")[1], re.S)


def test_lbrs_filter_on_commands_is_simulated_and_makes_no_harder_blow():
    """joint_position_tau is 0.04 s in lbr_system_config.yaml."""
    arm, peaks, lags = Arm(simulated("iiwa14").robot, 3), [], []
    for driver in ("generic", "lbr_fri_ros2_stack"):
        loop = arm.running(driver=driver, simulator={"scene": "wall", "gap": 0.025, "rate": 100})
        push(loop, np.array([0, 0, -40.0, 0, 0, 0]), 1.0, ramp=0.05)
        peaks.append(loop.run(1.0).contact_force.max())
        cell = arm.loop(driver=driver).cell
        start = cell.arm.q[0]
        cell.drive.send("velocity", 0.1 * np.eye(7)[0])
        while cell.arm.time < 0.5:
            cell.advance()
        lags.append(cell.arm.time - (cell.drive.set_points[0][0] - start) / 0.1)
    assert lags[1] - lags[0] == pytest.approx(0.04, abs=0.002)
    assert 50 < peaks[1] < peaks[0]
    ours = yaml.safe_load(exported("iiwa14")["config/controllers.yaml"])["/**/wrench_estimator"]
    assert ours["ros__parameters"]["max_speed"] == loop.supervisor.law.max_speed


def test_a_split_bag_from_lyrical_is_read_in_order(tmp_path):
    """rosbag2 names its parts {counter}_{prefix}_{timestamp}, with a counter that is not padded."""
    robot = load_robot("panda")
    run = exact_recording(robot, seconds=0.2)
    for number, part, clock in ((9, run[:50], "10_00_00"), (10, run[50:], "10_01_00")):
        write_recording(tmp_path / f"{number}_run_2026_06_01-{clock}.mcap", part, robot)
    np.testing.assert_allclose(read_recording(tmp_path, robot).q, run.q)
    write_recording(tmp_path / "9_run_2026_06_02-08_00_00.mcap", run, robot)
    with pytest.raises(WrenchError, match=r"several bags .*9_run_2026_06_02-08_00_00\.mcap"):
        read_recording(tmp_path, robot)


def test_a_latched_topic_is_recorded_with_the_qos_that_rosbag2_plays_it_with(tmp_path):
    """The keys are those that its convert<rclcpp::QoS>::decode reads."""
    with closing(LiveBagWriter(tmp_path / "run.mcap")) as bag:
        mode = Topic("/robot_mode", "ur_dashboard_msgs/msg/RobotMode", "int8 mode", latched=True)
        bag.append([(mode, 1, b"\0\1\0\0\7")])
    with (tmp_path / "run.mcap").open("rb") as file:
        (channel,) = make_reader(file).get_summary().channels.values()
    text = channel.metadata["offered_qos_profiles"]
    keys = "history depth reliability durability deadline lifespan liveliness"
    keys += " liveliness_lease_duration avoid_ros_namespace_conventions"
    assert list(yaml.safe_load(text)[0]) == keys.split()
    (qos,) = parse_qos(text)
    assert qos.durability == QosDurability.TRANSIENT_LOCAL
    assert qos.reliability == QosReliability.RELIABLE


@pytest.mark.parametrize(("rival_at", "refused"), [([10], 0), (range(10, 100, 10), 141)])
def test_a_second_publisher_of_joints_is_found_where_messages_have_no_sender(rival_at, refused):
    """Cyclone DDS numbers no messages, and Jazzy's rclpy gives no GID."""
    robot, refusals = load_robot("panda"), []
    check, home = JointStateCheck(robot.chain, 0.1), np.array(robot.profile.home)
    for step in range(200):
        time = 1 + 0.01 * step
        if step in rival_at:
            with pytest.raises(WrenchError):
                check.check(time - 0.001, time - 0.001, home + 0.3)
        try:
            check.check(time, time, home)
        except WrenchError as error:
            refusals.append("more than one node" in str(error))
    assert all(refusals) and len(refusals) == pytest.approx(refused, abs=1 if refused else 0)


def test_a_sensors_publishers_are_counted_only_where_messages_have_no_sender():
    PublisherCheck(lambda: 1).check(0.0, UNKNOWN_SENDER)
    PublisherCheck(lambda: 2).check(0.0, (None, 5))
    with pytest.raises(WrenchError, match="more than one node"):
        PublisherCheck(lambda: 2).check(0.0, UNKNOWN_SENDER)


@pytest.mark.parametrize("is_calibrated", [False, True])
@pytest.mark.parametrize(
    ("option", "kind"),
    [("", "current"), ("true", "current"), ("false", "torque"), ("false", "current")],
    ids=["before the option", "currents", "torques", "fallback on old PolyScope"],
)
def test_a_urs_efforts_are_read_in_either_unit_also_after_a_calibration(
    option, kind, is_calibrated
):
    robot = simulated("ur5e").robot if is_calibrated else load_robot("ur5e")
    if is_calibrated:
        robot = replace(robot, calibration=robot.calibration.model_copy(update={"effort_sign": 1}))
    run, driver = exact_recording(robot, seconds=0.1), default_driver("ur_robot_driver")
    description = f'<param name="use_currents_as_efforts">{option}</param>' * bool(option)
    declared = driver.resolve_parameters(DriverParameters(), description)
    converter = EffortConverter(robot, declared, driver.profile.efforts, "test")
    effort = run.torque / (robot.torque_constants if kind == "current" else 1)
    found = converter.convert(run.time, run.q, run.dq, effort)
    assert found.effort == (kind, 1) and not converter.guessed
    np.testing.assert_allclose(found.torque, run.torque, atol=1e-9)


@pytest.mark.parametrize(
    ("selected", "used"),
    [("rmw_zenoh_cpp", "rmw_fastrtps_cpp"), ("rmw_cyclonedds_cpp", "rmw_cyclonedds_cpp")],
)
def test_the_demo_does_without_zenoh_whose_nodes_meet_only_at_a_router(monkeypatch, selected, used):
    monkeypatch.setattr(os, "environ", {"RMW_IMPLEMENTATION": selected})
    isolate_ros()
    assert os.environ["RMW_IMPLEMENTATION"] == used


def test_the_second_version_of_cdr_is_refused_and_not_misread():
    """It aligns doubles to four bytes. Cyclone DDS and Zenoh are fixed to the first version."""
    raw = joint_bytes(Stamp(1, 0), ("a",), np.ones(1))
    assert CdrReader().joints(raw).position == [1]
    with pytest.raises(WrenchError, match="usual serialisation"):
        CdrReader().joints(b"\0\7" + raw[2:])
