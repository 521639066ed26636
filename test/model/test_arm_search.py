"""Grippers, second arms, rails and mobile bases. Each remedy is read from its message."""

import logging
import re

import numpy as np
import pytest

from support.descriptions import arm, description, gravity_error, part
from support.fixtures import ROOT
from wrench_estimators import Calibration, WrenchError, load_robot
from wrench_estimators.model.urdf.geometry import joint_geometry
from wrench_estimators.settings.settings import Settings

UR_JOINTS = load_robot("ur5e").joint_names
HANGING = f"{np.pi} 0.3 0"
RAIL = part("rail", "prismatic", "world", "1 0 0", mass=20) + arm(parent="rail", rpy=HANGING)
MIMIC = '<mimic joint="drive"/>'


def unnamed(text):
    """Without the link names by which a flange is known."""
    return text.replace("tool0", "end").replace("flange", "plate")


def refusal(text, **options):
    with pytest.raises(WrenchError) as error:
        load_robot(text, **options)
    return str(error.value)


def choices(message):
    return message.rpartition("from: ")[2].split(", ")


GRIPPERS = {
    "one jaw": part("jointGripper", "revolute", "hand"),
    "fingers": part("finger1", "revolute", "hand") + part("finger2", "revolute", "hand"),
    "a linkage with one driven joint": part("drive", "revolute", "hand")
    + part("left_finger", "revolute", "drive", extra=MIMIC)
    + part("right_knuckle", "revolute", "hand", extra=MIMIC),
    "a mimic in series": part("drive", "revolute", "hand")
    + part("tip", "revolute", "drive", extra=MIMIC),
    "a hand with long fingers": "".join(
        part(f"{f}{k}", "revolute", f"{f}{k - 1}" if k else "hand") for f in "ab" for k in range(4)
    ),
}


@pytest.mark.parametrize("gripper", GRIPPERS)
def test_a_gripper_is_no_part_of_the_arm_but_its_mass_is(gripper, said):
    mount = part("camera", "fixed", "end") + part("hand", "fixed", "end")
    text = description(unnamed(arm(parent="world")), mount, GRIPPERS[gripper])
    robot = load_robot(text)
    assert (robot.joint_names, robot.tool_frame) == (UR_JOINTS, "hand")
    assert gravity_error(text, robot) < 1e-9
    assert "taken to be at zero" in said()


def test_a_joint_that_was_left_out_is_named_and_can_be_included(said):
    text = description(arm(parent="world"), part("gripper", "revolute", "tool0"))
    assert load_robot(text).chain.size == 6
    link = re.search(r"at zero: (\w+)\. .*--tool-frame", said())[1]
    assert load_robot(text, tool_frame=link).chain.size == 7
    assert not said()


def test_neither_a_counterweight_nor_a_prefix_ends_the_arm():
    weight = part("weight", "revolute", "wrist_1_link", extra='<mimic joint="wrist_2_joint"/>')
    text = description(unnamed(arm(parent="world")), weight)
    assert load_robot(text).joint_names == UR_JOINTS
    for parent, size in (("world", 6), ("lift", 7)):
        prefixed = unnamed(arm("ur5e", parent, "finger_arm_"))
        lift = part("lift", "prismatic", "world") * (parent == "lift")
        assert load_robot(description(lift, prefixed)).chain.size == size


def test_a_joint_that_turns_the_gripper_belongs_to_the_arm():
    wrist = part("gripper_roll", "revolute", "end") + part("hand", "fixed", "gripper_roll")
    robot = load_robot(description(unnamed(arm(parent="world")), wrist, GRIPPERS["fingers"]))
    assert (robot.joint_names, robot.tool_frame) == ((*UR_JOINTS, "gripper_roll"), "hand")


def calibration_of(robot):
    """A stored calibration, renamed and resized for this robot's joints."""
    stored = Calibration.load(ROOT / "test/stored/calibration_1.yaml")
    joints = [
        stored.joints[0].model_copy(update={"name": name, "geometry": geometry.tolist()})
        for name, geometry in zip(robot.joint_names, joint_geometry(robot.chain), strict=True)
    ]
    return stored.model_copy(update={"robot": "generic", "joints": joints})


