"""Asks a running control stack whether our commands would move the arm, for ``wrench doctor``."""

from collections.abc import Iterator
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from wrench_estimators.control.starting_values import starting_values
from wrench_estimators.control.torque_trajectory import holding_gains
from wrench_estimators.drivers.profile import open_loop_warning
from wrench_estimators.errors import ParameterError
from wrench_estimators.evaluation.doctor import command_path as checks
from wrench_estimators.evaluation.doctor.findings import Finding
from wrench_estimators.nodes.clients.live_system import TIMEOUT_S, LiveSystem
from wrench_estimators.nodes.driver.discovery import interface_type
from wrench_estimators.nodes.driver.status import CommandPathStatus
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.settings.controller import choose_output
from wrench_estimators.settings.settings import Settings

# How long to wait for the latched message that says whether the robot's program runs.
_LATCHED_S = 1.0


def examine_command_path(system: LiveSystem, settings: Settings, law: str) -> Iterator[Finding]:
    """Yield the findings for ``law``, which is ``admittance``, ``impedance`` or ``none``."""
    if warning := open_loop_warning(system.description):
        yield Finding("positions", *warning)
    manager = system.node.resolve_service_name(system.driver.topic("controller_manager"))
    try:
        controllers = _list_controllers(system, manager)
    except ParameterError as error:
        # Whoever sends no commands need not install anything.
        if law != "none":
            yield Finding("commands", *error.problem)
        return
    yield from checks.check_chained_broadcasters(controllers or [], manager)
    if law == "none":
        return
    groups, output = settings.groups, choose_output(settings, law, system.driver)
    topic = check_ros_name("control.command_topic", groups.control.command_topic)
    if not (topic := topic or system.driver.command_topics().get(output, "")):
        advice = "use the admittance, or name a controller's topic in control.command_topic"
        yield Finding("commands", f"this driver takes no {output} commands", advice)
        return
    joints, robot = system.arm.joints, system.robot
    path = checks.CommandPath(
        output,
        system.node.resolve_topic_name(topic),
        joints.names or (),
        joints.prefix + robot.chain.root,
        joints.prefix + robot.tool_frame,
        manager,
        system.driver.profile,
        holding_gains(robot.chain),
    )
    read = _parameter_reader(system, path.node)
    if output == "twist":
        speed = groups.control.max_speed or starting_values(robot).max_speed
        yield from checks.check_servo(path, (speed, groups.control.max_angular_speed), read)
    elif controllers is None:
        yield Finding("commands", f"not checked, since {manager} does not answer")
    else:
        yield from checks.check_controller(path, controllers, read)
    program = CommandPathStatus(system.node, system.driver)
    system.wait(_LATCHED_S, lambda: not program.problem)
    if program.problem:
        yield Finding("commands", *program.problem)


def _list_controllers(system: LiveSystem, manager: str) -> list[Any] | None:
    """Return the manager's controllers, or None if there is no manager."""
    service = f"{manager}/list_controllers"
    if service not in dict(system.node.get_service_names_and_types()):
        return None
    kind = interface_type("controller_manager_msgs/srv/ListControllers", "checking the controllers")
    answer = _call(system, system.node.create_client(kind, service), kind.Request())
    return answer and list(answer.controller)


def _parameter_reader(system: LiveSystem, node: str) -> checks.ParameterReader:
    client = system.node.create_client(GetParameters, f"{node}/get_parameters")

    def read(name: str) -> Any:
        # One at a time: rclcpp returns no values at all if any name is not declared.
        answer = _call(system, client, GetParameters.Request(names=[name]))
        return parameter_value_to_python(answer.values[0]) if answer and answer.values else None

    return read


def _call(system: LiveSystem, client: Any, request: Any) -> Any:
    """Return the service's response, or None if it gives none."""
    if not system.wait(TIMEOUT_S, client.service_is_ready):
        return None
    future = client.call_async(request)
    return future.result() if system.wait(TIMEOUT_S, future.done) else None
