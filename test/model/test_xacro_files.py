"""xacro files as their makers write them. Each remedy is read from its message and applied."""

import re
import shlex

import pytest

from support.descriptions import arm
from support.fixtures import ROOT
from wrench_estimators import WrenchError, load_robot
from wrench_estimators.model.urdf.packages import find_package
from wrench_estimators.settings.settings import Settings


def write(path, body, name="cell"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f'<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="{name}">{body}</robot>'
    )
    return path


def package(folder, name):
    folder.mkdir(parents=True)
    (folder / "package.xml").write_text(f"<package><name>{name}</name></package>")
    return folder


def include(filename):
    return f'<xacro:include filename="{filename}"/>'


def refusal(robot):
    with pytest.raises(WrenchError) as error:
        load_robot(robot)
    return str(error.value)


def suggested(message, value):
    """The value of the ``--robot`` option in a message, as a shell would pass it on."""
    return shlex.split(re.search(r"--robot ('.*?')", message)[1])[0].replace("VALUE", value)


@pytest.fixture(autouse=True)
def without_ros(monkeypatch):
    for variable in ("AMENT_PREFIX_PATH", "ROS_PACKAGE_PATH"):
        monkeypatch.delenv(variable, raising=False)


@pytest.fixture
def cell(tmp_path):
    return package(tmp_path / "work/my cell", "cell")


def test_includes_are_found_and_an_argument_without_a_default_is_asked_for(cell):
    vendor = package(cell.parent / "vendor", "arm_description")
    write(vendor / "arm.xacro", arm().replace('"elbow_joint"', '"$(arg elbow)"'))
    write(vendor / "tool.xacro", '<gazebo file="$(find absent_plugins)/gains.yaml"/>')
    body = include("$(find arm_description)/arm.xacro")
    file = write(cell / "cell.urdf.xacro", body + include("package://arm_description/tool.xacro"))
    robot = load_robot(suggested(refusal(file), "my elbow; exit"))
    assert (robot.profile.name, robot.joint_names[2]) == ("ur5e", "my elbow; exit")


def test_arguments_that_select_a_file_are_listed_with_the_files_that_exist(cell):
    for model, dof, name in (("big", 6, "ur5e"), ("big", 7, "panda"), ("small", 6, "ur3e")):
        write(cell / f"arms/{model}/{dof}dof/{model}.xacro", arm(name))
    (cell / "arms/meshes").mkdir()
    (cell / "arms/README").touch()
    defaults = {"prefix": "", "model": "none", "dof": ""}
    body = "".join(f'<xacro:arg name="{n}" default="{v}"/>' for n, v in defaults.items())
    path = "$(find cell)/arms/$(arg model)/$(arg dof)dof/$(arg model).xacro"
    first = refusal(write(cell / "cell.xacro", body + include(path)))
    assert "arms/none does not exist; that folder holds: README, big, meshes, small." in first
    assert "model:='none'" in first
    second = refusal(suggested(first, "big").replace("NAME:=", "model:="))
    assert "holds: 6dof, 7dof. " in second
    assert "arguments: prefix:='', dof:=''. " in second
    assert load_robot(suggested(second, "7").replace("NAME:=", "dof:=")).profile.name == "panda"


def test_a_default_in_the_robots_name_is_used_and_a_misspelt_argument_is_named(cell, said):
    for name in ("ur5e", "ur3e"):
        write(cell / f"{name}.xacro", arm(name))
    body = '<xacro:arg name="type" default="ur5e"/>' + include("$(arg type).xacro")
    file = write(cell / "cell.xacro", body, name="my_$(arg type)")
    assert load_robot(f"{file} tpye:=ur3e").name == "my_ur5e"
    message = said()
    assert "taking the default type:=ur5e" in message
    assert "has no argument tpye" in message
    assert load_robot(suggested(message, "ur3e").replace(" tpye:=ur3e", "")).name == "my_ur3e"
    assert not said()


@pytest.mark.parametrize("files", ["arm.xacro", "*.xacro"])
def test_an_absent_package_is_named_and_found_on_the_path(cell, tmp_path, monkeypatch, files):
    write(package(tmp_path / "far/repository/vendor", "vendor") / "arm.xacro", arm())
    file = write(cell / "cell.xacro", include(f"$(find vendor)/{files}"))
    variable = re.search(r"needs the package vendor.* set (\w+) to", refusal(file))[1]
    monkeypatch.setenv(variable, str(tmp_path / "far"))
    assert load_robot(file).profile.name == "ur5e"


@pytest.mark.parametrize(
    ("own", "other"),
    [("src/a/cell", "src/b/c/vendor"), ("install/cell/share/cell", "install/v/share/vendor")],
)
def test_a_package_is_found_in_a_workspace_that_is_not_sourced(tmp_path, own, other):
    file, vendor = package(tmp_path / own, "cell") / "a.xacro", package(tmp_path / other, "vendor")
    (package(file.parent.parent / "broken", "") / "package.xml").write_text("<")
    assert find_package("vendor", file) == vendor
    assert find_package("another", file) is None


def test_a_package_is_found_when_sourced_or_without_its_manifest(tmp_path, monkeypatch):
    installed, file = package(tmp_path / "ros/share/vendor", "vendor"), tmp_path / "cell/urdf/a"
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "ros"))
    assert find_package("vendor", file) == installed
    assert find_package("cell", file) == tmp_path / "cell"


def test_a_file_of_macros_points_to_the_file_that_calls_them(cell):
    macros = write(cell / "urdf/macros.xacro", f'<xacro:macro name="arm">{arm()}</xacro:macro>')
    write(cell / "urdf/unused.xacro", f'<xacro:macro name="other">{arm()}</xacro:macro>')
    write(cell / "robots/cell.xacro", include("../urdf/macros.xacro") + "<xacro:arm/>")
    assert load_robot(refusal(macros).partition("one of: ")[2]).profile.name == "ur5e"


def test_other_mistakes_are_named(cell):
    urdf = ROOT / "urdf/ur5e.urdf"
    assert "takes no arguments; leave them out" in refusal(f"{urdf} name:=ur")
    assert load_robot(urdf).name == "ur5e"
    file = write(cell / "cell.xacro", include("lost.xacro"))
    assert "lost.xacro does not exist" in refusal(file)
    write(cell / "lost.xacro", arm())
    assert "give the path of its file" in refusal(file.read_text())
    assert load_robot(file).profile.name == "ur5e"


def test_an_argument_is_written_as_for_xacro_and_loses_its_quotes(cell):
    file = write(cell / "cell.xacro", arm().replace('"elbow_joint"', '"$(arg p)elbow$(arg s)"'))
    assert "as NAME:=VALUE" in refusal(f"{file} p=a")
    assert load_robot(f"""{file} p:="a b" s:=''""").joint_names[2] == "a belbow"


def test_the_file_itself_may_be_given_by_its_package(cell, monkeypatch):
    url = f"package://cell/{write(cell / 'cell.urdf', arm()).name}"
    monkeypatch.setenv(re.search(r"set (\w+) to", refusal(url))[1], str(cell.parent))
    assert load_robot(url).profile.name == "ur5e"


def test_a_home_folder_is_found_although_the_quotes_hide_it_from_the_shell(monkeypatch):
    monkeypatch.setenv("HOME", str(ROOT))
    assert load_robot("~/urdf/ur5e.urdf").name == "ur5e"


def test_no_output_may_overwrite_a_xacro_file_that_has_arguments():
    assert Settings.check({"robot": "a b.xacro dof:=7"}, "test").input_files == ["a b.xacro"]
