"""The base class of the methods that work on joint states, which is all but `payload_kalman`."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.estimators.arm_graph import ArmGraph, arm_parameters, sample_rows
from wrench_estimators.estimators.base import CONTINUED, Estimator, EstimatorParameters
from wrench_estimators.model.dynamics import Tool
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Estimate, Recording


class JointEstimator(Estimator):
    """An estimator whose step is an `ArmGraph`. A subclass adds its filter in `_build`."""

    tracks_positions: ClassVar[bool] = False
    """Whether the filter's state holds joint positions."""

    def __init__(self, robot: Robot, parameters: EstimatorParameters) -> None:
        if not robot.chain.size:
            raise ParameterError(f"{self.name} needs an arm: name a robot, or use payload_kalman")
        super().__init__(robot, parameters)
        kernel, self._size = self._kernel, robot.chain.size
        # Views into the kernel's sample buffer, which `step` fills in place.
        self._q, self._dq, self._torque = (
            kernel.sample[kernel.graph.sample.layout[name]] for name in ("q", "dq", "torque")
        )
        self._reads_effort = "effort" in self.needs

    def _graph(self) -> ArmGraph:
        graph = ArmGraph(self.robot, "effort" in self.needs, self.tracks_positions)
        self._build(graph, graph.tool)
        return graph

    @abstractmethod
    def _build(self, graph: ArmGraph, tool: Tool) -> None:
        """Add the filter to ``graph``, with one `optional_input` for each of `inputs`; finish it.

        ``tool`` is the tool's pose and Jacobian at the measured positions, in root axes.
        """

    def step(
        self, time: float, q: Any = None, dq: Any = None, torque: Any = None, **inputs: Any
    ) -> Estimate | None:
        size, sample = self._size, self._sample
        if inputs or self.inputs or torque is None:
            self._optional_inputs.write(inputs, has_effort=torque is not None)
            torque = torque if self._reads_effort else self._torque
        try:
            # Without this check NumPy would broadcast a single value to all joints.
            if len(q) != size or len(torque) != size or (dq is not None and len(dq) != size):
                raise ValueError("wrong length")
            sample[0] = time
            sample[1] = dq is None
            self._q[...] = q
            self._dq[...] = 0.0 if dq is None else dq
            self._torque[...] = torque
        except (TypeError, ValueError) as error:
            raise DataError(
                f"step takes a time in s and {size} numbers each for q, dq and torque: {error}"
            ) from error
        self._kernel.step()
        if self._fault_count[0] != self.faults.known_count:
            self.faults.log_new()
        if self._output[0] != CONTINUED and not self._accepted():
            return None
        return Estimate(self._kernel.output.copy(), self._layout)

    def sample_rows(self, recording: Recording) -> Array:
        if self._reads_effort:
            torque = self.robot.measured_torque(recording)
        else:
            torque = np.zeros((len(recording), self._size))
        return self._optional_inputs.append_to(sample_rows(recording, torque), recording)

    def _parameter_values(self) -> dict[str, Any]:
        robot = self.robot
        return {
            **super()._parameter_values(),
            **arm_parameters(robot, self.parameters.max_gap),
            **self._gate_options.parameters(robot),
            "torque_scales": robot.torque_scales,
        }
