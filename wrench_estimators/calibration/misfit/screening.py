"""What is done about data that do not fit: they are corrected where that is certain, or refused.

A sign, an order or a coupling is never corrected. Its remedy belongs in the driver, and a
calibration from corrected data would give a wrong force on the live arm.
"""

import copy
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from wrench_estimators.calibration.inputs import source_names
from wrench_estimators.calibration.misfit.corrections import held_rows, without_lag, without_offsets
from wrench_estimators.calibration.misfit.diagnosis import diagnose
from wrench_estimators.calibration.misfit.jumps import find_jumps
from wrench_estimators.calibration.misfit.stamps import find_bunching, with_even_stamps
from wrench_estimators.errors import CalibrationError, DataError, Problem
from wrench_estimators.model.loading import STANDARD_GRAVITY
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Recording

_JUDGED_ROWS = 40_000  # an estimate waits for at least so many, if the recording has them
# A base that leans by less is taken as upright. A steeper mount is for the user to confirm.
_MAX_LEAN_DEG = 15.0
_OVERRIDE = "If you are sure that the data are right, give --set check_fit=false"
_NOT_LIVE = "That is corrected here, but a node cannot do so"

Correction = Callable[[Iterator[Recording]], Iterator[Recording]]

logger = logging.getLogger(__name__)


def screen_chunks(chunks: Iterator[Recording], robot: Robot) -> Iterator[Recording]:
    """Judge the start of a recording, and return all its chunks, ready to be estimated on.

    Raises `DataError` for a misfit that cannot be corrected.
    """
    first, chunks = _read_ahead(chunks)
    if not first or not all({"q", "effort"} <= chunk.present for chunk in first):
        return chunks
    return find_correction(Recording.concatenate(first), robot)(chunks)


def find_correction(start: Recording, robot: Robot) -> Correction:
    """Return what corrects any recording that is like ``start``, or raise `DataError`."""
    if problem := find_jumps(start, robot):
        raise DataError(*problem.at(start.source))
    even: Correction = iter
    if problem := find_bunching(start):
        _say_corrected(problem, start.source)
        start, even = with_even_stamps(start), _evened
    diagnosis = diagnose([start], robot)
    if diagnosis is None or (found := diagnosis.explanation) is None:
        return even
    if found.cause == "lag" and not diagnosis.rival:
        _say_corrected(_with_steps(found.problem, start), start.source)
        return lambda chunks: without_lag(even(chunks), float(found.value), start)
    if found.cause == "offsets" and not diagnosis.rival:
        _say_corrected(found.problem, start.source)
        return lambda chunks: (without_offsets(c, found.value, robot) for c in even(chunks))
    cause, remedy = diagnosis.problem.at(start.source)
    raise DataError(cause, f"{remedy}. {_OVERRIDE}")


def screen_sensor_chunks(
    chunks: Iterator[Recording], robot: Robot, max_gap: float
) -> Iterator[Recording]:
    """Do the same for a wrist sensor's readings, which are refused if they come late."""
    # These take half a second to import, and most recordings have no sensor.
    from wrench_estimators.calibration.misfit.sensor_lag import find_sensor_lag
    from wrench_estimators.calibration.payload.sensor_regressors import sensor_segments

    first, chunks = _read_ahead(chunks)
    if not first or not all(
        "sensor_wrench" in c.present and {"q", "pose"} & c.present for c in first
    ):
        return chunks
    start = Recording.concatenate(first)
    # What cannot be judged here is the estimator's to report.
    with suppress(CalibrationError):
        if problem := find_sensor_lag(sensor_segments([start], robot, max_gap)):
            cause, remedy = problem.at(start.source)
            raise DataError(cause, f"{remedy}. {_OVERRIDE}")
    return chunks


def _read_ahead(chunks: Iterator[Recording]) -> tuple[list[Recording], Iterator[Recording]]:
    """Return the chunks to judge, and all chunks."""
    first: list[Recording] = []
    for chunk in chunks:
        first.append(chunk)
        if sum(map(len, first)) >= _JUDGED_ROWS:
            break
    return first, chain(first, chunks)


class Screened(NamedTuple):
    """What a calibration starts from. ``gain_factors`` correct the gains that are assumed."""

    recordings: list[Recording]
    robot: Robot
    gain_factors: Array


def screen_for_calibration(
    recordings: Sequence[Recording], robot: Robot, check_fit: bool
) -> Screened:
    """Correct what a calibration can hold, and raise `CalibrationError` for any other misfit."""
    source, runs = source_names(recordings), list(recordings)
    if not check_fit:
        return Screened(runs, robot, np.ones(robot.chain.size))
    for index, run in enumerate(runs):
        if problem := find_jumps(run, robot):
            raise CalibrationError(*problem.at(run.source))
        if problem := find_bunching(run):
            _say_corrected(problem, run.source)
            runs[index] = with_even_stamps(run)
    screened = Screened(runs, robot, np.ones(robot.chain.size))
    diagnosis = diagnose(runs, robot)
    # The fit itself finds the gains of efforts in another unit.
    if diagnosis is None or (found := diagnosis.explanation) is None or found.cause == "unit":
        return screened
    said = diagnosis.problem.at(source).cause
    if found.cause == "scale":
        logger.warning(
            "%s; identifying gains to match. That of a joint which bears no weight is a guess, and "
            "all are wrong if the description's masses are, as in pounds. Check the scale with a "
            "known force, both downwards and sideways",
            said,
        )
        return screened._replace(gain_factors=found.value)
    if found.cause == "masses" and not (diagnosis.rival and diagnosis.rival.cause != "masses"):
        logger.warning("%s. The calibration holds the fitted mass; check the description", said)
        return screened._replace(robot=_with_masses(robot, found.value))
    if found.cause == "mounting" and not diagnosis.rival and _only_leans(robot, found.value):
        logger.warning("%s. The calibration holds the true gravity, so give no --gravity", said)
        return screened._replace(robot=replace(robot, gravity=found.value))
    if found.cause == "lag" and not diagnosis.rival:
        _say_corrected(_with_steps(found.problem, runs[0]), source)
        lag = float(found.value)
        return screened._replace(recordings=[x for r in runs for x in without_lag([r], lag, r)])
    cause, remedy = diagnosis.problem.at(source)
    raise CalibrationError(cause, f"{remedy}. {_OVERRIDE}")


def _say_corrected(problem: Problem, source: str) -> None:
    logger.warning("%s: %s. %s: %s", source, problem.cause, _NOT_LIVE, problem.remedy)


def _evened(chunks: Iterator[Recording]) -> Iterator[Recording]:
    last = -np.inf
    for chunk in chunks:
        if len(chunk):
            chunk = with_even_stamps(chunk, last)
            last = chunk.time[-1]
        yield chunk


def _with_steps(problem: Problem, recording: Recording) -> Problem:
    if (rows := held_rows(recording)) == 1:
        return problem
    return problem._replace(cause=f"{problem.cause}, and change only once in {rows} samples")


def _only_leans(robot: Robot, gravity: Array) -> bool:
    """Return whether an arm that is declared as upright is nearly so under this gravity."""
    is_near = -gravity[2] > np.cos(np.radians(_MAX_LEAN_DEG)) * np.linalg.norm(gravity)
    return bool(is_near) and np.allclose(robot.gravity, STANDARD_GRAVITY)


def _with_masses(robot: Robot, factors: Array) -> Robot:
    links = copy.copy(robot.chain)
    links.inertias = links.inertias * factors[:, None]
    return replace(robot, chain=links)
