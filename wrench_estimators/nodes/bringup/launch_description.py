"""The parts that the launch files share: declaring arguments, and starting the nodes.

Only launch files import this module, since it needs launch and launch_ros. It needs nothing else
beyond the standard library: `launch_plan` does the rest, in a process of its own.
"""

import atexit
import json
import os
import posixpath
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch_ros.actions import Node

from launch import LaunchContext, Substitution
from wrench_estimators.errors import WrenchError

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
_SWITCHES = ("rviz", "detect", "simulate", "activate", "loop", "use_sim_time")


def common_arguments(**defaults: str) -> list[DeclareLaunchArgument]:
    """Declare the arguments that every launch file takes. ``defaults`` replace the usual ones."""
    defaults = {"rviz": "false"} | defaults
    return [
        DeclareLaunchArgument(name, default_value=defaults.get(name, ""), description=text)
        for name, text in _COMMON.items()
    ]


def control_arguments() -> list[DeclareLaunchArgument]:
    """Declare the arguments of a launch file that starts a controller."""
    return [
        DeclareLaunchArgument(
            "simulate", default_value="false", description="If true, control a simulated arm."
        ),
        DeclareLaunchArgument(
            "activate", default_value="false", description="If true, the real arm may move."
        ),
    ]


def start_nodes(preset: str = "", **options: str | Substitution) -> OpaqueFunction:
    """Return the action that starts the estimator and whatever ``options`` add to it.

    It reads the `common_arguments` itself, so they must be declared before it.

    Args:
        preset: A parameter file in the package's config folder, which ``config`` overrides.
        options: Strings or substitutions. ``control``, ``detect``, ``simulate`` and ``activate``
            are as in `make_plan`. ``bag`` adds a replay, with ``rate`` and ``loop``. An empty
            switch is false.
    """

    def create_actions(context: LaunchContext) -> list[Any]:
        texts = {name: context.launch_configurations[name] for name in _COMMON}
        for name, value in options.items():
            texts[name] = value if isinstance(value, str) else value.perform(context)
        # PushRosNamespace leaves its namespace here. An absolute one of ours replaces it.
        pushed = context.launch_configurations.get("ros_namespace") or "/"
        # A parent that pushes its own argument `namespace` passes that on to us too.
        is_repeated = f"/{pushed}".endswith(f"/{texts['namespace']}")
        texts["namespace"] = pushed if is_repeated else posixpath.join(pushed, texts["namespace"])
        arguments = {
            name: IfCondition(text).evaluate(context) if name in _SWITCHES else text
            for name, text in texts.items()
            if text or name == "bag"
        }
        plan = _plan(arguments, preset)
        actions = [
            Node(
                **node | {"remappings": list(map(tuple, node["remappings"]))},
                output="screen",
                on_exit=_fail_on_error if node["package"] == _PACKAGE else None,
            )
            for node in plan["nodes"]
        ]
        if command := plan["replay"]:
            # RViz stays open on the last pose.
            on_exit = _fail_on_error if arguments.get("rviz") else _end_launch
            actions.append(
                ExecuteProcess(cmd=command, name="replay", output="screen", on_exit=on_exit)
            )
        return actions

    return OpaqueFunction(function=create_actions)


def _plan(arguments: dict[str, Any], preset: str) -> dict[str, Any]:
    """Run `launch_plan`, and return its result."""
    folder = tempfile.mkdtemp(prefix="wrench_launch_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    result = subprocess.run(
        [_python_of_nodes(), "-m", f"{_PACKAGE}.nodes.bringup.launch_plan"],
        input=json.dumps({"arguments": arguments, "preset": preset, "folder": folder}),
        capture_output=True,
        text=True,
    )
    if result.returncode:
        raise WrenchError(result.stderr.strip())
    sys.stderr.write(result.stderr)
    return json.loads(result.stdout)


def _python_of_nodes() -> str:
    """Return the interpreter that the installed executables name, or else the running one."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        executable = Path(prefix, "lib", _PACKAGE, "wrench_estimator")
        if executable.is_file():
            python = executable.read_text(encoding="utf-8").partition("\n")[0].removeprefix("#!")
            return python if "python" in python and Path(python).is_file() else sys.executable
    return sys.executable


def _fail_on_error(event: Any, context: LaunchContext) -> None:
    """End the whole launch with an error if a process has failed, as ``wrench up`` does."""
    if event.returncode and not context.is_shutdown:
        raise WrenchError(f"{event.process_name} ended with status {event.returncode}")


def _end_launch(event: Any, context: LaunchContext) -> list[Any]:
    _fail_on_error(event, context)
    return [Shutdown()]
