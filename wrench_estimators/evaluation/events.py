"""What happened in a recording: its contacts, and the stretches whose estimate is not trusted."""

import numpy as np

from wrench_estimators.calibration.known_pushes import FORCE_RANGES_N
from wrench_estimators.detection.detector import Contact, ContactDetector
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.clock import longest_step
from wrench_estimators.types import MAX_EXTRAPOLATION, Array, Estimates, Recording, median_period

NO_ESTIMATE = "no estimate"
OUTSIDE_CALIBRATION = "outside the calibration"
WIDE_SIGMA = "sigma too wide"
SINGULAR = "near a singularity"
REASONS = (NO_ESTIMATE, SINGULAR, WIDE_SIGMA, OUTSIDE_CALIBRATION)
"""Why a stretch is not to be trusted, the gravest first."""

# A pose is singular if a force in some direction has less than this fraction of the longest lever.
_MIN_LEVER_FRACTION = 0.03
_KINEMATICS_PERIOD_S = 0.1  # the Jacobian is slow to compute, and changes little in this time
_MAX_STRETCHES = 300  # of each reason; with more, the closest are joined


def untrusted_rows(estimates: Estimates, chunk: Recording, robot: Robot) -> dict[str, Array]:
    """Return a mask of the estimates that each reason applies to, other than `NO_ESTIMATE`.

    The sigma is too wide if two sigmas of a force component exceed a strong push on such an arm,
    or if a joint's sigma exceeds its effort limit, as it does while that effort is unknown.
    ``chunk`` is the part of the recording that gave the estimates.
    """
    masks = {}
    # A wrist sensor gives no joint torques, and feels a force in any pose.
    if estimates.tau_ext.size:
        is_first = np.diff(estimates.time // _KINEMATICS_PERIOD_S, prepend=np.nan) != 0
        jacobians = robot.tool_jacobian(chunk.q[estimates.rows[is_first]])
        levers = np.linalg.svd(jacobians[:, :3], compute_uv=False)
        is_singular = levers[:, -1] < _MIN_LEVER_FRACTION * levers[:, 0]
        masks[SINGULAR] = is_singular[np.cumsum(is_first) - 1]
    if (extrapolation := estimates.extrapolation) is not None:
        masks[OUTSIDE_CALIBRATION] = extrapolation > MAX_EXTRAPOLATION
    if (sigma := estimates.sigma) is not None:
        masks[WIDE_SIGMA] = 2 * sigma[:, :3].max(axis=1) > FORCE_RANGES_N[robot.profile.sensing][1]
        if (torque_sigma := estimates.sigma_tau_ext) is not None and torque_sigma.size:
            limits = robot.chain.effort_limits
            masks[WIDE_SIGMA] |= (torque_sigma > np.where(limits > 0, limits, np.inf)).any(axis=1)
    return masks


class Events:
    """Collects contacts and untrusted stretches, chunk by chunk.

    Args:
        robot: The arm.
        detector: None for a method that cannot detect contact.
        max_gap: A longer time without an estimate, in s, is an untrusted stretch.

    Attributes:
        contacts: Those that have ended; None without a detector.
        stretches: For each of `REASONS`, rows of a first and a last stamp, in s.
        untrusted_seconds: The time that each reason applies to, before stretches are joined.
        start: The recording's first stamp.
    """

    def __init__(self, robot: Robot, detector: ContactDetector | None, max_gap: float) -> None:
        self._robot, self._detector, self._max_gap = robot, detector, max_gap
        self.contacts: list[Contact] | None = [] if detector else None
        self.stretches = {reason: np.empty((0, 2)) for reason in REASONS}
        self.untrusted_seconds = dict.fromkeys(REASONS, 0.0)
        self.start = self._last_estimate = self._last_sample = np.nan

    def add(self, estimates: Estimates, chunk: Recording) -> None:
        """Add a chunk of the recording, and the causal estimates that it gave."""
        stamps = chunk.time[np.isfinite(chunk.time)]
        if not len(stamps):
            return
        if np.isnan(self.start):
            self.start = self._last_estimate = float(stamps[0])
            self._max_gap = float(longest_step(median_period(stamps) or 0.0, self._max_gap))
        self._last_sample = float(stamps[-1])
        if self._detector and self.contacts is not None:
            self.contacts += self._detector.update(estimates)
        self._add_intervals(estimates.time, untrusted_rows(estimates, chunk, self._robot))

    def finish(self) -> None:
        """Close what is open at the recording's end. After this, the object can be pickled."""
        self._add_intervals(np.array([self._last_sample]), {})
        if self._detector and self.contacts is not None:
            self.contacts += self._detector.finish()
        del self._detector, self._robot

    def _add_intervals(self, stamps: Array, masks: dict[str, Array]) -> None:
        """Let each estimate's reasons apply to the time since the estimate before it."""
        edges = np.r_[self._last_estimate, stamps]
        intervals, lengths = np.column_stack([edges[:-1], edges[1:]]), np.diff(edges)
        self._last_estimate, is_gap = float(edges[-1]), lengths > self._max_gap
        masks = {reason: mask & ~is_gap & (lengths > 0) for reason, mask in masks.items()}
        for reason, mask in (masks | {NO_ESTIMATE: is_gap}).items():
            if mask.any():
                self.untrusted_seconds[reason] += float(lengths[mask].sum())
                self.stretches[reason] = _joined(np.r_[self.stretches[reason], intervals[mask]])


def _joined(intervals: Array) -> Array:
    """Join intervals that touch, and then the closest ones until `_MAX_STRETCHES` are left."""
    intervals = intervals[np.argsort(intervals[:, 0])]
    starts, ends = intervals[:, 0], np.maximum.accumulate(intervals[:, 1])
    pauses = starts[1:] - ends[:-1]
    longest = np.sort(np.argsort(-pauses)[: _MAX_STRETCHES - 1])
    kept = longest[pauses[longest] > 0]
    return np.column_stack([starts[np.r_[0, kept + 1]], ends[np.r_[kept, -1]]])
