"""The result of one of the doctor's checks, and the checks that need no model of the arm."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wrench_estimators.model.payload import Payload
from wrench_estimators.samples.clock import is_too_slow, longest_step
from wrench_estimators.samples.velocities import MAX_SPEED_ERROR, speed_ratio
from wrench_estimators.types import LOW_RATE_REMEDY, Recording, describe_low_rate, median_period

MASS_TOLERANCE_KG = 0.15  # the declared mass may be off by this much more than three sigmas
_MAX_JITTER_PERIODS = 1.0  # the RMS deviation of the time steps from their median
_MAX_BAD_FRACTION = 0.05  # of samples with a repeated stamp, or without positions


class Finding(NamedTuple):
    """The result of one check.

    Attributes:
        check: What was checked, in one word.
        text: What was found.
        fix: What the user should do about it; empty if the check passed.
    """

    check: str
    text: str
    fix: str = ""


def compare_masses(
    declared: Payload, actual: Payload, tolerance_kg: float = MASS_TOLERANCE_KG
) -> Finding:
    """Compare the declared mass with the identified one."""
    sigma = actual.sigma.mass if actual.sigma else 0.0
    text = f"the arm carries {actual.mass:.2f} ± {sigma:.2f} kg; {declared.mass:.2f} kg is declared"
    if abs(actual.mass - declared.mass) < 3 * sigma + tolerance_kg:
        return Finding("payload", text)
    values = ",".join(f"{value:.3f}" for value in (actual.mass, *actual.center_of_mass))
    return Finding("payload", text, f"give --payload {values}, or run `wrench payload`")


def check_timing(recording: Recording, max_gap: float) -> Iterator[Finding]:
    """Check rate, jitter, gaps over ``max_gap`` s, and the velocities against the stamps."""
    period, steps = median_period(recording.time), np.diff(recording.time)
    if period is None:
        yield Finding("rate", "the stamps never advance", "have the driver stamp its messages")
        return
    jitter = float(np.sqrt(np.mean((steps[(steps > 0) & (steps < 20 * period)] - period) ** 2)))
    text, fix = f"{1 / period:.4g} Hz, with {1e3 * jitter:.2f} ms of jitter", ""
    if is_too_slow(period, max_gap):
        fix = "if time is not in seconds, give --time-unit; otherwise record faster"
    elif describe_low_rate(period):
        fix = LOW_RATE_REMEDY
    elif jitter > _MAX_JITTER_PERIODS * period:
        fix = "give the driver real-time priority and a wired link, or raise rise_time"
    yield Finding("rate", text, fix)
    if is_too_slow(period, max_gap):
        return
    if breaks := int(((steps < 0) | (steps > longest_step(period, max_gap))).sum()):
        fix = "each restarts the filter: look for a second publisher, a lossy link or a looping bag"
        yield Finding("stamps", f"{breaks} gaps or jumps back", fix)
    if (repeated := float(np.mean(steps == 0))) > _MAX_BAD_FRACTION:
        yield Finding("stamps", f"{repeated:.0%} repeat the last", "log once for each robot cycle")
    if (missing := float(np.mean(~np.isfinite(recording.q).all(axis=1)))) > _MAX_BAD_FRACTION:
        fix = "record while the arm is running; see the warnings above"
        yield Finding("samples", f"{missing:.0%} have no positions, or a halted arm", fix)
    ratio = None if recording.dq is None else speed_ratio(recording.time, recording.q, recording.dq)
    if ratio is not None and abs(ratio - 1) > MAX_SPEED_ERROR:
        fix = "check their unit and sign and the clock, or leave them out to have them derived"
        yield Finding("velocities", f"they are {ratio:.2f} times the positions' rate", fix)
