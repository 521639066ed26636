"""Generate an ament_cmake package that runs the exported C as a ros2_control controller.

The sources are in ``templates/ros2_control/``. This module supplies what depends on the arm and on
its driver: names, and the efforts' unit and sign. `guiding` has those for the stock admittance.
"""

import logging
import re
from dataclasses import replace
from typing import Any

import numpy as np

from wrench_estimators.control.safety import estimate_changes
from wrench_estimators.control.starting_values import load_filter_time, starting_values
from wrench_estimators.drivers.joint_state import JointPicker
from wrench_estimators.drivers.profile import DriverProfile, driver_profile, usual_driver_of
from wrench_estimators.errors import ParameterError
from wrench_estimators.estimators.registry import METHODS
from wrench_estimators.export.c_source import generate_c, render
from wrench_estimators.export.guiding import guiding_values, rounded
from wrench_estimators.files.kinds import Kind
from wrench_estimators.files.reading import package_version
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.effort_conversion import (
    MAX_FILTER_STEP_S,
    MIN_FILTER_STEP_S,
    effort_candidates,
)
from wrench_estimators.samples.zero_efforts import MIN_EFFORT
from wrench_estimators.settings.controller import with_drivers_speed
from wrench_estimators.settings.settings import Settings

_DEPENDENCIES = (
    "controller_interface",
    "controller_manager_msgs",
    "diagnostic_msgs",
    "geometry_msgs",
    "pluginlib",
    "rclcpp",
    "rclcpp_lifecycle",
    "sensor_msgs",
    "std_msgs",
    "std_srvs",
)
_SOURCES = (
    "callback_guard.hpp",
    "dead_band.hpp",
    "estimate_publisher.hpp",
    "estimate_users.hpp",
    "estimation_loop.hpp",
    "guiding_guard.hpp",
    "guiding_limits.hpp",
    "interface_names.hpp",
    "kinematics.hpp",
    "motion_monitor.hpp",
    "parameters.hpp",
    "ring_buffer.hpp",
    "speed_limiter.hpp",
    "vector3.hpp",
    "weight_monitor.hpp",
    "wrench_controller.cpp",
)
_BASE_CLASSES = {"chainable": "ChainableControllerInterface", "plain": "ControllerInterface"}
_TEMPLATED_FILES = (
    "CMakeLists.txt",
    "package.xml",
    "config/controllers.yaml",
    *(f"src/{source}" for source in _SOURCES),
)
PACKAGE_FILES = {
    **dict.fromkeys(_TEMPLATED_FILES, Kind.PACKAGE),
    **{f"{kind}_plugin.xml": Kind.PACKAGE for kind in _BASE_CLASSES},
    **{f"src/wrench.{end}": Kind.C_SOURCE for end in "hc"},
}
"""The kind of each file that `generate_package` returns."""

logger = logging.getLogger(__name__)


def generate_package(settings: Settings, package: str) -> dict[str, str]:
    """Return the text of each file of the ROS package ``package``, by its relative path."""
    # The name is a C++ namespace too. No C++ keyword has such an ending.
    if not re.fullmatch(r"[a-z](_?[a-z0-9]){0,39}_controllers?", package):
        raise ParameterError(
            f"--name {package}: use lower-case letters, digits and _, and end with _controller"
        )
    general, robot = settings.general, settings.load_robot()
    _check_method(settings)
    driver = _choose_driver(general.driver, robot)
    robot, frames = _at_drivers_link(robot, driver)
    estimator = settings.with_values(compile=False).make_estimator(robot)
    # A control loop that only runs late must stop the arm, however regularly it does so.
    estimator.set_gate_options(allows_slow_stream=False)
    gains = starting_values(robot)
    values = {
        "package": package,
        "version": package_version(),
        "dependencies": _DEPENDENCIES,
        "driver": driver.name,
        "method": estimator.name,
        "outputs": estimator.kernel.graph.output.layout,
        "min_effort": MIN_EFFORT,
        "filter_steps": (MIN_FILTER_STEP_S, MAX_FILTER_STEP_S),
        "payload": robot.payload,
        "joints": _joint_names(settings, robot, driver),
        "has_velocity": driver.ros2_control.has_velocity,
        "status": driver.ros2_control.status,
        "manager_parameters": driver.ros2_control.manager_parameters,
        "effort_gains": driver.ros2_control.effort_gains,
        "torque_lag": driver.torque_lag if general.torque_lag is None else general.torque_lag,
        "dead_band": rounded(settings.groups.admittance.dead_band or gains.dead_band),
        "dead_band_filter_time": load_filter_time(robot),
        "announcement_lasts_ms": round(1000 * estimate_changes.ANNOUNCEMENT_LASTS_S),
        "withdrawn": estimate_changes.WITHDRAWN,
        "changing": estimate_changes.CHANGING,
        **frames,
        **guiding_values(robot, with_drivers_speed(settings.groups.control, driver)),
        **_effort_conversion(settings, robot, driver),
    }
    files = {
        path: render(f"ros2_control/{path.split('/')[-1]}.in", values) for path in _TEMPLATED_FILES
    }
    for kind, base_class in _BASE_CLASSES.items():
        plugin = {"package": package, "base_class": base_class}
        files[f"{kind}_plugin.xml"] = render("ros2_control/plugin.xml.in", plugin)
    return files | {f"src/{file}": text for file, text in generate_c(estimator, "wrench").items()}


