"""The remedies that errors in options and parameter files give, each applied."""

import re

import pytest

from support.descriptions import arm, description
from support.fixtures import ODD_ARM, ROOT
from wrench_estimators import WrenchError
from wrench_estimators.cli.options import _merge
from wrench_estimators.settings.config_files import read_config, read_use_sim_time
from wrench_estimators.settings.settings import Settings

PAYLOAD = ROOT / "test/stored/payload_1.yaml"


def refusal(function, *arguments, **options):
    with pytest.raises(WrenchError) as error:
        function(*arguments, **options)
    return str(error.value)


def load(assignments=(), **options):
    """The robot that a command gets from these values of --set and these other options."""
    return _merge(None, list(assignments), **options).load_robot()


def section(node, *lines):
    return f"{node}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


def test_each_robot_that_is_offered_loads():
    names = re.search("--robot: a URDF file, or one of (.*)", refusal(load))[1].split(", ")
    assert [load(robot=name).name for name in names] == names
    assert load(robot=str(ODD_ARM)).chain.size == 4


@pytest.mark.parametrize(
    ("option", "wrong", "advice", "mended"),
    [
        ("tcp", "0 0 0.1", "expected X,Y,Z", "0,0,0.1"),
        ("gravity", "[0,0,9.81]", "expected X,Y,Z", "0,0,9.81"),
        ("payload", "1.2kg", "expected MASS[,X,Y,Z]|FILE", "1.2"),
        ("payload", "1.2;0;0;0.1", "expected MASS[,X,Y,Z]|FILE", "1.2,0,0,0.1"),
        ("payload", "gripper", "expected MASS[,X,Y,Z]|FILE", str(PAYLOAD)),
        ("method", "baysian", "did you mean 'bayesian'", "bayesian"),
        ("assignments", ["tare"], "expected NAME=VALUE", ["tare=1"]),
        ("assignments", ["risetime=0.1"], "did you mean 'rise_time'", ["rise_time=0.1"]),
        (
            "assignments",
            [f"payload.file={PAYLOAD}", "payload.mass=1"],
            "either payload.file or payload.mass",
            ["payload.mass=1"],
        ),
    ],
)
def test_a_mended_option_is_accepted(option, wrong, advice, mended):
    assert advice in refusal(load, robot="ur5e", **{option: wrong})
    assert load(robot="ur5e", **{option: mended}).name == "ur5e"


def test_the_option_for_trusting_inertias_works_as_it_is_printed():
    text = re.sub(r'mass value="[^"]*"', 'mass value="1e-4"', description(arm(parent="world")))
    text = text.replace("-0.425", "-0.445")
    assignment = re.search(r"--set (\S+)\)", refusal(load, robot=text))[1]
    assert load([assignment], robot=text).inertias[0, 0] == pytest.approx(1e-4)


def test_a_urdf_file_stands_in_for_a_published_description_without_masses():
    published = re.sub(r"<inertial>.*?</inertial>", "", ODD_ARM.read_text(), flags=re.S)
    assert "or a URDF file" in refusal(
        Settings.check({}, "").load_robot_from_description, published
    )
    robot = Settings.check({"robot": str(ODD_ARM)}, "").load_robot_from_description(published)
    assert robot.inertias[0, 0] == 3


@pytest.mark.parametrize("node", ["wrench_estimator", "/**"])
@pytest.mark.parametrize(
    ("wrong", "advice"),
    [
        ("robot: ur5e\n", "must stand under 'wrench_estimator:' and then 'ros__parameters:'"),
        (section("my_node", "robot: ur5e"), "one section for 'wrench_estimator' or '/**'"),
        (
            section("/left/wrench_estimator", "robot: ur5e")
            + section("/right/wrench_estimator", "robot: ur3e"),
            "one section for 'wrench_estimator' or '/**'",
        ),
    ],
)
def test_one_section_of_the_named_kind_is_read(tmp_path, wrong, advice, node):
    (path := tmp_path / "config.yaml").write_text(wrong)
    assert advice in refusal(read_config, path)
    path.write_text(section(node, "robot: ur5e"))
    assert read_config(path) == {"robot": "ur5e"}


def test_controllers_that_differ_are_read_from_two_files(tmp_path):
    speeds = {"cartesian_admittance": 0.5, "cartesian_impedance": 0.8}
    texts = [section(node, f"control.max_joint_speed: {x}") for node, x in speeds.items()]
    (path := tmp_path / "both.yaml").write_text("".join(texts))
    assert "use two files" in refusal(read_config, path)
    for text, speed in zip(texts, speeds.values(), strict=True):
        path.write_text(text)
        assert read_config(path) == {"control.max_joint_speed": speed}


@pytest.mark.parametrize("value", [True, False])
def test_nodes_that_agree_on_their_clock_are_read(tmp_path, value):
    estimator, path = section("wrench_estimator", f"use_sim_time: {value}"), tmp_path / "a.yaml"
    path.write_text(estimator + section("contact_detector", f"use_sim_time: {not value}"))
    assert "true for all our nodes, or false" in refusal(read_use_sim_time, path)
    path.write_text(estimator + section("contact_detector", f"use_sim_time: {value}"))
    assert read_use_sim_time(path) is value
