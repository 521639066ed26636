"""What the controller node decides on configure must reach the arm, and outlast any change."""

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory

from support.dds import nodes_of
from support.descriptions import inertial
from support.fixtures import ROOT, controlled
from support.rig import rig
from wrench_estimators import load_robot
from wrench_estimators.nodes.runtime.qos import LATCHED_QOS

RELAXED = {"simulator.rate": 125}


@pytest.mark.parametrize(("arm", "driver"), [("iiwa14", "kuka_drivers"), ("panda", "franka_ros2")])
def test_a_driver_that_needs_trajectories_gets_them_also_after_a_change_and_a_stop(arm, driver):
    with rig(controlled(arm), dialect=driver, **RELAXED) as system:
        other, node = system.peer, system.node
        other.listen(JointTrajectory, "joint_trajectory_controller/joint_trajectory", "theirs")
        system.until_state("running")
        assert other.set("admittance.damping", [150.0] * 3 + [5.0] * 3, **node).successful
        system.push((0, 12, 0))
        assert np.ptp(system.watch(0.8)[1][:, 1]) > 0.02
        assert other.trigger("hold", **node).success
        times, positions = system.watch(1.0)
        assert np.ptp(positions[times > 0.7], axis=0).max() < 0.001
        assert len(other.received["theirs"]) > 50
        assert not other.node.count_publishers("forward_position_controller/commands")
        assert system.processes[node["node"]].poll() is None


def test_a_tool_from_robot_description_outlasts_a_change_of_gains():
    tool = f'<link name="tool">{inertial(2.0)}</link><joint name="mount" type="fixed">'
    tool += '<parent link="panda_link8"/><child link="tool"/></joint></robot>'
    urdf, bare = (
        (ROOT / "urdf/panda.urdf").read_text().replace("</robot>", tool),
        load_robot("panda"),
    )
    home, random = np.array(bare.profile.home), np.random.default_rng(0)
    with_tool = load_robot(urdf).gravity_torque(home)
    assert np.abs(with_tool - bare.gravity_torque(home)).max() > 5
    values = {"robot": "panda", "control.use_detector": False, "control.timeout": 1.0}
    values["impedance.robot_adds_gravity"] = False
    with nodes_of(values, control="impedance", activate=True) as other:
        node, message = {"node": "cartesian_impedance"}, JointState(name=bare.joint_names)
        other.node.create_publisher(String, "robot_description", LATCHED_QOS).publish(
            String(data=urdf)
        )
        other.listen(JointTrajectory, "effort_trajectory_controller/joint_trajectory", "commands")
        other.says("joint_states", **node)
        driver = other.node.create_publisher(JointState, "joint_states", 1)

        def publish():
            message.position = (home + random.normal(0, 1e-7, 7)).tolist()
            message.effort = (with_tool + random.normal(0, 0.01, 7)).tolist()
            message.header.stamp = other.node.get_clock().now().to_msg()
            driver.publish(message)

        other.node.create_timer(0.005, publish)
        other.until(lambda: other.received["commands"])
        assert other.trigger("hold", **node).success
        assert other.set("impedance.stiffness", [500.0] * 3 + [20.0] * 3, **node).successful
        other.received["commands"].clear()
        other.until(lambda: len(other.received["commands"]) > 20)
        torque = other.received["commands"][-1].points[0].effort
        assert list(torque) == pytest.approx(with_tool, abs=0.2)
