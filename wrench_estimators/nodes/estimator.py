"""The ``wrench_estimator`` node."""

import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from wrench_estimators.drivers.live import LiveArm
from wrench_estimators.errors import DataError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.nodes.estimate_publisher import EstimatePublisher
from wrench_estimators.nodes.interlock import Users
from wrench_estimators.nodes.managed import INPUT_QOS, Health, ManagedNode
from wrench_estimators.nodes.side_topics import SideSubscriptions
from wrench_estimators.nodes.spinning import run_node
from wrench_estimators.settings import NODE_NAME
from wrench_estimators.signals import Sample

_TARE_S = 0.5
_CHANGEABLE = ("payload.", "impedance_stiffness", "impedance_damping", "impedance_mass")
_TROUBLE_SHOWN_S = 2.0


class EstimatorNode(ManagedNode):
    """Reads ``joint_states``; publishes the external wrench, or nothing and the reason."""

    def __init__(self, **options: Any) -> None:
        super().__init__(NODE_NAME, **options)
        self._estimator: Estimator
        self._arm: LiveArm
        self._outputs: EstimatePublisher | None = None
        self._sides: SideSubscriptions | None = None
        self._input: Any = None
        self._waiting: tuple[Sample, JointState] | None = None
        self._trouble, self._trouble_time = "", 0.0
        self._unusable = self._restarts = 0
        self._just_restarted = False
        self._users = Users(self, "~/wrench")
        self.create_service(Trigger, "~/tare", self._on_tare)
        self.create_service(Trigger, "~/reset", self._on_reset)

    def configure(self) -> None:
        settings, robot = self.load()
        self._estimator = settings.make_estimator(robot)
        topic, needs_effort = (
            self.resolve_topic_name("joint_states"),
            "effort" in self._estimator.needs,
        )
        self._arm = LiveArm(robot, settings.general, topic, needs_effort)
        self._sides = SideSubscriptions(
            self, self._estimator, settings.general, self._on_side_input
        )
        self._outputs = EstimatePublisher(self, robot, self._estimator.parameters.axes)
        self._unusable = self._restarts = 0
        self.get_logger().info(f"estimating with {self._estimator.name} for {robot!r}")

    def activate(self) -> None:
        self._trouble, self._waiting = "", None
        self._input = self.create_subscription(
            JointState, "joint_states", self._on_state, INPUT_QOS
        )

    def deactivate(self) -> None:
        if self._input is not None:
            self.destroy_subscription(self._input)
            self._input = None

    def cleanup(self) -> None:
        if self._sides is not None:
            self._sides.destroy()
            self._sides = None
        if self._outputs is not None:
            self._outputs.destroy()
            self._outputs = None

    def change_parameters(self, changes: dict[str, Any]) -> None:
        if not all(name.startswith(_CHANGEABLE) for name in changes):
            super().change_parameters(changes)
        settings, estimator = self.settings_with(changes), self._estimator
        if cleared := [name for name, value in changes.items() if value is None]:
            super().change_parameters(dict.fromkeys(cleared))
        payload = settings.general.payload.resolve()
        estimator.parameters = estimator.Parameters(**settings.tuning(estimator.name))
        estimator.set_payload(payload)
        self._arm.efforts.robot = estimator.robot

    def health(self) -> tuple[Health, dict[str, Any]]:
        estimator, efforts = self._estimator, self._arm.efforts
        figures = {
            "method": estimator.name,
            "compiled": estimator.compiled,
            "effort": (efforts.meaning or "undecided") if "effort" in estimator.needs else "unused",
            **estimator.counts._asdict(),
            "unusable": self._unusable,
        }
        trouble = self._trouble if time.monotonic() - self._trouble_time < _TROUBLE_SHOWN_S else ""
        if self.input_is_stale:
            silence = f"no usable data on {self._arm.topic}"
            return (
                DiagnosticStatus.ERROR,
                f"{silence}: {trouble}" if trouble else silence,
            ), figures
        warnings = [
            trouble,
            efforts.monitor.problem,
            efforts.guessed and "gravity could not confirm what effort holds: set it",
            estimator.robot.calibration is None and "not calibrated, so the sigmas are wide",
            *self.notes,
        ]
        text = "; ".join(warning for warning in warnings if warning)
        return (
            DiagnosticStatus.WARN if text else DiagnosticStatus.OK,
            text or "estimating",
        ), figures

    def _on_state(self, message: JointState) -> None:
        if self.phase != "active" or self._outputs is None:
            return
        try:
            sample = self._arm.sample(message)
        except DataError as error:
            self._unusable += 1
            self._note(str(error))
            return
        if sample is None:
            if self.input_is_stale and self._arm.joints.names is None:
                self._note(self._arm.joints.describe_miss(message.name))
            return
        # A sample waits for the other inputs of its own stamp, but only until the next comes.
        if self._waiting:
            self._estimate(*self._waiting)
        self._waiting = sample, message
        self._on_side_input()

    def _on_side_input(self) -> None:
        if self._waiting and self._sides and self.phase == "active":
            stamp = self._waiting[0].time
            if not any(source.is_behind(stamp) for source in self._sides.sources):
                self._estimate(*self._waiting)

    def _estimate(self, sample: Sample, message: JointState) -> None:
        self._waiting = None
        if self._sides is None or self._outputs is None:
            return
        try:
            inputs = self._sides.at(sample.time, any(message.effort))
        except DataError as error:
            self._unusable += 1
            self._note(str(error))
            return
        estimate = self._estimator.step(*sample, **inputs)
        if estimate is None:
            finite = all(
                np.isfinite(part).all() for part in (*sample, *inputs.values()) if part is not None
            )
            self._note("a stamp was repeated" if finite else "a sample was not finite")
            return
        restarts = self._estimator.counts.restarts
        restarted, self._restarts = restarts > self._restarts, restarts
        again, self._just_restarted = restarted and self._just_restarted, restarted
        if again:
            # A filter that only ever restarts would report zero, whatever the load.
            self._note("the stamps keep jumping back, or ahead by more than max_gap")
            return
        self.input_arrived()
        self._outputs.publish(
            estimate, message.header.stamp, sample.q, self._arm.joints.names or ()
        )

    def _note(self, trouble: str) -> None:
        self._trouble, self._trouble_time = trouble, time.monotonic()

    def _on_tare(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self.phase != "active" or self.input_is_stale:
            response.message = "nothing to tare: the node is not active, or its input is stale"
            return response
        response.message = self._users.refusal()
        if not response.message:
            self._estimator.tare(_TARE_S)
            response.success = True
            response.message = f"zeroing on the next {_TARE_S} s: do not touch"
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._outputs is None:
            response.message = "nothing to reset: the node is not configured"
            return response
        response.message = self._users.refusal()
        if not response.message:
            self._estimator.reset()
            self._unusable = self._restarts = 0
            response.success, response.message = True, "the filter and the tare start anew"
        return response


def main() -> None:
    """The executable."""
    run_node(EstimatorNode)


if __name__ == "__main__":
    main()
