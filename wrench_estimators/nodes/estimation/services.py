"""The estimator node's services that give the estimate a new zero: tare, reset and weigh.

A tare takes the present load as zero. A reset restarts the filter and drops the tare. A weighing
estimates the tool's payload. Each gives the estimate a new revision, which tells the controllers
that it has changed; see `control.safety.estimate_changes`.
"""

from collections.abc import Callable
from time import monotonic

from wrench_estimators.control.safety.estimate_changes import CHANGING
from wrench_estimators.errors import WrenchError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.model.payload import WEIGHING_S
from wrench_estimators.nodes.control.interlock import EstimatorInterlock
from wrench_estimators.nodes.estimation.weighing import SampleLog, Weighing
from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode
from wrench_estimators.pipelines.estimator import TARE_S, Arguments, EstimatorPipeline

# After ``~/start_weighing``, samples are kept for this long at most.
_MAX_LOG_S = 120.0


class ZeroingServices:
    """Offers ``~/tare``, ``~/reset`` and ``~/weigh``, and refuses them while a controller runs.

    ``~/start_weighing`` changes nothing, so a controller may run. It keeps the samples for the next
    ``~/weigh``. The user must mark that start, as stiction hides a grasp from the currents.

    Args:
        node: The node that offers the services.
        on_weighed: Called once the payload that a weighing has found is in use.

    Attributes:
        pipeline: The node's pipeline while it is configured, or else None.
        interlock: Knows whether a controller acts on the estimate, and tells it of every change.
    """

    def __init__(self, node: ManagedNode, on_weighed: Callable[[], None]) -> None:
        self._node, self._on_weighed = node, on_weighed
        self.pipeline: EstimatorPipeline | None = None
        self._weighing: Weighing | None = None
        self._log: SampleLog | None = None
        self._failure, self.interlock = "", EstimatorInterlock(node, "~/wrench")
        node.create_trigger("~/tare", self._tare)
        node.create_trigger("~/reset", self._reset)
        node.create_trigger("~/weigh", self._weigh)
        node.create_trigger("~/start_weighing", self._start_weighing)

    @property
    def warning(self) -> str:
        """The text for the diagnostics about a running or failed weighing; otherwise empty."""
        if self._log:
            return "keeping the motion for ~/weigh: do not touch"
        return "weighing: do not touch" if self._weighing else self._failure

    def publish_revision(self) -> None:
        """Call this after each change of the estimate, before the next wrench is published."""
        if self.pipeline is not None:
            self.interlock.publish(CHANGING if self._weighing else self.pipeline.revision)

    def add(self, arguments: Arguments) -> None:
        """Pass an accepted sample to a running weighing."""
        if self._weighing:
            self._weighing.add(arguments)
        elif self._log:
            self._log.add(arguments)

    def cancel(self) -> None:
        """Abandon a running weighing, and forget a failed one."""
        if self._weighing:
            self._weighing.close()
        self._weighing, self._log, self._failure = None, None, ""

    def tick(self) -> None:
        """Apply a finished weighing's result and republish the revision. Call this periodically."""
        if self._log and self._log.age > _MAX_LOG_S:
            self._fail(f"no ~/weigh came within {_MAX_LOG_S:g} s of ~/start_weighing")
        self._finish_weighing()
        self.publish_revision()

    def _finish_weighing(self) -> None:
        if self._weighing is None or self.pipeline is None:
            return
        try:
            payload = self._weighing.result()
        except WrenchError as error:
            self._fail(str(error))
            return
        if payload is not None:
            self.cancel()
            if "effort" in self.pipeline.estimator.needs:
                # The tare may include a part of the tool's weight, which would now count twice.
                self.pipeline.estimator.forget_tare()
            self.pipeline.use_payload(payload)
            self._on_weighed()
            self._node.get_logger().info(f"the tool now weighs {payload.mass:.3f} kg")

    def _fail(self, reason: str) -> None:
        self.cancel()
        self._failure = f"the payload is as it was, because {reason}"
        self._node.get_logger().warning(self._failure)

    def _require_ready(self) -> EstimatorPipeline:
        if self.pipeline is None or not self._node.is_active or self._node.input_is_stale:
            raise WrenchError("the node is not active, or its input is stale")
        if self._weighing:
            raise WrenchError("a weighing is under way")
        return self.pipeline

    def _tare(self) -> str:
        self._require_ready().tare(monotonic())
        self.publish_revision()
        return f"zeroing on the next {TARE_S} s: do not touch"

    def _reset(self) -> str:
        if self.pipeline is None:
            raise WrenchError("nothing to reset: the node is not configured")
        self.pipeline.reset(monotonic())
        self.cancel()
        self.publish_revision()
        return "the filter and the tare start anew"

    def _require_able_to_weigh(self) -> Estimator:
        estimator = self._require_ready().estimator
        if not {"effort", "sensor_wrench"} & {*estimator.needs}:
            raise WrenchError("weighing needs a method that reads efforts or a wrist sensor")
        if estimator.robot.sensor.compensated and "sensor_wrench" in estimator.needs:
            raise WrenchError("the robot has subtracted the tool from this sensor; set it there")
        return estimator

    def _start_weighing(self) -> str:
        if "effort" not in self._require_able_to_weigh().needs:
            raise WrenchError("a wrist sensor needs no motion; hold the arm and call ~/weigh")
        self._log, self._failure = SampleLog(), ""
        return (
            "move the tool up and down twice, without touching it or changing its load, and call "
            f"~/weigh within {_MAX_LOG_S:g} s"
        )

    def _weigh(self) -> str:
        estimator = self._require_able_to_weigh()
        self.interlock.changes.require_unused(monotonic())
        self._weighing = Weighing(estimator, self._log)
        self._log, self._failure = None, ""
        self.interlock.changes.note_change()
        self.publish_revision()
        return f"weighing for {WEIGHING_S} s: do not touch; see ~/payload"
