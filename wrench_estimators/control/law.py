"""The base class of the control laws. A law only computes: `Supervisor` decides when it runs."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import pinocchio as pin

from wrench_estimators.control.graph import ControlGraph, Mode
from wrench_estimators.control.parameters import UNBOUNDED, ControlParameters, Output
from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.control.starting_values import starting_values
from wrench_estimators.kernels.kernel import Kernel
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

_NO_TWIST = np.zeros(6)


class Law(ABC):
    """A compiled step: write to ``inputs`` in place, call `step`, and read ``outputs``.

    Both map names to arrays. Every law has these outputs:

    - ``finite``: 1 if all results of the step were finite.
    - ``untared_load``: The estimated wrench before the controller's tare, in root axes.
    - ``pressing_load``, ``new_load``, ``added_load``: As in `ControlGraph`.
    - ``held_load``: The part of ``added_load`` along the axes that have a spring or are rigid.
    - ``position``: The measured position of the tool point in the root frame, in m.
    - ``q``: The joint positions to which the arm is being sent, or at which it is held.
    - ``yielding_twist``: The tool's twist, less what a target pose asks for.
    - ``target_wrench``, ``to_target``: The target wrench, and the way to the target pose.
    - ``oscillation``: Above 0 while the law detects one, and above 1 when the arm must stop.

    Attributes:
        output: The kind of command that is sent.
        jacobian: The tool's measured Jacobian in root axes; a view that each step updates.
        smallest_load: The smallest force in N and moment in Nm that the arm can be sure of.
    """

    name: ClassVar[str]
    max_period: ClassVar[float]
    """The longest time between joint states that the law can work with, in s."""
    needs_holding_torque: ClassVar[bool]
    """Whether a stopped arm still needs commands."""

    def __init__(
        self, robot: Robot, control: ControlParameters, tuning: Any, output: Output
    ) -> None:
        self.robot, self.control, self.tuning, self.output = robot, control, tuning, output
        key = self.name, getattr(tuning, "law", ""), robot.chain.xml, robot.tool_in_joint[0]
        self._kernel = kernel = Kernel.of(key, self._graph)
        graph = kernel.graph
        self.inputs = {name: kernel.sample[at] for name, at in graph.sample.layout.items()}
        self.outputs = {name: kernel.output[at] for name, at in graph.output.layout.items()}
        self.jacobian = self.outputs["jacobian"].reshape(6, -1)
        self.inputs["speed_caps"][:] = UNBOUNDED
        self._sample: Any = kernel.sample.data
        self.retune(robot, control, tuning)

    def _graph(self) -> ControlGraph:
        graph = ControlGraph(self.robot)
        self._build(graph)
        return graph

    @abstractmethod
    def _build(self, graph: ControlGraph) -> None:
        """Add the law to ``graph`` and finish it."""

    @abstractmethod
    def _parameter_values(self) -> dict[str, Any]:
        """Return the values of the parameters that `_build` added."""

    @property
    @abstractmethod
    def limits(self) -> JointLimits:
        """The joint limits that the law keeps to, and that the output guard enforces."""

    @property
    def adds_gravity(self) -> bool:
        """Whether the commands are torques that include gravity."""
        return False

    @property
    def receiver_holds(self) -> bool:
        """Whether the receiver of the torques holds the arm by itself once they cease."""
        return self.output == "torque_trajectory"

    @property
    def arm_lags(self) -> bool:
        """Whether the arm is too far behind its commands. That is also a `fault`."""
        return False

    @property
    def starts_without_wrench(self) -> bool:
        """Whether the law starts before there is a wrench, as the estimator needs it to run."""
        return False

    @property
    def led_twist(self) -> Array:
        """The twist with which a skill leads the tool."""
        return _NO_TWIST

    @property
    def is_rocking(self) -> bool:
        """Whether `led_twist` only goes to and fro; see `control.rocking`."""
        return False

    @property
    def yields(self) -> bool:
        """Whether a load moves the tool. It does not while a skill leads it rigidly."""
        return True

    @property
    def sticks(self) -> bool:
        """Whether the arm reports motor currents, so that joints at rest hide a load."""
        return self.robot.profile.sensing == "motor"

    @property
    def compiled(self) -> bool:
        """Whether the step runs as compiled native code."""
        return self._kernel.compiled

    @property
    def max_standing_load(self) -> tuple[float, float]:
        """The force in N and the moment in Nm up to which the arm counts as unloaded."""
        force, moment = self.control.max_standing_load or self._usual_standing_load
        return force, moment

    @property
    def smallest_target(self) -> tuple[float, float]:
        """The smallest force in N and moment in Nm that the force loop can hold."""
        return self.smallest_load

    @property
    def external_torque(self) -> Array | None:
        """The external joint torques in Nm, or None if the wrench's source gives none."""
        return self.inputs["external_torque"] if self.inputs["has_external_torque"][0] else None

    @property
    def is_travelling(self) -> bool:
        """Whether the rest pose is on its way to a target pose."""
        return bool(self.outputs["rest_pose_travels"][0])

    @property
    def is_blocked(self) -> bool:
        """Whether the rest pose waits for a tool that does not follow."""
        return bool(self.outputs["rest_pose_waits"][0])

    @property
    @abstractmethod
    def max_speed(self) -> float:
        """The speed limit of the tool point, in m/s."""

    def warnings(self) -> list[str]:
        """Return warnings about settings that are allowed, but unwise."""
        return []

    def fault(self) -> str:
        """Return what the last step found that must stop the arm, or an empty string."""
        if not self.outputs["finite"][0]:
            return "the control law gave a value that is not finite"
        return "an oscillation kept growing" if self.outputs["oscillation"][0] > 1 else ""

    def retune(self, robot: Robot, control: ControlParameters, tuning: Any) -> None:
        """Take other gains, limits or another payload. Gains and limits change gradually."""
        self.robot, self.control, self.tuning = robot, control, tuning
        usual = starting_values(robot)
        self._usual_standing_load, self.smallest_load = usual.max_standing_load, usual.dead_band
        chain = robot.chain
        lower, upper = np.clip(chain.position_limits, -UNBOUNDED, UNBOUNDED).T
        margin = np.minimum(control.joint_margin, (upper - lower) / 10)
        common = {
            "inertias": robot.inertias.T,
            "tool_in_joint": robot.tool_in_joint[1][:3],
            "frame_rotation": pin.rpy.rpyToMatrix(*control.frame_rpy),
            "frame_is_tool": control.frame == "tool",
            "sticks": self.sticks,
            "smallest_load": np.repeat(self.smallest_load, 3),
            "max_speed": self.max_speed,
            "joint_speed_limits": self.limits.speed,
            "joint_range": np.column_stack([lower + margin, upper - margin]),
            "joint_limits": np.column_stack([lower, upper]),
            "workspace": control.workspace(),
            "max_load": [control.max_force, control.max_moment],
        }
        self._kernel.set_parameters(
            {**control.model_dump(), **tuning.model_dump(), **common, **self._parameter_values()}
        )

    def step(self, mode: Mode, dt: float) -> None:
        """Advance by ``dt`` seconds."""
        self._sample[0], self._sample[1] = dt, mode
        self._kernel.step()
