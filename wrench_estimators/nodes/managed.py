"""What all our nodes share: lifecycle, parameters, diagnostics and stale input."""

import logging
import math
import time
import traceback
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from wrench_estimators.errors import ParameterError, WrenchError, unknown_name
from wrench_estimators.model.robot import Robot
from wrench_estimators.settings import (
    Settings,
    all_parameters,
    does_without_arm,
    is_ros_parameter,
    node_parameters,
)

# Best effort matches every driver; reliable matches every consumer.
INPUT_QOS = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)
OUTPUT_QOS = QoSProfile(depth=20, reliability=ReliabilityPolicy.RELIABLE)
# A queue would feed a controller old values after any delay.
NEWEST_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_WATCHDOG_S = 0.05
_DIAGNOSTICS_S = 0.5

Health = tuple[bytes, str]


class ManagedNode(LifecycleNode):
    """A lifecycle node whose transitions fail with a reason instead of an exception.

    A subclass overrides `configure`, `activate`, `deactivate`, `cleanup` and `health`, and calls
    `input_arrived` for each usable input.

    Attributes:
        fatal: Once set, the process ends with this message and status 1.
    """

    autostarts = True

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.phase = "unconfigured"
        self._definitions = definitions = node_parameters(name)
        self.input_timeout = 0.0
        self._failure = self.fatal = ""
        self._last_input = self._last_report = -math.inf
        self._last_health: Health | None = None
        for key, field in definitions.items():
            # Typed by our own check, which takes 1 for 1.0 and names what is wrong.
            descriptor = ParameterDescriptor(description=field.description, dynamic_typing=True)
            default = self.autostarts if key == "autostart" else field.default
            self.declare_parameter(key, default, descriptor)
        self.notes = [
            unknown_name("parameter", key, definitions).split(";")[0]
            for key in self._parameter_overrides
            if key not in all_parameters() and not is_ros_parameter(key)
        ]
        for note in self.notes:
            self.get_logger().warning(note)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", OUTPUT_QOS)
        self._wants_to_start = self.get_parameter("autostart").value is True
        self._description = ""
        self.create_subscription(String, "robot_description", self._on_description, LATCHED)
        self.every(_WATCHDOG_S, self._watch)

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """Start a timer that also runs while simulated time stands still."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def waiting_for(self) -> str:
        """What must arrive before the node can configure itself; empty if nothing."""
        values = self.parameter_values()
        if values.get("robot") or self._description or does_without_arm(values):
            return ""
        return f"{self.resolve_topic_name('robot_description')}, since no robot is named"

    def load(self) -> tuple[Settings, Robot]:
        """The checked parameters and their arm, for `configure`."""
        if missing := self.waiting_for():
            raise ParameterError(f"nothing has come on {missing}")
        settings = self.settings_with({})
        self.input_timeout = settings.general.input_timeout
        return settings, settings.load_robot("" if settings.does_without_arm else self._description)

    def settings_with(self, changes: dict[str, Any]) -> Settings:
        """The checked parameters, as they would be after ``changes``."""
        values = self.parameter_values() | changes
        return Settings.check({n: v for n, v in values.items() if v is not None}, self.get_name())

    def configure(self) -> None:
        """Build everything from `parameter_values`; raise `WrenchError` to fail."""

    def activate(self) -> None:
        """Start reading and publishing."""

    def deactivate(self) -> None:
        """Stop reading and publishing."""

    def cleanup(self) -> None:
        """Undo `configure`, also where it got only part of the way."""

    def change_parameters(self, changes: dict[str, Any]) -> None:
        """Apply valid new values while configured, or raise to refuse them."""
        raise ParameterError(f"{', '.join(changes)} is read on configure; clean the node up first")

    def health(self) -> tuple[Health, dict[str, Any]]:
        """While active: the diagnostic level and message, and figures to go with them."""
        raise NotImplementedError

    def parameter_values(self) -> dict[str, Any]:
        """Our parameters that are set."""
        values = {name: _plain(self.get_parameter_or(name).value) for name in self._definitions}
        return {name: value for name, value in values.items() if value is not None}

    def input_arrived(self) -> None:
        """Feed the watchdog."""
        self._last_input = time.monotonic()

    @property
    def input_is_stale(self) -> bool:
        """Whether no usable input has come for ``input_timeout``."""
        return time.monotonic() - self._last_input > self.input_timeout

    def on_configure(self, state: Any) -> Any:
        result = self._transition(self.configure, "inactive")
        if result != TransitionCallbackReturn.SUCCESS:
            self.cleanup()
        return result

    def on_activate(self, state: Any) -> Any:
        self._last_input = -math.inf
        return self._transition(self.activate, "active")

    def on_deactivate(self, state: Any) -> Any:
        return self._transition(self.deactivate, "inactive")

    def on_cleanup(self, state: Any) -> Any:
        return self._transition(self.cleanup, "unconfigured")

    def on_shutdown(self, state: Any) -> Any:
        return self._transition(self._release, "finalized")

    def on_error(self, state: Any) -> Any:
        return self._transition(self._release, "unconfigured")

    def _on_description(self, message: String) -> None:
        self._description = message.data

    def _release(self) -> None:
        self.deactivate()
        self.cleanup()

    def _transition(self, action: Callable[[], None], goal: str) -> Any:
        self._wants_to_start = False
        try:
            action()
        # rclpy would swallow it, and with it the cause.
        except Exception as error:
            self._failure = f"cannot become {goal}: {error}"
            expected = isinstance(error, WrenchError)
            self.get_logger().error(self._failure if expected else traceback.format_exc())
            return TransitionCallbackReturn.FAILURE
        self.phase, self._failure = goal, ""
        return TransitionCallbackReturn.SUCCESS

    def _on_set_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {p.name: _plain(p.value) for p in parameters if p.name in self._definitions}
        try:
            # Only the changes are checked, so that two bad values can be corrected one by one.
            Settings.check({n: v for n, v in changes.items() if v is not None}, self.get_name())
            if changes and self.phase != "unconfigured":
                self.change_parameters(changes)
        except WrenchError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _watch(self) -> None:
        if self._wants_to_start and not self.waiting_for():
            configured = self.trigger_configure() == TransitionCallbackReturn.SUCCESS
            if configured:
                self.trigger_activate()
        health, figures = self.health() if self.phase == "active" else (self._idle_health(), {})
        now = time.monotonic()
        if health != self._last_health or now - self._last_report >= _DIAGNOSTICS_S:
            if health != self._last_health and health[0] == DiagnosticStatus.ERROR and figures:
                self.get_logger().warning(health[1], throttle_duration_sec=1.0)
            self._last_health, self._last_report = health, now
            self._report(health, {"state": self.phase, **figures})

    def _idle_health(self) -> Health:
        if self._failure:
            return DiagnosticStatus.ERROR, self._failure
        if self._wants_to_start:
            return DiagnosticStatus.WARN, f"waiting for {self.waiting_for()}"
        return DiagnosticStatus.WARN, f"{self.phase}: publishing nothing"

    def _report(self, health: Health, figures: dict[str, Any]) -> None:
        message = DiagnosticArray()
        message.header.stamp = self.get_clock().now().to_msg()
        message.status = [
            DiagnosticStatus(
                level=health[0],
                message=health[1],
                name=self.get_fully_qualified_name(),
                values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
            )
        ]
        self._diagnostics.publish(message)


def _plain(value: Any) -> Any:
    """ROS hands arrays over in several container types, and an empty one means unset."""
    if value is None or isinstance(value, str | bool | int | float):
        return value
    return list(value) or None


class RosLogHandler(logging.Handler):
    """Sends the core's log to a node's."""

    def __init__(self, node: LifecycleNode) -> None:
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties a severity to each calling line.
        if record.levelno >= logging.WARNING:
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())
