"""Builds the plugins, and runs ros2_control's own controller manager and spawner on them."""

import os
import signal
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ET
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from ament_index_python import get_packages_with_prefixes
from std_msgs.msg import String

from support import shared_work
from support.dds import new_namespace, peer
from support.fixtures import ROOT, run_wrench, simulated
from support.ros2_control.arm_server import open_shared
from support.shared_work import once_a_run
from wrench_estimators.drivers.profile import driver_profile
from wrench_estimators.model.loading import urdf_text
from wrench_estimators.nodes.bringup.processes import exit_with_parent
from wrench_estimators.nodes.runtime.qos import LATCHED_QOS

PACKAGES = (
    "controller_manager",
    "admittance_controller",
    "force_torque_sensor_broadcaster",
    "forward_command_controller",
    "joint_state_broadcaster",
    "joint_trajectory_controller",
    "kinematics_interface_kdl",
    "pid_controller",
)


# The controllers behind the estimator, in the order of their activation, by command interface.
CHAINS = {
    "position": ["admittance_controller"],
    "effort": ["joint_pd_controller", "admittance_controller"],
}
_installed = get_packages_with_prefixes() if os.environ.get("AMENT_PREFIX_PATH") else {}
MISSING = [name for name in PACKAGES if name not in _installed]
needs_controller_manager = pytest.mark.skipif(
    bool(MISSING), reason=f"needs a sourced ROS distribution with {', '.join(MISSING[:1])}"
)


def _executable(name):
    return Path(get_packages_with_prefixes()["controller_manager"], "lib/controller_manager", name)


