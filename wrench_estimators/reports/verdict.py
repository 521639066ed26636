"""The verdict on a calibration: how good it is, what to expect, and what to record next."""

import shlex
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from wrench_estimators.calibration.arm.coverage import Coverage
from wrench_estimators.model.calibration import Calibration
from wrench_estimators.model.joints.friction import FRICTION, TERMS, steady_friction_terms

Grade = Literal["good", "fair", "poor"]

# Known pushes that read lower than this are mostly hidden by stiction or by singular poses.
_MIN_GAIN = 0.8
_MAX_GAIN = 1.2
# Friction is judged at this speed, in rad/s, which any calibration's motion has.
_USUAL_SPEED = 0.2
# The pushes are random, so two errors that differ by less than this factor count as equal.
_SAME_ERROR_FACTOR = 1.1
_EXCITE = "`wrench excite` designs a motion that covers all of this."


class Verdict(NamedTuple):
    """What opens a report, in plain text.

    Attributes:
        grade: Sets its colour.
        headline: One or two sentences.
        remarks: The reasons, or the warnings, each with its remedy.
    """

    grade: Grade
    headline: str
    remarks: list[str]

    def lines(self) -> list[str]:
        """Return it as lines for the terminal."""
        return [self.headline, *(f"- {remark}" for remark in self.remarks)]


def calibration_verdict(
    calibration: Calibration, coverage: Coverage, warnings: Sequence[str] = ()
) -> Verdict:
    """Judge a calibration by its motion, its physics, its score under pushes, and its ``warnings``.

    It is poor if part of the model is unidentified or impossible, or the pushes read badly. It is
    fair if some kinds of motion are scarce, or if anything drew a warning.
    """
    gaps, score = coverage.gaps(), calibration.held_out and calibration.held_out.pushes
    problems = [gap.message for gap in gaps if gap.essential]
    if driving := _joints_with_negative_friction(calibration):
        problems.append(
            f"The friction of {', '.join(driving)} drives the motion, which is impossible; check "
            "the sign of its effort and its position, and that nothing moved the arm."
        )
    if not score:
        problems.append(
            "No stretch without contact is long enough to score; record 30 s or more of motion "
            "with nothing touching the arm."
        )
    elif score.gain < _MIN_GAIN:
        problems.append(
            f"Known pushes read only {score.gain:.0%} of their size, as when joints rest or the "
            "arm is stretched; record motion of all joints together, with the elbow bent."
        )
    elif score.gain > _MAX_GAIN:
        problems.append(
            f"Known pushes read {score.gain:.0%} of their size; record motion of all joints "
            "together, with the elbow bent."
        )
    elif score.force_rms > _SAME_ERROR_FACTOR * score.uncalibrated_force_rms:
        problems.append(
            "The error is larger than without a calibration; record again with one tool "
            "throughout, and no cable that pulls at the arm."
        )
    advice = [gap.message for gap in gaps if not gap.essential]
    advice += [f"Warning: {warning}." for warning in dict.fromkeys(warnings)]
    grade: Grade = "poor" if problems else "fair" if advice else "good"
    headline = f"This calibration is {grade}."
    if score:
        smallest = describe_detected_force(score.smallest_detected_force)
        headline += (
            f" In motion like the recorded one, expect an error of {score.force_rms:.1f} N RMS "
            f"under load, and contacts to be detected from {smallest}."
        )
    if (held_out := calibration.held_out) and held_out.contact_seconds:
        share = held_out.contact_seconds / (held_out.contact_seconds + held_out.seconds)
        headline += (
            f" Something touched the arm for {share:.0%} of the time, and only the rest is judged."
        )
    return Verdict(grade, headline, problems + advice + [_EXCITE] * bool(gaps))


def next_step(robot: str, calibration_file: str) -> tuple[str, str]:
    """Return the command that checks a new calibration, and how to use it."""
    arm = shlex.join(["--robot", robot, "--calibration", calibration_file])
    return (
        f"wrench estimate RECORDING {arm} --axes root --out check.csv",
        "Check the sign and the scale before any controller acts on the estimate. Hang 1 kg on the "
        "tool, record slow motion, and run this command with the calibration's other options. On "
        "an upright mount, fz must read about -9.81 N.",
    )


def _joints_with_negative_friction(calibration: Calibration) -> list[str]:
    """Return those whose friction is below zero by more than their noise."""
    basis = steady_friction_terms(np.array([_USUAL_SPEED]), 0.0)[0]
    return [
        joint.name
        for joint in calibration.joints
        if basis @ [getattr(joint.terms, name) for name in TERMS[FRICTION]] < -joint.noise.moving
    ]


def describe_detected_force(force: float | None) -> str:
    """Format a result of `known_pushes.smallest_detected_force`."""
    return f"{force:.1f} N" if force else "over 128 N"
