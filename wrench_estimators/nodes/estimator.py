"""The ``wrench_estimator`` node, which publishes the external wrench on the tool."""

import time
from dataclasses import replace
from typing import Any

from wrench_estimators.drivers.vendor_messages import as_joint_state, configured_load, vendor_wrench
from wrench_estimators.errors import DataError, NotReadyError, ParameterError, WrenchError
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.driver.status import ArmStatus
from wrench_estimators.nodes.estimation.estimate_publisher import EstimatePublisher
from wrench_estimators.nodes.estimation.inputs import EstimatorInputs
from wrench_estimators.nodes.estimation.services import ZeroingServices
from wrench_estimators.nodes.runtime.diagnostics import ERROR, WARNING_SHOWN_S, Health, ok_unless
from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode
from wrench_estimators.nodes.runtime.spinning import run_node
from wrench_estimators.nodes.runtime.tf import TfLookup
from wrench_estimators.pipelines.estimator import EstimatorPipeline, Result
from wrench_estimators.settings.estimator import EstimatorConfig, changes_payload
from wrench_estimators.settings.parameter_sets import ESTIMATOR_NAME
from wrench_estimators.settings.settings import Settings

# How often to look for the driver's status topics.
_STATUS_PERIOD_S = 0.5


class EstimatorNode(ManagedNode):
    """Passes its inputs to an `EstimatorPipeline`, and publishes the estimates.

    When there is no valid estimate it publishes none, and gives the reason on ``/diagnostics``.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(ESTIMATOR_NAME, **options)
        self._pipeline: EstimatorPipeline
        self._inputs: EstimatorInputs | None = None
        self._outputs: EstimatePublisher | None = None
        self._status: ArmStatus | None = None
        self._tf = TfLookup(self)
        self._zeroing = ZeroingServices(self, self._announce_payload)
        self.create_trigger("~/save_calibration", self._save_calibration)
        self.create_steady_timer(
            _STATUS_PERIOD_S, lambda: self._status.discover() if self._status else None
        )

    def configure(self) -> None:
        settings, robot = self.load_settings()
        robot = self._with_sensor_from_tf(settings, robot)
        self._pipeline = pipeline = EstimatorPipeline(
            EstimatorConfig(settings, self.driver, robot, self.description),
            self._zeroing.interlock.changes,
            self.resolve_topic_name,
            self.count_publishers,
            self._is_halted,
        )
        self._inputs = EstimatorInputs(self, self._tf, pipeline, self._publish)
        self._outputs = EstimatePublisher(self, pipeline.estimator, settings.general, self._tf)
        self._outputs.publish_payload(robot.payload)
        self._status = ArmStatus(self, self.driver, self._on_vendor_state)
        self._zeroing.pipeline = pipeline
        self.get_logger().info(
            f"estimating with {pipeline.estimator.name} for {robot!r} on {pipeline.topic}"
        )

    def tick(self) -> None:
        assert self._outputs is not None
        self._outputs.publishers.refresh()
        if self.input_is_stale:
            self._outputs.zero_consumer()
        self._zeroing.interlock.publish_tare(self._pipeline.estimator.tared_torque)
        self._zeroing.tick()

    def activate(self) -> None:
        assert self._inputs is not None
        self._pipeline.changes.note_change()
        self._zeroing.publish_revision()
        self._inputs.start()

    def deactivate(self) -> None:
        self._zeroing.cancel()
        if self._inputs is not None:
            self._inputs.stop()
        if self._outputs is not None:
            self._outputs.zero_consumer()

    def cleanup(self) -> None:
        publishers = self._outputs.publishers if self._outputs else None
        for part in (self._inputs, publishers, self._status):
            if part is not None:
                part.destroy()
        self._inputs = self._outputs = self._status = self._zeroing.pipeline = None

    def change_parameters(self, changes: dict[str, Any]) -> None:
        self._pipeline.change_parameters(time.monotonic(), changes)
        if changes_payload(changes):
            self._zeroing.cancel()
        self._announce_payload()

    def uses_trajectory_controller(self) -> bool:
        return "q_ref" in self._pipeline.estimator.inputs

    def health(self) -> tuple[Health, dict[str, Any]]:
        pipeline, status, outputs = self._pipeline, self._status, self._outputs
        assert self._inputs is not None and status is not None and outputs is not None
        values = pipeline.figures() | self._inputs.statistics()
        if status.halt_reason:
            return (ERROR, f"no estimate: {status.halt_reason}"), values
        is_recent = time.monotonic() - pipeline.problem_time < WARNING_SHOWN_S
        problems = pipeline.problems if is_recent else []
        problem = ". ".join(problems)
        if self.input_is_stale:
            # On Humble the broadcasters outlive a hardware error, and repeat their last values.
            if (not problem or pipeline.input_is_frozen) and pipeline.estimate is not None:
                problem = ". Or ".join(filter(None, [problem, self.driver.profile.silence_advice]))
            return (ERROR, f"no usable data on {pipeline.topic}{problem and ': '}{problem}"), values
        warnings = [problem, self._zeroing.warning]
        warnings += [warning for warning in pipeline.warnings() if warning not in problems]
        warnings += [
            *map(str, status.warnings),
            outputs.frames.problem,
            outputs.duplicate_warning(),
        ]
        return ok_unless([*warnings, *self.warnings], "estimating"), values

    def _save_calibration(self) -> str:
        if not self.is_active:
            raise WrenchError("the node is not active")
        return f"wrote {self._pipeline.save_calibration()}; give it as the calibration to use it"

    def _is_halted(self) -> bool:
        return bool(self._status and self._status.halt_reason)

    def _publish(self, results: list[Result]) -> None:
        if not self.is_active or self._outputs is None:
            return
        if not results and self._is_halted():
            self._outputs.zero_consumer()
        for estimate, header, arguments, restarted in results:
            if restarted:
                self._tf.clear()
            self.feed_watchdog()
            self._outputs.publish(estimate, header.stamp, arguments.get("q"), self._pipeline.names)
            self._zeroing.add(arguments)

    def _announce_payload(self) -> None:
        """Tell of a change at once: the controllers must hear before a wrench shows it."""
        self._zeroing.publish_revision()
        if self._outputs is not None:
            self._outputs.publish_payload(self._pipeline.estimator.robot.payload)

    def _on_vendor_state(self, kind: str, message: Any) -> None:
        """Take the configured payload and the robot's own wrench from a vendor's full state."""
        pipeline, outputs, robot = self._pipeline, self._outputs, self._pipeline.estimator.robot
        try:
            load = configured_load(kind, message) if pipeline.follows_configured_load else None
            if load is not None and load != robot.payload:
                self.get_logger().info(f"the payload is the robot's configured {load.mass:.3f} kg")
                pipeline.use_payload(load, is_configured_load=True)
                self._announce_payload()
            if outputs and outputs.vendor_wrench_is_subscribed and self.is_active:
                stamp = as_joint_state(kind, message, robot).header.stamp
                outputs.publish_vendor_wrench(vendor_wrench(kind, message, robot), stamp)
        except WrenchError as error:
            pipeline.report(time.monotonic(), str(error))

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


def main() -> None:
    """Run the node until it is interrupted."""
    run_node(EstimatorNode)


if __name__ == "__main__":
    main()
