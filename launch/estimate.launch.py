"""Start the estimator beside a running driver."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from wrench_estimators.config_files import read_config
from wrench_estimators.nodes.plan import make_plan
from wrench_estimators.settings import Settings

ARGUMENTS = {
    "robot": "A bundled arm or a URDF file. Empty: read robot_description.",
    "calibration": "A file from `wrench calibrate`.",
    "method": "The estimator; by default bayesian.",
    "config": "A ROS 2 parameter file with any other parameter.",
    "topic": "The driver's JointState topic; by default joint_states.",
    "namespace": "The node's namespace.",
    "detect": "true also starts the contact detector.",
}


def _nodes(context: LaunchContext) -> list[Node]:
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    values = read_config(Path(given["config"])) if given["config"] else {}
    values |= {name: given[name] for name in ("robot", "calibration", "method") if given[name]}
    detect = IfCondition(given["detect"] or "false").evaluate(context)
    settings = Settings.check(values, "launch")
    plan = make_plan(settings, given["namespace"], given["topic"], detect)
    return [
        Node(
            package="wrench_estimators",
            executable=node.name,
            namespace=node.namespace,
            parameters=[dict(node.parameters)] if node.parameters else [],
            remappings=list(node.remappings.items()),
            output="screen",
        )
        for node in plan
    ]


def generate_launch_description() -> LaunchDescription:
    """The entry point of ``ros2 launch``."""
    arguments = [
        DeclareLaunchArgument(name, default_value="", description=text)
        for name, text in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])
