"""The base class of the six nodes: lifecycle, parameters, diagnostics and input watchdog."""

import gc
import math
import time
import traceback
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from wrench_estimators.drivers.profile import Driver, default_driver, driver_profiles
from wrench_estimators.errors import NotReadyError, ParameterError, WrenchError, not_among
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.driver.discovery import DriverDetector
from wrench_estimators.nodes.runtime.diagnostics import ERROR, WARN, DiagnosticsPublisher, Health
from wrench_estimators.nodes.runtime.real_time import freeze_garbage_collector, set_scheduling
from wrench_estimators.nodes.runtime.wait_set import given_parameter_names
from wrench_estimators.settings.parameter_sets import (
    all_parameters,
    is_ros_parameter,
    node_parameters,
)
from wrench_estimators.settings.settings import Settings, is_sensor_only

_TICK_S = 0.05  # the period of the timer that calls `_on_tick`
# The pause before an autostart is tried again, when something that it needs has not come yet.
_RETRY_S = 0.5
_OUTDATED = "the driver or its robot_description has changed; clean up and configure to follow"


class ManagedNode(LifecycleNode):
    """A lifecycle node whose transitions fail with a reason instead of an exception.

    A subclass overrides `configure`, `activate`, `deactivate`, `cleanup` and `health`, and calls
    `feed_watchdog` for each usable input.

    Attributes:
        autostarts: The default of ``autostart``, with which a node activates itself.
        follows_driver: Whether the node detects the running driver, or takes the one named.
        lifecycle_state: ``unconfigured``, ``inactive``, ``active`` or ``finalized``.
        driver, description: The driver and its URDF, as found on configure. An autostarted node
            restarts when either appears later.
        warnings: Lasting warnings, which `health` should include.
        fatal_error: Once it is set, the process ends with this message and status 1.
    """

    autostarts = True
    follows_driver = True

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.lifecycle_state = "unconfigured"
        self._fields = node_parameters(name)
        self.input_timeout = 0.0
        self._failure = self.fatal_error = ""
        self._last_input = -math.inf
        self._housekeeping_due = False
        self.input_subscriptions: list[Any] = []
        for key, field in self._fields.items():
            # `Settings` checks the type instead of rclpy: it accepts 1 for 1.0, and explains.
            descriptor = ParameterDescriptor(description=field.description, dynamic_typing=True)
            default = self.autostarts if key == "autostart" else field.default
            self.declare_parameter(key, default, descriptor)
        self.warnings = self._name_warnings = [
            not_among("parameter", key, self._fields).cause
            for key in given_parameter_names(self)
            if key not in all_parameters() and not is_ros_parameter(key)
        ]
        for warning in self.warnings:
            self.get_logger().warning(warning)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self._diagnostics = DiagnosticsPublisher(self)
        self._autostart_due = self.get_parameter("autostart").value is True
        self._autostarted, self._retry_at = False, 0.0
        self._driver_detector = DriverDetector(self)
        self.driver, self.description = self._detect_driver()
        self.create_steady_timer(_TICK_S, self._on_tick)

    def create_steady_timer(self, seconds: float, callback: Callable[[], None]) -> Any:
        """Start a timer that also runs while simulated time stands still."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def create_trigger(self, name: str, action: Callable[[], str]) -> None:
        """Offer a ``Trigger`` service. ``action`` returns the reply, or raises `WrenchError`."""

        def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                response.message, response.success = action(), True
            except WrenchError as error:
                response.message = str(error)
            return response

        self.create_service(Trigger, name, serve)

    def subscribe(self, *arguments: Any, raw: bool = False) -> None:
        """Like ``create_subscription``, for a subscription that `unsubscribe_all` destroys."""
        self.input_subscriptions.append(self.create_subscription(*arguments, raw=raw))

    def unsubscribe_all(self) -> None:
        """Destroy the ``input_subscriptions``."""
        while self.input_subscriptions:
            self.destroy_subscription(self.input_subscriptions.pop())

    def _missing(self) -> str:
        """Name what must arrive before the node can be configured. Empty if nothing must."""
        values = self._parameter_values()
        if values.get("robot") or self._detect_driver()[1] or is_sensor_only(values):
            return ""
        return f"{self.resolve_topic_name('robot_description')}, since no robot is named"

    def load_settings(self) -> tuple[Settings, Robot]:
        """Validate the parameters, detect the driver and load the arm. `configure` calls this."""
        if missing := self._missing():
            raise ParameterError(f"nothing has come on {missing}")
        settings = self.settings_with({})
        self.input_timeout = settings.general.input_timeout
        self.driver, self.description = self._detect_driver()
        return settings, settings.load_robot_from_description(self.description)

    def settings_with(self, changes: dict[str, Any]) -> Settings:
        """Return the validated parameters, as they would be after ``changes``."""
        return self._validate(self._parameter_values() | changes)

    def _validate(self, values: dict[str, Any]) -> Settings:
        return Settings.check({n: v for n, v in values.items() if v is not None}, self.get_name())

    def configure(self) -> None:
        """Build everything from `load_settings`. Raise `WrenchError` to fail."""

    def activate(self) -> None:
        """Start reading and publishing."""

    def deactivate(self) -> None:
        """Stop reading and publishing."""

    def cleanup(self) -> None:
        """Undo `configure`, also where it got only part of the way."""

    def tick(self) -> None:
        """Do periodic work. This is called 20 times a second while the node is configured."""

    def may_restart(self) -> bool:
        """Return whether the node can be configured anew without disturbing the arm."""
        return True

    def uses_trajectory_controller(self) -> bool:
        """Return whether it matters to the configured node which of those is active."""
        return False

    def change_parameters(self, changes: dict[str, Any]) -> None:
        """Apply valid new values while configured, or raise to refuse them."""
        raise ParameterError(f"{', '.join(changes)} is read on configure; clean the node up first")

    def health(self) -> tuple[Health, dict[str, Any]]:
        """Return the active node's diagnostic level and message, and its key-value pairs."""
        raise NotImplementedError

    def _parameter_values(self) -> dict[str, Any]:
        """Return the node's parameters that are set, leaving out ROS's own."""
        values = {name: _python_value(self.get_parameter_or(name).value) for name in self._fields}
        return {name: value for name, value in values.items() if value is not None}

    def feed_watchdog(self) -> None:
        """Record that a usable input has just arrived."""
        self._last_input = time.monotonic()

    @property
    def is_active(self) -> bool:
        """Whether the lifecycle state is ``active``."""
        return self.lifecycle_state == "active"

    @property
    def input_is_stale(self) -> bool:
        """Whether no usable input has come for ``input_timeout``."""
        return time.monotonic() - self._last_input > self.input_timeout

    def on_configure(self, state: Any) -> Any:
        result = self._transition(self.configure, "inactive")
        if result != TransitionCallbackReturn.SUCCESS:
            self.cleanup()
            return result
        general = self.settings_with({}).general
        refused = set_scheduling(general.realtime_priority, general.cpus)
        for warning in refused:
            self.get_logger().warning(warning)
        self.warnings = self._name_warnings + refused
        freeze_garbage_collector()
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

    def _release(self) -> None:
        self.deactivate()
        self.cleanup()

    def _transition(self, action: Callable[[], None], goal: str) -> Any:
        """Run ``action``. Enter the state ``goal`` if it succeeds, or else record why not."""
        self._autostart_due = False
        try:
            action()
        except NotReadyError as error:
            self._failure, self._autostart_due = f"waiting: {error}", self._autostarted
            self._retry_at = time.monotonic() + _RETRY_S
            return TransitionCallbackReturn.FAILURE
        # rclpy would swallow any exception, and with it the cause.
        except Exception as error:
            self._failure = f"cannot become {goal}: {error}"
            expected = isinstance(error, WrenchError)
            self.get_logger().error(self._failure if expected else traceback.format_exc())
            return TransitionCallbackReturn.FAILURE
        self.lifecycle_state, self._failure = goal, ""
        return TransitionCallbackReturn.SUCCESS

    def _on_set_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {p.name: _python_value(p.value) for p in parameters if p.name in self._fields}
        try:
            # Only the changes are checked, so that two bad values can be corrected one by one.
            self._validate(changes)
            if changes and self.lifecycle_state != "unconfigured":
                self.change_parameters(changes)
        except WrenchError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _on_tick(self) -> None:
        """Autostart if that is due, call `tick`, and publish the diagnostics."""
        if self._autostart_due and time.monotonic() > self._retry_at and not self._missing():
            self._autostarted = True
            if self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
                self.trigger_activate()
        if self.lifecycle_state in ("inactive", "active"):
            self.tick()
        health, values = self.health() if self.is_active else (self._idle_health(), {})
        if self._diagnostics.update(health, self.lifecycle_state, values):
            self._housekeeping_due = True
        elif self._housekeeping_due:
            # On a tick of their own, so that no tick outlasts the pause between two samples.
            self._housekeeping_due = False
            self._restart_if_driver_changed()
            if not gc.isenabled():
                gc.collect()

    def _detect_driver(self) -> tuple[Driver, str]:
        """Return the driver, and its ``robot_description`` if that is wanted and has come."""
        name, arm = (str(self.get_parameter(key).value) for key in ("driver", "robot"))
        name = name if name in driver_profiles() else "auto"
        if not self.follows_driver:
            driver = default_driver(name, self.get_namespace())
            return driver, "" if arm else self._driver_detector.description(driver)
        driver = self._driver_detector.driver(name, arm)
        wanted = not arm or self.get_parameter("use_description").value is True
        return driver, self._driver_detector.description(driver) if wanted else ""

    def _restart_if_driver_changed(self) -> None:
        if self.lifecycle_state not in ("inactive", "active"):
            return
        driver, description = self._detect_driver()
        if (
            driver.profile.name == self.driver.profile.name
            and not self.uses_trajectory_controller()
        ):
            driver = driver._replace(profile=self.driver.profile)
        if (driver, description) == (self.driver, self.description):
            return
        appeared = driver != self.driver or not self.description
        if appeared and self.is_active and self._autostarted and self.may_restart():
            self.get_logger().info(f"starting anew, for the driver {driver.profile.name}")
            self.trigger_deactivate()
            self.trigger_cleanup()
            self._autostart_due = True
        elif _OUTDATED not in self.warnings:
            self.warnings = [*self.warnings, _OUTDATED]

    def _idle_health(self) -> Health:
        if self._failure:
            return ERROR, self._failure
        if self._autostart_due:
            return WARN, f"waiting for {self._missing() or 'a moment'}"
        return WARN, f"{self.lifecycle_state}: publishing nothing"


def _python_value(value: Any) -> Any:
    """Turn ROS's several array types into a list, and an empty array into None (unset)."""
    if value is None or isinstance(value, str | bool | int | float):
        return value
    return list(value) or None
