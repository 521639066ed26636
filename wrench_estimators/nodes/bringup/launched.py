"""How each program of a launch file starts: it resolves the launch arguments, and takes its part.

    python -m wrench_estimators.nodes.bringup.launched PROGRAM FOLDER NAME=VALUE... --ros-args ...

The process then replaces itself by that program, so a node runs just as under ``wrench up``.
"""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from wrench_estimators.errors import WrenchError
from wrench_estimators.files.reading import share_folder
from wrench_estimators.nodes.bringup.plan import make_plan, with_sim_time
from wrench_estimators.nodes.bringup.processes import command_line
from wrench_estimators.nodes.bringup.replay_and_rviz import (
    replay_command,
    rviz_nodes,
    settings_for_replay,
)
from wrench_estimators.settings.config_files import read_config, read_use_sim_time
from wrench_estimators.settings.settings import Settings, with_payload
from wrench_estimators.startup.environment import folders_on, pin_prefix

# These launch arguments are node parameters too.
_PARAMETERS = ("robot", "calibration", "contact", "method", "driver")


def resolve(words: Sequence[str]) -> list[str]:
    """Return the program's command line, or an empty one if the launch does not need it.

    Args:
        words: As in this module's usage. FOLDER takes the parameter file. What follows
            ``--ros-args`` comes from an including launch file, such as its remappings.
    """
    end = words.index("--ros-args")
    program, folder, *pairs = words[:end]
    arguments = dict(pair.split("=", 1) for pair in pairs)
    is_on = {name for name, text in arguments.items() if text == "true"}
    settings, namespace = _settings(arguments), arguments["namespace"]
    topic = arguments.get("topic", "")
    if "bag" in arguments:
        bag, rate = Path(arguments["bag"]), arguments.get("rate", "1")
        replay = replay_command(settings, bag, namespace, topic, rate, "loop" in is_on)
        if program == "replay":
            return replay
        settings, topic = settings_for_replay(settings, bag, topic), ""
    switches = {name: name in is_on for name in ("detect", "simulate", "activate")}
    plan = make_plan(settings, namespace, topic, control=arguments.get("control", ""), **switches)
    if "rviz" in is_on:
        driverless = "bag" in arguments or "simulate" in is_on
        plan += rviz_nodes(settings, plan[0], arguments.get("fixed_frame", ""), driverless)
    if "use_sim_time" in arguments:
        plan = with_sim_time(plan, "use_sim_time" in is_on)
    else:
        plan = with_sim_time(plan, read_use_sim_time(settings.config_file))
    node = next((node for node in plan if node.name == program), None)
    return command_line(node, Path(folder), words[end:]) if node else []


def _settings(arguments: Mapping[str, str]) -> Settings:
    config = Path(arguments["config"]) if "config" in arguments else None
    preset = arguments.get("preset")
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
    """Become the program. Bad arguments give a message and status 1, which ends the launch."""
    try:
        command = resolve(sys.argv[1:])
    except WrenchError as error:
        sys.exit(f"error: {error}")
    if not command:
        return
    if command[0] != sys.executable and (pin := pin_prefix()):
        # Our start-up may have put pip's libraries first. RViz needs the distribution's urdfdom.
        others = [folder for folder in folders_on("LD_LIBRARY_PATH") if folder != pin / "lib"]
        os.environ["LD_LIBRARY_PATH"] = os.pathsep.join(map(str, others))
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
