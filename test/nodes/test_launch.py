"""The launch files, where a ROS distribution and a built workspace are sourced."""

import shutil
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState

from support.dds import new_namespace, peer
from support.fixtures import ROOT, exact_recording
from wrench_estimators import load_robot
from wrench_estimators.recordings.writing import write_recording

pytest.importorskip("launch_ros.actions", reason="launch_ros comes with a ROS distribution")

PARENT = f"""
from launch import LaunchDescription, actions, substitutions
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    ours = actions.IncludeLaunchDescription(
        {str(ROOT / "launch/estimate.launch.py")!r}, launch_arguments=[("namespace", "")]
    )
    push = PushRosNamespace(substitutions.LaunchConfiguration("namespace"))
    return LaunchDescription([push, ours])
"""
EXAMPLE = ROOT / "examples/include_in_your.launch.py"


@contextmanager
def launched(name, status=0, **arguments):
    """Run ``ros2 launch`` on one of the package's launch files, or on the file at a path."""
    from ament_index_python import get_packages_with_prefixes

    if "wrench_estimators" not in get_packages_with_prefixes() or not shutil.which("ros2"):
        pytest.skip("build the package with colcon and source it first")
    namespace = new_namespace()
    file = ["wrench_estimators", f"{name}.launch.py"] if isinstance(name, str) else [name]
    values = [f"{key}:={value}" for key, value in {"namespace": namespace, **arguments}.items()]
    launch = subprocess.Popen(["ros2", "launch", *file, *values])
    try:
        with peer(namespace) as other:
            other.process = launch
            yield other
    finally:
        launch.send_signal(signal.SIGINT)
        assert launch.wait(20) == status


def test_the_example_passes_on_its_arm_and_none_of_the_users_other_arguments():
    with launched(EXAMPLE, arm="panda", config="theirs.yaml", method="theirs") as other:
        # Not even the namespace gets through, so the nodes are in the root one.
        other.until(lambda: {"/wrench_estimator", "/contact_detector"} <= set(other.statuses))
        other.until(lambda: "no usable data" in other.statuses["/wrench_estimator"].message)


def test_one_launch_line_starts_the_estimator():
    config = ROOT / "config/wrench_estimator.yaml"
    with launched(
        "estimate", robot="panda", config=config, topic="arm/states", detect="true"
    ) as other:
        other.says(f"no usable data on {other.node.get_namespace()}/arm/states")
        other.says("no usable data", node="contact_detector")
        assert other.state() == "active"


@pytest.mark.parametrize("name", ["hand_guiding", "payload_guiding"])
def test_guiding_starts_by_itself_only_in_simulation(name):
    with launched(name, robot="panda", payload="1,0,0,0.05") as other:
        other.says("unconfigured", node="cartesian_admittance")
    with launched(name, robot="panda", payload="1,0,0,0.05", simulate="true") as other:
        other.says("simulating", node="arm_simulator")
        other.until(lambda: "position" in str(other.statuses))


def test_the_impedance_runs_in_simulation():
    with launched("impedance", robot="panda", simulate="true") as other:
        other.until(lambda: "torque" in str(other.statuses))


def test_the_simulation_finds_its_way_to_rviz():
    with launched("simulation", robot="ur5e", driver="ur_robot_driver", rviz="true") as other:
        other.says("detecting", node="contact_detector")
        other.until(lambda: other.node.count_subscribers("wrench_estimator/wrench") > 1)
        other.until(lambda: other.node.count_publishers("robot_description"))


def test_a_replay_is_estimated_whole_and_then_the_launch_ends(tmp_path):
    robot, bag = load_robot("ur5e"), tmp_path / "my run; $(x).mcap"
    write_recording(bag, exact_recording(robot, time=np.arange(200) / 100), robot)
    with launched("replay", robot="ur5e", bag=bag, payload="0.1,0,0,0.1") as other:
        other.until(lambda: other.process.poll() == 0)
        assert len(other.received["wrench"]) == 200


def test_the_mpc_takes_the_users_primitives():
    table = ROOT / "config/contacts/table.yaml"
    with launched("contact_mpc", robot="panda", contact=table) as other:
        other.says("unconfigured", node="contact_mpc")
        assert other.figures("no usable data")["method"] == "contact_ekf"


@pytest.mark.parametrize("name", ["contact_sliding", "contact_pivoting"])
def test_the_mpc_plans_in_simulation(name):
    with launched(name, robot="panda", simulate="true") as other:
        other.says("planning", node="contact_mpc")


def test_a_node_that_dies_ends_the_launch_with_an_error():
    with launched("simulation", status=1, robot="panda") as other:
        other.says("simulating", node="arm_simulator")
        # The simulator ends with an error beside another source of joint states.
        other.node.create_publisher(JointState, "joint_states", 1)
        other.until(lambda: other.process.poll() is not None)


def test_a_failed_replay_ends_the_launch_with_an_error(tmp_path):
    (bag := tmp_path / "run.csv").write_text("time,q1\n0,0\n")
    with launched("replay", status=1, robot="panda", bag=bag) as other:
        other.until(lambda: other.process.poll() is not None)


def test_a_parents_namespace_and_clock_reach_the_nodes(tmp_path):
    (parent := tmp_path / "parent.launch.py").write_text(PARENT)
    with launched(parent, robot="panda", use_sim_time="true") as other:
        other.says("no usable data")
        answer = other.call(GetParameters, "get_parameters", names=["use_sim_time"])
        assert answer.values[0].bool_value
