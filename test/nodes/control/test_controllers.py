"""The controllers and the simulator as processes, over real DDS."""

import signal

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from support.dds import new_namespace, peer, wrench_of
from support.fixtures import controlled, run_wrench, started
from support.rig import rig
from wrench_estimators import WrenchError, load_robot
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.nodes.messages.commands import (
    command_message,
    read_command,
    trajectory_message,
)
from wrench_estimators.nodes.messages.geometry import pose_message, wrench_message
from wrench_estimators.settings.config_files import read_config
from wrench_estimators.settings.settings import Settings

# Slow enough that five processes share two cores.
RELAXED = {"simulator.rate": 125}


def guided(system):
    system.until_state("running")
    system.push((0, 10, 0))
    system.until_moving()


def assert_comes_to_rest(system, within=0.03, withdraws=False):
    times, positions = system.watch(1.0)
    assert np.ptp(positions[:, 1]) < within
    late = positions[times > 0.7]
    if withdraws:
        # For a second, the arm may take back the way that it made without an estimate.
        assert late[:, 1].max() - late[0, 1] < 0.001
        times, positions = system.watch(0.8)
        late = positions[times > 0.5]
    assert np.ptp(late, axis=0).max() < 0.001


def test_the_lifecycle_from_a_refused_activation_to_an_overload_and_its_reset():
    with rig(controlled(), autostart=False, **RELAXED) as system:
        other, node = system.peer, system.node
        other.says("unconfigured", **node)
        # An estimate that starts under the load would rise as after a blow.
        other.says("detecting", node="contact_detector")
        system.push((0, 15, 0))
        assert other.change("configure", **node)
        system.watch(1.5)
        assert not other.change("activate", **node)
        other.says("standing load of 1", **node)
        system.push((0, 0, 0))
        system.watch(1.5)
        assert other.received["commands"] == []

        assert other.change("activate", **node)
        guided(system)
        first, start = other.received["commands"][0].data, other.received["joints"][0].position
        assert list(first) == pytest.approx(list(start), abs=1e-3)
        for service in ("tare", "reset"):
            assert "cartesian_admittance moves the arm" in other.trigger(service).message
        assert "greater than 0" in other.set("admittance.damping", [-1.0] * 6, **node).reason
        assert "read on configure" in other.set("admittance.output", "twist", **node).reason
        assert other.set("admittance.damping", [1000.0] * 6, **node).successful
        times, positions = system.watch(1.5)
        assert np.ptp(positions[times > 1, 1]) == pytest.approx(0.005, abs=0.002)

        system.push((0, 0, 0))
        system.watch(0.6)
        assert other.set("control.max_force", 10, **node).successful
        system.push((40, 0, 0), "panda_link6")
        other.says("stopped until ~/reset", **node)
        assert not other.trigger("reset", **node).success
        system.push((0, 0, 0))
        system.watch(1.5)
        assert other.trigger("reset", **node).success
        system.until_state("running")

        assert other.change("deactivate", **node)
        other.until(lambda: other.trigger("tare").success)


@pytest.mark.parametrize(
    ("victim", "topic"),
    [
        ("wrench_estimator", "wrench_estimator/wrench"),
        ("contact_detector", "contact_detector/state"),
        ("cartesian_admittance", None),
    ],
)
def test_the_arm_stops_when_a_process_is_killed_in_mid_motion(victim, topic):
    with rig(controlled(), patient=False, **RELAXED) as system:
        guided(system)
        system.processes[victim].kill()
        assert_comes_to_rest(system, withdraws=victim == "wrench_estimator")
        if topic:
            system.peer.says(topic, **system.node)


def test_a_second_source_of_the_wrench_stops_the_arm_until_it_is_gone():
    with rig(controlled(), **RELAXED) as system:
        other, node = system.peer, system.node
        guided(system)
        rival = other.node.create_publisher(WrenchStamped, "wrench_estimator/wrench", 1)
        other.says("stopped until ~/reset: more than one node publishes", **node)
        other.says("another node also publishes")
        system.push((0, 0, 0))
        assert_comes_to_rest(system, within=0.002)
        assert "more than one node" in other.trigger("reset", **node).message
        other.node.destroy_publisher(rival)
        other.until(lambda: other.trigger("reset", **node).success)
        system.until_state("running")


