"""Handing a plan to launch_ros. Only launch files import this."""

from collections.abc import Mapping
from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from wrench_estimators.config_files import read_config
from wrench_estimators.files import share_folder
from wrench_estimators.nodes.plan import make_plan
from wrench_estimators.settings import Settings, with_payload

_ARGUMENTS = {
    "robot": "A bundled arm or a URDF file. Empty: read robot_description.",
    "calibration": "A file from `wrench calibrate`.",
    "payload": "A file from `wrench payload`, or MASS[,X,Y,Z].",
    "contact": "A file from `wrench fit-contact`, for contact_ekf.",
    "method": "The estimator; by default bayesian.",
    "config": "A ROS 2 parameter file with any other parameter.",
    "topic": "The driver's JointState topic; by default joint_states.",
    "namespace": "The nodes' namespace.",
}
_SWITCHES = {
    "detect": "true also starts the contact detector.",
    "simulate": "true runs arm_simulator in place of a driver.",
    "activate": "true lets the controller start: the arm may move.",
}


def describe(*switches: str, control: str = "", preset: str = "") -> LaunchDescription:
    """The usual arguments and these ``switches``. ``preset`` is a bundled config to start from."""
    texts = _ARGUMENTS | {name: _SWITCHES[name] for name in switches}
    declared = [DeclareLaunchArgument(n, default_value="", description=t) for n, t in texts.items()]

    def nodes(context: LaunchContext) -> list[Node]:
        given = {name: context.launch_configurations[name] for name in texts}
        on = {name: IfCondition(given[name] or "false").evaluate(context) for name in switches}
        settings = _settings(given, preset)
        return [
            Node(
                package="wrench_estimators",
                executable=node.name,
                namespace=node.namespace,
                parameters=[dict(node.parameters)] if node.parameters else [],
                remappings=list(node.remappings.items()),
                output="screen",
            )
            for node in make_plan(
                settings, given["namespace"], given["topic"], control=control, **on
            )
        ]

    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])


def _settings(given: Mapping[str, str], preset: str) -> Settings:
    values = read_config(share_folder() / "config" / preset) if preset else {}
    values |= read_config(Path(given["config"])) if given["config"] else {}
    values |= {
        name: given[name] for name in ("robot", "calibration", "contact", "method") if given[name]
    }
    if given["payload"]:
        values = with_payload(values, given["payload"])
    return Settings.check(values, "launch")
