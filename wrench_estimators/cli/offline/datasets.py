"""What ``estimate``, ``detect`` and ``calibrate`` do with all episodes of a LeRobot data set."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wrench_estimators.calibration.misfit.screening import find_correction
from wrench_estimators.cli.console import progress_bar
from wrench_estimators.cli.offline.estimation import reading_parameters
from wrench_estimators.detection.detector import Contact
from wrench_estimators.errors import DataError, ParameterError, WrenchError
from wrench_estimators.estimators.bayesian.smoother import Smoother
from wrench_estimators.files.outputs import new_folder
from wrench_estimators.model.robot import Robot
from wrench_estimators.pipelines.offline import run_estimators
from wrench_estimators.recordings.lerobot.dataset import Dataset, Episode
from wrench_estimators.recordings.lerobot.features import labels
from wrench_estimators.recordings.reading import read_recording
from wrench_estimators.settings.settings import Settings
from wrench_estimators.types import WRENCH_AXES, Array, Estimates, Recording

_STATE = "observation.state"
# Each new feature's entries for one arm, and their value in a frame with no estimate. As in ROS,
# a spread of -1 says that there is none.
_FEATURES = {
    "wrench": (WRENCH_AXES, 0.0),
    "wrench_sigma": (WRENCH_AXES, -1.0),
    "contact_probability": (("contact",), 0.0),
    "wrench_valid": (("valid",), 0.0),
}
_JUDGED_FRAMES, _CALIBRATION_FRAMES = 20_000, 60_000
_PAUSE_S = 10.0  # between the episodes that are judged together

logger = logging.getLogger(__name__)


class _FirstOfEachKind(logging.Filter):
    """Of the remarks that differ only in their figures, passes the first.

    An error that was caught and logged always passes, so that each broken episode is named.
    """

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if any(isinstance(argument, WrenchError) for argument in record.args or ()):
            return True
        # The digits within a name, such as a joint's, are no figure.
        kind = re.sub(r"\b\d[\d.]*\b", "", record.getMessage())
        is_new = kind not in self._seen
        self._seen.add(kind)
        return is_new


@contextmanager
def without_repeated_remarks() -> Iterator[None]:
    """Log a remark for the first episode only, since a data set may have thousands like it."""
    handlers = logging.getLogger("wrench_estimators").handlers
    filters = {handler: _FirstOfEachKind() for handler in handlers}
    for handler, own in filters.items():
        handler.addFilter(own)
    try:
        yield
    finally:
        for handler, own in filters.items():
            handler.removeFilter(own)


@without_repeated_remarks()
def calibration_recordings(path: Path, robot: Robot, settings: Settings) -> list[Recording]:
    """Return episodes from all over the data set, as many as a calibration can use."""
    parameters = reading_parameters(settings)
    return list(_read_sample(Dataset(path), robot, parameters, _CALIBRATION_FRAMES).values())


def _read_sample(
    dataset: Dataset, robot: Robot, parameters: dict[str, Any], frames: int
) -> dict[int, Recording]:
    """Settle in ``parameters`` what the efforts mean. Returns the readable episodes by number."""
    recordings, errors = {}, []
    for episode in dataset.sample(frames):
        try:
            recordings[episode.number] = read_recording(episode, robot, **parameters)
        except DataError as error:
            errors.append(error)
            continue
        # An episode in one pose could settle it otherwise than the rest.
        if meaning := recordings[episode.number].effort:
            parameters |= {"effort": meaning.kind, "effort_sign": meaning.sign}
    if not recordings:
        raise errors[0] if errors else DataError(f"{dataset.root}: no data file can be read")
    for unread in errors:
        logger.warning("%s", unread)
    return recordings


class _Arm:
    """Estimates each episode of one arm on its own. Whether the data fit is judged once."""

    def __init__(self, dataset: Dataset, settings: Settings, robot: Robot, smooth: bool) -> None:
        self._robot, self._parameters = robot, reading_parameters(settings)
        estimator = settings.make_estimator(robot)
        self._smoother = Smoother.with_settings_of(estimator) if smooth else None
        self.estimator = self._smoother or estimator
        self._read_already = _read_sample(dataset, robot, self._parameters, _JUDGED_FRAMES)
        sample, start = [], 0.0
        for recording in self._read_already.values():
            sample.append(replace(recording, time=recording.time - recording.time[0] + start))
            start = sample[-1].time[-1] + _PAUSE_S
        judged = replace(Recording.concatenate(sample), source=str(dataset.root))
        self._correct = find_correction(judged, robot) if settings.general.check_fit else iter

    def estimate(self, episode: Episode) -> Iterator[tuple[Estimates, Array]]:
        """Yield blocks of estimates, each with the episode's frames that they are for."""
        if (recording := self._read_already.pop(episode.number, None)) is None:
            recording = read_recording(episode, self._robot, **self._parameters)
        chunks = list(self._correct(iter([recording])))
        # Leading frames without efforts are not read, and late efforts shorten the end. A causal
        # estimate belongs to the last frame that it has used.
        first = len(episode.rows) - (len(recording) if self._smoother else sum(map(len, chunks)))
        forward = ((e, c) for _, e, c in run_estimators([self.estimator], iter(chunks), False))
        for estimates, _ in self._smoother.add_backward_run(forward) if self._smoother else forward:
            yield estimates, first + estimates.rows


