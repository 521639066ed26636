"""The ``arm_simulator`` node: a MuJoCo arm behind a real driver's topics."""

import time
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3Stamped, WrenchStamped
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool

from wrench_estimators.cdr import joint_bytes, wrench_bytes
from wrench_estimators.drivers.joint_state import seconds_to_stamp, stamp_to_seconds
from wrench_estimators.drivers.profile import DEFAULT_JOINT_TOPIC
from wrench_estimators.drivers.side_inputs import SENSOR_TOPIC
from wrench_estimators.errors import DataError, ParameterError, WrenchError
from wrench_estimators.model.frames import Frames
from wrench_estimators.nodes.messages.commands import MESSAGE_TYPES, read_command
from wrench_estimators.nodes.messages.geometry import read_wrench
from wrench_estimators.nodes.runtime.diagnostics import Health, ok_unless
from wrench_estimators.nodes.runtime.discovery import discovery_seconds, require_no_other_publisher
from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode
from wrench_estimators.nodes.runtime.qos import INPUT_QOS, OUTPUT_QOS
from wrench_estimators.nodes.runtime.spinning import run_node
from wrench_estimators.nodes.simulated_action import SimulatedAction
from wrench_estimators.nodes.simulated_driver import SimulatedDriver
from wrench_estimators.settings.parameter_sets import SIMULATOR_NAME
from wrench_estimators.simulation.driver_emulator import DriverEmulator

# How often to check that no real driver publishes the joint states.
_CHECK_PERIOD_S = 0.25
# MoveIt Servo drops a twist whose stamp is older than this.
_SERVO_TIMEOUT_S = 0.1


