"""What nodes and live commands advise works, over DDS."""

import json
import shlex

import pytest
from sensor_msgs.msg import JointState

from support.dds import estimator_node, new_namespace, peer, simulator
from support.fixtures import exact_recording, run_wrench
from wrench_estimators import load_robot
from wrench_estimators.recordings.writing import write_recording


def run(line, namespace):
    """Nothing is typed, so a command that is ready to send says that nothing was sent."""
    return run_wrench(*shlex.split(line), "--namespace", namespace, status=None)


def test_a_parameter_changes_after_cleaning_up():
    with estimator_node(robot="panda") as other:
        other.until(lambda: other.state() == "active")
        assert "clean the node up first" in other.set("axes", "root").reason
        assert other.change("deactivate") and other.change("cleanup")
        assert other.set("axes", "root").successful and other.change("configure")


def test_a_replay_starts_in_another_namespace(tmp_path):
    robot = load_robot("panda")
    write_recording(tmp_path / "run.csv", exact_recording(robot, seconds=0.05), robot)
    line = f"replay {tmp_path}/run.csv --robot panda"
    with peer(new_namespace(), outputs={}) as other:
        other.node.create_publisher(JointState, "joint_states", 1)
        other.listen(JointState, "elsewhere/joint_states", "states")
        assert "use another --namespace" in run(line, other.namespace).stderr
        assert run(line, f"{other.namespace}/elsewhere").returncode == 0
        other.until(lambda: other.received["states"])


def test_a_driver_without_torque_commands_takes_the_admittances():
    def fixes(control):
        line = f"doctor --robot iiwa14 --seconds 1 --json --control {control}"
        findings = json.loads(run(line, other.namespace).stdout)["findings"]
        return [finding["fix"] for finding in findings if finding["check"] == "commands"]

    with simulator("iiwa14", "kuka_drivers") as other:
        other.says("simulating", node="arm_simulator")
        assert fixes("impedance")[0].startswith("use the admittance")
        assert fixes("admittance") == []


def test_the_trajectory_controllers_topic_is_named(tmp_path):
    line = f"excite --robot ur5e --duration 20 --out {tmp_path}/motion.csv --send"
    with simulator("ur5e", "ur_robot_driver") as other:
        other.says("simulating", node="arm_simulator")
        refusal = run(f"{line} --set control.command_topic=nobody", other.namespace).stderr
        topic = "scaled_joint_trajectory_controller/joint_trajectory"
        option = refusal.partition("name its topic with ")[2].replace("NAME", topic)
        assert option and "Type yes" in run(f"{line} {option}", other.namespace).stderr


def test_a_payloads_service_is_found_once_the_driver_is_named():
    services = pytest.importorskip("ur_msgs.srv")
    line, service = "send-payload --robot ur5e --payload 2", "io_and_status_controller/set_payload"
    with simulator("ur5e", "generic") as other:
        other.node.create_service(services.SetPayload, service, print)
        other.says("simulating", node="arm_simulator")
        assert "or give --driver" in run(f"{line} --driver generic", other.namespace).stderr
        assert "Type yes" in run(f"{line} --driver ur_robot_driver", other.namespace).stderr
