"""Each vendor's driver, as the simulator speaks it, against nodes that are told only the arm."""

import numpy as np
import pytest
from geometry_msgs.msg import InertiaStamped, WrenchStamped
from std_msgs.msg import String
from std_srvs.srv import SetBool

from support.dds import estimator_node, nodes_of, wrench_of
from support.fixtures import ROOT, controlled, exact_recording
from support.rig import rig
from wrench_estimators import load_robot
from wrench_estimators.nodes.runtime.qos import LATCHED_QOS

for _package in ("franka_msgs", "lbr_fri_idl", "ur_dashboard_msgs"):
    pytest.importorskip(f"{_package}.msg", reason="`make test` generates the vendors' messages")

# Upwards, so that it moves every joint that it loads: at rest, friction hides load from currents.
PUSH = np.array([0.0, 0.0, 55.0])


@pytest.mark.parametrize(
    ("dialect", "arm", "values", "effort", "halt"),
    [
        ("franka_ros2", "panda", {}, "torque in Nm", "reflex"),
        ("ur_robot_driver", "ur5e", {}, "current in A", "protective stop"),
        ("ur_robot_driver", "ur5e", {"simulator.effort_in_nm": True}, "torque in Nm", ""),
        ("lbr_fri_ros2_stack", "iiwa14", {}, "torque in Nm, negated", "safety stop"),
        ("kuka_drivers", "iiwa14", {}, "torque in Nm, negated", ""),
    ],
)
def test_one_push_gives_one_wrench_in_every_dialect_and_the_arm_moves_along_it(
    dialect, arm, values, effort, halt
):
    values = {"axes": "root", "simulator.rate": 100, "simulator.push_rise_time": 0.5, **values}
    with rig(controlled(arm), dialect=dialect, **values) as system:
        other, wrenches = system.peer, system.peer.received["wrench"]
        other.listen(WrenchStamped, "wrench_estimator/wrench", "wrench")
        other.listen(WrenchStamped, "wrench_estimator/wrench_sigma", "sigma")
        other.until(lambda: other.figures()["state"] == "active")
        other.until(lambda: other.figures().get("driver") == dialect)
        assert other.figures("estimating")["effort"] == effort
        system.until_state("running")
        system.push(PUSH)
        # On a busy machine the push may reach the simulator late.
        other.until(lambda: wrench_of(wrenches[-1])[2] > 0.3 * PUSH[2])
        positions = system.watch(1.6 if arm == "ur5e" else 0.9)[1]
        force = np.mean([wrench_of(message)[:3] for message in wrenches[-30:]], axis=0)
        sigma = wrench_of(other.received["sigma"][-1])[:3]
        assert np.abs(force - PUSH).max() < (min(3 * sigma.max(), 16) if arm == "ur5e" else 2.5)
        travel = positions[-1] - positions[0]
        assert travel[2] > max(0.03, 0.95 * np.linalg.norm(travel))
        if not halt:
            return
        other.call(SetBool, "protective_stop", node="arm_simulator", data=True)
        other.says(halt)
        system.until_state("stopped")
        system.push((0, 0, 0))
        count = len(wrenches)
        system.watch(0.5)
        assert len(wrenches) == count
        other.call(SetBool, "protective_stop", node="arm_simulator", data=False)
        other.until(lambda: len(wrenches) > count)
        assert "stopped until" in other.says("", **system.node).message


def test_a_frankas_configured_load_is_taken_and_its_own_estimate_passed_on_with_our_sign():
    tool = {"payload.mass": 1.5, "payload.center_of_mass": [0, 0, 0.1], "simulator.rate": 100}
    speaker = {"robot": "panda", "driver": "franka_ros2", "simulator.prefix": "left_", **tool}
    with (
        nodes_of({"robot": "panda"}) as other,
        nodes_of(speaker, "arm_simulator", {}, namespace=other.namespace, simulate=True),
    ):
        loads = []
        other.node.create_subscription(
            InertiaStamped, "wrench_estimator/payload", loads.append, LATCHED_QOS
        )
        other.listen(WrenchStamped, "wrench_estimator/vendor_wrench", "vendors")
        pushes = other.node.create_publisher(WrenchStamped, "arm_simulator/push", 1)
        push = WrenchStamped()
        push.header.frame_id, push.wrench.force.x = "left_panda_link8", 20.0
        other.node.create_timer(0.1, lambda: pushes.publish(push))
        got = other.received
        other.until(lambda: got["vendors"] and wrench_of(got["vendors"][-1])[0] > 19.9)
        # The two come by different topics, of which either may connect first.
        expected = pytest.approx([20, 0, 0], abs=5)
        other.until(lambda: got["wrench"] and wrench_of(got["wrench"][-1])[:3] == expected)
        other.until(lambda: loads and loads[-1].inertia.m)
        assert (loads[-1].inertia.m, loads[-1].inertia.com.z) == (1.5, 0.1)
        assert got["wrench"][-1].header.frame_id == "left_panda_link8"


def test_a_description_that_comes_late_brings_its_tool_and_its_wall_mount():
    added = """<link name="world"/><joint name="wall" type="fixed"><parent link="world"/>
        <child link="base_link"/><origin rpy="0 1.5707963 0"/></joint>
        <link name="hand"><inertial><origin xyz="0 0 0.1"/><mass value="4"/>
        <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial></link>
        <joint name="grip" type="fixed"><parent link="tool0"/><child link="hand"/></joint>
        </robot>"""
    truth = load_robot("ur5e", gravity=[9.81, 0, 0])
    still = exact_recording(
        truth, sway=0, time=1 + np.arange(40) / 100, extra_mass=(4, (0, 0, 0.1))
    )
    with estimator_node(robot="ur5e", effort="torque") as other:
        other.says("no usable data")
        latched = other.node.create_publisher(String, "robot_description", LATCHED_QOS)
        latched.publish(
            String(data=(ROOT / "urdf/ur5e.urdf").read_text().replace("</robot>", added))
        )
        other.until(lambda: other.figures().get("payload_mass") == "4.0")
        other.start_driver()
        assert np.abs(other.play(truth, still)[-1]).max() < 0.05


def test_two_arms_run_side_by_side_under_namespaces():
    def arm(name):
        return nodes_of({"robot": name, "simulator.rate": 100}, simulate=True)

    with arm("panda") as left, arm("ur5e") as right:
        for other, frame in ((left, "panda_link8"), (right, "tool0")):
            other.until(lambda other=other: len(other.received["wrench"]) > 100)
            assert {message.header.frame_id for message in other.received["wrench"]} == {frame}
            assert other.figures("not calibrated")["unusable"] == "0"
        assert left.change("deactivate")
        assert right.state() == "active"


def test_a_frankas_joint_states_that_cease_are_put_down_to_a_reflex():
    """franka_hardware's read() fails on a reflex, which deactivates every broadcaster."""
    with nodes_of({"robot": "panda", "driver": "franka_ros2"}, simulate=True) as other:
        other.until(lambda: other.received["wrench"])
        other.process.terminate()
        message = other.says("reflex").message
        assert "franka/joint_states: a reflex may have stopped the driver" in message
