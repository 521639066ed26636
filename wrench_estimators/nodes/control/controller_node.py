"""The node behind both ``cartesian_admittance`` and ``cartesian_impedance``."""

import time
from contextlib import suppress
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from wrench_estimators.cdr import CdrReader, JointMessage, array_bytes
from wrench_estimators.control.safety.estimate_changes import ANNOUNCE_EVERY_S
from wrench_estimators.control.supervisor import Supervisor
from wrench_estimators.drivers.joint_state import seconds_to_stamp, stamp_to_seconds
from wrench_estimators.drivers.profile import open_loop_warning
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.nodes.control.interlock import ControllerInterlock
from wrench_estimators.nodes.control.skill_topics import PERIOD_S, SkillTopics
from wrench_estimators.nodes.control.trajectory_action import TrajectoryAction
from wrench_estimators.nodes.driver.joint_states import subscribe_to_joints
from wrench_estimators.nodes.driver.status import CommandPathStatus
from wrench_estimators.nodes.messages.commands import MESSAGE_TYPES, command_message
from wrench_estimators.nodes.messages.geometry import read_pose, read_wrench
from wrench_estimators.nodes.runtime.diagnostics import ERROR, Health, ok_unless
from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode
from wrench_estimators.nodes.runtime.qos import NEWEST_QOS, OUTPUT_QOS
from wrench_estimators.nodes.runtime.wait_set import sender_of, subscribe_with_info
from wrench_estimators.pipelines.controller import ControllerPipeline
from wrench_estimators.settings.controller import ControllerConfig
from wrench_estimators.settings.parameter_sets import DETECTOR_NAME

# The input topics, by the supervisor's name for each.
_TOPICS = {
    "wrench": "wrench",
    "contact_state": f"{DETECTOR_NAME}/state",
    "target_pose": "~/target_pose",
    "target_wrench": "~/target_wrench",
}
# The supervisor also runs on a timer, so that it can stop the arm when joint states cease.
_WATCHDOG_S = 0.01
# Deactivation waits at most this long for the arm to come to rest.
_DEACTIVATE_TIMEOUT_S = 4.0


