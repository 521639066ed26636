"""Our commands and nodes through ros2_control's own controllers, as the manual describes it."""

import json
import shutil
import signal

import numpy as np
import pytest
from ament_index_python import get_packages_with_prefixes
from std_msgs.msg import String

from support.dds import answer
from support.fixtures import ROOT, run_wrench, simulated
from support.ros2_control.manager import controller_manager, needs_controller_manager, process

pytestmark = needs_controller_manager
SHIPPED = ROOT / "config/controllers"
FR3, UR5E = ("fr3", "franka_ros2"), ("ur5e", "ur_robot_driver")


def command_findings(manager, *options):
    printed = answer(manager.peer, "", "doctor", "--seconds", 1, "--json", *options)[1]
    return [
        finding for finding in json.loads(printed)["findings"] if finding["check"] == "commands"
    ]


def assert_guides(manager, force, *arguments):
    if "wrench_estimators" not in get_packages_with_prefixes() or not shutil.which("ros2"):
        pytest.skip("build the package with colcon and source it first")
    other = manager.peer
    other.listen(String, "cartesian_admittance/state", "state")
    launch = "ros2", "launch", "wrench_estimators", "hand_guiding.launch.py", "activate:=true"
    with process([*launch, f"namespace:={other.namespace}", *arguments], stop=signal.SIGINT):
        other.until(lambda: "running" in [state.data for state in other.received["state"]], 90)
        travel = manager.push([0, force, 0], 2.5)
        assert travel[1] > 0.08 and np.abs(travel[[0, 2]]).max() < 0.3 * travel[1], other.statuses
        manager.push([0, 0, 0], 1.5)
        assert np.linalg.norm(manager.push([0, 0, 0], 1.5)) < 0.001
        assert other.received["state"][-1].data == "running"


def test_the_admittance_guides_a_ur_through_the_forward_controller(tmp_path):
    simulated("ur5e").robot.calibration.save(tmp_path / "arm.yaml")
    file = SHIPPED / "forward_position.yaml"
    with controller_manager(*UR5E, with_plugin=False, rate=500) as manager:
        manager.start_broadcaster()
        manager.spawn("forward_position_controller", file=file)
        assert not command_findings(manager, "--config", file)
        assert_guides(manager, 60, f"config:={file}", f"calibration:={tmp_path / 'arm.yaml'}")


def test_from_excite_to_hand_guiding_through_the_trajectory_controller(tmp_path):
    file, bag, calibration = (
        SHIPPED / "trajectory.yaml",
        tmp_path / "free.mcap",
        tmp_path / "a.yaml",
    )
    excite = "excite", "--robot", "fr3", "--duration", 30, "--out", tmp_path / "m.csv", "--send"
    with controller_manager(*FR3, with_plugin=False) as manager:
        manager.start_broadcaster()
        manager.spawn("joint_trajectory_controller", "--inactive", file=file)
        assert "rejected it" in answer(manager.peer, "yes\n", *excite)[2]
        manager.switch(activate=["joint_trajectory_controller"])
        assert not command_findings(manager, "--config", file)
        status, _, errors = answer(manager.peer, "yes\n", *excite, "--record", bag)
        assert status == 0, errors
        run_wrench("calibrate", bag, "--robot", "fr3", "--out", calibration)
        assert_guides(manager, 10, f"config:={file}", f"calibration:={calibration}")


@pytest.mark.parametrize("cause", ["Ctrl-C", "deactivation", "no joint states"])
def test_excite_ends_with_the_arm_at_rest(tmp_path, cause):
    excite = "excite", "--robot", "fr3", "--duration", 30, "--out", tmp_path / "m.csv", "--send"
    with controller_manager(*FR3, with_plugin=False) as manager:
        manager.start_broadcaster()
        manager.spawn("joint_trajectory_controller", file=SHIPPED / "trajectory.yaml")

        def interrupt(command):
            manager.peer.until(lambda: command.poll() or manager.arm["speed"] > 0.1, 60)
            if cause == "Ctrl-C":
                command.send_signal(signal.SIGINT)
            else:
                name = "trajectory_controller" if cause == "deactivation" else "state_broadcaster"
                manager.switch(deactivate=[f"joint_{name}"])

        status, _, errors = answer(manager.peer, "yes\n", *excite, meanwhile=interrupt)
        assert status != 0 and "press the emergency stop" not in errors
        assert ("was aborted" in errors) == (cause == "deactivation")
        manager.peer.pause(0.5)
        assert np.linalg.norm(manager.push([0, 0, 0], 1.0)) < 0.001


def test_the_file_that_the_doctor_prints_mends_a_missing_controller(tmp_path):
    with controller_manager(*FR3, with_plugin=False) as manager:
        manager.start_broadcaster()
        (missing,) = command_findings(manager, "--robot", "fr3")
        (file := tmp_path / "controller.yaml").write_text(
            missing["fix"].partition(":\n")[2].partition("and run")[0]
        )
        manager.spawn("joint_trajectory_controller", "--inactive", file=file)
        (inactive,) = command_findings(manager, "--robot", "fr3")
        assert inactive["fix"].endswith("--activate joint_trajectory_controller")
        manager.switch(activate=["joint_trajectory_controller"])
        assert not command_findings(manager, "--robot", "fr3")


def test_the_doctor_sees_a_broadcaster_that_has_joined_the_plugins_chain():
    with controller_manager(*UR5E) as manager:
        manager.start_broadcaster()
        manager.spawn("wrench_estimator", "estimated_wrench_broadcaster")
        (found,) = command_findings(manager, "--robot", "ur5e", "--control", "none")
        assert "would end the joint states too" in found["text"]
        assert manager.run("unspawner", "joint_state_broadcaster") == 0
        manager.spawn("joint_state_broadcaster")
        assert not command_findings(manager, "--robot", "ur5e", "--control", "none")
