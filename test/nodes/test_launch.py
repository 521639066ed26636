"""The launch file, where a ROS distribution and a built workspace are sourced."""

import shutil
import signal
import subprocess

import pytest
from nodes.dds import new_namespace, peer
from support import ROOT

pytest.importorskip("launch_ros", reason="launch_ros comes with a ROS distribution")


def test_one_launch_line_starts_the_estimator():
    from ament_index_python import get_packages_with_prefixes

    if "wrench_estimators" not in get_packages_with_prefixes() or not shutil.which("ros2"):
        pytest.skip("build the package with colcon and source it first")
    namespace, config = new_namespace(), ROOT / "config/wrench_estimator.yaml"
    arguments = [
        "robot:=panda",
        f"config:={config}",
        f"namespace:={namespace}",
        "topic:=arm/states",
        "detect:=true",
    ]
    launch = subprocess.Popen(
        ["ros2", "launch", "wrench_estimators", "estimate.launch.py", *arguments]
    )
    try:
        with peer(namespace) as other:
            other.says(f"no usable data on {namespace}/arm/states")
            other.says("no usable data", node="contact_detector")
            assert other.state() == "active"
    finally:
        launch.send_signal(signal.SIGINT)
        assert launch.wait(20) == 0
