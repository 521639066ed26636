"""`Estimator`, the interface and base class of every method, and the parameters they share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Container
from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np

from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.estimators.needs import NEEDS_BY_METHOD, describe_missing_inputs
from wrench_estimators.estimators.optional_inputs import OptionalInputs
from wrench_estimators.kernels.kernel import Kernel
from wrench_estimators.log_once import LogOnce
from wrench_estimators.model.payload import PayloadLike
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import Number, Schema, parameter
from wrench_estimators.samples.clock import ENDLESS_RESTARTS, ClockedGraph, Status, check_stamps
from wrench_estimators.samples.faults import FaultReport
from wrench_estimators.samples.gate import GateOptions
from wrench_estimators.types import Array, Axes, Estimate, Estimates, Recording, SampleCounts

DEFAULT_MAX_GAP_S = 0.1
# Plain floats, because comparing with an enum member at every step is slow.
CONTINUED, _RESTARTED = float(Status.CONTINUED), float(Status.RESTARTED)


class EstimatorParameters(Schema):
    """The parameters that every method has."""

    axes: Axes = parameter(
        "tool", "", "Axes of the output: `tool` or `root`. The moment stays about the tool point."
    )
    tare: Number = parameter(0.0, "s", "Duration of a contact-free tare at the start.", ge=0)
    rise_time: Number = parameter(
        0.0,
        "s",
        "Time for the filter to reach 90 % of a step; longer is smoother. 0: the arm's default, "
        "0.055 with torque sensors or a wrist sensor, and 0.082 with currents. `bayesian` follows "
        "a clear load faster than that, unless this is well above the default.",
        ge=0,
        le=10,
    )
    max_gap: Number = parameter(
        DEFAULT_MAX_GAP_S,
        "s",
        "A longer gap between two stamps restarts the filter. With a slow driver, down to 5 Hz, a "
        "gap must also be longer than 2.5 of its usual periods.",
        gt=0,
        le=10,
    )
    compile: bool = parameter(True, "", "Run compiled code. False uses CasADi's interpreter.")


class Estimator(ABC):
    """Estimates the external wrench on one arm. It must not be shared between threads.

    A subclass writes its step as a symbolic graph in `_graph`, and gives the numbers for that
    graph's parameters in `_parameter_values`. This class compiles the graph into a `Kernel` and
    runs it. Members marked "Internal" serve the rest of this package, and are not public API.

    Attributes:
        faults: Internal: what the gate has found in the samples.
    """

    name: ClassVar[str]
    Parameters: ClassVar[type[EstimatorParameters]]
    needs: ClassVar[tuple[str, ...]] = ("effort",)
    """The data that the method requires, as keys of `needs.DESCRIPTIONS`."""
    inputs: ClassVar[tuple[str, ...]] = ()
    """The keywords that `step` takes, which are also fields of `Recording`."""
    can_leave_joints_out: ClassVar[bool] = False
    """Whether a joint with a faulty effort counts as unknown. If not, there is no estimate."""

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "name"):
            NEEDS_BY_METHOD[cls.name] = cls.needs

    def __init__(self, robot: Robot, parameters: EstimatorParameters) -> None:
        self.robot, self.parameters = robot, parameters
        self._log_once = LogOnce()
        key = self.name, robot.chain.xml, robot.tool_in_joint[0], self._variant()
        self._kernel = kernel = Kernel.of(key, self._graph, parameters.compile)
        self._layout = kernel.graph.output.layout
        self._optional_inputs = OptionalInputs(kernel, self.inputs, self.check_inputs)
        # Single values go through a memoryview several times faster than through NumPy.
        self._sample: Any = kernel.sample.data
        self._output: Any = kernel.output.data
        self._restarts_in_a_row: Any = kernel.state_of("restarts_in_a_row").data
        self._fault_count: Any = kernel.state_of("fault_count").data
        self.faults = FaultReport(kernel, robot.joint_names)
        self._gate_options = GateOptions(self.can_leave_joints_out)
        self.use_robot(robot)
        self.reset()

    def _variant(self) -> tuple[Any, ...]:
        """Return what the graph's structure depends on, apart from the method and the arm."""
        return ()

    @abstractmethod
    def _graph(self) -> ClockedGraph:
        """Build the step. Its sample must end in one `optional_input` for each of `inputs`."""

    @property
    def kernel(self) -> Kernel:
        """Internal: the compiled step with its buffers, for the export to C."""
        return self._kernel

    @property
    def compiled(self) -> bool:
        """Whether native code runs, rather than the interpreter."""
        return self._kernel.compiled

    @property
    def counts(self) -> SampleCounts:
        """The numbers of accepted, rejected and repeated samples and of restarts, since a reset."""
        tally = self._kernel.state_of("counts").astype(int).tolist()
        return SampleCounts(
            accepted=sum(tally[Status.STARTED :]),
            rejected=tally[Status.REJECTED],
            repeated=tally[Status.REPEATED],
            restarts=tally[Status.RESTARTED],
        )

    @property
    def restarted(self) -> bool:
        """Internal: whether the last `step` restarted the filter."""
        return bool(self._output[0] == _RESTARTED)

    @property
    def keeps_restarting(self) -> bool:
        """Internal: whether the filter only restarts, so that it reads zero whatever the load."""
        return bool(self._restarts_in_a_row[0] >= ENDLESS_RESTARTS)

    @property
    def usual_period(self) -> float:
        """Internal: the recent time between the samples that were used, in s."""
        return float(self._kernel.state_of("usual_period")[0])

    @property
    def signal_problems(self) -> list[str]:
        """Internal: a message for each fault of the last sample that the user can remedy."""
        return [str(problem) for problem in self.faults.present.values() if problem.remedy]

    def set_gate_options(self, **options: bool) -> None:
        """Internal: change the fields of `GateOptions` that are given."""
        self._gate_options = replace(self._gate_options, **options)
        self.use_robot(self.robot)

    def withhold_on_faults(self) -> None:
        """Internal: give no estimate, rather than a wide sigma, while an effort is faulty.

        That suits a user who may act on the wrench without reading its sigma.
        """
        self.set_gate_options(withholds=True)

    @abstractmethod
    def step(
        self, time: float, q: Any = None, dq: Any = None, torque: Any = None, **inputs: Any
    ) -> Estimate | None:
        """Update the estimate with one sample.

        Args:
            time: The sample's own stamp, in s.
            q: Joint positions in rad, base first.
            dq: Joint velocities in rad/s. None derives them from the positions.
            torque: Joint torques in Nm, gravity included; for the methods that need them.
            inputs: The method's other inputs, named as the fields of `Recording`.

        Returns:
            The estimate, or None for a sample that is not finite, repeats the last stamp, or has a
            fault that leaves the wrench unknown. Each kind of fault is logged once.
        """

    def run(self, recording: Recording, *, resume: bool = False) -> Estimates:
        """Estimate over a recording, exactly as `step` would.

        Args:
            recording: The samples.
            resume: Carry on from the present state, as for the next chunk, instead of resetting.
        """
        self.check_inputs(recording.present, recording.source)
        samples = self.sample_rows(recording)
        if not resume:
            check_stamps(recording, self.parameters.max_gap)
            self.reset()
        outputs = self._kernel.run(samples)
        self.faults.log_new(recording.source)
        rows = np.flatnonzero(outputs[:, 0] >= Status.STARTED)
        accepted = outputs if len(rows) == len(outputs) else outputs[rows]  # Spares a copy.
        return Estimates(accepted, self._layout, rows)

    def reset(self) -> None:
        """Clear the filter's state, the counts and any tare; start the configured tare, if any."""
        self._kernel.state[:] = 0.0
        if self.parameters.tare:
            self.tare(self.parameters.tare)

    def tare(self, seconds: float = 0.5) -> None:
        """Zero the estimate over the next ``seconds`` of samples, which must be contact-free."""
        if not 0 < seconds < math.inf:
            raise ParameterError(f"tare: expected a positive time in seconds, got {seconds}")
        self._kernel.state_of("tare_remaining")[:] = seconds
        self._kernel.state_of("tare_elapsed")[:] = 0.0

    @property
    def is_taring(self) -> bool:
        """Internal: whether a tare has begun and not yet ended."""
        return bool(self._kernel.state_of("tare_remaining")[0] > 0)

    @property
    def tared_torque(self) -> Array:
        """Internal: the external joint torques that the tare has removed; empty if unknown."""
        has_offset = "tare_offset" in self._kernel.graph.state.layout
        return self._kernel.state_of("tare_offset").copy() if has_offset else np.empty(0)

    def forget_tare(self) -> None:
        """Internal: undo any tare."""
        for name in cast(ClockedGraph, self._kernel.graph).tare_states:
            self._kernel.state_of(name)[:] = 0.0

    def set_payload(self, payload: PayloadLike) -> None:
        """Change the known tool from the next sample on; None clears it."""
        self.use_robot(self.robot.with_payload(payload))

    def use_robot(self, robot: Robot) -> None:
        """Internal: switch to a robot with the same chain but other numbers, without compiling."""
        self.robot = robot
        self._kernel.set_parameters(self._parameter_values())

    def check_inputs(self, available: Container[str], source: str) -> None:
        """Internal: raise `DataError`, naming ``source``, if a required input is not available."""
        if message := describe_missing_inputs(self.name, available):
            raise DataError(f"{source}: {message}")

    @abstractmethod
    def sample_rows(self, recording: Recording) -> Array:
        """Internal: return one sample of the graph for each row of the recording."""

    def _accepted(self) -> bool:
        """Tell whether a sample with a status other than ``CONTINUED`` gave an estimate."""
        if self._fault_count[0] != self.faults.known_count:
            self.faults.log_new()
        if self.keeps_restarting:
            self._log_once(
                "the filter keeps restarting, so it reads zero: stamps must rise by at most "
                f"max_gap ({self.parameters.max_gap:g} s), and be in seconds",
                key="restarts",
            )
        return bool(self._output[0] >= Status.STARTED)

    def _parameter_values(self) -> dict[str, Any]:
        """Return the values of the graph's parameters by name. A subclass adds derived ones."""
        return {
            **self.parameters.model_dump(),
            "root_axes": self.parameters.axes == "root",
            "rise_time": self.parameters.rise_time or self.robot.profile.rise_time,
        }
