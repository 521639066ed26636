"""What the launch files share: their arguments, and which programs those arguments start.

``ros2 launch`` runs on the system's Python, which may lack this package's dependencies. So this
module resolves nothing. It passes the arguments on to each program, where `launched` does that.
"""

import atexit
import posixpath
import shutil
import tempfile
from collections.abc import Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from wrench_estimators.errors import WrenchError

CONTROL = {"simulate": "false", "activate": "false"}
"""The arguments of a launch file that starts a controller, with their defaults."""
_PACKAGE = "wrench_estimators"
# Their default is empty, or it would override the config file.
_COMMON = {
    "robot": "A bundled arm, such as ur5e, or a URDF file. Empty: read robot_description.",
    "calibration": "A file from `wrench calibrate`. Empty: that of `config`, or else none.",
    "contact": "A file from `wrench fit-contact`, for the method contact_ekf.",
    "method": "The estimation method. Empty: that of `config` or the task, or else bayesian.",
    "driver": "A profile in config/drivers. Empty: that of `config`, or else it is detected.",
    "payload": "The tool: a file from `wrench payload`, or MASS[,X,Y,Z] in kg and m.",
    "config": "A ROS 2 parameter file for any parameter. The other arguments override it.",
    "topic": "The JointState topic. Empty: the driver's.",
    "namespace": "The nodes' namespace. Empty: that of an including launch file, or the root.",
    "use_sim_time": "If true, the nodes take their time from /clock. Empty: as in `config`.",
    "rviz": "If true, show the arm, the wrench and the contacts in RViz.",
    "fixed_frame": "RViz's fixed frame. Empty: the arm's root link.",
}
_FURTHER = {
    "simulate": "If true, control a simulated arm.",
    "activate": "If true, the real arm may move.",
    "control": "Also start admittance, impedance or mpc.",
    "detect": "If true, start the contact detector.",
    "bag": "The bag or table to play.",
    "rate": "The speed: 2 is twice as fast.",
    "loop": "If true, repeat until Ctrl-C.",
}
_SWITCHES = ("rviz", "detect", "simulate", "activate", "loop", "use_sim_time")
_CONTROLLERS = {
    "admittance": ["cartesian_admittance"],
    "impedance": ["cartesian_impedance"],
    "mpc": ["cartesian_impedance", "contact_mpc"],
}


def describe_launch(defaults: Mapping[str, str | None], **fixed: str) -> LaunchDescription:
    """Declare the arguments, which ``--show-args`` lists, and start the nodes.

    Args:
        defaults: The file's further arguments with their defaults. None makes one required.
        fixed: The arguments that the file decides itself. Among them may be ``preset``, a
            parameter file in the package's config folder, which ``config`` overrides.
    """
    declared = {**dict.fromkeys(_COMMON, ""), "rviz": "false", **defaults}
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=(_COMMON | _FURTHER)[name])
        for name, default in declared.items()
    ]

    def start(context: LaunchContext) -> list[Node]:
        # Only our own: an including file may have left an `activate` that is not meant for us.
        texts = {name: context.launch_configurations[name] for name in declared} | fixed
        texts["namespace"] = _full_namespace(context, texts["namespace"])
        for name in _SWITCHES:
            if texts.get(name):
                texts[name] = "true" if IfCondition(texts[name]).evaluate(context) else "false"
        return _processes({name: text for name, text in texts.items() if text or name == "bag"})

    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _full_namespace(context: LaunchContext, own: str) -> str:
    # PushRosNamespace leaves its namespace here. An absolute one of ours replaces it.
    pushed = context.launch_configurations.get("ros_namespace") or "/"
    # A parent that pushes its own argument `namespace` passes that on to us too.
    is_repeated = f"/{pushed}".endswith(f"/{own}")
    return "/" + (pushed if is_repeated else posixpath.join(pushed, own)).strip("/")


def _processes(arguments: Mapping[str, str]) -> list[Node]:
    """Start each program that the arguments may call for. One that is not needed ends at once."""
    simulate, detect, rviz = (arguments.get(n) == "true" for n in ("simulate", "detect", "rviz"))
    control, replay = arguments.get("control", ""), "bag" in arguments
    nodes = ["arm_simulator", "wrench_estimator"] if simulate else ["wrench_estimator"]
    if detect or control:
        nodes += ["contact_detector", *_CONTROLLERS.get(control, [])]
    on_exit: dict[str, Any] = dict.fromkeys(nodes, _fail_on_error)
    if rviz:
        on_exit["rviz2"] = None
    if rviz and (simulate or replay):
        on_exit["robot_state_publisher"] = None
    if replay:
        # RViz stays open on the last pose.
        on_exit["replay"] = _fail_on_error if rviz else _end_launch
    folder = tempfile.mkdtemp(prefix="wrench_launch_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    words = [f"{name}={text}" for name, text in arguments.items()]
    return [
        Node(
            package=_PACKAGE,
            executable="wrench_python",
            exec_name=name,
            namespace=arguments["namespace"],
            arguments=["-m", f"{_PACKAGE}.nodes.bringup.launched", name, folder, *words],
            output="screen",
            on_exit=handler,
        )
        for name, handler in on_exit.items()
    ]


def _fail_on_error(event: Any, context: LaunchContext) -> None:
    """End the whole launch with an error if a process has failed, as ``wrench up`` does."""
    if event.returncode and not context.is_shutdown:
        raise WrenchError(f"{event.process_name} ended with status {event.returncode}")


def _end_launch(event: Any, context: LaunchContext) -> list[Any]:
    _fail_on_error(event, context)
    return [Shutdown()]
