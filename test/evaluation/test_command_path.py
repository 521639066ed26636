"""The doctor's verdicts on a controller manager's list."""

from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from wrench_estimators.drivers.profile import driver_profile
from wrench_estimators.evaluation.doctor.command_path import (
    CommandPath,
    check_chained_broadcasters,
    check_controller,
)

JOINTS = ("b", "a; rm x")
FORWARD, EFFORTS = [f"{j}/position" for j in JOINTS], [f"{j}/effort" for j in JOINTS]
GAINS = {f"gains.{joint}.p": 600.0 for joint in JOINTS}


def controller(name="arm", state="active", commands=(), reads=(), kind=""):
    return SimpleNamespace(
        name=name,
        state=state,
        type=kind,
        claimed_interfaces=commands if state == "active" else [],
        required_command_interfaces=commands,
        required_state_interfaces=reads,
    )


def verdict(output, driver, controllers, parameters=()):
    gains = np.full(len(JOINTS), 100.0), np.full(len(JOINTS), 8.0)
    profile = driver_profile(driver)
    path = CommandPath(output, "/arm/in", JOINTS, "base", "tool", "/cm", profile, gains)
    return next(check_controller(path, controllers, dict(parameters).get))


@pytest.mark.parametrize(
    ("output", "driver", "commands", "parameters", "problem"),
    [
        ("position", "generic", FORWARD, {}, ""),
        ("position", "generic", FORWARD[::-1], {}, "but our values are for"),
        ("torque", "generic", FORWARD, {}, "but our values are for"),
        ("position", "franka_ros2", FORWARD, {}, "reflex"),
        ("trajectory", "generic", FORWARD[::-1], {}, ""),
        ("trajectory", "generic", [*FORWARD, "rail/position"], {}, "but the arm has"),
        ("trajectory", "generic", FORWARD, {"interpolation_method": "none"}, "not interpolate"),
        ("trajectory", "franka_ros2", EFFORTS, GAINS, ""),
        ("trajectory", "franka_ros2", EFFORTS, {"gains.b.p": 1.0}, "no gain p"),
        ("torque_trajectory", "franka_ros2", EFFORTS, GAINS, ""),
        ("torque_trajectory", "generic", FORWARD, GAINS, "need effort alone"),
        ("torque_trajectory", "generic", EFFORTS, GAINS | {"gains.b.i": 1.0}, "add to our torques"),
        ("pose", "generic", FORWARD, {"robot_base_link": "base"}, "our poses need tool"),
    ],
)
def test_an_active_controller_must_fit_our_commands(output, driver, commands, parameters, problem):
    found = verdict(output, driver, [controller(commands=commands)], parameters)
    assert problem in found.text and bool(found.fix) == bool(problem)


def test_a_missing_controller_comes_with_its_file_and_with_names_that_stay_text():
    fix = verdict("trajectory", "franka_ros2", [controller("their; one", commands=EFFORTS)]).fix
    text = fix.partition(":\n")[2].partition("and run:")[0]
    values = yaml.safe_load(text)["/**/arm"]["ros__parameters"]
    assert values["joints"] == list(values["gains"]) == list(JOINTS)
    assert values["command_interfaces"] == ["effort"]
    assert fix.endswith("--deactivate 'their; one' --activate arm")


def test_a_broadcaster_that_reads_the_plugin_is_named():
    plugin = controller("ours", kind="x_controller/WrenchController")
    for reads, count in ((["b/position", "ours/valid"], 1), (["b/position"], 0)):
        broadcaster = controller(reads=reads, kind="joint_state_broadcaster/JointStateBroadcaster")
        assert len(list(check_chained_broadcasters([plugin, broadcaster], "/cm"))) == count


def loaded_as_advised(fix):
    """The controller and the parameters that the printed file makes."""
    values = yaml.safe_load(fix.partition(":\n")[2].partition("and run:")[0])
    values = values["/**/arm"]["ros__parameters"]
    kinds = values.get("command_interfaces") or [values["interface_name"]]
    gains = {f"gains.{joint}.p": gain["p"] for joint, gain in values.get("gains", {}).items()}
    commands = [f"{joint}/{kind}" for joint in values["joints"] for kind in kinds]
    return [controller(commands=commands)], values | gains


@pytest.mark.parametrize("driver", ["generic", "franka_ros2"])
@pytest.mark.parametrize(
    "output", ["position", "velocity", "torque", "trajectory", "torque_trajectory"]
)
def test_the_printed_file_replaces_a_controller_that_does_not_fit(output, driver):
    unfit = [controller(commands=["rail/position"])]
    if (driver, output) == ("franka_ros2", "position"):
        assert "set admittance.output to trajectory" in verdict(output, driver, unfit).fix
        output = "trajectory"
    assert not verdict(output, driver, *loaded_as_advised(verdict(output, driver, unfit).fix)).fix


def test_each_state_of_a_controller_has_the_command_that_leads_on():
    def fix(state):
        return verdict("position", "generic", [controller(state=state, commands=FORWARD)]).fix

    configure, activate = fix("unconfigured").split(" && ")
    assert configure == "ros2 control set_controller_state -c /cm arm inactive"
    assert fix("inactive") == activate == "ros2 control switch_controllers -c /cm --activate arm"
    assert not fix("active")


def test_the_printed_links_mend_a_cartesian_controller():
    active = [controller(commands=FORWARD)]
    words = verdict("pose", "generic", active).fix.split()
    links = {name: words[words.index(name) + 1] for name in words if name.endswith("_link")}
    assert not verdict("pose", "generic", active, links).fix
