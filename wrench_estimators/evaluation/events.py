"""What happened in a recording: its contacts, and the stretches whose estimate is not trusted."""

import numpy as np

from wrench_estimators.calibration.known_pushes import FORCE_RANGES_N
from wrench_estimators.detection.detector import Contact, ContactDetector
from wrench_estimators.evaluation.timeline import ContactLog, Timeline
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.clock import longest_step
from wrench_estimators.types import MAX_EXTRAPOLATION, Array, Estimates, Recording, median_period

NO_ESTIMATE = "no estimate"
OUTSIDE_CALIBRATION = "outside the calibration"
WIDE_SIGMA = "sigma too wide"
SINGULAR = "near a singularity"
WITHHELD = "samples withheld"
CLOCK_JUMP = "clock jumps back"
REASONS = (NO_ESTIMATE, SINGULAR, WIDE_SIGMA, OUTSIDE_CALIBRATION, WITHHELD, CLOCK_JUMP)
"""Why a stretch is not to be trusted, the gravest first."""

# A pose is singular if a force in some direction has less than this fraction of the longest lever.
_MIN_LEVER_FRACTION = 0.03
_KINEMATICS_PERIOD_S = 0.1  # the Jacobian is slow to compute, and changes little in this time
_MAX_STRETCHES = 300  # of each reason; with more, the closest are joined


def untrusted_rows(estimates: Estimates, chunk: Recording, robot: Robot) -> dict[str, Array]:
    """Return a mask of the estimates that each reason applies to, of those that they show.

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

    All times are stamps, moved by a `Timeline` of the estimates once the clock has jumped back.

    Args:
        robot: The arm.
        detector: None for a method that cannot detect contact.
        max_gap: A longer time without an estimate, in s, is an untrusted stretch.

    Attributes:
        contacts: Those that have ended; None without a detector.
        stretches: For each of `REASONS`, rows of a first and a last stamp, in s.
        untrusted_seconds: The time that each reason applies to, before stretches are joined.
        start, end: The recording's first and last stamp.
    """

    def __init__(self, robot: Robot, detector: ContactDetector | None, max_gap: float) -> None:
        self._robot, self._max_gap = robot, max_gap
        self._log = ContactLog(detector) if detector else None
        self.contacts: list[Contact] | None = self._log.contacts if self._log else None
        self.stretches = {reason: np.empty((0, 2)) for reason in REASONS}
        self.untrusted_seconds = dict.fromkeys(REASONS, 0.0)
        self.start = self.end = self._last_sample = np.nan
        self._timeline, self._shift = Timeline(), 0.0
        self._withheld = 0  # samples since the last estimate

    def add(self, estimates: Estimates, chunk: Recording) -> None:
        """Add a chunk of the recording, and the causal estimates that it gave."""
        follows_withheld = self._follows_withheld(estimates, chunk)
        stamps = chunk.time[np.isfinite(chunk.time)]
        if not len(stamps):
            return
        if np.isnan(self.start):
            self.start = self.end = float(stamps[0])
            self._max_gap = float(longest_step(median_period(stamps) or 0.0, self._max_gap))
        self._last_sample = float(stamps[-1])
        shifts = self._timeline.shifts(estimates.time)
        if self._log:
            self._log.add(estimates, shifts)
        masks = untrusted_rows(estimates, chunk, self._robot) | {WITHHELD: follows_withheld}
        self._add_intervals(estimates.time, shifts, masks)

    def finish(self) -> None:
        """Close what is open at the recording's end. After this, the object can be pickled."""
        last = np.array([self._last_sample])
        masks = {WITHHELD: np.array([self._withheld > 0])}
        self._add_intervals(last, self._timeline.shifts(last), masks)
        if self._log:
            self._log.finish()
        del self._log, self._robot

    def _follows_withheld(self, estimates: Estimates, chunk: Recording) -> Array:
        """Return a mask of the estimates that come after a sample that gave none."""
        # Nothing is lost with a sample that repeats the last stamp.
        is_withheld = np.diff(chunk.time, prepend=self._last_sample) != 0
        is_withheld[estimates.rows] = False
        so_far = np.cumsum(np.r_[self._withheld, is_withheld])
        at_estimates = np.r_[0, so_far[estimates.rows]]
        self._withheld = int(so_far[-1] - at_estimates[-1])
        return np.diff(at_estimates) > 0

    def _add_intervals(self, stamps: Array, shifts: Array, masks: dict[str, Array]) -> None:
        """Let each estimate's reasons apply to the time since the estimate before it."""
        edges, shifts = np.r_[self.end, stamps + shifts], np.r_[self._shift, shifts]
        intervals, lengths = np.column_stack([edges[:-1], edges[1:]]), np.diff(edges)
        # The clock may jump back before the first estimate.
        self.start = min(self.start, float(edges.min()))
        self.end, self._shift = float(edges[-1]), float(shifts[-1])
        is_jump = np.diff(shifts) > 0
        is_gap = (lengths > self._max_gap) & ~is_jump
        is_step = ~is_gap & ~is_jump & (lengths > 0)
        masks = {reason: mask & is_step for reason, mask in masks.items()}
        for reason, mask in (masks | {NO_ESTIMATE: is_gap, CLOCK_JUMP: is_jump}).items():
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
