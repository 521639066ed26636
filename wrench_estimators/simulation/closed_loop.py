"""Simulator, estimator, detector and controller in one process, with no ROS and no wall clock.

Estimator and controller are the pipelines that their nodes run. This only carries the messages.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from wrench_estimators.cdr import Header, JointMessage, Stamp
from wrench_estimators.control.mpc.planner import WHERE_THE_TOOL_IS, ContactMpc
from wrench_estimators.control.safety.estimate_changes import Announcement
from wrench_estimators.control.supervisor import Supervisor
from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.kernels.rotations import rotate_wrench
from wrench_estimators.model.robot import Robot
from wrench_estimators.pipelines.controller import ControllerPipeline
from wrench_estimators.pipelines.estimator import EstimatorPipeline
from wrench_estimators.samples.input_check import UNKNOWN_SENDER, Sender
from wrench_estimators.settings.controller import ControllerConfig, for_simulator
from wrench_estimators.settings.estimator import EstimatorConfig
from wrench_estimators.settings.parameter_sets import control_law_name
from wrench_estimators.settings.settings import Settings
from wrench_estimators.simulation.plant.cell import Workcell
from wrench_estimators.simulation.scenes.recording import as_recording
from wrench_estimators.types import Array, Estimate, Recording, Sample

_STARTUP_S = 1.0  # the longest that `ClosedLoop.start` waits for the controller
# The node reads the stamp from the header, and passes it on in seconds.
_UNUSED_HEADER = Header(Stamp(0, 0), "")


class Log:
    """What happened in a run, as arrays with one row for each sample.

    Vectors are in root axes, and twists and wrenches are about the tool point.

    Attributes:
        time: The scene's time, in s.
        q, dq: The true joint positions and velocities, in rad and rad/s.
        position, rotation, twist: The tool's true position in m, 3 x 3 rotation, and twist.
        true_wrench: The environment's wrench on the tool, in N and Nm.
        estimate: The estimate of that wrench which the controller holds, before its own tare.
        command: The latest command, or NaN before the first. Of a trajectory, the last positions,
            or the first torques.
        contact_force: The largest true force of any object on the arm, in N.
        sent: Whether the controller made a command at this sample.
        state: The controller's `State`.
    """

    def __init__(self, rows: dict[str, list[Any]]) -> None:
        self._columns = {name: np.array(values) for name, values in rows.items()}

    def __getattr__(self, name: str) -> Array:
        if name not in self._columns:
            raise AttributeError(name)
        return self._columns[name]


class ClosedLoop:
    """A simulated arm under control, stepped one sample at a time.

    The controller acts on the previous sample's estimate, as it does when the nodes run in ROS.

    Args:
        settings: The parameters of the simulator, estimator, detector and controller.
        controller: ``admittance``, ``impedance``, or ``mpc`` on top of impedance control.
        robot: The model that estimator and controller use; by default that of the settings.
        true_robot: The arm that is simulated, if it differs from ``robot``, as by its payload.

    Attributes:
        cell: The simulated arm, with its drive and surroundings.
        estimation: The estimator's pipeline.
        pipeline: The controller's.
        dropped_messages: The names of the messages to drop, to simulate faults: the controller's
            inputs ``joint_states``, ``wrench``, ``contact_state`` and ``revision``; its outputs
            ``commands`` and ``used_by``; and the MPC's input from the contact filter, ``filter``.
            The name ``controller`` keeps the controller from running at all.
        joint_messages: Makes the joint states that the nodes receive, with their senders, from
            the true sample. Replace it to lose, delay or falsify them.
        on_command: Called with every command.
        keeps_samples: Whether to keep what `recording` needs.
        target_pose: Sent with every sample, in the root frame, unless it is None.
        target_wrench: Sent with every sample, in ``target_frame``, unless it is None.
    """

    def __init__(
        self,
        settings: Settings,
        controller: str,
        robot: Robot | None = None,
        true_robot: Robot | None = None,
    ) -> None:
        settings = settings.for_mpc() if controller == "mpc" else settings
        self.robot = robot = robot or settings.load_robot()
        simulated = settings.groups.simulator
        if settings.reads_sensor:
            simulated = simulated.model_copy(update={"wrist_sensor": True})
        law, driver = control_law_name(controller), default_driver(settings.general.driver)
        self.cell = Workcell(true_robot or robot, simulated, driver.profile.quirks.command_lag)
        # The joint states hold the simulated efforts as they are, whatever the driver's would.
        effort = "current" if robot.needs_currents else "torque"
        declared = settings.with_values(effort=effort, effort_sign=1, torque_lag=0.0)
        self._effort_unit: Any = robot.torque_constants if robot.needs_currents else 1.0
        self.estimation = EstimatorPipeline(EstimatorConfig(declared, driver, robot))
        self.estimator = self.estimation.estimator
        self.detector = settings.make_detector(robot)
        self.mpc = settings.make_mpc(robot) if controller == "mpc" else None
        config = ControllerConfig(for_simulator(settings, law), law, driver, robot)
        self.pipeline = ControllerPipeline(config)
        self._joint_names = (
            driver.profile.joint_names(robot)
            if robot.profile.name in driver.profile.arms
            else robot.joint_names
        )
        if self.mpc:
            # Simulated time stands still during a solve.
            self.mpc.clock = lambda: self.now
            self.mpc.activate()
        self.estimate: Estimate | None = None
        self.dropped_messages: set[str] = set()
        self.joint_messages: Callable[[Sample], list[tuple[Sample, Sender]]] = lambda sample: [
            (sample, UNKNOWN_SENDER)
        ]
        self.on_command: Callable[[Any], None] = lambda _: None
        self.keeps_samples = True
        size = {"pose": 7, "twist": 6}.get(self.supervisor.law.output, robot.chain.size)
        shape = (1, size) if self.supervisor.law.output == "trajectory" else (size,)
        self._last_command: Array = np.full(shape, np.nan)
        self.target_pose: Array | None = None
        self.target_wrench: Sequence[float] | None = None
        self.target_frame = robot.chain.root
        self._samples: list[tuple[tuple[Any, ...], dict[str, Array]]] = []
        self._frame = robot.wrench_frame(self.estimator.parameters.axes)

    @property
    def now(self) -> float:
        """The simulated time in s, which serves as the steady clock."""
        return self.cell.arm.time

    @property
    def supervisor(self) -> Supervisor:
        """The controller's state machine, which takes the requests."""
        return self.pipeline.supervisor

    def start(self) -> "ClosedLoop":
        """Activate the controller, and wait until it runs or gives up; then start the scene."""
        self.cell.playing = False
        self.supervisor.activate(self.now)
        self.run(_STARTUP_S, until=lambda: self.supervisor.state != "waiting")
        self.cell.playing = True
        return self

    def send_relative_target(
        self,
        shift: Sequence[float] | Array,
        turn: Sequence[float] | Array = (0, 0, 0),
        repeats: bool = False,
    ) -> None:
        """Send a target pose: the present one, shifted and turned in root axes.

        ``shift`` is in m, and ``turn`` is a rotation vector in rad. Only a target that ``repeats``
        may press.
        """
        tool = self.cell.arm.tool()
        rotation = Rotation.from_rotvec(turn) * Rotation.from_matrix(tool.rotation)
        pose = np.r_[tool.position + shift, rotation.as_quat()]
        self.target_pose = pose if repeats else None
        self.supervisor.inputs.target_pose(self.now, pose, self.robot.chain.root)

    def change_estimate(self, change: Callable[[Estimator], None], requested: bool = True) -> None:
        """Apply ``change`` to the estimator. Raises `WrenchError` while a controller uses it.

        A change that was not ``requested``, such as a restart, cannot be refused.
        """
        if requested:
            self.estimation.changes.require_unused(self.now)
        change(self.estimator)
        self.estimation.changes.note_change()
        self._exchange_interlock_messages()

    def deactivate_mpc(self) -> None:
        """Remove the MPC and, as its node does, tell the controller to stay where the tool is."""
        if self.mpc and self.mpc.deactivate():
            tool = self.robot.wrench_frame("tool")
            self.supervisor.inputs.target_pose(self.now, WHERE_THE_TOOL_IS, tool)
        self.mpc = None

    def run(self, seconds: float, until: Callable[[], bool] = lambda: False) -> Log:
        """Simulate for ``seconds``, or until ``until`` returns true, and return the log."""
        rows = defaultdict(list)
        for _ in range(round(seconds / self.cell.period)):
            for name, value in self._step().items():
                rows[name].append(value)
            if until():
                break
        return Log(rows)

    def recording(self) -> Recording:
        """Return the samples so far as a recording.

        It holds only samples with the same side inputs (set points, gains, sensor wrench) as the
        last one. So under torque control it leaves out those from before the first command.
        """
        names = self._samples[-1][1].keys()
        rows, sides = zip(*(row for row in self._samples if row[1].keys() == names), strict=True)
        columns: dict[str, Any] = {name: np.array([side[name] for side in sides]) for name in names}
        return replace(as_recording(rows, self.robot), **columns)

    def _step(self) -> dict[str, Any]:
        cell, supervisor, inputs = self.cell, self.supervisor, self.supervisor.inputs
        sample, now = cell.advance(), self.now
        if self.target_pose is not None:
            inputs.target_pose(now, self.target_pose, self.robot.chain.root)
        if self.target_wrench is not None:
            inputs.target_wrench(now, np.array(self.target_wrench, float), self.target_frame)
        messages = [(s.time, self._message(s, sender)) for s, sender in self.joint_messages(sample)]
        command = self._control([] if "joint_states" in self.dropped_messages else messages)
        sent = command is not None
        # The side inputs: what an estimator may read besides the joint state.
        side: dict[str, Array] = {}
        is_impedance = self.pipeline.config.law_name == "impedance"
        if is_impedance and sent:
            state = self.pipeline.impedance_state()
            side = {"target_pose": state[:7], "impedance": state[7:]}
        elif cell.parameters.servo == "pid" and not is_impedance:
            side = dict(zip(("q_ref", "dq_ref"), cell.drive.set_points, strict=True))
        if cell.sensor:
            side["sensor_wrench"] = cell.sensor.read()
        if self.keeps_samples:
            self._samples.append(((*sample, cell.arm.wrench_in_tool), side))
        self._exchange_interlock_messages()
        self.estimate = None
        if sent or "target_pose" not in self.estimator.needs:
            for stamp, message in messages:
                self._estimate(stamp, message, side)
        if supervisor.law.control.use_detector and "contact_state" not in self.dropped_messages:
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
            "true_wrench": rotate_wrench(tool.rotation, cell.arm.wrench_in_tool),
            "estimate": supervisor.law.outputs["untared_load"].copy(),
            "contact_force": cell.contact_force,
            "command": self._last_command,
            "sent": sent,
            "state": supervisor.state,
        }

    def _message(self, sample: Sample, sender: Sender) -> JointMessage:
        speeds = np.empty(0) if sample.dq is None else sample.dq
        effort = sample.torque / self._effort_unit
        return JointMessage(_UNUSED_HEADER, self._joint_names, sample.q, speeds, effort, sender)

    def _control(self, messages: list[tuple[float, JointMessage]]) -> Any:
        """Run the controller on these joint states and its timer. Returns its last command."""
        pipeline, now, kind, last = self.pipeline, self.now, self.supervisor.law.output, None
        if "controller" in self.dropped_messages:
            return None
        commands = [pipeline.on_joints(now, stamp, message) for stamp, message in messages]
        for command in [*commands, pipeline.on_timer(now)]:
            if command is not None:
                last, self._last_command = command, logged_part(kind, command)
                self.on_command(command)
                if "commands" not in self.dropped_messages:
                    self.cell.drive.send(kind, command)
        return last

    def _exchange_interlock_messages(self) -> None:
        supervisor, changes = self.supervisor, self.estimation.changes
        if not {"controller", "used_by"} & self.dropped_messages:
            announcement = Announcement(supervisor.law.name, supervisor.uses_estimate)
            changes.take_announcement(self.now, announcement)
        if "revision" not in self.dropped_messages:
            supervisor.inputs.tared_load.take(self.estimator.tared_torque)
            supervisor.on_revision(self.now, self.estimation.revision)

    def _estimate(self, stamp: float, message: JointMessage, side: dict[str, Array]) -> None:
        """Estimate on one joint state. Its side inputs are at hand, so it waits for none."""
        if (sample := self.estimation.read_joints(self.now, stamp, message)) is None:
            return
        wanted = {name: side[name] for name in self.estimator.inputs if name in side}
        results = self.estimation.step(self.now, message.header, sample._asdict() | wanted)
        self.estimate = estimate = results[0].estimate if results else None
        if estimate is not None and "wrench" not in self.dropped_messages:
            self.supervisor.inputs.wrench(self.now, stamp, estimate.wrench, self._frame)
            self.supervisor.inputs.external_torque(self.now, estimate.tau_ext)
        if (
            self.supervisor.law.control.use_detector
            and "contact_state" not in self.dropped_messages
        ):
            self.detector.update(estimate)

    def _plan(self, mpc: ContactMpc, stamp: float, side: dict[str, Array]) -> None:
        mpc.controller_state(self.now, self.supervisor.state)
        if "impedance" in side:
            mpc.take("controller", self.now, stamp, np.r_[side["target_pose"], side["impedance"]])
        if self.estimate and "filter" not in self.dropped_messages:
            mpc.take("contact_state", self.now, stamp, np.asarray(self.estimate.contact_state))
        if (rest := mpc.plan(self.now)) is not None:
            self.supervisor.inputs.target_pose(self.now, rest, self.robot.chain.root)


def logged_part(kind: str, command: Any) -> Array:
    """Return the part of a command that `Log` keeps."""
    if kind == "torque_trajectory":
        return command.torques[0]
    return command[1][-1:] if kind == "trajectory" else command