class SimulatorNode(ManagedNode):
    """Stands in for a driver and its ros2_control controllers.

    On a busy machine it runs slower than real time, and skips no step.
    """

    follows_driver = False

    def __init__(self, **options: Any) -> None:
        super().__init__(SIMULATOR_NAME, **options)
        self._created_at = self._last_step = time.monotonic()
        self._simulated: Any = None
        self._timer: Any = None
        self._action: SimulatedAction | None = None
        self._rejection, self._halted, self._program_runs = "", False, True
        self._true_wrench = self.create_publisher(WrenchStamped, "~/true_wrench", OUTPUT_QOS)
        self._set_points = self.create_publisher(JointState, "~/set_points", OUTPUT_QOS)
        self.create_service(SetBool, "~/protective_stop", self._on_protective_stop)
        self.create_service(SetBool, "~/run_program", self._on_run_program)
        self.create_service(SetBool, "~/hold_part", self._on_hold_part)
        self.create_steady_timer(
            _CHECK_PERIOD_S, lambda: self._check_other_publishers() if self._simulated else None
        )

    def configure(self) -> None:
        # MuJoCo is optional. Imported here, its absence fails the transition with a reason.
        from wrench_estimators.simulation.plant.cell import Workcell

        settings, self._robot = self.load_settings()
        parameters, profile = settings.groups.simulator, self.driver.profile
        self._cell = Workcell(self._robot, parameters, profile.quirks.command_lag)
        self._cell.playing, self._scene_start, self._holds_part = False, 0.0, False
        if profile.arms and self._robot.profile.name not in profile.arms:
            raise ParameterError(f"{profile.name} drives {', '.join(profile.arms)}, not this arm")
        self._emulator = DriverEmulator(
            self._robot, profile, parameters.prefix, parameters.effort_in_nm
        )
        self._frames, self._prefix = Frames(self._robot), parameters.prefix
        self._frames.prefix = parameters.prefix

    def activate(self) -> None:
        time.sleep(max(0.0, self._created_at + discovery_seconds() - time.monotonic()))
        self._check_other_publishers()
        if self.fatal_error:
            raise WrenchError(self.fatal_error)
        self._simulated = SimulatedDriver(self, self._robot, self.driver, self._emulator)
        if self._cell.sensor:
            self._simulated.publishers.add(SENSOR_TOPIC, WrenchStamped)
        for kind, topic in self.driver.command_topics().items():
            self.subscribe(MESSAGE_TYPES[kind], topic, partial(self._on_command, kind), INPUT_QOS)
        try:
            if action_topic := self.driver.command_topics().get("trajectory"):
                command = partial(self._command, "trajectory")
                self._action = SimulatedAction(self, action_topic, self._cell, command)
        except ParameterError as error:
            # Only `wrench excite --send` needs the action, and it names the remedy too.
            self.get_logger().info(str(error))
        self.subscribe(WrenchStamped, "~/push", self._on_push, INPUT_QOS)
        self.subscribe(Vector3Stamped, "~/obstacle", self._on_obstacle, INPUT_QOS)
        # The wall-clock time at which the simulation's time was zero.
        self._epoch = time.time() - self._cell.arm.time
        self._timer = self.create_steady_timer(self._cell.period, self._step)

    def deactivate(self) -> None:
        self.unsubscribe_all()
        if self._action is not None:
            self._action.destroy()
            self._action = None
        if self._simulated is not None:
            self.destroy_timer(self._timer)
            self._simulated.publishers.destroy()
            self._simulated = None

    def tick(self) -> None:
        if self._simulated is not None:
            self._simulated.publishers.refresh()

    def health(self) -> tuple[Health, dict[str, Any]]:
        values = {
            "commands": self._cell.drive.kind if self._cell.playing else "none",
            "scene_start": self._scene_start,
            "obstacles": len(self._cell.obstacles),
            "contact_force": round(self._cell.contact_force, 1),
            "seconds_behind": round(time.time() - self._epoch - self._cell.arm.time, 2),
        }
        warnings = [self._rejection, *self._simulated.warnings, *self.warnings]
        return ok_unless(warnings, "simulating"), values

    def _step(self) -> None:
        # A late step must not be followed at once by the next: no command could come between.
        if time.monotonic() - self._last_step < self._cell.period / 2:
            return
        cell, robot = self._cell, self._robot
        sample, wrench = cell.advance(), cell.arm.wrench_in_tool
        stamp, set_points = seconds_to_stamp(self._epoch + sample.time), cell.drive.set_points
        self._simulated.publish(stamp, self._emulator.emulate(sample, set_points[0]), wrench)
        if cell.sensor:
            frame = robot.sensor.frame or robot.chain.flange
            reading = wrench_bytes(stamp, frame, cell.sensor.read())
            self._simulated.publishers[SENSOR_TOPIC].publish(reading)
        self._last_step = time.monotonic()
        if self._set_points.get_subscription_count():
            self._set_points.publish(joint_bytes(stamp, self._emulator.names, *set_points))
        if self._true_wrench.get_subscription_count():
            frame = self._prefix + robot.wrench_frame("tool")
            self._true_wrench.publish(wrench_bytes(stamp, frame, wrench))

    def _on_protective_stop(self, request: SetBool.Request, response: Any) -> Any:
        response.success = self._simulated is not None
        if response.success:
            self._halted = request.data
            self._simulated.halt(request.data)
            self._cell.drive.send("velocity", 0 * self._cell.arm.q)
        return response

    def _on_run_program(self, request: SetBool.Request, response: Any) -> Any:
        response.success = self._simulated is not None
        if response.success:
            self._program_runs = request.data
            self._simulated.run_program(request.data)
            self._cell.drive.send("velocity", 0 * self._cell.arm.q)
        return response

    def _on_hold_part(self, request: SetBool.Request, response: Any) -> Any:
        response.success = self._simulated is not None
        if response.success and request.data != self._holds_part:
            self._holds_part = request.data
            if request.data:
                self._cell.pick_up(self._cell.parameters.load)
            else:
                self._cell.drop()
        return response

    def _on_command(self, kind: str, message: Any) -> None:
        try:
            self._command(kind, message)
        except DataError as error:
            self._rejection = f"rejected a {kind} command: {error}"

    def _command(self, kind: str, message: Any) -> Any:
        """Read a command, pass it to the drive unless the arm is halted, and return it."""
        if kind == "twist":
            self._check_age(message.header.stamp)
        root = self._prefix + self._robot.chain.root
        command = read_command(kind, message, self._emulator.names, root)
        if self._program_runs and not self._halted:
            self._cell.drive.send(kind, command)
            self._simulated.is_commanded = True
            if not self._cell.playing:
                self._cell.playing, self._scene_start = True, self._epoch + self._cell.arm.time
        return command

    def _check_age(self, stamp: Any) -> None:
        """Reject a twist with an old stamp, as MoveIt Servo would."""
        age = stamp_to_seconds(self.get_clock().now().to_msg()) - stamp_to_seconds(stamp)
        if age > _SERVO_TIMEOUT_S:
            raise DataError(f"its stamp is {age:.2f} s old")

    def _on_push(self, message: WrenchStamped) -> None:
        wrench, frame, robot = read_wrench(message), message.header.frame_id, self._robot
        try:
            if frame in robot.chain.link_names[: robot.tool_in_joint[0]]:
                self._cell.external_push.on_link(wrench, frame)
            else:
                self._cell.external_push.on_tool(self._frames.target(wrench, frame))
        except DataError as error:
            self._rejection = f"rejected a push: {error}"

    def _on_obstacle(self, message: Vector3Stamped) -> None:
        """Replace the obstacles at a link by one in the given direction, or by none if it is 0."""
        cell, link = self._cell, message.header.frame_id.removeprefix(self._prefix)
        direction = np.array([message.vector.x, message.vector.y, message.vector.z])
        kept = [obstacle for obstacle in cell.obstacles if obstacle.link != link]
        try:
            cell.require_link(link)
            if direction.any():
                normal = -cell.arm.rotation(link).dot(direction)
                gap, stiffness = cell.parameters.gap, cell.parameters.stiffness
                kept.append(cell.add_obstacle(link, normal, gap=gap, stiffness=stiffness))
        except ParameterError as error:
            self._rejection = f"rejected an obstacle: {error}"
            return
        cell.obstacles = kept

    def _check_other_publishers(self) -> None:
        """End the process if something else, perhaps a real driver, publishes joint states."""
        our_topics = {} if self._simulated is None else self._simulated.publishers
        try:
            for topic in {DEFAULT_JOINT_TOPIC, self.driver.joint_topic}:
                require_no_other_publisher(self, topic, own_count=topic in our_topics)
        except WrenchError as error:
            self.fatal_error = str(error)


def main() -> None:
    """Run the node until it is interrupted."""
    run_node(SimulatorNode)


if __name__ == "__main__":
    main()