def test_shutdown_leaves_a_velocity_of_zero():
    with rig(
        controlled(), **RELAXED, executor="stock", **{"admittance.output": "velocity"}
    ) as system:
        guided(system)
        system.processes["cartesian_admittance"].send_signal(signal.SIGINT)
        assert_comes_to_rest(system)
        assert system.processes["cartesian_admittance"].wait(10) == 0
        assert list(system.peer.received["commands"][-1].data) == [0.0] * 7


def test_the_impedance_follows_its_targets_and_leaves_no_torque_behind():
    wall = {"simulator.scene": "wall", "simulator.stiffness": 1e4}
    with rig(controlled(), "impedance", **wall) as system:
        other, robot, stamp = system.peer, system.robot, PoseStamped().header.stamp
        other.listen(WrenchStamped, "arm_simulator/true_wrench", "truth")
        poses = other.node.create_publisher(PoseStamped, "cartesian_impedance/target_pose", 1)
        wrenches = other.node.create_publisher(
            WrenchStamped, "cartesian_impedance/target_wrench", 1
        )
        system.until_state("running")
        home = robot.tool_pose(robot.profile.home)
        goal = np.r_[home[:3, 3] + [0, 0.05, 0], Rotation.from_matrix(home[:3, :3]).as_quat()]
        poses.publish(pose_message(goal, stamp, "elsewhere"))
        other.says("cannot use the frame 'elsewhere'", **system.node)
        poses.publish(pose_message(goal, stamp, robot.chain.root))
        assert system.watch(1.2)[1][-1] == pytest.approx(goal[:3], abs=0.004)
        # A target expires by the wall clock, which a simulator on a busy machine falls behind.
        target = wrench_message(np.array([0, 0, 15.0, 0, 0, 0]), stamp, "panda_link8")
        other.node.create_timer(0.05, lambda: wrenches.publish(target))
        other.until(lambda: wrench_of(other.received["truth"][-1])[2] < -10)
        system.watch(2.5)
        assert wrench_of(other.received["truth"][-1])[2] == pytest.approx(-15, abs=3)
        system.processes["cartesian_impedance"].terminate()
        other.until(lambda: system.processes["cartesian_impedance"].poll() == 0)
        assert_comes_to_rest(system)
        assert abs(wrench_of(other.received["truth"][-1])[2]) < 1
        assert list(other.received["commands"][-1].points[-1].effort) == [0.0] * 7


def test_the_receiver_holds_the_arm_when_the_impedance_is_killed_under_a_push():
    with rig(controlled(), "impedance") as system:
        system.until_state("running")
        system.push((0, 8, 0))
        system.watch(0.8)
        system.processes["cartesian_impedance"].kill()
        times, positions = system.watch(2.5)
        assert np.ptp(positions[:, 1]) < 0.1
        assert np.ptp(positions[times > 2.2], axis=0).max() < 0.001


def test_a_tool_that_is_guided_onto_a_table_is_unloaded_and_may_go_on():
    with rig(
        controlled(), **RELAXED, **{"simulator.scene": "wall", "simulator.gap": 0.02}
    ) as system:
        other, node = system.peer, system.node
        other.listen(WrenchStamped, "arm_simulator/true_wrench", "truth")
        system.until_state("running")
        system.push((0, 0, -20))
        other.says("stopped until ~/reset", **node)
        system.push((0, 0, 0))
        system.watch(1.0)
        assert np.linalg.norm(wrench_of(other.received["truth"][-1])[:3]) < 1
        assert other.trigger("reset", node="contact_detector").success
        other.until(lambda: other.trigger("reset", **node).success)
        system.until_state("running")


def test_the_controller_gets_the_joint_torques_that_show_a_blocked_link():
    with rig(controlled(), **RELAXED) as system:
        other, stamp = system.peer, PoseStamped().header.stamp
        targets = other.node.create_publisher(
            WrenchStamped, "cartesian_admittance/target_wrench", 1
        )
        system.until_state("running")
        target = wrench_message(np.array([15.0, 0, 0, 0, 0, 0]), stamp, system.robot.chain.root)
        other.node.create_timer(0.05, lambda: targets.publish(target))
        system.watch(0.5)
        system.push((-20, 0, 0), "panda_link3")
        other.says("seems to be blocked", **system.node)


