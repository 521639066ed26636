"""Checks that the controller to which we would send commands is loaded, active and set up right.

The facts come from the controller manager's ``list_controllers`` and from the controller's own
parameters. `nodes.clients.command_path` fetches them.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from shlex import quote
from typing import Any, NamedTuple

import yaml

from wrench_estimators.control.moveit_servo import start_advice
from wrench_estimators.drivers.profile import DriverProfile
from wrench_estimators.evaluation.doctor.findings import Finding
from wrench_estimators.types import Array

_CHECK = "commands"
_FORWARD = "forward_command_controller/ForwardCommandController"
_TRAJECTORY = "joint_trajectory_controller/JointTrajectoryController"
# The command interface that a forward controller must claim, for each kind of command.
_INTERFACES = {"position": "position", "velocity": "velocity", "torque": "effort"}
# The types of the vendors' broadcasters whose topics show that the arm is halted.
_STATUS_BROADCASTERS = ("/LBRStateBroadcaster", "/FrankaRobotStateBroadcaster")

ParameterReader = Callable[[str], Any]
"""Returns a parameter of the receiving node, or None if it has no such parameter."""


class CommandPath(NamedTuple):
    """What we would send, and where.

    Attributes:
        output: The kind of command, one of `control.parameters.Output`.
        topic: The command topic's full name.
        joints: The driver's joint names, base first.
        root: The driver's name for the arm's root link.
        tool: The same for the tool frame.
        manager: The controller manager's full name.
        holding_gains: Each joint's ``p`` and ``d`` for the receiver of a ``torque_trajectory``.
    """

    output: str
    topic: str
    joints: Sequence[str]
    root: str
    tool: str
    manager: str
    profile: DriverProfile
    holding_gains: tuple[Array, Array]

    @property
    def node(self) -> str:
        """The full name of the node that subscribes, if the topic is one of its private ones."""
        return self.topic.rpartition("/")[0]

    @property
    def controller(self) -> str:
        """That node's name without its namespace."""
        return self.node.rpartition("/")[2]


def check_controller(
    path: CommandPath, controllers: Sequence[Any], read: ParameterReader
) -> Iterator[Finding]:
    """Check the receiving controller. ``controllers`` are the manager's ``ControllerState``s."""
    name, manager = path.controller, f"-c {quote(path.manager)}"
    ours = next((each for each in controllers if each.name == name), None)
    rivals = [each.name for each in controllers if each is not ours and _commands_arm(each, path)]
    release = f" --deactivate {' '.join(map(quote, rivals))}" if rivals else ""
    activate = f"ros2 control switch_controllers {manager}{release} --activate {quote(name)}"
    reload = _loading_advice(path, activate, is_loaded=ours is not None)
    if ours is None:
        yield Finding(_CHECK, f"{name}, which would take our {path.output}s, is not loaded", reload)
        return
    if ours.state == "unconfigured":
        configure = f"ros2 control set_controller_state {manager} {quote(name)} inactive"
        yield Finding(_CHECK, f"{name} is not configured", f"{configure} && {activate}")
        return
    problems = [Finding(_CHECK, f"{name} {text}", reload) for text in _faults(path, ours, read)]
    if ours.state != "active" and not problems:
        problems.append(Finding(_CHECK, f"{name} is not active", activate))
    yield from problems or [Finding(_CHECK, f"{name} is active, and takes our {path.output}s")]


def check_servo(
    path: CommandPath, max_speeds: tuple[float, float], read: ParameterReader
) -> Iterator[Finding]:
    """Check the parameters of MoveIt Servo, which takes twists of up to ``max_speeds``."""
    if (units := read("moveit_servo.command_in_type")) is None:
        advice = "start MoveIt Servo, or name its topic in control.command_topic"
        yield Finding(_CHECK, f"{path.node} does not answer as MoveIt Servo does", advice)
        return
    wanted: dict[str, Any] = {} if units == "speed_units" else {"command_in_type": "speed_units"}
    for name, limit in zip(("linear", "rotational"), max_speeds, strict=True):
        if (read(f"moveit_servo.scale.{name}") or 0.0) < limit:
            wanted[f"scale.{name}"] = float(limit)
    if read("moveit_servo.apply_twist_commands_about_ee_frame") is False:
        wanted["apply_twist_commands_about_ee_frame"] = True
    if wanted:
        advice = f"restart it with these parameters under moveit_servo: {json.dumps(wanted)}"
        yield Finding(_CHECK, f"{path.node} would rescale, cap or misplace our twists", advice)
    else:
        yield Finding(_CHECK, f"{path.node} is set up right. {start_advice(path.node)}")


