"""Facts from the drivers' source that take ROS to show."""

from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import Inertia, Vector3
from rclpy.qos import ReliabilityPolicy, qos_profile_system_default
from sensor_msgs.msg import JointState

from support.dds import estimator_node, new_namespace, peer
from support.fixtures import exact_recording
from wrench_estimators import load_robot
from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.model.payload import Payload
from wrench_estimators.nodes.clients.live_system import find_driver
from wrench_estimators.nodes.clients.payload import fill_ur_request
from wrench_estimators.nodes.driver import status
from wrench_estimators.nodes.driver.discovery import DriverDetector
from wrench_estimators.nodes.runtime.wait_set import given_parameter_names
from wrench_estimators.settings.settings import Settings


def test_a_payload_fits_the_request_of_each_release_of_ur_msgs():
    """The fields are those that the driver's gpio_controller.cpp reads, in 7.0 and on Lyrical."""
    moments = {"ixx": 0.03, "ixy": 0.001, "ixz": 0.002, "iyy": 0.04, "iyz": 0.003, "izz": 0.05}
    load = Payload(mass=2.0, center_of_mass=[0, 0, 0.1], inertia=list(moments.values()))
    new = fill_ur_request(SimpleNamespace(payload=Inertia()), load)
    assert vars(new) == {"payload": Inertia(m=2.0, com=Vector3(z=0.1), **moments)}
    old = SimpleNamespace(mass=0.0, center_of_gravity=Vector3(), **dict.fromkeys(moments, 0.0))
    expected = {"mass": 2.0, "center_of_gravity": Vector3(z=0.1), **moments}
    assert vars(fill_ur_request(old, load)) == expected


def test_of_a_urs_two_loaded_trajectory_controllers_the_active_one_is_used():
    """ur_control.launch.py loads both, and a controller publishes its state only while active."""
    state = pytest.importorskip("control_msgs.msg").JointTrajectoryControllerState
    scaled, plain = "scaled_joint_trajectory_controller", "joint_trajectory_controller"
    with peer(new_namespace(), outputs={}) as other:
        node, active = other.node, [plain]
        node.create_publisher(JointState, "joint_states", 1)
        publishers = {
            name: node.create_publisher(
                state, f"{name}/controller_state", qos_profile_system_default
            )
            for name in (scaled, plain)
        }
        node.create_timer(0.02, lambda: publishers[active[0]].publish(state()))
        settings = Settings.check({"robot": "ur5e", "driver": "ur_robot_driver"}, "test")
        driver, _ = find_driver(node, other.executor, settings, None)
        assert driver.command_topics()["trajectory"] == f"{plain}/joint_trajectory"
        detector = DriverDetector(node)

        def followed():
            return detector.driver("ur_robot_driver", "ur5e").profile.set_points

        for active[0] in (plain, scaled):
            other.until(lambda: followed() == f"{active[0]}/controller_state", 10)


def test_a_state_with_the_default_qos_is_a_stream_and_its_silence_no_halt(monkeypatch):
    """Franka's robot_state has the system's default QoS, which Fast DDS reports as latched."""
    kind = pytest.importorskip("franka_msgs.msg").FrankaRobotState
    monkeypatch.setattr(status, "_SILENT_AFTER_S", 0.3)
    with peer(new_namespace(), outputs={}) as other:
        node, topic = other.node, "franka_robot_state_broadcaster/robot_state"
        publisher = node.create_publisher(kind, topic, qos_profile_system_default)
        arm = status.ArmStatus(node, default_driver("franka_ros2"))
        other.until(lambda: arm.discover() or arm.warnings, 10)
        assert not arm.halt_reason and "activate its broadcaster" in arm.warnings[0]
        (ours,) = node.get_subscriptions_info_by_topic(publisher.topic_name)
        assert ours.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
        node.create_timer(0.02, lambda: publisher.publish(kind(robot_mode=2)))
        other.until(lambda: not arm.warnings, 10)


def test_frozen_joint_states_of_a_franka_name_the_reflex():
    """On Humble the broadcaster stays active after the hardware's error."""
    robot = load_robot("fr3")
    run = exact_recording(robot, seconds=0.1)
    values = {"robot": "fr3", "driver": "franka_ros2", "method": "momentum_observer"}
    with estimator_node(**values) as other:
        other.says("")
        other.driver = other.node.create_publisher(JointState, "franka/joint_states", 100)
        other.await_node()
        other.play(robot, run)
        stamps = iter(run.time[-1] + 0.01 * np.arange(1, 10_000))
        last = robot.joint_names, run.q[-1], run.dq[-1], run.torque[-1]
        other.node.create_timer(0.01, lambda: other.publish(next(stamps), *last))
        assert "frozen" in other.says("a reflex may have stopped").message


def test_a_node_starts_also_if_rclpy_keeps_its_given_parameters_elsewhere():
    assert given_parameter_names(SimpleNamespace()) == []
