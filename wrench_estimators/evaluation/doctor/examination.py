"""Running all the doctor's checks on a recording: signals, efforts, payload and calibration."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wrench_estimators.calibration.misfit.diagnosis import diagnose
from wrench_estimators.calibration.misfit.jumps import find_jumps
from wrench_estimators.calibration.misfit.stamps import find_bunching, with_even_stamps
from wrench_estimators.calibration.payload.identification import identify_payload
from wrench_estimators.errors import CalibrationError
from wrench_estimators.estimators.registry import make_estimator
from wrench_estimators.evaluation.doctor.disturbances import (
    find_disturbances,
    mean_speeds,
    usual_errors,
)
from wrench_estimators.evaluation.doctor.findings import (
    MASS_TOLERANCE_KG,
    Finding,
    check_timing,
    compare_masses,
)
from wrench_estimators.evaluation.doctor.sensor import check_sensor
from wrench_estimators.evaluation.doctor.signals import check_signals
from wrench_estimators.model.payload import Payload
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.clock import is_too_slow
from wrench_estimators.types import MAX_EXTRAPOLATION, Recording, median_period

_MIN_MOVING_S = 2.0  # a joint's calibration is judged only if it moves for this long
# Less contact than the first may be the model's error. With more than the second, too little of
# the run is left to judge.
_MIN_TOUCHED_FRACTION, _MAX_TOUCHED_FRACTION = 0.03, 0.7
# A calibration is stale if the errors exceed its held-out score by this factor. That score comes
# from similar motion, so even a fresh calibration does somewhat worse on other motion.
_STALE_ERROR_RATIO = 2.5
_STALE_FRICTION_CHANGE = 1 / 3  # more than warming up explains


def examine(recording: Recording, robot: Robot, max_gap: float) -> list[Finding]:
    """Check a recording in which nothing touches the arm.

    The checks stop early at a fault that would make the later ones meaningless. ``max_gap`` is the
    longest pause between stamps, in s, that the estimators bridge.
    """
    if bunching := find_bunching(recording):
        return [
            Finding("stamps", *bunching),
            *_examine(with_even_stamps(recording), robot, max_gap),
        ]
    return _examine(recording, robot, max_gap)


def _examine(recording: Recording, robot: Robot, max_gap: float) -> list[Finding]:
    period = median_period(recording.time) or np.inf
    if "sensor_wrench" in recording.present and "effort" not in recording.present:
        poses = Finding("rate", "each row is taken as a still pose; if not, give --time-unit")
        timing = check_timing(recording, max_gap) if period <= max_gap else [poses]
        return [*timing, check_sensor(recording, robot, max_gap)]
    findings = list(check_timing(recording, max_gap))
    if is_too_slow(period, max_gap):
        return findings
    if "sensor_wrench" in recording.present:
        findings.append(check_sensor(recording, robot, max_gap))
        # The checks below weigh the tool by the efforts.
        recording = replace(recording, sensor_wrench=None)
    has_efforts = "effort" in recording.present
    if has_efforts and (jumps := find_jumps(recording, robot)):
        return [*findings, Finding("effort", *jumps)]
    findings, efforts_are_usable = check_signals(recording, robot, max_gap, findings)
    if not has_efforts:
        no_effort = Finding("effort", "there is none, so only the EKFs can work")
        return [*findings, no_effort] if efforts_are_usable else findings
    efforts = _check_efforts(recording, robot)
    if not efforts_are_usable:
        # Efforts that come late and in steps look frozen to the gate.
        return [*findings, efforts] if efforts.check == "lag" else findings
    return [*findings, efforts, *([] if efforts.fix else _check_model(recording, robot, max_gap))]


def _check_efforts(recording: Recording, robot: Robot) -> Finding:
    """Say whether the efforts fit as declared, or else what explains them."""
    in_amperes = recording.current is not None
    diagnosis = diagnose([recording], robot, is_untouched=True)
    if diagnosis and diagnosis.explanation:
        cause = diagnosis.explanation.cause
        return Finding("effort" if cause == "unit" else cause, *diagnosis.problem)
    if in_amperes and robot.torque_constants is None:
        text = f"it is in A, and the torque constants of {robot.name} are unknown"
        return Finding("effort", text, "run `wrench calibrate`, and give its file as --calibration")
    if diagnosis is None:
        return Finding("effort", "too few usable samples to judge", "record a few seconds more")
    meaning = recording.effort or ("current in A" if in_amperes else "torque in Nm")
    if diagnosis.declared.is_far_off:
        fix = "record while all joints move and nothing touches the arm; check --robot and --effort"
        return Finding("effort", f"as {meaning}, it is far off the model", fix)
    return Finding("effort", f"{meaning}; that fits {robot.name} and its mounting")


def _check_model(recording: Recording, robot: Robot, max_gap: float) -> Iterator[Finding]:
    """Check the payload and the calibration, on the part of the run that has no pushes in it."""
    estimates = make_estimator("bayesian", robot, max_gap=max_gap).run(recording)
    if not len(estimates):
        fix = "remove the cause that the warnings above name, and record again"
        yield Finding("samples", "none gives an estimate", fix)
        return
    touched, unnoticed_kg, is_brisk = find_disturbances(recording, estimates, robot)
    tolerance = MASS_TOLERANCE_KG
    if touched.mean() > _MIN_TOUCHED_FRACTION:
        text = f"something seems to touch the arm in {touched.mean():.0%} of the run"
        if touched.mean() > _MAX_TOUCHED_FRACTION:
            fix = (
                "record with nothing touching the arm; if nothing did, check --robot and the "
                "joints' order, and then calibrate with this run included"
            )
            yield Finding("contact", text, fix)
            return
        yield Finding("contact", f"{text}; that part is left out below")
        # Where there were strong pushes, there may be weak ones too.
        recording, tolerance = recording[estimates.rows[~touched]], max(tolerance, unnoticed_kg)
    if is_brisk:
        cause = "without a calibration, errors of inertia hide it in such brisk motion"
        payload, finding = robot.payload, Finding("payload", f"not judged: {cause}")
    else:
        payload, finding = _check_payload(recording, robot, max_gap, tolerance)
    yield finding
    yield _check_calibration(recording, robot.with_payload(payload), max_gap)


def _check_payload(
    recording: Recording, robot: Robot, max_gap: float, tolerance_kg: float
) -> tuple[Payload, Finding]:
    """Compare the identified and the declared mass; also return the payload to go on with."""
    declared = robot.payload
    try:
        actual = identify_payload(recording, robot, max_gap=max_gap)
    except CalibrationError as error:
        return declared, Finding("payload", f"not judged: {error}")
    finding = compare_masses(declared, actual, tolerance_kg)
    return actual if finding.fix else declared, finding


def _check_calibration(recording: Recording, robot: Robot, max_gap: float) -> Finding:
    """Compare the moving joints' torque errors with the calibration's held-out score."""
    if robot.calibration is None or robot.calibration.held_out is None:
        return Finding("calibration", "none is given; with one, the sigmas are narrower")
    estimates = make_estimator("bayesian", robot, max_gap=max_gap).run(recording)
    time = estimates.time
    # Motion that the calibration never saw says nothing about its age.
    inside = estimates.extrapolation <= MAX_EXTRAPOLATION
    moving = (mean_speeds(time, recording.q[estimates.rows]) != 0) & inside[:, None]
    counts = moving.sum(axis=0)
    judged = counts * (median_period(time) or 0) > _MIN_MOVING_S
    if not judged.any():
        cause = "no joint moves for long enough" + " as at calibration" * (not inside.all())
        return Finding("calibration", f"not judged, since {cause}")
    errors = np.sqrt((moving * estimates.tau_ext**2).sum(axis=0) / np.maximum(counts, 1))
    ratios = np.where(judged, errors / usual_errors(robot), 0)
    ratio, worst = np.sqrt(np.mean(ratios[judged] ** 2)), robot.joint_names[np.argmax(ratios)]
    text = f"errors are {ratio:.1f} times those at calibration; most on {worst}"
    change = np.asarray(estimates.friction_change)[-1, judged].mean()
    if robot.profile.sensing == "motor":
        text += f". Friction has changed by {change:+.0%}"
    is_stale = ratio > _STALE_ERROR_RATIO or abs(change) > _STALE_FRICTION_CHANGE
    fix = "it is stale: warm the arm up, or calibrate again" if is_stale else ""
    return Finding("calibration", text, fix)
