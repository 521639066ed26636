"""Simulator, estimator, detector and controller in one process, wired as the nodes are."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from wrench_estimators.control.commands import command_of
from wrench_estimators.control.mpc import ContactMpc
from wrench_estimators.control.supervisor import Supervisor
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameter_sets import law_of
from wrench_estimators.settings import Settings
from wrench_estimators.signals import Array, Estimate, Recording
from wrench_estimators.simulation.cell import Cell
from wrench_estimators.simulation.recording import as_recording

_STARTUP_S = 1.0


class Log:
    """Columns by name, one row for each sample. Twists and wrenches are in root axes."""

    def __init__(self, rows: dict[str, list[Any]]) -> None:
        self._columns = {name: np.array(values) for name, values in rows.items()}

    def __getattr__(self, name: str) -> Array:
        if name not in self._columns:
            raise AttributeError(name)
        return self._columns[name]


class ClosedLoop:
    """The controller acts on the estimate of the sample before, as it does over DDS.

    Args:
        settings: For all four.
        controller: ``admittance``, ``impedance``, or ``mpc``, which moves an impedance.
        robot: What estimator and controller believe; by default that of the settings.
        true_robot: What is simulated, where its payload differs.

    Attributes:
        silent: Sources whose messages are withheld, by the names that `Inputs` gives them.
        target_wrench: Sent with every sample, in ``target_frame``, unless it is None.
    """

    def __init__(
        self,
        settings: Settings,
        controller: str,
        robot: Robot | None = None,
        true_robot: Robot | None = None,
    ) -> None:
        self.robot = robot = robot or settings.load_robot()
        simulated = settings.groups.simulator
        if settings.reads_sensor:
            simulated = simulated.model_copy(update={"wrist_sensor": True})
        self.cell = Cell(true_robot or robot, simulated)
        self.estimator = settings.make_estimator(robot)
        self.detector = settings.make_detector(robot)
        self.mpc = settings.make_mpc(robot) if controller == "mpc" else None
        self.supervisor = Supervisor(settings.make_law(law_of(controller), robot))
        if self.mpc:
            # Simulated time stands still during a solve.
            self.mpc.clock = lambda: self.now
            self.mpc.activate()
        self.estimate: Estimate | None = None
        self.silent: set[str] = set()
        self.target_wrench: Sequence[float] | None = None
        self.target_frame = robot.chain.root
        self._samples: list[tuple[tuple[Any, ...], dict[str, Array]]] = []
        self._frame = robot.wrench_frame(self.estimator.parameters.axes)

    @property
    def now(self) -> float:
        """The steady clock."""
        return self.cell.arm.time

    def start(self) -> "ClosedLoop":
        """Activate the controller, and wait until it runs or gives up; then start the scene."""
        self.cell.playing = False
        self.supervisor.activate(self.now)
        self.run(_STARTUP_S, until=lambda: self.supervisor.state != "waiting")
        self.cell.playing = True
        return self

    def aim(
        self, shift: Sequence[float] | Array, turn: Sequence[float] | Array = (0, 0, 0)
    ) -> None:
        """Send a target pose: the present one, shifted and turned in root axes."""
        tool = self.cell.arm.tool()
        rotation = Rotation.from_rotvec(turn) * Rotation.from_matrix(tool.rotation)
        pose = np.r_[tool.position + shift, rotation.as_quat()]
        self.supervisor.inputs.target_pose(self.now, pose, self.robot.chain.root)

    def run(self, seconds: float, until: Callable[[], bool] = lambda: False) -> Log:
        """Go on for so long, and return what happened."""
        rows = defaultdict(list)
        for _ in range(round(seconds / self.cell.period)):
            for name, value in self._step().items():
                rows[name].append(value)
            if until():
                break
        return Log(rows)

    def recording(self) -> Recording:
        """What could have been logged so far, from when the controller first said what it does."""
        names = self._samples[-1][1].keys()
        rows, sides = zip(*(row for row in self._samples if row[1].keys() == names), strict=True)
        columns: dict[str, Any] = {name: np.array([side[name] for side in sides]) for name in names}
        return replace(as_recording(rows, self.robot), **columns)

    def _step(self) -> dict[str, Any]:
        cell, supervisor, inputs = self.cell, self.supervisor, self.supervisor.inputs
        sample, now = cell.advance(), self.now
        if self.target_wrench is not None:
            inputs.target_wrench(now, np.array(self.target_wrench, float), self.target_frame)
        if "joint_states" in self.silent:
            sent = supervisor.on_timer(now)
        else:
            sent = supervisor.on_joints(now, sample.time, sample.q, sample.dq)
        command = command_of(supervisor.law)
        if sent and "commands" not in self.silent:
            cell.drive.send(supervisor.law.output, command)
        side: dict[str, Array] = {}
        if supervisor.law.output == "torque" and sent:
            side = {
                name: supervisor.law.outputs[name].copy() for name in ("target_pose", "impedance")
            }
        elif cell.parameters.servo == "pid" and supervisor.law.output != "torque":
            side = dict(zip(("q_ref", "dq_ref"), cell.drive.set_points, strict=True))
        if cell.sensor:
            side["sensor_wrench"] = cell.sensor.read()
        self._samples.append(((*sample, cell.arm.wrench_in_tool), side))
        wanted: dict[str, Any] = {
            name: side[name] for name in self.estimator.inputs if name in side
        }
        idle = "target_pose" in self.estimator.needs and not sent
        self.estimate = estimate = None if idle else self.estimator.step(*sample, **wanted)
        if estimate is not None and "wrench" not in self.silent:
            inputs.wrench(now, sample.time, estimate.wrench, self._frame)
        if supervisor.law.control.use_detector and "contact_state" not in self.silent:
            self.detector.update(estimate)
            inputs.contact(now, self.detector.state)
        if self.mpc:
            self._plan(self.mpc, sample.time, side)
        tool = cell.arm.tool()
        return {
            "time": cell.time,
            "q": cell.arm.q.copy(),
            "dq": cell.arm.dq.copy(),
            "position": tool.position,
            "rotation": tool.rotation.copy(),
            "twist": tool.twist,
            "true_wrench": (cell.arm.wrench_in_tool.reshape(2, 3) @ tool.rotation.T).ravel(),
            "estimate": supervisor.law.outputs["untared_load"].copy(),
            "command": command[1] if supervisor.law.output == "trajectory" else command,
            "sent": sent,
            "state": supervisor.state,
        }

    def _plan(self, mpc: ContactMpc, stamp: float, side: dict[str, Array]) -> None:
        mpc.controller_state(self.now, self.supervisor.state)
        if "impedance" in side:
            mpc.take("controller", self.now, stamp, np.r_[side["target_pose"], side["impedance"]])
        if self.estimate and "filter" not in self.silent:
            mpc.take("contact_state", self.now, stamp, np.asarray(self.estimate.contact_state))
        if (rest := mpc.plan(self.now)) is not None:
            self.supervisor.inputs.target_pose(self.now, rest, self.robot.chain.root)