def _build(source, prefix):
    build = prefix / "build"
    options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPython3_EXECUTABLE={sys.executable}"]
    for arguments in (["-S", source, "-B", build, *options], ["--build", build, "-t", "install"]):
        result = subprocess.run(["cmake", *arguments], capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr


@cache
def _folder():
    return shared_work.folder or Path(tempfile.mkdtemp())


@cache
def hardware_prefix():
    prefix = _folder() / "simulated_arm"
    once_a_run("hardware", lambda: _build(Path(__file__).with_name("simulated_arm"), prefix))
    return prefix


@cache
def exported(arm, driver):
    """Export the calibrated arm and build it. Returns its prefix, which holds ``arm.yaml`` too."""
    prefix = _folder() / f"{arm}_{driver}"

    def export_and_build():
        simulated(arm).robot.calibration.save(prefix / "arm.yaml")
        options = "--robot", arm, "--driver", driver, "--calibration", prefix / "arm.yaml"
        run_wrench("export-ros2-control", *options, "--out", prefix / "source")
        _build(prefix / "source", prefix)

    once_a_run(f"{prefix.name}.built", export_and_build)
    return prefix


def probed(controller, folder):
    """Return an environment for a manager, and a function that reads `update_probe.cpp`'s file."""
    file, library = Path(folder, "updates"), hardware_prefix() / "lib/libupdate_probe.so"

    def records():
        rows = np.fromfile(file, np.uint32).reshape(-1, 3)
        return rows[rows[:, 0] > 0]

    variables = {"LD_PRELOAD": library, "PROBE_FILE": file, "PROBED_CONTROLLER": controller}
    return {name: str(value) for name, value in variables.items()}, records


def description(arm, driver, socket):
    """The bundled URDF, with the joint names and the interfaces of that driver."""
    urdf, profile = ET.fromstring(urdf_text(arm)), driver_profile(driver)
    joints = [joint.get("name") for joint in urdf.findall("joint") if joint.get("type") != "fixed"]
    system = ET.SubElement(urdf, "ros2_control", name="arm", type="system")
    hardware = ET.SubElement(system, "hardware")
    ET.SubElement(hardware, "plugin").text = "wrench_simulated_arm/SimulatedArm"
    ET.SubElement(hardware, "param", name="socket").text = str(socket)
    for name in joints:
        joint = ET.SubElement(system, "joint", name=name)
        for kind in ("position", "effort"):
            ET.SubElement(joint, "command_interface", name=kind)
        for kind in ("position", "velocity", "effort"):
            ET.SubElement(joint, "state_interface", name=kind)
    if status := [name.split("/") for name in profile.ros2_control.status]:
        gpio = ET.SubElement(system, "gpio", name=status[0][0])
        for _, name in status:
            ET.SubElement(gpio, "state_interface", name=name)
    return ET.tostring(urdf, encoding="unicode")


class Manager:
    """A running controller manager.

    Attributes:
        peer: A node in its namespace.
        arm: The simulated arm's shared values; see `arm_server.SHARED`.
        parameter_file: The controllers.yaml of the exported package, if there is one.
    """

    def __init__(self, peer, arm, parameter_file):
        self.peer, self.arm, self.parameter_file = peer, arm, parameter_file

    @property
    def limits(self):
        """The plugin's parameters, among which are the bounds on guiding."""
        sections = yaml.safe_load(self.parameter_file.read_text())
        return sections["/**/wrench_estimator"]["ros__parameters"]

    @property
    def least_margin(self):
        """How near any joint has come to the limits in `limits`, in rad."""
        lower, upper = (np.array(self.limits[f"{end}_positions"]) for end in ("min", "max"))
        lowest, highest = (self.arm[name][: len(lower)] for name in ("lowest_q", "highest_q"))
        return min((lowest - lower).min(), (upper - highest).min())

    def edit_limits(self, changes, folder):
        """From now on, use a copy of the parameter file in ``folder`` with these changes."""
        sections = yaml.safe_load(self.parameter_file.read_text())
        sections["/**/wrench_estimator"]["ros__parameters"] |= changes
        self.parameter_file = Path(folder, "controllers.yaml")
        self.parameter_file.write_text(yaml.dump(sections))

    def run(self, command, *arguments):
        """Run the spawner or the unspawner, while our node goes on receiving."""
        name = f"{self.peer.namespace}/controller_manager"
        line = [sys.executable, _executable(command), *arguments, "--controller-manager", name]
        with process([*line, "--ros-args", "-r", f"__ns:={self.peer.namespace}"]) as child:
            self.peer.until(lambda: child.poll() is not None, 60)
        return child.returncode

    def spawn(self, *arguments, file=None):
        assert self.run("spawner", *arguments, "--param-file", file or self.parameter_file) == 0

    def start_broadcaster(self):
        """Start the joint state broadcaster as the drivers do, with no parameters."""
        self.spawn("joint_state_broadcaster", file=Path(__file__).with_name("broadcaster.yaml"))

    def start_chain(self):
        """Start the estimator and the stock admittance, as docs/ros2_control.md says."""
        chain = CHAINS["effort" if "joint_pd" in self.parameter_file.read_text() else "position"]
        estimator = "wrench_estimator", "estimated_wrench_broadcaster"
        self.spawn("joint_state_broadcaster")
        self.spawn(*estimator, "holding_controller", *chain, "--inactive")
        self.switch(activate=estimator)
        self.peer.says("estimating")
        self.switch(activate=chain)
        self.peer.pause(0.5)

    def switch(self, activate=(), deactivate=()):
        from controller_manager_msgs.srv import SwitchController

        names = {"activate_controllers": activate, "deactivate_controllers": deactivate}
        options = {"strictness": SwitchController.Request.STRICT, "node": "controller_manager"}
        assert self.peer.call(SwitchController, "switch_controller", **names, **options).ok

    def active(self):
        from controller_manager_msgs.srv import ListControllers

        listed = self.peer.call(ListControllers, "list_controllers", node="controller_manager")
        return {each.name for each in listed.controller if each.state == "active"}

    def push(self, force, seconds, rise=0.1):
        """Hold a force on the tool, which then stays on, and return how far the tool has moved."""
        self.arm["rise"] = rise
        start, self.arm["force"] = self.arm["tool"].copy(), force
        self.peer.pause(seconds)
        return self.arm["tool"] - start


@contextmanager
def process(command, stop=signal.SIGTERM, **options):
    """Run a program, which must end within a while of the signal ``stop``."""
    child = subprocess.Popen(list(map(str, command)), preexec_fn=exit_with_parent, **options)
    try:
        yield child
    finally:
        child.send_signal(stop)
        try:
            child.wait(20)
        finally:
            child.kill()


@contextmanager
def controller_manager(arm, driver, with_plugin=True, rate=1000, environment=None):
    """Yield a `Manager` with no controller loaded. ``environment`` is for its process alone."""
    prefixes = [hardware_prefix(), *([exported(arm, driver)] if with_plugin else [])]
    variables = os.environ | (environment or {})
    for name, part in (("AMENT_PREFIX_PATH", ""), ("LD_LIBRARY_PATH", "lib")):
        paths = [str(prefix / part) for prefix in prefixes]
        variables[name] = os.pathsep.join(filter(None, [*paths, variables.get(name)]))
    with ExitStack() as stack:
        folder, namespace = (
            Path(stack.enter_context(tempfile.TemporaryDirectory())),
            new_namespace(),
        )
        shared, other = open_shared(folder, "w+"), stack.enter_context(peer(namespace, outputs={}))
        server = [sys.executable, "-m", "support.ros2_control.arm_server", folder, arm, driver]
        stack.enter_context(process(server, cwd=ROOT))
        other.until((folder / "socket").exists)
        publisher = other.node.create_publisher(String, "robot_description", LATCHED_QOS)
        publisher.publish(String(data=description(arm, driver, folder / "socket")))
        values = {"update_rate": rate, "overruns": {"print_warnings": False}}
        (folder / "manager.yaml").write_text(
            yaml.dump({"/**/controller_manager": {"ros__parameters": values}})
        )
        options = "--ros-args", "-r", f"__ns:={namespace}", "--params-file", folder / "manager.yaml"
        if driver == "franka_ros2":
            options += ("-r", "joint_states:=franka/joint_states")
        stack.enter_context(process([_executable("ros2_control_node"), *options], env=variables))
        other.until(lambda: shared["cycles"] > 10)
        yield Manager(other, shared, prefixes[-1] / "source/config/controllers.yaml")


@contextmanager
def guided(arm, limits=None, **options):
    """Yield a `Manager` whose stock admittance guides ``arm``, a pair of a robot and its driver.

    ``limits`` has changes to the plugin's exported parameters.
    """
    with controller_manager(*arm, **options) as manager, tempfile.TemporaryDirectory() as folder:
        if limits:
            manager.edit_limits(limits, folder)
        manager.start_chain()
        yield manager