def test_a_calibration_that_was_made_with_the_jaw_keeps_it():
    jaw = part("jaw", "revolute", "end") + part("tip", "fixed", "jaw")
    text = description(unnamed(arm(parent="world")), jaw)
    robot = load_robot(text, calibration_of(load_robot(text, tool_frame="tip")))
    assert (robot.joint_names, robot.tool_frame) == ((*UR_JOINTS, "jaw"), "tip")


def test_a_torso_is_kept_by_base_frame_or_by_a_calibration_and_the_other_arm_is_named(said):
    arms = arm("ur5e", "torso", "l_"), arm("ur5e", "torso", "r_")
    text = description(part("torso", "revolute", "world", "0 1 0"), *arms)
    robot = load_robot(text, tool_frame="l_tool0", base_frame="world")
    assert robot.joint_names[0] == "torso"
    assert gravity_error(text, robot) < 1e-9
    assert "at zero: r_shoulder_pan_joint" in said(logging.WARNING)
    calibrated = load_robot(text, calibration_of(robot), tool_frame="l_tool0")
    assert calibrated.joint_names == robot.joint_names


@pytest.mark.parametrize("rename", [str, unnamed])
def test_two_arms_are_offered_and_each_choice_works(rename):
    text = rename(description(arm("ur5e", "world", "l_"), arm("ur10e", "world", "r_", HANGING)))
    robots = [load_robot(text, tool_frame=link) for link in choices(refusal(text))]
    assert sorted(robot.profile.name for robot in robots) == ["ur10e", "ur5e"]
    assert max(gravity_error(text, robot) for robot in robots) < 1e-9
    assert load_robot(text, base_frame="r_base_link").profile.name == "ur10e"


def test_an_arm_that_wins_by_its_flanges_name_is_not_chosen_silently(said):
    text = description(arm("ur5e", "world"), arm("iiwa14", "world", "r_"))
    assert load_robot(text).profile.name == "ur5e"
    assert load_robot(text, tool_frame=choices(said(logging.WARNING))[1]).profile.name == "iiwa14"
    assert not said()


@pytest.mark.parametrize(("axis", "tilts"), [("0 0 1", False), ("0 1 0", True)])
def test_a_joint_that_carries_two_arms_belongs_to_neither(axis, tilts, said):
    torso = part("torso", "revolute", "world", axis, rpy="0 0 0.4")
    text = description(torso, arm("ur5e", "torso", "l_", "1 0 0"), arm("ur5e", "torso", "r_"))
    robot = load_robot(text, tool_frame="l_tool0")
    assert (robot.chain.root, robot.profile.name) == ("torso", "ur5e")
    assert gravity_error(text, robot) < 1e-9
    assert ("--gravity" in said(logging.WARNING)) == tilts
    bent = load_robot(
        text, tool_frame="l_tool0", gravity=[9.81 * np.sin(0.5), 0, -9.81 * np.cos(0.5)]
    )
    assert gravity_error(text.replace("0 0 0.4", "0 0.5 0.4"), bent) < 1e-9


PLANAR = (
    part("x", "prismatic", "world", "1 0 0", mass=0)
    + part("y", "prismatic", "x", "0 1 0", mass=0)
    + part("yaw", "continuous", "y", mass=50)
    + arm(parent="yaw")
)


@pytest.mark.parametrize(("parts", "size"), [(RAIL, 7), (PLANAR, 9)], ids=["rail", "x y yaw"])
def test_a_rail_counts_as_a_joint_and_can_be_left_out_or_kept(parts, size, said):
    text = description(parts)
    assert load_robot(text).chain.size == size
    message = said(logging.WARNING)
    without, with_rail = re.search(r"--base-frame\) to (\w+); .* to (\w+)$", message).groups()
    bare, whole = (load_robot(text, base_frame=link) for link in (without, with_rail))
    assert (bare.joint_names, bare.profile.name, whole.chain.size) == (UR_JOINTS, "ur5e", size)
    assert max(gravity_error(text, bare), gravity_error(text, whole)) < 1e-9
    assert not said(logging.WARNING)


