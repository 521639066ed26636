"""Turns a launch file's arguments into the processes to start. This module imports no ROS.

`launch_description` runs it as a program, with the Python of the nodes. ``ros2 launch`` itself runs
on the system's Python, which may lack this package's dependencies. The request comes as JSON on
standard input, and the plan goes to standard output.
"""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wrench_estimators.errors import WrenchError
from wrench_estimators.files.reading import share_folder
from wrench_estimators.nodes.bringup.plan import NodePlan, make_plan, with_sim_time
from wrench_estimators.nodes.bringup.processes import write_parameter_file
from wrench_estimators.nodes.bringup.replay_and_rviz import (
    replay_command,
    rviz_nodes,
    settings_for_replay,
)
from wrench_estimators.settings.config_files import read_config, read_use_sim_time
from wrench_estimators.settings.settings import Settings, with_payload

# These launch arguments are node parameters too.
_PARAMETERS = ("robot", "calibration", "contact", "method", "driver")


def plan_launch(arguments: Mapping[str, Any], preset: str, folder: Path) -> dict[str, Any]:
    """Return the keywords for each launch_ros ``Node``, and the command of any ``replay``.

    Args:
        arguments: The launch arguments, with switches as booleans. Empty ones are left out.
        preset: A parameter file in the package's config folder, which ``config`` overrides.
        folder: Where to write the nodes' parameter files.
    """
    settings, replay = _settings(arguments, preset), None
    namespace, topic = arguments.get("namespace", ""), arguments.get("topic", "")
    if "bag" in arguments:
        bag, rate, loop = Path(arguments["bag"]), arguments.get("rate", "1"), arguments.get("loop")
        replay = replay_command(settings, bag, namespace, topic, rate, bool(loop))
        settings, topic = settings_for_replay(settings, bag, topic), ""
    names = "detect", "control", "simulate", "activate"
    plan = make_plan(
        settings, namespace, topic, **{n: arguments[n] for n in names if n in arguments}
    )
    if arguments.get("rviz"):
        driverless = "bag" in arguments or arguments.get("simulate", False)
        plan += rviz_nodes(settings, plan[0], arguments.get("fixed_frame", ""), driverless)
    plan = with_sim_time(
        plan, arguments.get("use_sim_time", read_use_sim_time(settings.config_file))
    )
    return {"nodes": [_node_keywords(node, folder) for node in plan], "replay": replay}


def _node_keywords(node: NodePlan, folder: Path) -> dict[str, Any]:
    return {
        "package": node.package,
        "executable": node.name,
        "namespace": node.namespace,
        # Our own file, because launch_ros would leave a string such as `y` or `1e3` unquoted.
        "parameters": [str(write_parameter_file(node, folder))] if node.parameters else [],
        "remappings": list(node.remappings.items()),
        "arguments": list(node.arguments),
    }


def _settings(arguments: Mapping[str, Any], preset: str) -> Settings:
    config = Path(arguments["config"]) if "config" in arguments else None
    values = read_config(share_folder() / "config" / preset) if preset else {}
    values |= read_config(config) if config else {}
    values |= {name: arguments[name] for name in _PARAMETERS if name in arguments}
    if arguments.get("control") == "mpc":
        # Not left to the argument's default, which an including launch file can empty.
        values.setdefault("method", "contact_ekf")
    if "payload" in arguments:
        values = with_payload(values, arguments["payload"])
    return Settings.check(values, "launch", config)


def main() -> None:
    """Answer one request. Bad input gives a message on standard error, and status 1."""
    request = json.load(sys.stdin)
    try:
        plan = plan_launch(request["arguments"], request["preset"], Path(request["folder"]))
    except WrenchError as error:
        sys.exit(str(error))
    json.dump(plan, sys.stdout)


if __name__ == "__main__":
    main()
