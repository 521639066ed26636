"""One time axis for a recording whose clock jumps back, so that its parts do not overlap."""

import numpy as np

from wrench_estimators.detection.detector import Contact, ContactDetector
from wrench_estimators.types import Array, Estimates

_MAX_PAUSE_S = 1.0


class Timeline:
    """Turns each jump back in the stamps into a pause of the same length, but of 1 s at most."""

    def __init__(self) -> None:
        self._last_stamp, self._shift = np.nan, 0.0

    def shifts(self, stamps: Array) -> Array:
        """Return what to add to each of the next ``stamps``, in s. It is zero until a jump."""
        has_stamp, jumps = np.isfinite(stamps), np.zeros(len(stamps))
        known = np.r_[self._last_stamp, stamps[has_stamp]]
        jumps[has_stamp] = np.fmax(-np.diff(known), 0.0)
        shifts = np.cumsum(np.r_[self._shift, jumps + np.minimum(jumps, _MAX_PAUSE_S)])
        self._last_stamp, self._shift = known[-1], shifts[-1]
        return shifts[1:]


class ContactLog:
    """Runs a detector, and moves its contacts onto a timeline.

    Attributes:
        contacts: Those that have ended.
    """

    def __init__(self, detector: ContactDetector) -> None:
        self._detector, self._shift = detector, 0.0
        self.contacts: list[Contact] = []

    def add(self, estimates: Estimates, shifts: Array) -> None:
        """Add causal estimates, and the `Timeline.shifts` of their stamps."""
        evidence = estimates.detector_input
        if evidence is None or not len(estimates):
            return
        rows, jumps = np.column_stack([estimates.time, evidence]), np.flatnonzero(np.diff(shifts))
        for part, shift in zip(np.split(rows, jumps + 1), shifts[np.r_[0, jumps + 1]], strict=True):
            if shift != self._shift:
                self.finish()
                self._shift = float(shift)
            self._keep(self._detector.update_rows(part))

    def finish(self) -> None:
        """End the contact in progress."""
        self._keep(self._detector.finish())

    def _keep(self, ended: list[Contact]) -> None:
        shift = self._shift
        self.contacts += [c._replace(start=c.start + shift, end=c.end + shift) for c in ended]
