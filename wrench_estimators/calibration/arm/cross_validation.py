"""Cross-validation with the real estimator: each fold is scored by the fit that left it out."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from wrench_estimators.calibration import known_pushes
from wrench_estimators.calibration.arm.regressors import Regressors
from wrench_estimators.detection.detector import ContactDetector
from wrench_estimators.errors import DataError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.model.calibration import PushScore
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import ARM_EVIDENCE, Array, Estimates, Recording, rms_norm

_CHUNK_ROWS, _MAX_THREADS = 5000, 5  # bound the memory that the estimates take
# A fold's run begins this long before the fold, which lets the filter's slow states settle.
_WARM_UP_S = 30.0
_SMOOTH, _FAST = ARM_EVIDENCE.index("smooth"), ARM_EVIDENCE.index("fast")
# Pushes are added to this much of the recordings, repeating short ones; more would only take time.
_PUSHED_S = 60.0
_MIN_REPEATS = 3  # with other pushes, since one at a singular pose can outweigh all the rest


class Loads(NamedTuple):
    """The estimated external load at the end of each bin. Without contact, all of it is error.

    Attributes:
        force: (bins, 3), in N.
        significance: The size of that force in sigmas.
        torque: The joint torque after the detector's smooth filter, (bins, joints) in Nm.
        fast_torque: The same after its fast filter.
    """

    force: Array
    significance: Array
    torque: Array
    fast_torque: Array


class CrossValidation:
    """Runs an estimator over the calibration's recordings, changing its robot from fold to fold.

    Each method takes ``robots``: for each fold, the arm as fitted without it; or one for all folds.

    Args:
        estimator: Any `bayesian` estimator for this chain. Each run takes a copy of it.
        recordings: The recordings that ``data`` was built from.
        data: Gives each bin's fold, its place in the recordings, and whether it has contact.
    """

    def __init__(
        self, estimator: Estimator, recordings: Sequence[Recording], data: Regressors
    ) -> None:
        self._estimator, self._recordings, self._data = estimator, recordings, data

    def without_contact(self) -> "CrossValidation":
        """Return the same for the recordings with their contact cut out, which leaves gaps."""
        data, recordings, last_rows = self._data, [], self._data.last_row.copy()
        for index, recording in enumerate(self._recordings):
            bins = np.flatnonzero(data.recording == index)
            bin_of_row = np.searchsorted(data.last_row[bins], np.arange(len(recording)))
            kept = np.flatnonzero(~np.append(data.contact[bins], False)[bin_of_row])
            recordings.append(recording[kept] if len(kept) < len(recording) else recording)
            last_rows[bins] = np.searchsorted(kept, last_rows[bins])
        free = replace(data, last_row=last_rows)[~data.contact]
        return CrossValidation(self._estimator, recordings, free)

    def loads(self, *robots: Robot) -> Loads:
        """Estimate the external load in each bin."""
        loads, runs = self._runs_for_loads(robots)
        _side_by_side(*runs)
        return loads

    def loads_of_each(self, *alternatives: Robot) -> list[Loads]:
        """Return `loads` for each of several robots, each of which serves all folds."""
        planned = [self._runs_for_loads([robot]) for robot in alternatives]
        _side_by_side(*(run for _, runs in planned for run in runs))
        return [loads for loads, _ in planned]

    def _runs_for_loads(self, robots: Sequence[Robot]) -> tuple[Loads, list[Callable[[], None]]]:
        """Return loads of zero, and the independent runs that fill them in."""
        data, shape = self._data, (len(ARM_EVIDENCE), robots[0].chain.size)
        force, signals = np.zeros((len(data), 3)), np.zeros((len(data), *shape))
        significance = np.zeros(len(data))

        def fill(index: int, fold: int) -> None:
            bins = np.flatnonzero((data.recording == index) & (data.fold % len(robots) == fold))
            if not len(bins):
                return
            recording = self._recordings[index][: data.last_row[bins[-1]] + 1]
            earlier = np.flatnonzero(data.recording[: bins[0]] == index)[::-1]
            needless = earlier[np.cumsum(data.seconds[earlier]) > _WARM_UP_S]
            start = data.last_row[needless].max(initial=0)
            for estimates in self._run([robots[fold]], index, recording, start):
                # A bin whose last sample was withheld takes the next estimate.
                in_part = bins[data.last_row[bins] <= estimates.rows.max(initial=-1)]
                bins = bins[len(in_part) :]
                rows = np.searchsorted(estimates.rows, data.last_row[in_part])
                force[in_part] = estimates.wrench[rows, :3]
                significance[in_part] = estimates.significance[rows]
                signals[in_part] = np.asarray(estimates.evidence)[rows].reshape(-1, *shape)

        # Each fold gets a run of its own, since a change of the robot would show in the noise.
        pairs = product(range(len(self._recordings)), range(len(robots)))
        loads = Loads(force, significance, signals[:, _SMOOTH], signals[:, _FAST])
        return loads, [partial(fill, *pair) for pair in pairs]

    def push_score(self, fitted: Robot, nominal: Robot, *robots: Robot) -> PushScore | None:
        """Score known pushes, or return None if every recording is too short for one.

        The pushes are converted to efforts with the gains of ``fitted``, which has seen all the
        data. ``nominal`` is the uncalibrated arm, for comparison.
        """
        if not (adders := self._push_adders(fitted)):
            return None
        repeats = round(_PUSHED_S / sum(adder.clock[-1] for adder in adders.values()))
        pushed = [
            (index, adder.add_random(seed * len(self._recordings) + index).recording)
            for index, adder in adders.items()
            for seed in range(max(_MIN_REPEATS, repeats))
        ]
        detected_force, (force_rms, gain), (nominal_rms, _) = _side_by_side(
            partial(self._smallest_detected_force, adders, robots),
            partial(self._error_and_gain, robots, pushed),
            partial(self._error_and_gain, [nominal], pushed),
        )
        return PushScore(
            force_rms=force_rms,
            gain=gain,
            uncalibrated_force_rms=nominal_rms,
            smallest_detected_force=detected_force,
        )

    def detected_force(self, fitted: Robot, *robots: Robot) -> float | None:
        """Return only the smallest detected force of `push_score`, for other ``robots``."""
        return self._smallest_detected_force(self._push_adders(fitted), robots)

    def _smallest_detected_force(
        self, adders: Mapping[int, known_pushes.PushAdder], robots: Sequence[Robot]
    ) -> float | None:
        runs = [(adder, partial(self._run, robots, index)) for index, adder in adders.items()]
        detector = ContactDetector(robots[0], max_gap=self._estimator.parameters.max_gap)
        return known_pushes.smallest_detected_force(runs, detector)

    def _push_adders(self, fitted: Robot) -> dict[int, known_pushes.PushAdder]:
        """Return an adder for the start of each recording that is long enough, by its index."""
        adders = {}
        seconds = max(_PUSHED_S / len(self._recordings), 2 * known_pushes.MIN_DURATION_S)
        for index, recording in enumerate(self._recordings):
            bins = self._data[self._data.recording == index]
            rows = bins.last_row[np.cumsum(bins.seconds) <= seconds].max(initial=0)
            try:
                adders[index] = known_pushes.PushAdder(recording[:rows], fitted)
            except DataError:
                continue
        return adders

    def _error_and_gain(
        self, robots: Sequence[Robot], pushed: Sequence[tuple[int, Recording]]
    ) -> tuple[float, float]:
        pairs = [
            (estimates.wrench[:, :3].copy(), np.asarray(recording.reference)[estimates.rows, :3])
            for index, recording in pushed
            for estimates in self._run(robots, index, recording)
        ]
        force, truth = map(np.concatenate, zip(*pairs, strict=True))
        return rms_norm(force - truth), float((force * truth).sum() / (truth**2).sum())

    def _run(
        self, robots: Sequence[Robot], index: int, recording: Recording, start: int = 0
    ) -> Iterator[Estimates]:
        """Yield the estimates of all or the beginning of recording ``index``, from ``start``."""
        bins = self._data.recording == index
        last_rows, folds = self._data.last_row[bins], self._data.fold[bins] % len(robots)
        estimator = type(self._estimator)(robots[0], self._estimator.parameters)
        # The gains are what is being identified, and added pushes may look like a wrong one.
        estimator.set_gate_options(checks_scale=False)
        estimator.faults.logged = self._estimator.faults.logged
        for fold, robot in enumerate(robots):
            estimator.use_robot(robot)
            stop = min(last_rows[folds == fold].max(initial=-1) + 1, len(recording))
            while start < stop:
                chunk = recording[start : min(start + _CHUNK_ROWS, stop)]
                estimates = estimator.run(chunk, resume=True)
                estimates.rows += start
                start += len(chunk)
                yield estimates


def _side_by_side(*tasks: Callable[[], Any]) -> list[Any]:
    """Return the tasks' results. Compiled code releases Python's lock, so threads do help."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
        return list(pool.map(lambda task: task(), tasks))