def check_chained_broadcasters(controllers: Sequence[Any], manager: str) -> Iterator[Finding]:
    """Find broadcasters that the manager would stop along with our exported plugin, or has stopped.

    lbr's lists every interface there is, chained or not, so it shows only once it has stopped.
    """
    plugins = tuple(f"{c.name}/" for c in controllers if c.type.endswith("/WrenchController"))
    for each in controllers:
        reads_ours = any(name.startswith(plugins) for name in each.required_state_interfaces)
        if reads_ours and each.type.endswith("/JointStateBroadcaster"):
            names = f"{quote(each.name)} -c {quote(manager)}"
            yield Finding(
                _CHECK,
                f"{each.name} reads the estimator's interfaces, so an invalid estimate would end "
                "the joint states too",
                f"ros2 run controller_manager unspawner {names} && ros2 run controller_manager "
                f"spawner {names} --param-file FILE, with the exported config/controllers.yaml",
            )
        elif each.type.endswith(_STATUS_BROADCASTERS) and each.state == "inactive":
            yield Finding(
                _CHECK,
                f"{each.name} is not active, so a halt of the arm would go unnoticed",
                f"ros2 control switch_controllers -c {quote(manager)} "
                f"--activate {quote(each.name)}",
            )


def _commands_arm(controller: Any, path: CommandPath) -> bool:
    """Return whether the controller is active on any of the arm's joints, also through a chain."""
    claimed = (name.rpartition("/")[0] for name in controller.claimed_interfaces)
    return any(f"/{prefix}".endswith(f"/{joint}") for prefix in claimed for joint in path.joints)


def _faults(path: CommandPath, controller: Any, read: ParameterReader) -> Iterator[str]:
    """Yield what is wrong with a configured controller, as the end of a sentence about it."""
    claimed = list(controller.required_command_interfaces)
    joints, kinds = ({name.rpartition("/")[k] for name in claimed} for k in (0, 2))
    if path.output in _INTERFACES:
        expected = [f"{joint}/{_INTERFACES[path.output]}" for joint in path.joints]
        # Commands carry no names, so the order counts.
        if claimed != expected:
            yield f"commands {claimed}, but our values are for {expected}"
    elif joints != set(path.joints):
        yield f"commands the joints {sorted(joints)}, but the arm has {list(path.joints)}"
    elif path.output == "pose":
        for name, link in (("robot_base_link", path.root), ("end_effector_link", path.tool)):
            if read(name) != link:
                yield f"has the {name} {read(name)}, but our poses need {link}"
    elif path.output == "torque_trajectory" and kinds != {"effort"}:
        yield f"commands the interfaces {sorted(kinds)}, but our torques need effort alone"
    elif path.output == "torque_trajectory" and any(
        read(f"gains.{joint}.{gain}")
        for joint in path.joints
        for gain in ("i", "ff_velocity_scale")
    ):
        yield "has a gain i or ff_velocity_scale, which would add to our torques"
    elif read("interpolation_method") == "none":
        yield "does not interpolate, so it would jump to each trajectory's last point"
    elif "position" not in kinds and not all(read(f"gains.{joint}.p") for joint in path.joints):
        yield "has no gain p for some joint, so it would not hold the arm"
    if "position" in kinds and path.profile.ros2_control.effort_gains:
        yield "commands positions, whose uneven steps would trip this arm's reflex"


def _loading_advice(path: CommandPath, activate: str, is_loaded: bool) -> str:
    """Return the parameter file and the commands that load a fitting controller."""
    if path.output == "pose":
        return f"load it with robot_base_link {path.root} and end_effector_link {path.tool}"
    hardware, joints = path.profile.ros2_control, list(path.joints)
    if hardware.effort_gains and path.output == "position":
        return "set admittance.output to trajectory, and run this again"
    values: dict[str, Any] = {"type": _FORWARD, "joints": joints}
    if path.output in _INTERFACES:
        values["interface_name"] = _INTERFACES[path.output]
    else:
        values["type"] = _TRAJECTORY
        gains = hardware.effort_gains
        if path.output == "torque_trajectory":
            stiffness, damping = (gain.round(2).tolist() for gain in path.holding_gains)
            gains = {"p": stiffness, "d": damping}
        values["command_interfaces"] = ["effort" if gains else "position"]
        values["state_interfaces"] = ["position", "velocity"][: 1 + hardware.has_velocity]
        if gains:
            pairs = zip(joints, gains["p"], gains["d"], strict=False)
            values["gains"] = {joint: {"p": p, "d": d} for joint, p, d in pairs}
        values["interpolation_method"] = "splines"
    content = {f"/**/{path.controller}": {"ros__parameters": values}}
    text = yaml.safe_dump(content, default_flow_style=None, sort_keys=False, width=1000)
    names = f"{quote(path.controller)} -c {quote(path.manager)}"
    commands = [
        *[f"ros2 run controller_manager unspawner {names}"] * is_loaded,
        f"ros2 run controller_manager spawner {names} --inactive "
        '--param-file "$PWD/controller.yaml"',
        activate,
    ]
    return "save this as controller.yaml:\n" + text + "and run:\n" + "\n".join(commands)