class WrenchCopy:
    """Makes the copy of a data set that has the wrench.

    Attributes:
        features: The declarations of the features that the copy gains or changes.
        estimated_frames: How many frames have an estimate for every arm.
        failed_episodes: Those with none for some arm.
    """

    def __init__(
        self, path: Path, settings: Settings, robot: Robot, smooth: bool, to_state: bool
    ) -> None:
        if settings.general.method != "bayesian":
            raise ParameterError("a data set needs the method bayesian", "leave out --method")
        self._dataset = dataset = Dataset(path)
        sides = dataset.sides(settings.general)
        if len(sides) > 1 and robot.calibration:
            raise DataError(
                f"{path}: has two arms, and a calibration is for one",
                "give --arm left, and then add --arm right to the copy with its own calibration",
            )
        # So the other arm can be added to the copy.
        self._prefix = "observation." + f"{sides[0]}." * bool(settings.general.arm)
        if f"{self._prefix}wrench" in dataset.features:
            raise DataError(f"{path}: has {self._prefix}wrench already", "start from the original")
        if to_state and _STATE not in dataset.features:
            raise DataError(f"{path}: has no {_STATE}", "leave out --append-to-state")
        self._arms = [_Arm(dataset, settings.with_values(arm=s), robot, smooth) for s in sides]
        info = {
            "causal": not smooth,
            "frame": robot.wrench_frame(self._arms[0].estimator.parameters.axes),
            "robot": robot.name,
            "calibrated": robot.calibration is not None,
            "source": "wrench_estimators",
        }
        self.features: dict[str, dict[str, Any]] = {}
        for name, (entries, _) in _FEATURES.items():
            names = [f"{side}_{entry}".lstrip("_") for side in sides for entry in entries]
            declaration = {"dtype": "float32", "shape": [len(names)], "names": names, "info": info}
            self.features[self._prefix + name] = declaration
        if to_state:
            state, added = dataset.features[_STATE], self.features[f"{self._prefix}wrench"]["names"]
            self.features[_STATE] = state | {
                # A state of whole numbers would cut the wrench off.
                "dtype": np.result_type(state["dtype"], np.float32).name,
                "shape": [state["shape"][0] + len(added)],
                "names": labels(state) + [f"wrench.{n}" for n in added] if labels(state) else None,
            }
        self.estimated_frames, self.failed_episodes = 0, list[int]()

    def write(self, out: Path) -> None:
        """Write the copy, which appears at ``out`` only once it is whole."""
        from wrench_estimators.recordings.lerobot.writing import write_copy

        missing = set(range(self._dataset.episode_count))

        def values_of(episode: Episode) -> dict[str, Array]:
            missing.discard(episode.number)
            progress(1 - len(missing) / self._dataset.episode_count)
            return self._values(episode)

        with new_folder(out) as folder, progress_bar("episodes") as progress:
            write_copy(self._dataset, folder, self.features, values_of)
        self.failed_episodes = sorted({*self.failed_episodes, *missing})

    def _values(self, episode: Episode) -> dict[str, Array]:
        arms = [self._values_of_arm(arm, episode) for arm in self._arms]
        values = {self._prefix + n: np.hstack([arm[n] for arm in arms]) for n in _FEATURES}
        self.estimated_frames += int(values[f"{self._prefix}wrench_valid"].all(axis=1).sum())
        if _STATE in self.features:
            values[_STATE] = np.hstack([episode.arrays[_STATE], values[f"{self._prefix}wrench"]])
        return values

    def _values_of_arm(self, arm: _Arm, episode: Episode) -> dict[str, Array]:
        count = len(episode.rows)
        values = {n: np.full((count, len(names)), fill) for n, (names, fill) in _FEATURES.items()}
        try:
            blocks = list(arm.estimate(episode))
        except DataError as error:
            logger.warning("%s. Its frames are marked as having no estimate", error)
            self.failed_episodes.append(episode.number)
            return values
        for estimates, frames in blocks:
            values["wrench"][frames] = estimates.wrench
            values["wrench_sigma"][frames] = estimates.sigma
            values["contact_probability"][frames, 0] = estimates.contact_probability
            values["wrench_valid"][frames] = 1.0
        return values


@without_repeated_remarks()
def detect_in_episodes(path: Path, settings: Settings) -> tuple[list[Contact], list[int]]:
    """Return the contacts of all episodes, and the episode of each."""
    dataset, robot = Dataset(path), settings.load_robot()
    arm, contacts, numbers = _Arm(dataset, settings, robot, smooth=False), [], []
    with progress_bar("episodes") as progress:
        for episode in dataset.episodes():
            detector = settings.make_detector(robot)
            try:
                found = [c for block, _ in arm.estimate(episode) for c in detector.update(block)]
            except DataError as error:
                logger.warning("%s. It is left out", error)
                continue
            found += detector.finish()
            contacts += found
            numbers += [episode.number] * len(found)
            progress(episode.number / dataset.episode_count)
    return contacts, numbers
