"""An estimator from its input messages to its estimates. The node and the simulator both run it.

A message becomes a sample, the sample is joined by its side inputs, and the method takes one step.
``now`` is the time on a steady clock, and ``stamp`` a message's own time, in s.
"""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wrench_estimators.cdr import Header, JointMessage
from wrench_estimators.control.safety.estimate_changes import CHANGING, EstimateChanges
from wrench_estimators.drivers.joint_state import stamp_to_seconds
from wrench_estimators.drivers.side_inputs import SideInput
from wrench_estimators.errors import DataError, FrozenError, ParameterError, WrenchError
from wrench_estimators.estimators.needs import describe_missing_inputs
from wrench_estimators.model.payload import Payload
from wrench_estimators.samples.faults import FROZEN_FAULTS
from wrench_estimators.samples.input_check import PublisherCheck, Sender
from wrench_estimators.settings.estimator import EstimatorConfig, changes_payload
from wrench_estimators.types import MAX_EXTRAPOLATION, Array, Estimate, Sample, describe_low_rate

TARE_S = 0.5
"""A tare averages the samples over this time."""
_OUTSIDE_CALIBRATION = (
    "this pose, speed or load is outside the calibration's motion, so the sigmas are wider; "
    "calibrate again with such motion included"
)

Arguments = dict[str, Any]
"""One sample with its side inputs, as the keywords of `Estimator.step`."""


class Result(NamedTuple):
    """An estimate to publish, with the header and the values of its sample."""

    estimate: Estimate
    header: Header
    arguments: Arguments
    restarted: bool


