"""The estimator node's services that give the estimate a new zero: tare, reset and weigh.

A tare takes the present load as zero. A reset restarts the filter and drops the tare. A weighing
estimates the tool's payload. Each gives the estimate a new revision, which tells the controllers
that it has changed; see `control.safety.estimate_changes`.
"""

from collections.abc import Callable
from typing import Any

from wrench_estimators.errors import WrenchError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.model.payload import WEIGHING_S, Payload
from wrench_estimators.nodes.control.interlock import EstimatorInterlock
from wrench_estimators.nodes.estimation.weighing import SampleLog, Weighing
from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode

# A tare averages the samples over this time.
_TARE_S = 0.5
# After ``~/start_weighing``, samples are kept for this long at most.
_MAX_LOG_S = 120.0


class ZeroingServices:
    """Offers ``~/tare``, ``~/reset`` and ``~/weigh``, and refuses them while a controller runs.

    ``~/start_weighing`` changes nothing, so a controller may run. It keeps the samples for the next
    ``~/weigh``. The user must mark that start, as stiction hides a grasp from the currents.

    Args:
        node: The node that offers the services.
        on_weighed: Called with the payload that a weighing has found, to put it into use.
        on_reset: Called after the estimator has been reset.

    Attributes:
        estimator: The node's estimator while it is configured, or else None.
        interlock: Knows whether a controller acts on the estimate, and tells it of every change.
    """

    def __init__(
        self, node: ManagedNode, on_weighed: Callable[[Payload], None], on_reset: Callable[[], None]
    ) -> None:
        self._node, self._on_weighed, self._after_reset = node, on_weighed, on_reset
        self.estimator: Estimator | None = None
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

    def note_change(self) -> None:
        """Tell the controllers that the estimate changes although the external wrench does not."""
        self.interlock.note_change(self._is_changing)

    @property
    def _is_changing(self) -> bool:
        return bool(self._weighing or (self.estimator and self.estimator.is_taring))

    def add(self, arguments: dict[str, Any]) -> None:
        """Pass an accepted sample, as the keywords of `Estimator.step`, to a running weighing."""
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
        self.interlock.publish(self._is_changing)

    def _finish_weighing(self) -> None:
        if self._weighing is None or self.estimator is None:
            return
        try:
            payload = self._weighing.result()
        except WrenchError as error:
            self._fail(str(error))
            return
        if payload is not None:
            self.cancel()
            if "effort" in self.estimator.needs:
                # The tare may include a part of the tool's weight, which would now count twice.
                self.estimator.forget_tare()
            self._on_weighed(payload)
            self._node.get_logger().info(f"the tool now weighs {payload.mass:.3f} kg")

    def _fail(self, reason: str) -> None:
        self.cancel()
        self._failure = f"the payload is as it was, because {reason}"
        self._node.get_logger().warning(self._failure)

    def _require_ready(self) -> Estimator:
        if self.estimator is None or not self._node.is_active or self._node.input_is_stale:
            raise WrenchError("the node is not active, or its input is stale")
        if self._weighing:
            raise WrenchError("a weighing is under way")
        return self.estimator

    def _tare(self) -> str:
        estimator = self._require_ready()
        self.interlock.require_unused()
        estimator.tare(_TARE_S)
        self.note_change()
        return f"zeroing on the next {_TARE_S} s: do not touch"

    def _reset(self) -> str:
        if self.estimator is None:
            raise WrenchError("nothing to reset: the node is not configured")
        self.interlock.require_unused()
        self.estimator.reset()
        self.cancel()
        self.note_change()
        self._after_reset()
        return "the filter and the tare start anew"

    def _require_able_to_weigh(self) -> Estimator:
        estimator = self._require_ready()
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
        self.interlock.require_unused()
        self._weighing = Weighing(estimator, self._log)
        self._log, self._failure = None, ""
        self.note_change()
        return f"weighing for {WEIGHING_S} s: do not touch; see ~/payload"
