"""The files in config/controllers, the RViz layout, and the example that uses ROS."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import WrenchStamped

from support.dds import nodes_of, wrench_of
from support.fixtures import ROOT, controlled, exact_recording
from support.rig import rig
from support.trials.control import configure
from wrench_estimators import WrenchError
from wrench_estimators.control.torque_trajectory import holding_gains
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.nodes.bringup.replay_and_rviz import rviz_nodes
from wrench_estimators.settings.config_files import read_config
from wrench_estimators.settings.settings import Settings


def example(name):
    """Our settings, and the other project's controller with its parameters."""
    path = ROOT / f"config/controllers/{name}.yaml"
    node, section = next(iter(yaml.safe_load(path.read_text()).items()))
    settings, theirs = Settings.check(read_config(path), name), section["ros__parameters"]
    assert tuple(theirs["joints"]) == settings.load_robot().joint_names
    return settings, node.removeprefix("/**/"), theirs


@pytest.mark.parametrize(
    ("name", "law", "topic", "interface"),
    [
        ("forward_position", "admittance", "commands", "position"),
        ("forward_effort", "impedance", "commands", "effort"),
        ("trajectory", "admittance", "joint_trajectory", None),
        ("effort_trajectory", "impedance", "joint_trajectory", None),
    ],
)
def test_our_commands_go_to_the_examples_controller(name, law, topic, interface):
    settings, controller, theirs = example(name)
    if interface == "effort":
        with pytest.raises(WrenchError, match="stays in force"):
            configure(law, settings.load_robot(), **settings.values).command_topic()
        settings = settings.with_values(**{"control.allow_persistent_output": True})
    config = configure(law, settings.load_robot(), **settings.values)
    assert config.command_topic() == f"{controller}/{topic}"
    assert {"torque": "effort", "position": "position"}.get(config.output) == interface
    assert theirs.get("interface_name") == interface


def test_the_example_that_holds_a_torque_controlled_arm_has_our_gains():
    settings, _, theirs = example("effort_trajectory")
    given = [[gains["p"], gains["d"]] for gains in theirs["gains"].values()]
    assert np.allclose(np.transpose(given), holding_gains(settings.load_robot().chain))


@pytest.mark.parametrize(
    ("name", "topic"), [("admittance", "wrench_reference"), ("cartesian", "ft_sensor_wrench")]
)
def test_another_controller_gets_the_wrench_in_its_frame_and_a_zero_when_it_ends(name, topic):
    settings, controller, theirs = example(name)
    robot = settings.load_robot()
    pushed = exact_recording(robot, (0, 0, -40, 0, 0, 0), sway=0, time=1 + np.arange(60) / 100)
    with nodes_of(settings.values) as other:
        other.listen(WrenchStamped, f"{controller}/{topic}", "theirs")
        other.start_driver()
        last, got = other.play(robot, pushed)[-1], other.received["theirs"]
        other.until(lambda: len(got) > 2 and not wrench_of(got[-1]).any())
    assert wrench_of(got[-2]) == pytest.approx(last)
    assert last[:3] @ pushed.reference[0, :3] > 0.5 * 40**2
    frame = theirs.get("ft_sensor_ref_link") or theirs["ft_sensor"]["frame"]["id"]
    assert {message.header.frame_id for message in got} == {frame}


def test_rviz_is_given_the_arms_root_and_shape_and_an_arrow_that_fits_the_view():
    settings = Settings.check({"robot": "iiwa14"}, "test")
    beside = replace(make_plan(settings)[0], remappings={"joint_states": "arm/states"})
    (rviz,) = rviz_nodes(settings, beside, "", driverless=False)
    assert rviz.remappings == {"robot_description": "lbr/robot_description"}
    rviz, shape = rviz_nodes(settings, beside, "", driverless=True)
    assert rviz.arguments[2:] == ("-f", "lbr_link_0")
    assert "<visual>" in shape.parameters["robot_description"]
    assert shape.remappings["joint_states"] == "arm/states"
    with open(rviz.arguments[1]) as layout:
        displays = yaml.safe_load(layout)["Visualization Manager"]["Displays"]
    (arrow,) = [shown for shown in displays if shown["Class"].endswith("/Wrench")]
    assert arrow["Arrow Width"] < 5 * arrow["Force Arrow Scale"] < 0.25


def test_the_pressing_example_presses_with_its_force():
    values = {"axes": "root", "simulator.scene": "wall", "simulator.rate": 125}
    with rig(controlled(), **values) as system:
        other = system.peer
        other.listen(WrenchStamped, "arm_simulator/true_wrench", "true")
        system.until_state("running")
        example = [sys.executable, ROOT / "examples/press_with_a_force.py", "--ros-args", "-r"]
        with subprocess.Popen([*example, f"__ns:={other.namespace}"]) as process:
            try:
                other.until(lambda: process.poll() is not None)
            finally:
                process.kill()
    assert process.returncode == 0
    assert 12 < max(-wrench_of(message)[2] for message in other.received["true"]) < 30