class EstimatorPipeline:
    """Call `on_joints` or `on_sensor`, and `on_side_input`, and publish what they return.

    A sample that cannot be trusted gives no result, and its reason is left in ``problems``.

    Args:
        config: What to build. Raises `WrenchError` if it cannot work.
        changes: Knows which controllers use the estimate. Pass it if it outlives the pipeline.
        resolve_topic: Returns a topic's full name.
        count_publishers: Returns how many nodes publish a topic.
        is_halted: Returns whether the robot has halted the arm. Its efforts then show no wrench.

    Attributes:
        topic: The full name of the joints' topic, or of the wrist sensor's.
        sides: The side inputs that the method reads.
        converter: Turns joint states into samples. Without an arm there is none.
        follows_configured_load: Whether the load that the robot reports is to be the payload.
        estimate: The last estimate that was given out.
        problems, problem_time: Why a message last gave no estimate, and when.
        input_is_frozen: Whether that was because the driver repeats old values.
        unusable: How many messages gave no sample.
    """

    def __init__(
        self,
        config: EstimatorConfig,
        changes: EstimateChanges | None = None,
        resolve_topic: Callable[[str], str] = lambda topic: topic,
        count_publishers: Callable[[str], int] = lambda _: 1,
        is_halted: Callable[[], bool] = lambda: False,
    ) -> None:
        self.config, self.changes, self._is_halted = config, changes or EstimateChanges(), is_halted
        settings, robot = config.settings, config.robot
        self.estimator = estimator = settings.make_estimator(robot)
        # A controller may act on the wrench without reading its sigma.
        estimator.withhold_on_faults()
        self.topic, max_gap = resolve_topic(config.main_topic), estimator.parameters.max_gap
        if robot.chain.size:
            needs_effort = "effort" in estimator.needs
            self.converter = config.make_converter(self.topic, needs_effort, max_gap)
            self.converter.check.accepts_rewind = self.converter.check.accepts_wraps = True
        side_topics = config.side_topics()
        if "target_pose" in side_topics:
            estimator.check_inputs({"target_pose"}, side_topics["target_pose"])
        self.sides = [
            SideInput(kind, resolve_topic(topic), robot, settings.general.joint_names, max_gap)
            for kind, topic in side_topics.items()
        ]
        self.follows_configured_load = settings.uses_configured_load(robot)
        self.estimate: Estimate | None = None
        self.problems: list[str] = []
        self.problem_time, self.input_is_frozen, self.unusable = -math.inf, False, 0
        self._reads_sensor = settings.reads_sensor
        self._waiting: tuple[Sample, JointMessage] | None = None
        self._sensor_publishers = PublisherCheck(lambda: count_publishers(self.topic))
        self._sensor_frame: str | None = None

    def on_joints(self, now: float, stamp: float, message: JointMessage) -> list[Result]:
        """Take a message of the driver's joint topic.

        Its sample waits for the side inputs of its own stamp, but only until the next one comes.
        """
        if (sample := self.read_joints(now, stamp, message)) is None:
            return []
        if not self.sides:
            arguments = {"time": stamp, "q": sample.q, "dq": sample.dq, "torque": sample.torque}
            return self.step(now, message.header, arguments)
        for side in self.sides:
            side.frames.prefix = self.converter.joints.prefix
        overdue = self._step_waiting_sample(now)
        self._waiting = sample, message
        return overdue + self._step_if_complete(now)

    def on_side_input(
        self, now: float, side: SideInput, message: Any, sender: Sender
    ) -> list[Result]:
        """Take a message for one of ``sides``."""
        side.add(message, now, sender)
        return self._step_if_complete(now)

    def on_sensor(
        self,
        now: float,
        header: Header,
        reading: Array,
        sender: Sender,
        locate: Callable[[float, str], Arguments] | None = None,
    ) -> list[Result]:
        """Take a wrist sensor's reading. It never waits: the filter extrapolates the last pose.

        Args:
            locate: Returns the ``pose`` and ``pose_age`` of a frame at a stamp, where no side
                input gives them. It raises `DataError` if it cannot.
        """
        robot, stamp = self.estimator.robot, stamp_to_seconds(header.stamp)
        try:
            self._sensor_publishers.check(now, sender)
            if header.frame_id != self._sensor_frame:
                robot.sensor.check_frame_id(robot.chain, header.frame_id)
                self._sensor_frame = header.frame_id
            pose = locate(stamp, header.frame_id) if locate else self._side_values(stamp, False)
        except (DataError, ParameterError) as error:
            self.reject(now, error)
            return []
        return self.step(now, header, {"time": stamp, "sensor_wrench": reading, **pose})

    def read_joints(self, now: float, stamp: float, message: JointMessage) -> Sample | None:
        """Return the message's sample, or None if it is untrusted, late or another device's."""
        converter = self.converter
        converter.efforts.robot = self.estimator.robot
        try:
            sample = converter.sample_at(now, stamp, message)
        except DataError as error:
            self.reject(now, error)
            return None
        if sample is None and converter.joints.names is None:
            self.report(now, converter.joints.describe_missing_joints(message.name))
        return sample

    def step(self, now: float, header: Header, arguments: Arguments) -> list[Result]:
        """Run the method on a complete sample. Returns one result, or none."""
        if self._is_halted():
            return []
        estimate = self.estimator.step(**arguments)
        if estimate is None or self.estimator.keeps_restarting:
            is_frozen = any(fault in FROZEN_FAULTS for fault in self.estimator.faults.present)
            self.report(now, *self._reasons(arguments, estimate is None), is_frozen=is_frozen)
            return []
        self.estimate = estimate
        return [Result(estimate, header, arguments, self.estimator.restarted)]

    def reject(self, now: float, error: Exception) -> None:
        """Count a message that gave no sample, and note why."""
        self.unusable += 1
        self.report(now, str(error), is_frozen=isinstance(error, FrozenError))

    def report(self, now: float, *problems: str, is_frozen: bool = False) -> None:
        """Note problems for the user, in place of the last ones."""
        self.problems, self.problem_time, self.input_is_frozen = list(problems), now, is_frozen

    def pause(self) -> None:
        """Forget the sample that waits and the last problem, as no messages follow for now."""
        self._waiting, self.problems = None, []

    @property
    def revision(self) -> str:
        """What the controllers watch for changes; see `control.safety.estimate_changes`."""
        return CHANGING if self.estimator.is_taring else self.changes.revision

    def tare(self, now: float) -> None:
        """Take the load of the next `TARE_S` as zero. Raises `WrenchError` while it is in use."""
        self.changes.require_unused(now)
        self.estimator.tare(TARE_S)
        self.changes.note_change()

    def reset(self, now: float) -> None:
        """Restart the filter without its tare. Raises `WrenchError` while it is in use."""
        self.changes.require_unused(now)
        self.estimator.reset()
        self.unusable = 0
        self.changes.note_change()

    def change_parameters(self, now: float, changes: Mapping[str, Any]) -> None:
        """Apply new values while running. Raises `WrenchError`, and keeps the old, to refuse."""
        config, estimator = self.config.with_changes(changes), self.estimator
        self.changes.require_unused(now)
        values = config.settings.method_parameters(estimator.name)
        estimator.parameters, self.config = estimator.Parameters(**values), config
        if changes_payload(changes):
            self.use_payload(config.robot.payload)
        else:
            estimator.use_robot(estimator.robot)
            self.changes.note_change()

    def save_calibration(self) -> Path:
        """Write the calibration with the friction as it is now, beside the one that is in use."""
        calibration, estimate = self.estimator.robot.calibration, self.estimate
        if calibration is None or estimate is None or estimate.friction_change is None:
            raise WrenchError("that needs a calibration, the method bayesian, and an estimate")
        path = Path(self.config.settings.general.calibration).expanduser()
        path = path.with_suffix(f".adapted{path.suffix}")
        calibration.with_friction_change(estimate.friction_change).save(path)
        return path

    def use_payload(self, payload: Payload, is_configured_load: bool = False) -> None:
        """Subtract another tool. One from the user or a weighing outranks the robot's own."""
        self.follows_configured_load = is_configured_load
        self.estimator.set_payload(payload)
        self.changes.note_change()

    @property
    def names(self) -> tuple[str, ...]:
        """The driver's joint names, or else the names of the root's and the sensor's frames."""
        if not self._reads_sensor:
            return self.converter.joints.names or ()
        tf_root = self.config.settings.general.tf_root
        if self.estimator.robot.chain.size and not tf_root:
            return self.sides[0].joints.names or ()
        return tf_root or self.sides[0].frame_id, self._sensor_frame or ""

    def figures(self) -> dict[str, Any]:
        """Return what runs, and what has become of the samples so far."""
        estimator = self.estimator
        figures = {
            "method": estimator.name,
            "driver": self.config.driver.profile.name,
            "compiled": estimator.compiled,
            **estimator.counts._asdict(),
            "unusable": self.unusable,
            "payload_mass": round(estimator.robot.payload.mass, 4),
        }
        if "effort" in estimator.needs:
            figures["effort"] = self.converter.efforts.meaning or "undecided"
        elif not self._reads_sensor:
            figures["effort"] = "unused"
        if self.estimate is not None and (change := self.estimate.friction_change) is not None:
            figures["friction_change"] = ", ".join(f"{fraction:+.0%}" for fraction in change)
        return figures

    def warnings(self) -> list[str]:
        """Return what the user should know although there are estimates."""
        estimator, estimate, found = self.estimator, self.estimate, []
        if not self._reads_sensor:
            found += [*estimator.signal_problems, describe_low_rate(estimator.usual_period)]
            if self.converter.efforts.guessed:
                found.append("gravity could not confirm what effort holds: set it")
            if estimator.robot.calibration is None:
                found.append("not calibrated, so the sigmas are wide")
        if estimate is not None:
            if unseen := [name for name, (value, _) in estimate.tracked.items() if np.isnan(value)]:
                found.append(f"the motion does not show {', '.join(unseen)}")
            if (estimate.extrapolation or 0) > MAX_EXTRAPOLATION:
                found.append(_OUTSIDE_CALIBRATION)
        return [warning for warning in found if warning]

    def _step_if_complete(self, now: float) -> list[Result]:
        waiting = self._waiting
        if waiting is None or any(side.is_behind(waiting[0].time) for side in self.sides):
            return []
        return self._step_waiting_sample(now)

    def _step_waiting_sample(self, now: float) -> list[Result]:
        if self._waiting is None:
            return []
        (sample, message), self._waiting = self._waiting, None
        try:
            values = self._side_values(sample.time, any(message.effort))
        except DataError as error:
            self.reject(now, error)
            return []
        return self.step(now, message.header, sample._asdict() | values)

    def _side_values(self, stamp: float, has_effort: bool) -> Arguments:
        """Return the side inputs at ``stamp``, or raise `DataError` if any is unknown.

        ``has_effort`` lets the error name the methods that would work on the joint states alone.
        """
        found: Arguments = {}
        for side in self.sides:
            if (values := side.at(stamp)) is None:
                main = {"effort": has_effort, "sensor_wrench": self._reads_sensor}
                available = {*found, *(name for name, is_there in main.items() if is_there)}
                why = side.problem or describe_missing_inputs(self.estimator.name, available)
                raise DataError(f"nothing recent on {side.topic}{why and ': '}{why}")
            found |= values
        return found

    def _reasons(self, arguments: Arguments, was_rejected: bool) -> list[str]:
        """Return why a step gave no estimate, or only restarted the filter once more."""
        if was_rejected and not arguments["time"]:
            return ["the stamps are zero; the driver must stamp its messages"]
        if problems := self.estimator.signal_problems:
            return problems
        if not was_rejected:
            return ["the stamps keep jumping back, or ahead by more than max_gap"]
        if not all(np.isfinite(part).all() for part in arguments.values() if part is not None):
            return ["a sample was not finite"]
        reading = arguments.get("sensor_wrench", np.zeros(6))
        return [self.estimator.robot.sensor.range_warning(reading) or "a sample was repeated"]
