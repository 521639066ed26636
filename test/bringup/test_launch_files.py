"""Every launch file's arguments, and the nodes that it would start. Nothing is started."""

import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from support import launch_stand_in
from support.fixtures import ROOT, exact_recording
from wrench_estimators import WrenchError, load_robot
from wrench_estimators.nodes.bringup.launched import resolve
from wrench_estimators.recordings.writing import write_recording
from wrench_estimators.startup.environment import pin_prefix

COMMON = "robot calibration contact method driver payload config topic namespace use_sim_time"
COMMON_DEFAULTS = dict.fromkeys(COMMON.split(), "") | {"rviz": "false", "fixed_frame": ""}
CONTROL = {"simulate": "false", "activate": "false"}
WATCHING = ["wrench_estimator", "contact_detector"]
GUIDING, SOFT = [*WATCHING, "cartesian_admittance"], [*WATCHING, "cartesian_impedance"]
REPLAYING = ["wrench_estimator", "replay"]
# For each file: its own arguments with their defaults, and the nodes that it starts.
FILES = {
    "contact_mpc": (CONTROL | {"method": "contact_ekf"}, [*SOFT, "contact_mpc"]),
    "contact_pivoting": (CONTROL, [*SOFT, "contact_mpc"]),
    "contact_sliding": (CONTROL, [*SOFT, "contact_mpc"]),
    "estimate": ({"detect": "false"}, WATCHING[:1]),
    "hand_guiding": (CONTROL, GUIDING),
    "impedance": (CONTROL, SOFT),
    "payload_guiding": (CONTROL, GUIDING),
    "replay": ({"bag": None, "rate": "1", "loop": "false", "detect": "false"}, REPLAYING),
    "simulation": ({"control": "", "detect": "true"}, ["arm_simulator", *WATCHING]),
}


@pytest.fixture
def launch(monkeypatch):
    """The module that the launch files use, with actions that only keep their keywords."""
    before = set(sys.modules)
    launch_stand_in.install()
    from wrench_estimators.nodes.bringup import launch_description as module

    monkeypatch.setattr(module, "Node", SimpleNamespace)
    yield module
    if not hasattr(sys.modules["launch_ros"], "__file__"):
        for name in set(sys.modules) - before:
            if name.startswith("launch"):
                del sys.modules[name]


def entities(name):
    file = runpy.run_path(str(ROOT / f"launch/{name}.launch.py"))
    return file["generate_launch_description"]().entities


def actions_of(launch, name, **arguments):
    context = launch.LaunchContext()
    context.launch_configurations.update({key: str(value) for key, value in arguments.items()})
    *declarations, start_nodes = entities(name)
    for declaration in declarations:
        declaration.execute(context)
    return start_nodes.execute(context)


def command_of(action, *from_parent):
    """What the action's process would become."""
    return resolve([*action.arguments[2:], "--ros-args", *from_parent])


def parameters_of(node):
    return yaml.safe_load(Path(command_of(node)[-1]).read_text())["/**"]["ros__parameters"]


@pytest.fixture
def bag(tmp_path):
    robot = load_robot("panda")
    write_recording(tmp_path / "run.csv", exact_recording(robot, seconds=0.1), robot)
    return tmp_path / "run.csv"


@pytest.mark.parametrize("path", sorted(ROOT.glob("launch/*.launch.py")), ids=lambda p: p.name)
def test_each_file_describes_its_arguments_and_plans_its_nodes(launch, path, bag):
    name = path.name.removesuffix(".launch.py")
    (own_defaults, executables), defaults = FILES[name], {}
    for argument in entities(name)[:-1]:
        assert argument.description.endswith(".")
        defaults[argument.name] = argument.default_value and argument.default_value[0].text
    assert defaults == COMMON_DEFAULTS | own_defaults
    nodes = actions_of(launch, name, robot="panda", bag=bag)
    assert [node.exec_name for node in nodes if command_of(node)] == executables
    if "activate" in defaults:
        assert parameters_of(nodes[-1])["autostart"] is False
        assert parameters_of(actions_of(launch, name, robot="panda", activate=True)[-1])[
            "autostart"
        ]
        assert actions_of(launch, name, robot="panda", simulate=1)[0].exec_name == "arm_simulator"


def test_an_empty_switch_is_false(launch):
    nodes = actions_of(launch, "simulation", robot="panda", detect="", rviz="")
    assert [node.exec_name for node in nodes] == ["arm_simulator", "wrench_estimator"]


