import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from support.fixtures import ODD_ARM, ROOT
from wrench_estimators import Calibration, WrenchError, load_robot
from wrench_estimators.model.inertia import from_centroidal, to_centroidal

STORED = ROOT / "test/stored"


def test_a_gripper_is_locked_and_its_mass_kept():
    robot = load_robot(ODD_ARM)
    assert robot.joint_names == ("turn", "lean", "slide", "roll")
    assert robot.tool_frame == "palm"
    assert robot.inertias[:, 0] == pytest.approx([3, 2.5, 1, 0.8])


def test_a_makers_description_finds_its_flange_and_profile():
    text = (ROOT / "urdf/ur5e.urdf").read_text().replace("tool0", "left_tool0")
    robot = load_robot(text)
    assert (robot.tool_frame, robot.profile.name) == ("left_tool0", "ur5e")


def test_geometry_outweighs_another_bundled_arms_name_and_a_calibration_still_fits():
    text = (ROOT / "urdf/ur5e.urdf").read_text().replace('name="ur5e"', 'name="ur10e"')
    calibration = Calibration.load(STORED / "calibration_1.yaml")
    for known_as in ("ur5e", "ur10e"):
        robot = load_robot(text, calibration.model_copy(update={"robot": known_as}))
        assert (robot.name, robot.profile.name) == ("ur10e", "ur5e")


def test_a_urdfs_text_may_begin_with_a_byte_order_mark():
    assert load_robot("\ufeff" + ODD_ARM.read_text()).chain.size == 4


@pytest.mark.parametrize(
    ("source", "load"),
    [
        (ODD_ARM, lambda path: load_robot(path).inertias.tolist()),
        (STORED / "calibration_2.yaml", Calibration.load),
    ],
)
def test_a_file_is_read_as_utf_8_and_refused_in_another_encoding(tmp_path, source, load):
    path = tmp_path / source.name
    path.write_text(source.read_text(), "utf-8-sig", newline="\r\n")
    assert load(path) == load(source)
    path.write_text(source.read_text(), "utf-16")
    with pytest.raises(WrenchError, match=r"is not UTF-8 text.*save it as UTF-8"):
        load(path)


def test_the_tcp_is_in_flange_axes_whatever_the_tool_frame():
    q = np.full(7, 0.3)
    flange = load_robot("panda").tool_pose(q)
    hand = load_robot("panda", tool_frame="panda_hand", tcp=(0.1, 0, 0)).tool_pose(q)
    assert hand[:3, 3] == pytest.approx(flange[:3, 3] + 0.1 * flange[:3, 0])
    assert hand[:3, 0] @ flange[:3, 0] == pytest.approx(np.cos(np.pi / 4))


@pytest.mark.parametrize(
    ("robot", "options", "cause"),
    [
        ("ur5ee", {}, "did you mean 'ur5e'"),
        ("none.urdf", {}, "none.urdf: cannot read"),
        ("panda", {"tool_frame": "panda_link9"}, "unknown link 'panda_link9'"),
        ("panda", {"tool_frame": "panda_link0"}, "no joint moves"),
        ("panda", {"tcp": (0, 0, 103.4)}, "metres"),
        ("panda", {"tcp": (0, 0)}, "tcp"),
        ("panda", {"gravity": (0, 0, -1)}, "no gravity"),
        ("panda", {"gravity": (0, 0, np.nan)}, "finite"),
        ("panda", {"payload": -1}, "mass"),
        ("panda", {"payload": (1, 0, 0, -9.81)}, "center_of_mass"),
        ("panda", {"payload": (1, 0)}, "MASS,X,Y,Z"),
        (ODD_ARM, {"tool_frame": "right"}, "grip_right"),
    ],
)
def test_bad_arguments_name_their_cause(robot, options, cause):
    with pytest.raises(WrenchError, match=cause):
        load_robot(robot, **options)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</robot>", "", "not valid XML"),
        ('<mass value="2"/>', '<mass value="2,5"/>', "link 'b'"),
        ('<mass value="2"/>', '<mass value="-2"/>', "link 'b'"),
        ('<mass value="2"/>', "", "needs a mass"),
        ('xyz="1 2 0.5"', 'xyz="0 0 0"', "joint 'lean'"),
        ('<child link="b"/>', '<child link="bb"/>', "no link: 'bb'"),
        ('type="revolute"', 'type="floating"', "joint 'lean'"),
        ('<link name="world"/>', '<link name="world"/><link name="lost"/>', "one tree"),
    ],
)
def test_a_bad_urdf_names_the_place(old, new, cause):
    with pytest.raises(WrenchError, match=cause):
        load_robot(ODD_ARM.read_text().replace(old, new))


