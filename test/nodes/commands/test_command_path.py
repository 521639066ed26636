"""``doctor`` against a stand-in for a controller manager's service.

test/ros2_control has the same command against a real controller manager.
"""

import json

import pytest
from std_srvs.srv import SetBool

from support.dds import answer, simulator
from wrench_estimators import load_robot

JOINTS = load_robot("ur5e").joint_names
POSITIONS = [f"{joint}/position" for joint in JOINTS]
SCALED = "scaled_joint_trajectory_controller"


def test_the_doctor_says_how_to_switch_controllers_and_to_press_play():
    services = pytest.importorskip("controller_manager_msgs.srv")
    from controller_manager_msgs.msg import ControllerState

    listed = [
        ControllerState(name=name, state=state, required_command_interfaces=POSITIONS)
        for name, state in ((SCALED, "active"), ("forward_position_controller", "inactive"))
    ]
    listed[0].claimed_interfaces = POSITIONS
    kind, service = services.ListControllers, "controller_manager/list_controllers"
    with simulator("ur5e", "ur_robot_driver") as other:
        other.node.create_service(kind, service, lambda *_: kind.Response(controller=listed))
        other.says("simulating", node="arm_simulator")
        other.call(SetBool, "run_program", node="arm_simulator", data=False)

        def fixes():
            printed = answer(other, "", "doctor", "--robot", "ur5e", "--seconds", 1, "--json")[1]
            return [f["fix"] for f in json.loads(printed)["findings"] if f["check"] == "commands"]

        assert fixes() == [
            f"ros2 control switch_controllers -c {other.namespace}/controller_manager "
            f"--deactivate {SCALED} --activate forward_position_controller",
            "press Play",
        ]
        listed[0].state, listed[0].claimed_interfaces, listed[1].state = "inactive", [], "active"
        other.call(SetBool, "run_program", node="arm_simulator", data=True)
        assert fixes() == []
