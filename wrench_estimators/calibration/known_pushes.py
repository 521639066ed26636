"""Known pushes: wrenches that are added to a contact-free recording, to measure accuracy.

A contact-free recording alone rewards an estimator that reads nothing. Subtracting ``J^T wrench``
from its efforts gives a recording whose model errors are real and whose true wrench is exact. It
leaves out what a real load does to the friction and to the motion.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wrench_estimators.detection.detector import ContactDetector
from wrench_estimators.errors import DataError
from wrench_estimators.kernels.rotations import rotate_wrench
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Estimates, Recording

FORCE_RANGES_N = {"motor": (10.0, 80.0), "link": (2.0, 30.0)}
"""The range of a push's force, which is log-uniform, by `ArmProfile.sensing`."""
# The other ranges that a push is drawn from. Its duration includes both ramps.
_DURATION_S, _RAMP_S, _PAUSE_S = (0.5, 2.0), (0.1, 0.4), (0.4, 1.5)
_MAX_OFFSET_M = 0.06  # from the tool point, along each axis
MIN_DURATION_S = _DURATION_S[1] + _PAUSE_S[1]
"""A recording of this length holds at least one push."""
# The kinematics are evaluated this often and interpolated, since they are slow to compute.
_KINEMATICS_PERIOD_S = 0.016
_GAP_S = 20.0  # longer than any max_gap
# A force is detectable if this fraction of at least so many pushes is found.
_DETECTED_FRACTION, _MIN_PUSHES = 0.8, 15
_CANDIDATE_FORCES_N = np.geomspace(1, 128, 15).round(1)

Runner = Callable[[Recording], Iterable[Estimates]]
"""Runs an estimator over a recording, and gives its estimates in consecutive parts."""


class Pushed(NamedTuple):
    """A recording whose ``reference`` is the added wrench, and each push's first and last stamp."""

    recording: Recording
    spans: list[tuple[float, float]]


class PushAdder:
    """Adds wrenches at the tool point to the efforts of one contact-free recording.

    Attributes:
        clock: Each row's time since the first, in s, without any jumps in the stamps.
    """

    def __init__(self, recording: Recording, robot: Robot) -> None:
        # It is slow to import, and `wrench estimate` needs only this module's force ranges.
        from scipy.interpolate import make_interp_spline

        steps = np.nan_to_num(np.diff(recording.time, prepend=recording.time[:1]))
        # A jump back in time becomes a gap, so that each push has stamps of its own.
        shifts = np.cumsum(np.where(steps < 0, _GAP_S - steps, 0.0))
        self._recording, self.robot = replace(recording, time=recording.time + shifts), robot
        self.clock = np.cumsum(np.clip(steps, 1e-9, 0.1))
        usable = np.flatnonzero(np.isfinite(recording.q).all(axis=1))
        if len(usable) < 2 or np.ptp(self.clock[usable]) < MIN_DURATION_S:
            raise DataError(
                f"{recording.source}: too short to add a push to; record at least "
                f"{MIN_DURATION_S:g} s, and better 30 s"
            )
        ticks = self.clock[usable] // _KINEMATICS_PERIOD_S
        rows = usable[np.flatnonzero(np.diff(ticks, prepend=-1))]
        q = recording.q[rows]
        self._jacobians, self._rotations = (
            make_interp_spline(self.clock[rows], values, k=1)(self.clock)
            for values in (robot.tool_jacobian(q), robot.tool_pose(q)[:, :3, :3])
        )

    def add(self, wrench: Array) -> Recording:
        """Return the recording under ``wrench``, which has a row in root axes for each sample."""
        recording, robot = self._recording, self.robot
        torque = np.einsum("nij,ni->nj", self._jacobians, wrench) / robot.torque_scales
        in_tool_axes = rotate_wrench(self._rotations.swapaxes(1, 2), wrench)
        recording = replace(recording, reference=in_tool_axes)
        if recording.current is None:
            return replace(recording, torque=robot.measured_torque(recording) - torque)
        current = recording.current - torque / robot.torque_from_current(np.ones(robot.chain.size))
        return replace(recording, current=current, torque=None)

    def add_random(self, seed: int, force: float | None = None, after: float = 0.0) -> Pushed:
        """Add smooth pushes in random directions, with pauses between them.

        Args:
            seed: The same seed gives the same times and directions, whatever the force.
            force: The size of every push, in N; by default each is drawn from `FORCE_RANGES_N`.
            after: The time to leave free at the start, in s, as for a tare.
        """
        random, clock, time = np.random.default_rng(seed), self.clock, self._recording.time
        wrench, end = np.zeros((len(clock), 6)), after
        log_range = np.log(FORCE_RANGES_N[self.robot.profile.sensing])
        spans: list[tuple[float, float]] = []
        while True:
            start = end + random.uniform(*_PAUSE_S)
            end = start + random.uniform(*_DURATION_S)
            if end > clock[-1]:
                return Pushed(self.add(wrench), spans)
            ramp = min(random.uniform(*_RAMP_S), (end - start) / 2)
            direction, size = random.normal(size=3), np.exp(random.uniform(*log_range))
            push = (force or size) * direction / np.linalg.norm(direction)
            offset = random.uniform(-_MAX_OFFSET_M, _MAX_OFFSET_M, 3)
            first, last = np.searchsorted(clock, [start, end])
            rows = slice(first, last)
            rise = np.minimum(np.minimum(clock[rows] - start, end - clock[rows]) / ramp, 1.0)
            moment = np.cross(self._rotations[rows] @ offset, push)
            full = np.column_stack([np.broadcast_to(push, moment.shape), moment])
            wrench[rows] = full * (rise**2 * (3 - 2 * rise))[:, None]
            spans.append((time[first], time[last]))


def smallest_detected_force(
    runs: Sequence[tuple[PushAdder, Runner]], detector: ContactDetector, after: float = 0.0
) -> float | None:
    """Return the least force, in steps of √2 N, at which four pushes in five start a contact.

    It is None if 128 N is not enough. ``after`` is as in `PushAdder.add_random`.
    """

    def is_detected(force: float) -> bool:
        found: list[bool] = []
        for seed in range(_MIN_PUSHES * len(runs)):
            adder, run = runs[seed % len(runs)]
            recording, spans = adder.add_random(seed, force, after)
            detector.reset()
            contacts = [contact for part in run(recording) for contact in detector.update(part)]
            starts = [contact.start for contact in contacts + detector.finish()]
            found += [any(first <= start <= last for start in starts) for first, last in spans]
            if len(found) >= _MIN_PUSHES:
                break
        return bool(found) and sum(found) >= _DETECTED_FRACTION * len(found)

    index = bisect_left(_CANDIDATE_FORCES_N.tolist(), True, key=is_detected)
    return float(_CANDIDATE_FORCES_N[index]) if index < len(_CANDIDATE_FORCES_N) else None