@given(st.floats(0.01, 50), st.lists(st.floats(-1, 1), min_size=9, max_size=9))
def test_inertial_parameters_survive_a_round_trip(mass, values):
    back = to_centroidal(from_centroidal(mass, values[:3], values[3:]))
    assert np.r_[back] == pytest.approx([mass, *values], abs=1e-9)


@pytest.mark.parametrize("path", sorted(STORED.glob("calibration_*")), ids=lambda path: path.stem)
def test_a_stored_calibration_opens_whole(path, tmp_path):
    calibration = Calibration.load(path)
    stored = yaml.safe_load(path.read_text())
    assert stored.pop("format_version") == int(path.stem.split("_")[1])
    added = {} if "bands" in stored["joints"][0] else {"bands", "gravity_error_left"}
    loaded = calibration.model_dump(exclude_unset=True, exclude={"joints": {"__all__": added}})
    assert loaded == stored
    assert all(joint.bands for joint in calibration.joints if joint.excited)
    calibration.save(tmp_path / "again.yaml")
    assert Calibration.load(tmp_path / "again.yaml").model_dump() == calibration.model_dump()


@pytest.mark.parametrize("version", [1, 2])
def test_a_calibration_without_bands_gets_typical_ones_and_keeps_half_the_error(tmp_path, version):
    path, text = tmp_path / "arm.yaml", (STORED / "calibration_1.yaml").read_text()
    path.write_text(text.replace("format_version: 1", f"format_version: {version}"))
    robot = load_robot("ur5e", path)
    joint = robot.calibration.joints[0]
    assert joint.bands.fast == pytest.approx(0.6 * joint.noise.moving)
    assert robot.gravity_error == pytest.approx(load_robot("ur5e").gravity_error / 2)
    assert not load_robot("ur5e", STORED / "calibration_2.yaml").gravity_error.any()


def test_stored_files_of_format_1_make_a_robot():
    calibration = Calibration.load(STORED / "calibration_1.yaml")
    robot = load_robot("ur5e", calibration, payload=STORED / "payload_1.yaml")
    assert robot.payload.inertia == [0.002, 0, 0, 0.002, 0, 0.001]
    assert robot.inertias[-1, 0] == pytest.approx(calibration.joints[-1].mass + 1.2)


@pytest.mark.parametrize(
    ("robot", "old", "new", "cause"),
    [
        ("ur10e", "", "", "made for ur5e, not ur10e"),
        ("ur10e", "robot: ur5e", "robot: generic", "sits elsewhere"),
        ("panda", "robot: ur5e", "robot: generic", "6 joints"),
        ("ur5e", "format_version: 1", "format_version: 3", "newer"),
        ("ur5e", "format_version: 1", "", "not a calibration file"),
        ("ur5e", "torque_scale: 1.0", "torque_scale: .nan", "torque_scale"),
        ("ur5e", "robot: ur5e", "robot: ur5e\nrobot: ur5", "given twice"),
    ],
)
def test_a_foreign_or_damaged_calibration_is_refused(tmp_path, robot, old, new, cause):
    path = tmp_path / "calibration.yaml"
    path.write_text((STORED / "calibration_1.yaml").read_text().replace(old, new))
    with pytest.raises(WrenchError, match=cause):
        load_robot(robot, path)


def test_a_payload_file_without_a_mass_is_no_empty_payload(tmp_path):
    path = tmp_path / "payload.yaml"
    path.write_text((STORED / "payload_1.yaml").read_text().replace("mass: 1.2", ""))
    with pytest.raises(WrenchError, match="'mass' is missing"):
        load_robot("ur5e", payload=path)