class ControllerNode(ManagedNode):
    """Passes its inputs to a `ControllerPipeline`, and publishes one command for each joint state.

    It subscribes on configure, so that the inputs can be checked before activation.

    Args:
        name: The node's name.
        law: ``admittance`` or ``impedance``.
    """

    autostarts = False

    def __init__(self, name: str, law: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._law_name = law
        self._pipeline: ControllerPipeline
        self._commands: Any = None
        self._joint_input: Any = None
        self._reader, self._has_commanded = CdrReader(), False
        self._published_state = ""
        self._state_publisher = self.create_publisher(String, "~/state", OUTPUT_QOS)
        if law == "impedance":
            self._gains = self.create_publisher(Float64MultiArray, "~/impedance", OUTPUT_QOS)
        self._command_path: CommandPathStatus | None = None
        self._interlock = ControllerInterlock(self, _TOPICS["wrench"], self._on_revision)
        self.create_trigger("~/hold", self._hold)
        self.create_trigger("~/reset", self._reset)
        self._skills, self._action = SkillTopics(self, self._pipeline_if_any), None
        # Without control_msgs, as from pip alone, there is no client for the action either.
        with suppress(ParameterError):
            self._action = TrajectoryAction(self, self._pipeline_if_any)
        self.create_steady_timer(PERIOD_S, self._serve_programs)
        self.create_steady_timer(_WATCHDOG_S, self._on_watchdog)
        self.create_steady_timer(ANNOUNCE_EVERY_S, self._on_heartbeat)

    @property
    def _supervisor(self) -> Supervisor:
        return self._pipeline.supervisor

    def configure(self) -> None:
        settings, robot = self.load_settings()
        names = _TOPICS | {"joint_states": self.driver.joint_topic}
        topics = {source: self.resolve_topic_name(name) for source, name in names.items()}
        config = ControllerConfig(settings, self._law_name, self.driver, robot)
        self._pipeline = ControllerPipeline(config, topics)
        law, topic = self._supervisor.law, self._pipeline.command_topic
        self._commands = self.create_publisher(MESSAGE_TYPES[law.output], topic, OUTPUT_QOS)
        callbacks = self._on_joints, self._on_bad_joints
        self._joint_input = subscribe_to_joints(
            self, self.driver, robot, *callbacks, newest_only=True
        )
        self._has_commanded, self._command_path = False, CommandPathStatus(self, self.driver)
        wrench = WrenchStamped, _TOPICS["wrench"], self._on_wrench, NEWEST_QOS
        self.input_subscriptions.append(subscribe_with_info(self, *wrench, raw=True))
        # The estimator's other topics lie beside its wrench, wherever that is remapped to.
        torque = f"{topics['wrench'].rpartition('/')[0]}/external_torque"
        self.subscribe(JointState, torque, self._on_external_torque, NEWEST_QOS, raw=True)
        tare = f"{topics['wrench']}/tare"
        self.subscribe(Float64MultiArray, tare, self._on_tare, NEWEST_QOS, raw=True)
        self.subscribe(String, _TOPICS["contact_state"], self._on_contact, NEWEST_QOS)
        self.subscribe(PoseStamped, _TOPICS["target_pose"], self._on_target_pose, NEWEST_QOS)
        self.subscribe(WrenchStamped, _TOPICS["target_wrench"], self._on_target_wrench, NEWEST_QOS)
        for warning in filter(None, [*law.warnings(), open_loop_warning(self.description)]):
            self.get_logger().warning(str(warning))
        self.get_logger().info(f"{law.output} commands go to {self._commands.topic_name}")

    def activate(self) -> None:
        self._supervisor.activate(time.monotonic())
        self._publish_state()

    def deactivate(self) -> None:
        """Bring the arm to rest. This blocks the executor, so it polls the joint states itself."""
        if self._commands is None:
            return
        supervisor, start = self._supervisor, time.monotonic()
        supervisor.deactivate(start)
        while supervisor.state != "off" and time.monotonic() - start < _DEACTIVATE_TIMEOUT_S:
            if not self._joint_input.poll():
                time.sleep(0.001)
                self._on_watchdog()
        self._publish_state()
        self._commands.wait_for_all_acked(Duration(seconds=0.5))

    def tick(self) -> None:
        inputs = self._supervisor.inputs
        inputs.wrench_sources = self.count_publishers(inputs.topics["wrench"])
        if self._command_path:
            self._command_path.discover()

    def may_restart(self) -> bool:
        return not self._has_commanded

    def uses_trajectory_controller(self) -> bool:
        return self._supervisor.law.output == "trajectory"

    def cleanup(self) -> None:
        for part in (self._joint_input, self._command_path):
            if part is not None:
                part.destroy()
        self._joint_input = self._command_path = None
        self.unsubscribe_all()
        if self._commands is not None:
            self.destroy_publisher(self._commands)
            self._commands = None

    def change_parameters(self, changes: dict[str, Any]) -> None:
        self._pipeline.change_parameters(changes)

    def health(self) -> tuple[Health, dict[str, Any]]:
        supervisor = self._supervisor
        values = {"control_state": supervisor.state, "compiled": supervisor.law.compiled}
        values |= self._joint_input.statistics()
        if supervisor.state == "stopped":
            return (ERROR, f"stopped until ~/reset: {supervisor.reason}"), values
        if supervisor.state != "running":
            return (ERROR, f"holding still: {supervisor.reason}"), values
        warnings = [*supervisor.warnings(), *self.warnings]
        if not self._commands.get_subscription_count():
            warnings.append(f"nothing listens on {self._commands.topic_name}")
        return ok_unless(warnings, "running"), values

    def destroy_node(self) -> None:
        if self._action:
            self._action.destroy()
        super().destroy_node()

    def _pipeline_if_any(self) -> ControllerPipeline | None:
        return None if self._commands is None else self._pipeline

    def _serve_programs(self) -> None:
        self._skills.publish()
        if self._action:
            self._action.poll()

    def _on_bad_joints(self, error: DataError) -> None:
        self._supervisor.inputs.reject(time.monotonic(), "joint_states", str(error))

    def _on_joints(self, message: JointMessage) -> None:
        assert self._command_path is not None
        self._supervisor.inputs.commands_blocked = self._command_path.blocked
        stamp = stamp_to_seconds(message.header.stamp)
        self._send(self._pipeline.on_joints(time.monotonic(), stamp, message))

    def _on_watchdog(self) -> None:
        if self._commands is not None:
            self._send(self._pipeline.on_timer(time.monotonic()))

    def _send(self, command: Any) -> None:
        """Publish ``command`` unless it is None, and the supervisor's state if it has changed."""
        law, joints, inputs = self._supervisor.law, self._pipeline.joints, self._supervisor.inputs
        if command is not None:
            self._has_commanded, root = True, joints.prefix + law.robot.chain.root
            # MoveIt Servo drops a twist whose stamp is old by its own clock.
            is_twist = law.output == "twist"
            stamp = self.get_clock().now().to_msg() if is_twist else seconds_to_stamp(inputs.stamp)
            message = command_message(law.output, command, stamp, joints.names or (), root)
            self._commands.publish(message)
            if self._law_name == "impedance" and self._gains.get_subscription_count():
                state = np.append(inputs.stamp, self._pipeline.impedance_state())
                self._gains.publish(array_bytes(state))
        if self._supervisor.state != self._published_state:
            self._publish_state()

    def _publish_state(self) -> None:
        self._published_state = self._supervisor.state
        self._interlock.announce(self._supervisor.uses_estimate)
        self._state_publisher.publish(String(data=self._published_state))

    def _on_heartbeat(self) -> None:
        if self.is_active:
            self._publish_state()

    def _on_revision(self, revision: str) -> None:
        if self._commands is not None:
            self._supervisor.on_revision(time.monotonic(), revision)

    def _on_wrench(self, raw: bytes, info: Any) -> None:
        now, inputs = time.monotonic(), self._supervisor.inputs
        try:
            header, wrench = self._reader.wrench(raw)
        except DataError as error:
            inputs.reject(now, "wrench", str(error))
        else:
            stamp = stamp_to_seconds(header.stamp)
            inputs.wrench(now, stamp, wrench, header.frame_id, sender_of(info))

    def _on_external_torque(self, raw: bytes) -> None:
        with suppress(DataError):
            torque = self._reader.joints(raw).effort
            self._supervisor.inputs.external_torque(time.monotonic(), torque)

    def _on_tare(self, raw: bytes) -> None:
        with suppress(DataError):
            self._supervisor.inputs.tared_load.take(self._reader.array(raw))

    def _on_contact(self, message: String) -> None:
        self._supervisor.inputs.contact(time.monotonic(), message.data)

    def _on_target_pose(self, message: PoseStamped) -> None:
        pose, frame = read_pose(message), message.header.frame_id
        self._supervisor.inputs.target_pose(time.monotonic(), pose, frame)

    def _on_target_wrench(self, message: WrenchStamped) -> None:
        wrench, frame = read_wrench(message), message.header.frame_id
        self._supervisor.inputs.target_wrench(time.monotonic(), wrench, frame)

    def _hold(self) -> str:
        if not self.is_active:
            raise DataError("the node is not active")
        self._supervisor.hold(time.monotonic())
        self._publish_state()
        return "holding until ~/reset"

    def _reset(self) -> str:
        if not self.is_active:
            raise DataError("nothing to reset: the node is not active")
        self._supervisor.reset(time.monotonic())
        return "going on from here, with no targets"
