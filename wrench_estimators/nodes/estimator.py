"""The ``wrench_estimator`` node, which publishes the external wrench on the tool."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from wrench_estimators.drivers.vendor_messages import as_joint_state, configured_load, vendor_wrench
from wrench_estimators.errors import DataError, NotReadyError, ParameterError, WrenchError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.model.payload import Payload
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.driver.status import ArmStatus
from wrench_estimators.nodes.estimation.estimate_publisher import EstimatePublisher
from wrench_estimators.nodes.estimation.inputs import (
    JointStateSource,
    SampleSource,
    StampedSample,
    WristSensorSource,
)
from wrench_estimators.nodes.estimation.services import ZeroingServices
from wrench_estimators.nodes.runtime.diagnostics import ERROR, WARNING_SHOWN_S, Health, ok_unless
from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode
from wrench_estimators.nodes.runtime.spinning import run_node
from wrench_estimators.nodes.runtime.tf import TfLookup
from wrench_estimators.settings.parameter_sets import ESTIMATOR_NAME
from wrench_estimators.settings.settings import Settings
from wrench_estimators.types import MAX_EXTRAPOLATION, Estimate

# The parameters that may change while the node is configured, by prefix.
_CHANGEABLE = ("payload.", "impedance_stiffness", "impedance_damping", "impedance_mass")
# How often to look for the driver's status topics.
_STATUS_PERIOD_S = 0.5
_OUTSIDE_CALIBRATION = (
    "this pose, speed or load is outside the calibration's motion, so the sigmas are wider; "
    "calibrate again with such motion included"
)


class EstimatorNode(ManagedNode):
    """Steps an estimator with each joint state or wrist sensor reading, and publishes the result.

    When there is no valid estimate it publishes none, and gives the reason on ``/diagnostics``.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(ESTIMATOR_NAME, **options)
        self._estimator: Estimator
        self._feed: SampleSource | None = None
        self._outputs: EstimatePublisher | None = None
        self._problem, self._problem_time = "", 0.0
        self._last_estimate: Estimate | None = None
        self._status: ArmStatus | None = None
        self._tf, self._uses_vendor_load = TfLookup(self), False
        self._zeroing = ZeroingServices(self, self._use_weighed_payload, self._on_reset)
        self.create_steady_timer(
            _STATUS_PERIOD_S, lambda: self._status.discover() if self._status else None
        )

    def configure(self) -> None:
        settings, robot = self.load_settings()
        robot = self._with_sensor_from_tf(settings, robot)
        self._estimator = estimator = settings.make_estimator(robot)
        # A controller may act on the wrench without reading its sigma.
        estimator.withhold_on_faults()
        feed = WristSensorSource if settings.reads_sensor else JointStateSource
        callbacks = self._on_sample, self._report_problem
        self._feed = feed(self, self._tf, estimator, settings.general, *callbacks)
        self._outputs = EstimatePublisher(self, estimator, settings.general, self._tf)
        self._outputs.publish_payload(robot.payload)
        self._uses_vendor_load, self._last_estimate = settings.uses_configured_load(robot), None
        self._status = ArmStatus(self, self.driver, self._on_vendor_state)
        self._zeroing.estimator = estimator
        self.get_logger().info(
            f"estimating with {estimator.name} for {robot!r} on {self._feed.topic}"
        )

    def tick(self) -> None:
        assert self._outputs is not None
        self._outputs.publishers.refresh()
        if self.input_is_stale:
            self._outputs.zero_consumer()
        self._zeroing.interlock.publish_tare(self._estimator.tared_torque)
        self._zeroing.tick()

    def activate(self) -> None:
        self._problem = ""
        self._zeroing.note_change()
        if self._feed is not None:
            self._feed.start()

    def deactivate(self) -> None:
        self._zeroing.cancel()
        if self._feed is not None:
            self._feed.stop()
        if self._outputs is not None:
            self._outputs.zero_consumer()

    def cleanup(self) -> None:
        for part in (self._feed, self._outputs.publishers if self._outputs else None, self._status):
            if part is not None:
                part.destroy()
        self._feed = self._outputs = self._status = self._zeroing.estimator = None

    def change_parameters(self, changes: dict[str, Any]) -> None:
        if not all(name.startswith(_CHANGEABLE) for name in changes):
            super().change_parameters(changes)
        settings, estimator = self.settings_with(changes), self._estimator
        if cleared := [name for name, value in changes.items() if value is None]:
            super().change_parameters(dict.fromkeys(cleared))
        self._zeroing.interlock.require_unused()
        payload = estimator.robot.payload
        if any(name.startswith("payload.") for name in changes):
            payload, self._uses_vendor_load = settings.general.payload.resolve(), False
            self._zeroing.cancel()
        estimator.parameters = estimator.Parameters(**settings.method_parameters(estimator.name))
        self._use_payload(payload)

    def uses_trajectory_controller(self) -> bool:
        return "q_ref" in self._estimator.inputs

    def health(self) -> tuple[Health, dict[str, Any]]:
        estimator, feed = self._estimator, self._feed
        assert feed is not None and self._status is not None and self._outputs is not None
        input_values, warnings = feed.report()
        values = {
            "method": estimator.name,
            "driver": self.driver.profile.name,
            "compiled": estimator.compiled,
            **input_values,
            **estimator.counts._asdict(),
            "unusable": feed.unusable,
            "payload_mass": round(estimator.robot.payload.mass, 4),
        }
        problem = self._problem if time.monotonic() - self._problem_time < WARNING_SHOWN_S else ""
        if self._status.halt_reason:
            return (ERROR, f"no estimate: {self._status.halt_reason}"), values
        warnings += [*self._status.warnings, self._outputs.frames.problem]
        warnings.append(self._outputs.duplicate_warning())
        if self.input_is_stale:
            # On Humble the broadcasters outlive a hardware error, and repeat their last values.
            if (not problem or "frozen" in problem) and self._last_estimate is not None:
                problem = ". Or ".join(filter(None, [problem, self.driver.profile.silence_advice]))
            return (ERROR, f"no usable data on {feed.topic}{problem and ': '}{problem}"), values
        tracked = self._last_estimate.tracked if self._last_estimate else {}
        if unobservable := [name for name, (value, _) in tracked.items() if np.isnan(value)]:
            warnings.append(f"the motion does not show {', '.join(unobservable)}")
        if self._last_estimate and (self._last_estimate.extrapolation or 0) > MAX_EXTRAPOLATION:
            warnings.append(_OUTSIDE_CALIBRATION)
        warnings = [text for text in warnings if not text or text not in problem]
        warnings = [problem, self._zeroing.warning, *warnings, *self.warnings]
        return ok_unless(warnings, "estimating"), values

    def _on_sample(self, arrival: StampedSample) -> None:
        if not self.is_active or self._feed is None or self._outputs is None:
            return
        if self._status and self._status.halt_reason:
            self._outputs.zero_consumer()
            return
        estimate = self._estimator.step(**arrival.arguments)
        if estimate is None:
            self._report_problem(self._rejection_reason(arrival.arguments))
            return
        if self._estimator.keeps_restarting:
            cause = ". ".join(self._estimator.signal_problems)
            self._report_problem(
                cause or "the stamps keep jumping back, or ahead by more than max_gap"
            )
            return
        if self._estimator.restarted:
            self._tf.clear()
        self.feed_watchdog()
        self._last_estimate = estimate
        self._outputs.publish(estimate, arrival.stamp, arrival.arguments.get("q"), self._feed.names)
        self._zeroing.add(arrival.arguments)

    def _on_vendor_state(self, kind: str, message: Any) -> None:
        """Take the configured payload and the robot's own wrench from a vendor's full state."""
        robot, outputs = self._estimator.robot, self._outputs
        try:
            load = configured_load(kind, message) if self._uses_vendor_load else None
            if load is not None and load != robot.payload:
                self.get_logger().info(f"the payload is the robot's configured {load.mass:.3f} kg")
                self._use_payload(load)
            if outputs and outputs.vendor_wrench_is_subscribed and self.is_active:
                stamp = as_joint_state(kind, message, robot).header.stamp
                outputs.publish_vendor_wrench(vendor_wrench(kind, message, robot), stamp)
        except WrenchError as error:
            self._report_problem(str(error))

    def _with_sensor_from_tf(self, settings: Settings, robot: Robot) -> Robot:
        """Return the robot with its wrist sensor's pose from TF, if the URDF lacks that frame."""
        sensor, chain = robot.sensor, robot.chain
        if not (settings.reads_sensor and sensor.frame) or chain.has_link(sensor.frame):
            return robot
        try:
            stamp, pose = self._tf.latest(chain.flange, sensor.frame)
        except DataError as error:
            raise NotReadyError(str(error)) from error
        if stamp:  # Only a static transform has none.
            raise ParameterError(f"sensor.frame: '{sensor.frame}' is not fixed to the flange in TF")
        return replace(robot, sensor=sensor.mounted_at(pose))

    def _rejection_reason(self, arguments: dict[str, Any]) -> str:
        if not arguments["time"]:
            return "the stamps are zero; the driver must stamp its messages"
        if problems := self._estimator.signal_problems:
            return ". ".join(problems)
        if not all(np.isfinite(part).all() for part in arguments.values() if part is not None):
            return "a sample was not finite"
        reading = arguments.get("sensor_wrench", np.zeros(6))
        return self._estimator.robot.sensor.range_warning(reading) or "a sample was repeated"

    def _report_problem(self, problem: str) -> None:
        self._problem, self._problem_time = problem, time.monotonic()

    def _use_payload(self, payload: Payload) -> None:
        self._estimator.set_payload(payload)
        self._zeroing.note_change()
        if self._outputs is not None:
            self._outputs.publish_payload(payload)

    def _use_weighed_payload(self, payload: Payload) -> None:
        self._uses_vendor_load = False
        self._use_payload(payload)

    def _on_reset(self) -> None:
        if self._feed is not None:
            self._feed.unusable = 0


def main() -> None:
    """Run the node until it is interrupted."""
    run_node(EstimatorNode)


if __name__ == "__main__":
    main()