def test_what_an_including_file_leaves_behind_changes_nothing(launch):
    foreign = {"simulate": "true", "activate": "true", "control": "admittance", "bag": "none"}
    assert len(actions_of(launch, "estimate", robot="panda", **foreign)) == 1
    estimator, *_ = actions_of(launch, "contact_mpc", robot="panda", method="")
    assert parameters_of(estimator)["method"] == "contact_ekf"


@pytest.mark.parametrize(
    ("own", "full"), [("", "/cell"), ("left", "/cell/left"), ("/x", "/x"), ("cell", "/cell")]
)
def test_a_pushed_namespace_is_joined_but_not_doubled(launch, bag, own, full):
    given = {"robot": "panda", "ros_namespace": "/cell", "namespace": own, "bag": bag}
    node, replay = actions_of(launch, "replay", **given)
    assert node.namespace == full and f"__ns:={full}" in command_of(node)
    assert f"--namespace={full}" in command_of(replay)


def test_use_sim_time_comes_from_the_argument_or_else_the_config_file(launch, tmp_path):
    (config := tmp_path / "config.yaml").write_text("/**: {ros__parameters: {use_sim_time: true}}")
    for given, expected in (("", True), ("false", False)):
        nodes = actions_of(launch, "hand_guiding", robot="panda", config=config, use_sim_time=given)
        assert [parameters_of(node)["use_sim_time"] for node in nodes] == [expected] * 3


def test_a_process_that_fails_ends_the_launch_with_an_error(launch, bag):
    context = launch.LaunchContext()
    for action in actions_of(launch, "replay", robot="panda", bag=bag):
        action.on_exit(SimpleNamespace(returncode=0), context)
        with pytest.raises(WrenchError, match="it ended with status 1"):
            action.on_exit(SimpleNamespace(returncode=1, process_name="it"), context)


def test_a_name_that_looks_like_a_number_or_a_switch_stays_text(launch):
    (node,) = actions_of(launch, "estimate", robot="y", calibration="1e3")
    text = Path(command_of(node)[-1]).read_text()
    assert '"robot": "y"' in text and '"calibration": "1e3"' in text


def test_a_detector_that_the_config_file_turns_off_ends_at_once(launch, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text("/**: {ros__parameters: {control.use_detector: false}}")
    nodes = actions_of(launch, "hand_guiding", robot="panda", config=config)
    assert [node.exec_name for node in nodes if not command_of(node)] == ["contact_detector"]


def test_a_bad_argument_starts_no_node(launch):
    nodes = actions_of(launch, "hand_guiding", robot="panda", method="baysian", activate="true")
    for node in nodes:
        with pytest.raises(WrenchError, match="unknown method 'baysian'"):
            command_of(node)
    command = [sys.executable, *nodes[-1].arguments, "--ros-args"]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr[:30]) == (1, "error: launch: unknown method ")


def test_the_remappings_of_an_including_file_come_first(launch):
    (node,) = actions_of(launch, "estimate", robot="panda", topic="ours")
    command = command_of(node, "-r", "joint_states:=theirs")
    assert command.index("joint_states:=theirs") < command.index("joint_states:=ours")


def test_rviz_is_started_from_its_package_without_pips_libraries(launch, tmp_path, monkeypatch):
    pytest.importorskip("ament_index_python")
    executable, index = tmp_path / "lib/rviz2/rviz2", "share/ament_index/resource_index/packages"
    for file in (executable, tmp_path / index / "rviz2"):
        file.parent.mkdir(parents=True)
        file.write_text('#!/bin/sh\necho "$*"; echo "$LD_LIBRARY_PATH"\n')
    executable.chmod(0o755)
    pips_libraries = f"{pin_prefix()}/lib"
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")
    if pin_prefix():
        monkeypatch.setenv("LD_LIBRARY_PATH", pips_libraries, prepend=":")
    *_, rviz, shape = actions_of(launch, "simulation", robot="panda", rviz="true")
    assert shape.exec_name == "robot_state_publisher"
    command = [sys.executable, *rviz.arguments, "--ros-args"]
    printed = subprocess.check_output(command, cwd=ROOT, text=True, timeout=60)
    assert "wrench.rviz -f panda_link0" in printed and pips_libraries not in printed


def test_a_launch_file_loads_without_any_installed_package():
    program = (
        "import runpy, support.launch_stand_in as s; s.install(); "
        "runpy.run_path('launch/hand_guiding.launch.py')['generate_launch_description']()"
    )
    subprocess.run([sys.executable, "-S", "-E", "-c", program], cwd=ROOT, check=True)