def _check_method(settings: Settings) -> None:
    usable = [name for name, method in METHODS.items() if method.needs == ("effort",)]
    if settings.general.method not in usable:
        raise ParameterError(
            f"the controller reads only positions, velocities and efforts; use one of "
            f"{', '.join(usable)}, or `wrench export-c` for {settings.general.method}"
        )
    if settings.values.get("axes", "tool") != "tool":
        raise ParameterError("a force-torque sensor reports in its own axes; set axes to tool")


def _choose_driver(name: str, robot: Robot) -> DriverProfile:
    """Return the named driver or the arm's usual one. An arm that is not bundled may have any."""
    arm = robot.profile.name
    driver = driver_profile(usual_driver_of(arm) if name == "auto" else name)
    if name == "auto" and not driver.arms:
        logger.warning("no driver is known for this arm, so a halt goes unnoticed; give --driver")
    gains = driver.ros2_control.effort_gains
    is_other_arm = driver.arms and arm in bundled_arms() and arm not in driver.arms
    if is_other_arm or (gains and len(gains["p"]) != robot.chain.size):
        raise ParameterError(f"{name} drives {', '.join(driver.arms)}; use --driver generic")
    return driver


def _at_drivers_link(robot: Robot, driver: DriverProfile) -> tuple[Robot, dict[str, str]]:
    """Return the robot with its tool point at a link of the driver's URDF, and the links' names."""
    if robot.tcp.any():
        raise ParameterError(
            "ros2_control takes a wrench only about a link of the URDF. Leave out tcp, or give a "
            "URDF with a link at that point as --robot, and the link as --tool-frame"
        )
    chain, links = robot.chain, driver.ros2_control.links
    frames = {"root_frame": chain.root, "flange_frame": chain.flange}
    if links is None or chain.has_link(links.flange):
        return robot, frames | {"tool_frame": robot.tool_frame}
    if robot.tool_frame != chain.flange:
        raise ParameterError(f"{driver.name} has no link {robot.tool_frame}; leave out tool_frame")
    frames |= {"root_frame": links.root, "tool_frame": links.flange}
    return replace(robot, tcp=np.array(links.flange_offset)), frames


def _joint_names(settings: Settings, robot: Robot, driver: DriverProfile) -> list[str]:
    if names := settings.general.joint_names:
        JointPicker(robot, names)  # Checks their number.
        return names
    return list(driver.joint_names(robot))


def _effort_conversion(settings: Settings, robot: Robot, driver: DriverProfile) -> dict[str, Any]:
    """Return the factors from the driver's efforts to torques, and what those efforts are."""
    meaning, *others = effort_candidates(robot, settings.general, driver.efforts)
    if meaning.kind == "torque_without_gravity":
        raise ParameterError(
            "the controller needs efforts that include gravity; use the Python node for this driver"
        )
    if others:
        logger.warning(
            "taking the efforts as %s. If that is wrong, so is every force: `wrench doctor` tells, "
            "and --effort and --effort-sign set it",
            meaning,
        )
    factors = np.full(robot.chain.size, float(meaning.sign))
    if meaning.kind == "current":
        factors = robot.torque_from_current(factors)
    return {"effort_factors": factors.tolist(), "effort_meaning": str(meaning)}
