"""Estimators from a recording to its estimates. Every offline command runs this.

It takes the same compiled step as `pipelines.estimator`, but over whole chunks, which is many times
faster than a call for each sample. No controller acts on these estimates, so a faulty effort widens
their sigmas where the live pipeline would withhold them.
"""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from wrench_estimators.calibration.misfit.screening import screen_chunks, screen_sensor_chunks
from wrench_estimators.errors import DataError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.samples.faults import Effect
from wrench_estimators.types import MAX_EXTRAPOLATION, Estimates, Recording

_MAX_OUTSIDE_FRACTION = 0.05  # of the samples; more outside the calibration draw a warning
# If a fault lasts to the end and leaves fewer estimates than this for each sample that it rejects,
# the command fails.
_MIN_USED_FRACTION = 0.1

logger = logging.getLogger(__name__)


def run_estimators(
    estimators: Sequence[Estimator], chunks: Iterator[Recording], check_fit: bool = True
) -> Iterator[tuple[Estimator, Estimates, Recording]]:
    """Yield each estimator with its estimates on each chunk, and that chunk.

    With ``check_fit``, data that do not fit the model are first corrected or refused; see
    `screen_chunks`. At the end, it warns about lost samples, about motion that the calibration
    did not see, and about tracked parameters that stayed unobservable.
    It raises `DataError` if an estimator accepted no sample.
    """
    if check_fit and any("effort" in estimator.needs for estimator in estimators):
        chunks = screen_chunks(chunks, estimators[0].robot)
    if check_fit and any("sensor_wrench" in estimator.needs for estimator in estimators):
        chunks = screen_sensor_chunks(chunks, estimators[0].robot, estimators[0].parameters.max_gap)
    source, last, outside = "", {}, 0
    for chunk, results in _run_while_reading(estimators, chunks):
        for estimator, result in zip(estimators, results, strict=True):
            last[estimator] = result
            if (extrapolation := last[estimator].extrapolation) is not None:
                outside += int((extrapolation > MAX_EXTRAPOLATION).sum())
            yield estimator, last[estimator], chunk
        source = chunk.source
    for estimates in last.values():
        names = [k for k, (value, _) in estimates.tracked.items() if np.isnan(value[-1:]).any()]
        if names:
            logger.warning("%s: by its end, the motion does not show %s", source, ", ".join(names))
    counts = min((estimator.counts for estimator in estimators), key=lambda c: c.accepted)
    for estimator in estimators:
        if not estimator.counts.accepted > _MIN_USED_FRACTION * estimator.counts.rejected:
            for problem in estimator.faults.present.values():
                if problem.effect is Effect.NO_ESTIMATE:
                    raise DataError(f"{source}: {problem}")
    if not counts.accepted:
        raise DataError(
            f"{source}: all {counts.rejected} samples hold a missing, infinite or impossible value"
        )
    if outside > _MAX_OUTSIDE_FRACTION * counts.accepted:
        logger.warning(
            "%s: %.0f %% of the samples are at poses, speeds or loads outside the calibration's "
            "motion, so their sigmas are wider. Calibrate again with such motion included",
            source,
            100 * outside / counts.accepted,
        )
    if counts.rejected or counts.repeated or counts.restarts:
        logger.warning(
            "%s: %d samples rejected as not finite, faulty or lacking an input, %d dropped for a "
            "repeated stamp, %d restarts after a gap or a jump back in time",
            source,
            *counts[1:],
        )


def _run_while_reading(
    estimators: Sequence[Estimator], chunks: Iterator[Recording]
) -> Iterator[tuple[Recording, list[Estimates]]]:
    """Yield each chunk with its estimates.

    Compiled code makes those while the next chunk is read and the last one is used. So the caller
    must leave the estimators alone until the end.
    """

    def run(chunk: Recording, resume: bool) -> tuple[Recording, list[Estimates]]:
        return chunk, [estimator.run(chunk, resume=resume) for estimator in estimators]

    with ThreadPoolExecutor(1) as pool:
        under_way: deque[Future[tuple[Recording, list[Estimates]]]] = deque()
        for index, chunk in enumerate(chunks):
            under_way.append(pool.submit(run, chunk, resume=index > 0))
            if len(under_way) > 1:
                yield under_way.popleft().result()
        yield from (job.result() for job in under_way)
