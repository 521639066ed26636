"""Robot descriptions as their makers write them: xacro files, and arms that end in a jaw."""

import pytest

from support.fixtures import ROOT
from wrench_estimators import WrenchError, load_robot

XACRO = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="cell">{}</robot>'
UR5E = (ROOT / "urdf/ur5e.urdf").read_text().partition("<robot")[2].partition(">")[2]
INERTIAL = (
    '<inertial><mass value="1"/>'
    '<inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/></inertial>'
)


@pytest.fixture
def workspace(tmp_path):
    """Two packages in folders of other names, of which the second has the arm."""
    for folder, name in (("my cell", "cell"), ("vendor", "arm_description")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "package.xml").write_text(f"<package><name>{name}</name></package>")
    arm = UR5E.replace("</robot>", "").replace('"elbow_joint"', '"$(arg elbow)"')
    (tmp_path / "vendor/arm.xacro").write_text(XACRO.format(arm))
    return tmp_path


@pytest.mark.parametrize("folder", ["$(find arm_description)", "package://arm_description"])
def test_a_xacro_file_is_read_with_its_includes_and_arguments(workspace, folder):
    file = workspace / "my cell/cell.urdf.xacro"
    file.write_text(XACRO.format(f'<xacro:include filename="{folder}/arm.xacro"/>'))
    with pytest.raises(WrenchError, match=r"elbow.*NAME:=VALUE"):
        load_robot(file)
    robot = load_robot(f"{file} elbow:=my elbow; exit")
    assert (robot.profile.name, robot.joint_names[2]) == ("ur5e", "my elbow; exit")


def test_a_missing_package_and_a_stray_argument_are_named(workspace):
    file = workspace / "my cell/cell.xacro"
    file.write_text(XACRO.format('<xacro:include filename="$(find absent)/arm.xacro"/>'))
    with pytest.raises(WrenchError, match="the package absent is neither"):
        load_robot(file)
    with pytest.raises(WrenchError, match="takes no arguments"):
        load_robot(f"{ROOT / 'urdf/ur5e.urdf'} name:=ur")


def urdf_of(*joints):
    """Each joint is its name, type and parent link. Its child link has the joint's name."""
    parts = [f'<link name="{name}">{INERTIAL}</link>' for name in ("base", *(j[0] for j in joints))]
    for name, kind, parent in joints:
        links = f'<parent link="{parent}"/><child link="{name}"/>'
        parts.append(f'<joint name="{name}" type="{kind}">{links}</joint>')
    return f'<robot name="small">{"".join(parts)}</robot>'


def test_the_arm_ends_at_the_hand_although_a_camera_sits_beside_it():
    wrist = (
        ("wrist", "continuous", "base"),
        ("camera", "fixed", "wrist"),
        ("hand", "fixed", "wrist"),
    )
    fingers = [(f"finger{k}", "continuous", "hand") for k in (1, 2)]
    assert load_robot(urdf_of(*wrist, *fingers)).chain.flange == "hand"


def test_a_jaw_at_the_end_of_the_only_chain_is_no_arm_joint_unless_it_is_asked_for():
    arm = ("shoulder", "continuous", "base"), ("mount", "fixed", "shoulder")
    urdf = urdf_of(*arm, ("jointGripper", "continuous", "mount"))
    robot = load_robot(urdf)
    assert (robot.joint_names, robot.chain.flange) == (("shoulder",), "mount")
    assert load_robot(urdf, tool_frame="jointGripper").chain.size == 2
