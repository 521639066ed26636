"""Decides which nodes to start, and with what parameters, for launch files and ``wrench up``.

This module imports no ROS.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from wrench_estimators.detection.detector import DETECTING_METHODS, NO_EVIDENCE_MESSAGE
from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.errors import ParameterError, unknown_name
from wrench_estimators.parameters import check_ros_name
from wrench_estimators.settings.controller import choose_output, for_simulator
from wrench_estimators.settings.parameter_sets import (
    CONTROLLER_NAMES,
    DETECTOR_NAME,
    ESTIMATOR_NAME,
    MPC_NAME,
    SIMULATOR_NAME,
    control_law_name,
    node_parameters,
)
from wrench_estimators.settings.settings import Settings

_SIMULATED_COMMANDS = f"{SIMULATOR_NAME}/commands"
# A simulator that pauses stays behind its stamps. That is harmless, but looks like a new delay.
_SIMULATED_TORQUE_TIMEOUT_S = 0.25


@dataclass(frozen=True)
class NodePlan:
    """How to start one node.

    Attributes:
        name: The node's name, which is also that of its executable.
        module: The module that runs it with ``python -m``. Empty for another package's node,
            which must have its package's name.
        arguments: Command-line arguments other than ROS's.
    """

    name: str
    module: str
    namespace: str
    parameters: Mapping[str, Any]
    remappings: Mapping[str, str] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()


def make_plan(
    settings: Settings,
    namespace: str = "",
    topic: str = "",
    detect: bool = False,
    control: str = "",
    simulate: bool = False,
    activate: bool = False,
) -> list[NodePlan]:
    """List the estimator and the other nodes asked for, each after those that it depends on.

    Args:
        settings: The parameters of all the nodes. Each node gets those that it declares.
        namespace: The namespace of all the nodes.
        topic: The joint states' topic, if it is not the driver's.
        detect: Add the detector. A controller adds it too, unless ``control.use_detector`` is off.
        control: Add ``admittance``, ``impedance``, or ``mpc`` together with the impedance.
        simulate: Add the simulator, and let the controller activate itself.
        activate: Let the controller activate itself on a real arm.
    """
    with_mpc, control = control == "mpc", control_law_name(control)
    if control and control not in CONTROLLER_NAMES:
        raise ParameterError(unknown_name("controller", control, [*CONTROLLER_NAMES, "mpc"]))
    if with_mpc and settings.general.method != "contact_ekf":
        raise ParameterError("the MPC reads the state of contact_ekf: give that as the method")
    if activate and not control:
        raise ParameterError("there is no controller to activate; name one")
    if settings.is_sensor_only and simulate:
        raise ParameterError("the simulator needs an arm; name a robot")
    settings = settings.for_mpc() if with_mpc else settings
    namespace = "/" + check_ros_name("namespace", namespace.strip("/"))
    # ROS has no null, and cannot tell the type of an empty list.
    values = {name: v for name, v in settings.values.items() if v is not None and v != []}
    joint_remap = {"joint_states": topic} if check_ros_name("topic", topic) else {}

    def node(name: str, module: str, remappings: dict[str, str], **overrides: Any) -> NodePlan:
        parameters = {n: _ros_value(values[n]) for n in node_parameters(name) if n in values}
        module = f"wrench_estimators.nodes.{module}"
        return NodePlan(name, module, namespace, parameters | overrides, remappings)

    plan, autostart = [], simulate or activate
    if simulate:
        driver = default_driver(settings.general.driver, namespace)
        settings = for_simulator(settings, control)
        output = choose_output(settings, control, driver)
        values["control.allow_persistent_output"] = settings.groups.control.allow_persistent_output
        if control == "impedance":
            values.setdefault("control.timeout", _SIMULATED_TORQUE_TIMEOUT_S)
        else:
            values["admittance.output"] = output
        if control and output not in driver.command_topics():
            raise ParameterError(f"the driver {driver.profile.name} takes no {output} commands")
        # Commands go on a private topic, so that an autostarted controller reaches no real arm.
        command_remap = {driver.command_topics()[output]: _SIMULATED_COMMANDS} if control else {}
        values["use_description"] = False
        if settings.reads_sensor:
            values["simulator.wrist_sensor"] = True
        plan.append(node(SIMULATOR_NAME, "simulator", joint_remap | command_remap))
        values["control.command_topic"] = _SIMULATED_COMMANDS
    if control == "impedance" and settings.general.method == "impedance_ekf":
        values["impedance.start_without_wrench"] = True
    if simulate and "set_point_topic" not in values and settings.general.method == "position_ekf":
        values["set_point_topic"] = f"{SIMULATOR_NAME}/set_points"
    plan.append(node(ESTIMATOR_NAME, "estimator", joint_remap))
    if detect or (control and settings.groups.control.use_detector):
        if settings.general.method not in DETECTING_METHODS:
            alternative = "" if detect else ", or control.use_detector: false"
            raise ParameterError(NO_EVIDENCE_MESSAGE + alternative)
        plan.append(node(DETECTOR_NAME, "detector", {}))
    if control:
        inputs = joint_remap | {"wrench": f"{ESTIMATOR_NAME}/wrench"}
        plan.append(node(CONTROLLER_NAMES[control], control, inputs, autostart=autostart))
    if with_mpc:
        plan.append(node(MPC_NAME, "mpc", {}, autostart=autostart))
    return plan


def with_sim_time(plan: list[NodePlan], use_sim_time: bool | None) -> list[NodePlan]:
    """Give every node ROS's parameter ``use_sim_time``, unless it is None."""
    extra = {} if use_sim_time is None else {"use_sim_time": use_sim_time}
    return [replace(node, parameters={**node.parameters, **extra}) for node in plan]


def _ros_value(value: Any) -> Any:
    """Turn the numbers in a list into floats, since a ROS array cannot mix 0 and 0.1."""
    if isinstance(value, list | tuple):
        if all(isinstance(item, bool) for item in value):
            return list(value)
        return [item if isinstance(item, str) else float(item) for item in value]
    return value
