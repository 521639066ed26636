"""Playing a recording in the view, with a time slider."""

import time
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from wrench_estimators.detection.detector import ContactDetector
from wrench_estimators.evaluation.events import untrusted_rows
from wrench_estimators.evaluation.scores import reference_wrench
from wrench_estimators.evaluation.timeline import ContactLog, Timeline
from wrench_estimators.model.robot import Robot
from wrench_estimators.reports.contact_location import ContactLocation, location_to_show
from wrench_estimators.reports.view.page import PERIOD_S, Page
from wrench_estimators.reports.view.snapshot import HISTORY_S, Snapshot
from wrench_estimators.types import Array, Axes, Estimates, Recording

_FRAME_S = 0.04  # of the estimates within this time, the one with the largest force is kept
# Later than this after a frame there is no estimate. It allows for a driver at 5 Hz.
_MAX_FRAME_AGE_S = 0.25


class Frames:
    """A recording's estimates at the view's frame rate.

    Args:
        detector: None for a method that cannot detect contact.

    Attributes:
        duration: The time from the first sample to the last, on a `Timeline`, in s.
        warnings: The caller adds those about the whole recording.
    """

    def __init__(self, robot: Robot, axes: Axes, detector: ContactDetector | None = None) -> None:
        self._robot, self._axes = robot, axes
        self._chunks: list[tuple[Array, ...]] = []
        self._locations: list[ContactLocation | None] = []
        self._timeline, self._log = Timeline(), ContactLog(detector) if detector else None
        self._start, self.duration = np.nan, 0.0
        self.warnings: Sequence[str] = ()

    def add(self, estimates: Estimates, chunk: Recording) -> None:
        """Add a chunk of the recording, and the estimates that it gave."""
        has_stamp = np.isfinite(chunk.time)
        if not has_stamp.any():
            return
        if np.isnan(self._start):
            self._start = float(chunk.time[has_stamp][0])
        shifts = self._timeline.shifts(chunk.time)
        clock = chunk.time + shifts - self._start
        self.duration = float(clock[has_stamp][-1])
        if self._log:
            self._log.add(estimates, shifts[estimates.rows])
        clock, frame = clock[estimates.rows], clock[estimates.rows] // _FRAME_S
        by_force = np.lexsort((-np.linalg.norm(estimates.wrench[:, :3], axis=1), frame))
        rows = by_force[np.unique(frame[by_force], return_index=True)[1]]
        accepted, unknown = chunk[estimates.rows[rows]], np.full((len(rows), 6), np.nan)
        reference, sigma = reference_wrench(accepted, self._robot, self._axes), estimates.sigma
        truth = (unknown if reference is None else reference)[:, :3]
        doubts = np.full(len(rows), "", dtype=object)
        for reason, mask in untrusted_rows(estimates, chunk, self._robot).items():
            doubts[mask[rows]] = reason
        history = np.column_stack([clock[rows], estimates.wrench[rows], truth])
        sigma = unknown if sigma is None else sigma[rows]
        self._chunks.append((history, accepted.q, sigma, doubts))
        links = self._robot.link_names
        self._locations += [location_to_show(estimates[row], links) for row in rows]

    def finish(self) -> None:
        """End the contact that is in progress at the recording's end."""
        if self._log:
            self._log.finish()

    def poses(self) -> tuple[Array, Array]:
        """Return the joint positions of every frame, and those at the largest force."""
        history, q, _, _ = self._columns()
        return q, q[np.linalg.norm(history[:, 1:4], axis=1).argmax()]

    def _columns(self) -> tuple[Array, ...]:
        if len(self._chunks) > 1:
            self._chunks = [tuple(map(np.concatenate, zip(*self._chunks, strict=True)))]
        return self._chunks[0]

    def at(self, seconds: float) -> Snapshot:
        """Return what to show at this time since the first sample."""
        history, q, sigma, doubts = self._columns()
        first, stop = np.searchsorted(history[:, 0], [seconds - HISTORY_S, seconds + _FRAME_S])
        view = Snapshot("No estimate at this time", axes=self._axes, warnings=self.warnings)
        shown = history[first:stop]
        # A row of NaN at each end of a gap makes the plots shade it.
        gaps = np.flatnonzero(np.diff(shown[:, 0]) > _MAX_FRAME_AGE_S)
        ends = shown[np.c_[gaps, gaps + 1].ravel()]
        ends[:, 1:] = np.nan
        view.history = np.insert(shown, np.repeat(gaps + 1, 2), ends, axis=0)
        row = stop - 1
        if row < 0 or seconds - history[row, 0] > _MAX_FRAME_AGE_S:
            return view
        view.status, view.q, view.wrench = (
            f"Recording, at {seconds:.2f} s",
            q[row],
            history[row, 1:7],
        )
        view.sigma = sigma[row] if np.isfinite(sigma[row]).all() else None
        view.true_force = history[row, 7:] if np.isfinite(history[row, 7:]).all() else None
        view.location = self._locations[row]
        if doubts[row]:
            view.warnings = [f"Not to be trusted here: {doubts[row]}.", *self.warnings]
        stamp = self._start + history[row, 0]
        for contact in self._log.contacts if self._log else ():
            if contact.start - _FRAME_S <= stamp <= contact.end + _FRAME_S:
                view.touched_link = contact.link
                view.contact = f"{contact.kind} of about {contact.peak_force:.0f} N"
        return view


def play(page: Page, frames: Frames) -> NoReturn:
    """Play the frames in a loop, under the control of a slider and a checkbox."""
    page.scene.keep_in_sight(*frames.poses())
    gui, end = page.server.gui, max(round(frames.duration, 2), _FRAME_S)
    slider: Any = gui.add_slider("Time, s", 0.0, end, 0.01, 0.0, order=0)
    playing: Any = gui.add_checkbox("Play", True, order=0)

    @slider.on_update
    async def _pause_when_moved_by_hand(event: Any) -> None:
        if event.client_id is not None:
            playing.value = False

    shown, last_tick = None, time.monotonic()
    while True:
        time.sleep(PERIOD_S)
        elapsed, last_tick = time.monotonic() - last_tick, time.monotonic()
        if playing.value and page.server.get_clients():
            slider.value = round((slider.value + elapsed) % end, 2)
        if slider.value != shown:
            shown = slider.value
            page.show(frames.at(shown), is_live=False)
