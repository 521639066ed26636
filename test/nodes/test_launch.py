"""The launch files, where a ROS distribution and a built workspace are sourced."""

import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest
from nodes.dds import new_namespace, peer
from support import ROOT

pytest.importorskip("launch_ros.actions", reason="launch_ros comes with a ROS distribution")


@contextmanager
def launched(name, **arguments):
    from ament_index_python import get_packages_with_prefixes

    if "wrench_estimators" not in get_packages_with_prefixes() or not shutil.which("ros2"):
        pytest.skip("build the package with colcon and source it first")
    namespace = new_namespace()
    given = [f"{key}:={value}" for key, value in {"namespace": namespace, **arguments}.items()]
    launch = subprocess.Popen(["ros2", "launch", "wrench_estimators", f"{name}.launch.py", *given])
    try:
        with peer(namespace) as other:
            yield other
    finally:
        launch.send_signal(signal.SIGINT)
        assert launch.wait(20) == 0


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


@pytest.mark.parametrize("name", ["contact_sliding", "contact_pivoting"])
def test_the_mpc_plans_in_simulation(name):
    with launched(name, robot="panda", simulate="true") as other:
        other.says("planning", node="contact_mpc")
