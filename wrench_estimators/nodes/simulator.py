"""The ``arm_simulator`` node."""

import time
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import JointState

from wrench_estimators.control.parameters import COMMAND_TOPICS
from wrench_estimators.drivers.effort import usual_effort_factors
from wrench_estimators.drivers.joint_state import split_seconds
from wrench_estimators.drivers.side_inputs import SENSOR_TOPIC
from wrench_estimators.errors import DataError, WrenchError
from wrench_estimators.model.frames import Frames
from wrench_estimators.nodes.command_messages import MESSAGE_TYPES, read_command
from wrench_estimators.nodes.geometry_messages import read_wrench, wrench_message
from wrench_estimators.nodes.managed import INPUT_QOS, OUTPUT_QOS, Health, ManagedNode
from wrench_estimators.nodes.replay import DISCOVERY_S, refuse_company
from wrench_estimators.nodes.spinning import run_node
from wrench_estimators.settings import SIMULATOR_NAME

_CHECK_EVERY_S = 0.25


class SimulatorNode(ManagedNode):
    """A driver and its controllers in one. On a busy machine it runs slow, and skips nothing."""

    def __init__(self, **options: Any) -> None:
        super().__init__(SIMULATOR_NAME, **options)
        self._born = self._last_step = time.monotonic()
        self._inputs: list[Any] = []
        self._states: Any = None
        self._timer: Any = None
        self._rejection = ""
        self._truth = self.create_publisher(WrenchStamped, "~/true_wrench", OUTPUT_QOS)
        self._set_points = self.create_publisher(JointState, "~/set_points", OUTPUT_QOS)
        self.every(_CHECK_EVERY_S, self._check_company)

    def configure(self) -> None:
        # MuJoCo is optional, and its absence is a reason like any other.
        from wrench_estimators.simulation.cell import Cell

        settings, self._robot = self.load()
        self._cell = Cell(self._robot, settings.groups.simulator)
        self._cell.playing, self._scene_start = False, 0.0
        self._frames, self._effort_factors = Frames(self._robot), usual_effort_factors(self._robot)

    def activate(self) -> None:
        time.sleep(max(0.0, self._born + DISCOVERY_S - time.monotonic()))
        try:
            refuse_company(self, "joint_states", own=0)
        except WrenchError as error:
            self.fatal = str(error)
            raise
        self._states = self.create_publisher(JointState, "joint_states", OUTPUT_QOS)
        if self._cell.sensor:
            self._readings = self.create_publisher(WrenchStamped, SENSOR_TOPIC, OUTPUT_QOS)
        self._inputs = [
            self.create_subscription(
                MESSAGE_TYPES[kind], topic, partial(self._on_command, kind), INPUT_QOS
            )
            for kind, topic in COMMAND_TOPICS.items()
        ]
        self._inputs.append(
            self.create_subscription(WrenchStamped, "~/push", self._on_push, INPUT_QOS)
        )
        self._epoch = time.time() - self._cell.arm.time
        self._timer = self.every(self._cell.period, self._advance)

    def deactivate(self) -> None:
        while self._inputs:
            self.destroy_subscription(self._inputs.pop())
        if self._states is not None:
            self.destroy_timer(self._timer)
            self.destroy_publisher(self._states)
            self._states = None
            if self._cell.sensor:
                self.destroy_publisher(self._readings)

    def health(self) -> tuple[Health, dict[str, Any]]:
        figures = {
            "commands": self._cell.drive.kind if self._cell.playing else "none",
            "scene_start": self._scene_start,
            "seconds_behind": round(time.time() - self._epoch - self._cell.arm.time, 2),
        }
        text = "; ".join(filter(None, [self._rejection, *self.notes]))
        level = DiagnosticStatus.WARN if text else DiagnosticStatus.OK
        return (level, text or "simulating"), figures

    def _advance(self) -> None:
        # A late step must not be followed at once by the next: no command could come between.
        if time.monotonic() - self._last_step < self._cell.period / 2:
            return
        sample = self._cell.advance()
        message = JointState(
            name=self._robot.joint_names,
            position=sample.q.tolist(),
            velocity=[] if sample.dq is None else sample.dq.tolist(),
            effort=(sample.torque * self._effort_factors).tolist(),
        )
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = split_seconds(self._epoch + sample.time)
        self._states.publish(message)
        if sensor := self._cell.sensor:
            frame = self._robot.sensor.frame or self._robot.chain.flange
            self._readings.publish(wrench_message(sensor.read(), stamp, frame))
        self._last_step = time.monotonic()
        if self._set_points.get_subscription_count():
            q, dq = self._cell.drive.set_points
            message.position, message.velocity, message.effort = q.tolist(), dq.tolist(), []
            self._set_points.publish(message)
        if self._truth.get_subscription_count():
            frame = self._robot.wrench_frame("tool")
            self._truth.publish(wrench_message(self._cell.arm.wrench_in_tool, stamp, frame))

    def _on_command(self, kind: str, message: Any) -> None:
        try:
            self._cell.drive.send(kind, read_command(kind, message, self._robot))
        except DataError as error:
            self._rejection = f"rejected a {kind} command: {error}"
            return
        if not self._cell.playing:
            self._cell.playing, self._scene_start = True, self._epoch + self._cell.arm.time

    def _on_push(self, message: WrenchStamped) -> None:
        wrench, frame, robot = read_wrench(message), message.header.frame_id, self._robot
        try:
            if frame in robot.chain.link_names[: robot.tool_in_joint[0]]:
                self._cell.nudge.on_link(wrench, frame)
            else:
                self._cell.nudge.on_tool(self._frames.target(wrench, frame))
        except DataError as error:
            self._rejection = f"rejected a push: {error}"

    def _check_company(self) -> None:
        try:
            if self._states is not None:
                refuse_company(self, "joint_states", own=1)
        except WrenchError as error:
            self.fatal = str(error)


def main() -> None:
    """The executable."""
    run_node(SimulatorNode)


if __name__ == "__main__":
    main()