@pytest.mark.parametrize("kind", ["fixed", "planar", "floating"])
def test_an_arm_on_wheels_needs_no_option(kind, said):
    wheels = [part(f"wheel{k}", "continuous", "body", "0 1 0") for k in range(4)]
    mounted = unnamed(arm(parent="body", rpy="0.2 0 1"))
    text = description(part("body", kind, "world"), *wheels, mounted)
    robot = load_robot(text)
    assert robot.joint_names == UR_JOINTS
    assert gravity_error(text, robot) < 1e-9
    assert "accelerates" in said()


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"tool_frame": "world"}, "tool_frame"),
        ({"base_frame": "tool0"}, "base_frame"),
        ({"base_frame": "wrist_1_link", "tool_frame": "forearm_link"}, "base_frame"),
    ],
)
def test_frames_with_no_joint_between_them_are_refused_with_links_that_work(options, remedy):
    text = description(arm(parent="world"))
    message = refusal(text, **options)
    assert f"choose {remedy}" in message
    for link in choices(message):
        assert load_robot(text, **options | {remedy: link}).chain.size


def test_a_coupled_joint_within_the_arm_is_refused_with_two_remedies():
    coupled = part("drive", "revolute", "world") + part("level", "revolute", "drive", extra=MIMIC)
    text = description(coupled, arm(parent="level"))
    end, start = re.search(r"frame\) to (\w+) .*frame\) to (\w+)", refusal(text)).groups()
    assert load_robot(text, tool_frame=end).joint_names == ("drive",)
    assert load_robot(text, base_frame=start).joint_names == UR_JOINTS


def test_a_chain_that_is_too_long_can_be_ended_sooner():
    links = ["world", *(f"j{k}" for k in range(13)), "tool0"]
    pairs = enumerate(zip(links[1:], links, strict=False), start=1)
    text = description(*(part(child, "revolute", parent, mass=k) for k, (child, parent) in pairs))
    assert "--tool-frame" in refusal(text)
    assert load_robot(text, tool_frame="j11").chain.size == 12


def test_a_calibration_for_another_mounting_than_the_base_frames_is_refused():
    text, options = description(RAIL), {"base_frame": "base_link"}
    calibration = ROOT / "test/stored/calibration_1.yaml"
    message = refusal(text, calibration=calibration, **options)
    gravity = [float(x) for x in re.search(r"is (\S+) by the URDF", message)[1].split(",")]
    robot = load_robot(text, calibration, gravity=gravity, **options)
    assert robot.gravity == pytest.approx(load_robot(text, **options).gravity, abs=1e-3)


def test_a_node_finds_its_bundled_arm_on_a_published_rail():
    text = description(RAIL.replace('rpy="0 0 0"', 'rpy="0.2 0 0"', 1))
    robot = Settings.check({"robot": "ur5e"}, "test").load_robot_from_description(text)
    assert robot.joint_names == UR_JOINTS
    assert gravity_error(text, robot) < 1e-9


def test_a_node_offers_the_joint_names_of_two_published_arms(said):
    text = description(arm("ur5e", "world", "l_"), arm("ur5e", "world", "r_", HANGING))
    settings = Settings.check({"robot": "ur5e"}, "test")
    settings.load_robot_from_description(text)
    names = re.search(r"joint_names to .* or \[(.*)\]", said(logging.WARNING))[1].split(", ")
    robot = settings.with_values(joint_names=names).load_robot_from_description(text)
    assert robot.joint_names[0] == "r_shoulder_pan_joint"
    assert gravity_error(text, robot) < 1e-9
    assert not said(logging.WARNING)


def test_a_node_warns_of_a_published_arm_that_wins_by_its_flanges_name(said):
    text = description(arm("ur5e", "world"), unnamed(arm("ur5e", "world", "r_", HANGING)))
    settings = Settings.check({"robot": "ur5e"}, "test")
    assert settings.load_robot_from_description(text).joint_names == UR_JOINTS
    names = re.search(r"joint_names to .*\[(r_.*?)\]", said(logging.WARNING))[1].split(", ")
    robot = settings.with_values(joint_names=names).load_robot_from_description(text)
    assert robot.joint_names[0] == "r_shoulder_pan_joint"
    assert not said(logging.WARNING)
