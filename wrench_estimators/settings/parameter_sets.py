"""The set of all parameters, and the subset that each node declares."""

from typing import Literal, NamedTuple

from pydantic import model_validator
from pydantic.fields import FieldInfo

from wrench_estimators.control.admittance import Admittance
from wrench_estimators.control.impedance import Impedance
from wrench_estimators.control.law import Law
from wrench_estimators.control.parameters import (
    AdmittanceParameters,
    ControlParameters,
    ImpedanceParameters,
    MpcParameters,
)
from wrench_estimators.detection.detector import DetectorParameters
from wrench_estimators.drivers.side_inputs import SideTopics
from wrench_estimators.estimators.registry import METHODS
from wrench_estimators.model.loading import Mounting
from wrench_estimators.model.payload import Payload, RigidTool, as_payload
from wrench_estimators.model.sensor import SensorSettings
from wrench_estimators.parameters import Number, Schema, definitions, parameter
from wrench_estimators.recordings.read_options import TableUnits
from wrench_estimators.samples.effort_conversion import DriverParameters
from wrench_estimators.settings.simulator import SimulatorParameters

ESTIMATOR_NAME = "wrench_estimator"
DETECTOR_NAME = "contact_detector"
ADMITTANCE_NAME = "cartesian_admittance"
IMPEDANCE_NAME = "cartesian_impedance"
MPC_NAME = "contact_mpc"
SIMULATOR_NAME = "arm_simulator"
# The node and the class of each control law.
CONTROLLER_NAMES = {Admittance.name: ADMITTANCE_NAME, Impedance.name: IMPEDANCE_NAME}
LAWS: dict[str, type[Law]] = {Admittance.name: Admittance, Impedance.name: Impedance}
# The parameters that rclpy declares on every node.
_ROS_PARAMETERS = ("use_sim_time", "qos_overrides", "start_type_description_service")


class NodeScope(NamedTuple):
    """The parameters or groups that a node shares with the estimator, and its exclusive ones."""

    shared: tuple[str, ...]
    exclusive: tuple[str, ...]


_PROCESS = ("autostart", "executor", "realtime_priority", "cpus")
_ARM = ("robot", "base_frame", "tool_frame", "tcp", "trust_inertias")
_COMMON = (*_ARM, "driver", "joint_names", "use_description", *_PROCESS)
_CONTROLLER = (*_COMMON, "calibration", "payload", "gravity", "method")
_DETECTOR = (*_COMMON, "method", "max_gap", "input_timeout")
# Every node but the estimator, which takes all that is not exclusive to one of these.
OTHER_NODES = {
    DETECTOR_NAME: NodeScope(_DETECTOR, tuple(DetectorParameters.model_fields)),
    ADMITTANCE_NAME: NodeScope(_CONTROLLER, ("control", "admittance")),
    IMPEDANCE_NAME: NodeScope(_CONTROLLER, ("control", "impedance")),
    MPC_NAME: NodeScope((*_COMMON, "calibration", "payload", "contact"), ("mpc",)),
    SIMULATOR_NAME: NodeScope((*_COMMON, "payload", "gravity", "sensor"), ("simulator",)),
}


class PayloadSettings(RigidTool):
    """The ``payload.`` parameters: inertial values, or the name of a file that holds them."""

    file: str = parameter("", "", "A payload file, in place of mass, centre and inertia.")

    @model_validator(mode="after")
    def _check_one_source(self) -> "PayloadSettings":
        if self.file and self.mass:
            raise ValueError("give either payload.file or payload.mass, not both")
        return self

    def resolve(self) -> Payload:
        """Return the payload, reading its file if one is named."""
        return as_payload(self.file) if self.file else Payload(**self.model_dump(exclude={"file"}))


class GeneralSettings(TableUnits, SideTopics, DriverParameters, Mounting):
    """The parameters of the arm, its driver and the node, which apply to every method."""

    robot: str = parameter(
        "",
        "",
        "A bundled arm, or a URDF or xacro file. If empty, a node reads `robot_description`.",
    )
    calibration: str = parameter("", "", "A calibration file from `wrench calibrate`.")
    method: str = parameter("bayesian", "", "The estimator; see [methods](methods.md).")
    payload: PayloadSettings = PayloadSettings()
    sensor: SensorSettings = SensorSettings()
    use_description: bool = parameter(
        True, "", "A node prefers its driver's `robot_description` to a bundled arm's URDF."
    )
    use_configured_load: bool = parameter(
        True, "", "If no payload is set, use [the load that a Franka reports](franka.md#the-tool)."
    )
    check_fit: bool = parameter(
        True,
        "",
        "Commands correct or refuse [data that do not fit](signals.md#data-that-do-not-fit).",
    )
    autostart: bool = parameter(
        True, "", "The node configures and activates itself. For a controller the default is false."
    )
    executor: Literal["fast", "stock"] = parameter(
        "fast", "", "The executor, read at start-up: `fast` is our own, `stock` is rclpy's."
    )
    realtime_priority: int = parameter(
        0, "", "The SCHED_FIFO priority, if permitted. 0 keeps normal scheduling.", ge=0, le=99
    )
    cpus: list[int] | None = parameter(None, "", "The cores that a node may use; all if unset.")
    output_frame: str = parameter(
        "", "", "A link or TF frame in which `~/wrench_in_frame` also gives the wrench."
    )
    consumer_topic: str = parameter(
        "", "", "An extra wrench topic, which gets a zero wrench when the estimate stops."
    )
    tf_root: str = parameter(
        "", "", "For `payload_kalman`: take the sensor's pose from TF, relative to this frame."
    )
    input_timeout: Number = parameter(
        0.2,
        "s",
        "The estimator and the detector report their input as stale after this long.",
        gt=0,
    )


class ParameterGroups(Schema):
    """The parameters of the controllers and the simulator, each under its prefix."""

    control: ControlParameters = ControlParameters()
    admittance: AdmittanceParameters = AdmittanceParameters()
    impedance: ImpedanceParameters = ImpedanceParameters()
    mpc: MpcParameters = MpcParameters()
    simulator: SimulatorParameters = SimulatorParameters()


def all_parameters() -> dict[str, FieldInfo]:
    """Return every parameter by dotted name. Methods that share a name share its definition."""
    found = dict(definitions(GeneralSettings))
    for method in METHODS.values():
        found.update(definitions(method.Parameters))
    return found | dict(definitions(DetectorParameters)) | dict(definitions(ParameterGroups))


def node_parameters(node: str) -> dict[str, FieldInfo]:
    """Return the subset of `all_parameters` that the node of this name declares."""
    known = all_parameters()
    if node in OTHER_NODES:
        groups = OTHER_NODES[node].shared + OTHER_NODES[node].exclusive
        return {name: field for name, field in known.items() if group_of(name) in groups}
    offline = {*TableUnits.model_fields, "check_fit"}
    excluded = offline.union(*(n.exclusive for n in OTHER_NODES.values()))
    return {name: field for name, field in known.items() if group_of(name) not in excluded}


def control_law_name(controller: str) -> str:
    """Return the name of the control law that a controller runs: the MPC uses the impedance."""
    return Impedance.name if controller == "mpc" else controller


def group_of(name: str) -> str:
    """Return the first part of a dotted name, such as ``payload`` for ``payload.mass``."""
    return name.split(".")[0]


def is_ros_parameter(name: str) -> bool:
    """Return whether ROS itself declares this parameter on every node."""
    return group_of(name) in _ROS_PARAMETERS