def test_the_controller_learns_of_a_tare_under_a_hand_that_then_lets_go():
    with rig(controlled(), autostart=False, **RELAXED) as system:
        other, node = system.peer, system.node
        other.says("detecting", node="contact_detector")
        system.push((0, 10, 0))
        system.watch(1.0)
        assert other.trigger("tare").success
        assert other.change("configure", **node)
        system.watch(1.5)
        assert other.trigger("reset", node="contact_detector").success
        assert other.change("activate", **node)
        system.until_state("running")
        system.push((0, 0, 0))
        assert np.ptp(system.watch(2.0)[1], axis=0).max() < 0.005


def test_the_simulator_speaks_amperes_for_a_ur_and_will_not_start_beside_a_driver():
    namespace = new_namespace()
    arguments = ("up", "--robot", "ur5e", "--simulate", "--namespace", namespace)
    with started(*arguments) as up, peer(namespace) as other:
        assert other.figures("not calibrated")["effort"] == "current in A"
        other.node.create_publisher(JointState, "joint_states", 1)
        other.until(lambda: up.poll() == 1)
        assert "something else publishes" in run_wrench(*arguments, status=1).stderr


@pytest.mark.parametrize("kind", ["position", "twist", "pose", "trajectory"])
def test_a_command_survives_its_message(kind):
    robot, values = load_robot("ur5e"), np.arange(6.0)
    command = {
        "pose": np.array([1, 2, 3, 0.5, -0.5, 0.5, 0.5]),
        "trajectory": (np.array([0.04]), values[None]),
    }.get(kind, values)
    stamp = PoseStamped().header.stamp
    message = command_message(kind, command, stamp, robot.joint_names, "base_link")
    if isinstance(message, bytes):
        message = deserialize_message(message, Float64MultiArray)
    np.testing.assert_equal(read_command(kind, message, robot.joint_names, "base_link"), command)
    with pytest.raises(WrenchError):
        read_command(kind, message, load_robot("panda").joint_names, "panda_link0")


def test_a_controller_starts_by_itself_only_where_it_can_reach_no_real_arm():
    values = {"robot": "ur5e", "autostart": True, "control.command_topic": "real/commands"}
    settings = Settings.check(values, "test")
    real = make_plan(settings, control="admittance")[-1].parameters
    assert (real["autostart"], real["control.command_topic"]) == (False, "real/commands")
    simulated = make_plan(settings, control="admittance", simulate=True)[-1].parameters
    assert simulated["autostart"]
    assert simulated["control.command_topic"] == "arm_simulator/commands"


def test_one_config_file_serves_every_node(tmp_path):
    (tmp_path / "all.yaml").write_text(
        "wrench_estimator: {ros__parameters: {robot: ur5e}}\n"
        "cartesian_admittance:\n  ros__parameters:\n    robot: panda\n    autostart: true\n"
        "    admittance: {selected_axes: [true, true, true, false, false, false]}\n"
    )
    plan = make_plan(
        Settings.check(read_config(tmp_path / "all.yaml"), "test"), control="admittance"
    )
    assert plan[0].parameters == {"robot": "ur5e"}
    assert plan[-1].parameters == {
        "robot": "ur5e",
        "autostart": False,
        "admittance.selected_axes": [True] * 3 + [False] * 3,
    }


def test_the_simulator_follows_a_trajectorys_splines_and_not_straight_lines():
    time = np.linspace(0, np.pi, 32)[:, None]
    speeds = np.sin(time).round(12) * [1, 2]
    message = trajectory_message(["a", "b"], time[:, 0], -np.cos(time) * [1, 2], speeds)
    times, positions = read_command("trajectory", message, ["b", "a"], "root")
    acceleration = np.diff(positions, 2, axis=0) / np.diff(times).mean() ** 2
    np.testing.assert_allclose(acceleration, np.cos(times[1:-1, None]) * [2, 1], atol=0.01)
