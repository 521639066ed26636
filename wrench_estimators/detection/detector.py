"""Group the per-sample decisions of `decision_graph` into contact events, and locate each."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from wrench_estimators.detection.decision import decision_graph
from wrench_estimators.errors import DataError
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S, EstimatorParameters
from wrench_estimators.estimators.location import WRIST_LINKS
from wrench_estimators.kernels.kernel import Kernel
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import Number, Schema, parameter, validate
from wrench_estimators.samples.clock import Status
from wrench_estimators.types import SENSOR_EVIDENCE_SIZE, Array, Estimate

Kind = Literal["contact", "collision"]
NO_EVIDENCE_MESSAGE = (
    "contact detection needs evidence that this method does not give: use bayesian, or with a "
    "wrist sensor payload_kalman"
)
DETECTING_METHODS = ("bayesian", "contact_ekf", "payload_kalman")
_VALUES_AFTER_EVIDENCE = 3  # in `Estimate.detector_input`
# After a start or a gap the estimate rises from zero, so a standing load would read as free.
_SETTLING_S = 0.1
# The smallest impact: this torque or this fraction of the joint's limit, whichever is less.
# A torque sensor also resolves the small, sharp step of a joint that breaks free of stiction.
_MIN_IMPACT_NM, _MIN_IMPACT_FRACTION = 3.0, 0.06
_MIN_SENSOR_IMPACT = np.repeat([5.0, 0.5], 3)  # N, Nm


class DetectorParameters(Schema):
    """The parameters of `ContactDetector`."""

    sensitivity: Number = parameter(
        1.0,
        "",
        "Divides the detection thresholds. 2 finds loads half as large, at the risk of false "
        "alarms; 0.5 needs twice the load.",
        ge=0.01,
        le=100,
    )


class Contact(NamedTuple):
    """One contact event.

    Attributes:
        start: The stamp at which it began, in s.
        end: The last stamp at which the load exceeded the threshold, in s.
        kind: ``collision`` if it included an impact, else ``contact``.
        link: The link that was most likely touched.
        peak_force: The size of the force when the load was strongest, in N. On the tool or the
            wrist it is that of the estimate's wrench.
    """

    start: float
    end: float
    kind: Kind
    link: str
    peak_force: float


@dataclass
class _OpenContact:
    """A contact that has not ended yet, with its strongest sample so far.

    ``link_votes`` sums each link's probability over the samples, weighted by their level squared.
    """

    start: float
    end: float
    kind: Kind = "contact"
    peak_level: float = -1.0
    peak_sample: Any = None
    link_votes: Any = 0.0


class ContactDetector:
    """Finds contacts in the estimates of one of `DETECTING_METHODS`.

    The state does not latch: it returns to ``free`` when the load ends.

    Args:
        robot: The estimator's arm.
        max_gap: A longer pause between two stamps, in s, ends a contact.
        parameters: See `DetectorParameters`.
    """

    def __init__(
        self, robot: Robot, *, max_gap: float = DEFAULT_MAX_GAP_S, **parameters: Any
    ) -> None:
        self.robot = robot
        tuning = validate(DetectorParameters, parameters, "detector")
        max_gap = validate(EstimatorParameters, {"max_gap": max_gap}, "detector").max_gap
        self._parameters = {"max_gap": max_gap, **tuning.model_dump()}
        self._ongoing: _OpenContact | None = None
        self._build_kernel(from_sensor=not robot.chain.size)

    def _build_kernel(self, from_sensor: bool) -> None:
        chain, self._from_sensor = self.robot.chain, from_sensor
        if from_sensor:
            sizes, min_impact, friction = (7, 6, 0), _MIN_SENSOR_IMPACT, np.full(6, np.inf)
        else:
            sizes = chain.size, chain.size, chain.size
            # A torque sensor sits behind the gear, and sees too little friction for this to matter.
            sees_gears = self.robot.profile.sensing == "motor"
            friction = np.where(sees_gears, self.robot.profile.coulomb, np.inf)
            min_impact = np.minimum(_MIN_IMPACT_NM, _MIN_IMPACT_FRACTION * chain.effort_limits)
        self._kernel = Kernel.of(("decision", sizes), lambda: decision_graph(*sizes))
        self._kernel.set_parameters(
            self._parameters | {"min_impact": min_impact, "friction": friction}
        )
        self.accepted = 0

    @property
    def state(self) -> Literal["unknown", "free"] | Kind:
        """The state at the last accepted sample; ``unknown`` until the filters have settled."""
        if self._ongoing:
            return self._ongoing.kind
        return "free" if self._kernel.state_of("age")[0] > _SETTLING_S else "unknown"

    @property
    def contact(self) -> Contact | None:
        """The contact in progress, up to the last sample, or None."""
        ongoing = self._ongoing
        if ongoing is None:
            return None
        at, peak = self._kernel.graph.sample.layout, ongoing.peak_sample
        link, force = self.robot.chain.flange, float(peak[at["tool_force"]][0])
        if not self._from_sensor:
            index = int(np.argmax(ongoing.link_votes))
            link = self.robot.link_names[index]
            if index <= self.robot.tool_in_joint[0] - WRIST_LINKS:
                force = float(peak[at["link_force"]][index])
        return Contact(ongoing.start, ongoing.end, ongoing.kind, link, force)

    def update(self, estimates: Estimate | None) -> list[Contact]:
        """Process what an estimator's ``step`` or ``run`` returned; return the ended contacts."""
        if estimates is None:
            return []
        if not estimates.causal:
            raise DataError("contact detection needs the estimates of step or run, not of smooth")
        if (values := estimates.detector_input) is None:
            raise DataError(NO_EVIDENCE_MESSAGE)
        columns = np.reshape(estimates.time, (-1, 1)), np.atleast_2d(values)
        return self.update_rows(np.concatenate(columns, axis=1))

    def update_rows(self, samples: Array) -> list[Contact]:
        """Do the same as `update`, for rows of a stamp and `Estimate.detector_input`. Internal."""
        # A robot with joints may still carry a wrist sensor; only the evidence's size tells.
        from_sensor = samples.shape[1] == 1 + SENSOR_EVIDENCE_SIZE + _VALUES_AFTER_EVIDENCE
        if from_sensor and not (self._from_sensor or self.accepted):
            self._build_kernel(from_sensor=True)
        if samples.shape[1] != self._kernel.sample.size:
            raise DataError(f"the estimates are not of an arm of {self.robot.chain.size} joints")
        outputs = self._kernel.run(samples)
        if len(outputs) == 1 and not self._ongoing:
            # Live, nearly every sample is like this, and the search below costs far more.
            status, *_, in_contact, _ = outputs[0].tolist()
            if status >= Status.STARTED and not in_contact:
                self.accepted += 1
                return []
        accepted = outputs[:, 0] >= Status.STARTED
        samples = samples[accepted]
        status, time, level, loaded, contact, collision = outputs[accepted].T
        self.accepted += len(samples)
        restarts = status != Status.CONTINUED
        # Split the rows into runs with no restart and no change of the contact flag.
        changes = np.ones(len(contact), bool)
        changes[1:] = restarts[1:] | (contact[1:] != contact[:-1])
        starts = changes.nonzero()[0].tolist()
        ended, links = [], self._kernel.graph.sample.layout["link_probability"]
        for first, stop in zip(starts, [*starts[1:], len(time)], strict=False):
            if restarts[first] or not contact[first]:
                ended += self.finish()
            if not contact[first]:
                continue
            rows = slice(first, stop)
            ongoing = self._ongoing = self._ongoing or _OpenContact(float(time[first]), -np.inf)
            ongoing.end = float(time[rows][loaded[rows] > 0].max(initial=ongoing.end))
            if collision[rows].any():
                ongoing.kind = "collision"
            peak = first + int(level[rows].argmax())
            if level[peak] > ongoing.peak_level:
                ongoing.peak_level, ongoing.peak_sample = level[peak], samples[peak].copy()
            ongoing.link_votes += level[rows] ** 2 @ samples[rows, links]
        return ended

    def finish(self) -> list[Contact]:
        """End the contact in progress, as at the end of a recording, and return it in a list."""
        contact, self._ongoing = self.contact, None
        return [contact] if contact else []

    def reset(self) -> None:
        """Forget all samples, and any contact in progress."""
        self._kernel.state[:] = 0.0
        self._ongoing, self.accepted = None, 0
