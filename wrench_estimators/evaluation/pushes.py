"""Scoring an estimator on a contact-free recording to which known pushes are added."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from wrench_estimators.calibration.known_pushes import PushAdder, smallest_detected_force
from wrench_estimators.detection.detector import DETECTING_METHODS, ContactDetector
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.evaluation.scores import Score, reference_wrench
from wrench_estimators.types import Recording

SEEDS = range(5)
MAX_ROWS = 120_000
"""Only the start of a longer recording is used, which bounds the time and the memory."""
# These methods read the wrench from the efforts alone, and only the efforts get the pushes.
_METHODS = ("bayesian", "momentum_observer", "momentum_kalman")
_CONTACT_N = 1.0  # a reference with a larger RMS force shows that there was contact


def first_rows(chunks: Iterable[Recording]) -> Recording:
    """Return the first `MAX_ROWS` of a recording, unless its reference shows contact."""
    parts: list[Recording] = []
    for chunk in chunks:
        parts.append(chunk)
        if sum(map(len, parts)) >= MAX_ROWS:
            break
    recording = Recording.concatenate(parts)[:MAX_ROWS]
    if recording.reference is not None:
        squares = np.nan_to_num(recording.reference[:, :3]) ** 2
        if squares.sum(axis=1).mean() > _CONTACT_N**2:
            raise DataError(
                f"{recording.source}: its reference shows contact, and pushes can only be added to "
                "a recording without any. Leave out --add-pushes to score against that reference"
            )
    return recording


def check_method(name: str) -> None:
    """Raise `ParameterError` for a method that cannot see pushes that only change the efforts."""
    if name not in _METHODS:
        raise ParameterError(
            f"--add-pushes changes only the efforts, which is not enough for {name}; "
            f"use {', '.join(_METHODS)}"
        )


def pushed_recordings(adder: PushAdder, estimator: Estimator) -> Iterator[Recording]:
    """Yield the recording once for each of `SEEDS`, with no push during the estimator's tare."""
    for seed in SEEDS:
        yield adder.add_random(seed, after=estimator.parameters.tare).recording


def score_pushes(
    adder: PushAdder, estimator: Estimator, detector: ContactDetector | None = None
) -> dict[str, Any]:
    """Return `Score.summary` over all `SEEDS`, and with a detector the smallest detected force."""
    score, parameters = Score(), estimator.parameters
    for recording in pushed_recordings(adder, estimator):
        estimates = estimator.run(recording)
        accepted = recording[estimates.rows]
        score.add(estimates, accepted, reference_wrench(accepted, adder.robot, parameters.axes))
    summary = score.summary() | {"tau_ext_mean": None}
    if not summary["reference_rms"]:
        raise DataError(
            "no push fits into the usable samples after the tare; use a longer recording"
        )
    if detector and estimator.name in DETECTING_METHODS:
        runs = [(adder, lambda recording: [estimator.run(recording)])]
        summary["smallest_detected_force"] = smallest_detected_force(
            runs, detector, parameters.tare
        )
    return summary
