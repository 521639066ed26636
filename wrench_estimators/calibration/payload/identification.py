"""Identifying a payload from recordings, and weighing one while an estimator runs."""

from collections.abc import Iterable

import numpy as np

from wrench_estimators.calibration.inputs import as_list
from wrench_estimators.calibration.payload.from_efforts import fit_to_efforts
from wrench_estimators.calibration.payload.from_sensor import fit_to_sensor
from wrench_estimators.calibration.payload.least_squares import PayloadFit
from wrench_estimators.errors import CalibrationError
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S
from wrench_estimators.model.payload import Payload
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Recording

# Weighing fails if the mass's sigma exceeds this much plus this fraction of the mass.
_MAX_SIGMA_KG, _MAX_SIGMA_FRACTION = 0.02, 0.05
# That limit times this bounds the sigma of each half of a motion, and plus this the halves' spread.
_HALF_SIGMA_FACTOR, _HALF_SPREAD_MARGIN_KG = 2.0, 0.025
_TRAVEL_STEP_S = 0.2
_MOVE_THE_ARM = (
    "The arm's big joints must move both ways: call ~/start_weighing, have a controller move the "
    "tool 10 cm up and down twice with nothing touching it, hold it, and call ~/weigh. Or declare "
    "the payload"
)


def identify_payload(
    recordings: Recording | Iterable[Recording], robot: Robot, *, max_gap: float = DEFAULT_MAX_GAP_S
) -> Payload:
    """Identify the whole tool from recordings in which nothing touches it.

    Args:
        recordings: If they have a wrist sensor, that is read; otherwise the efforts are.
        robot: The arm with its mount, and its calibration or sensor. Its payload is not used.
        max_gap: A longer pause between two stamps, in s, splits a recording.
    """
    return fit_payload(as_list(recordings), robot, max_gap).payload


def fit_payload(recordings: list[Recording], robot: Robot, max_gap: float) -> PayloadFit:
    """Do what `identify_payload` does, and also return the residual and advice for the user."""
    with_sensor = ["sensor_wrench" in recording.present for recording in recordings]
    if not recordings or any(with_sensor) != all(with_sensor):
        raise CalibrationError("give recordings that all have a wrist sensor, or all have none")
    for recording in recordings:
        if not recording.present & ({"pose", "q"} if all(with_sensor) else {"effort"}):
            raise CalibrationError(
                f"{recording.source}: a tool needs efforts, or a wrist sensor and its pose"
            )
    fit = fit_to_sensor if all(with_sensor) else fit_to_efforts
    return fit(recordings, robot, max_gap, Payload())


def weigh(recording: Recording, robot: Robot, max_gap: float, bias: Array | None = None) -> Payload:
    """Identify the tool together with what it has grasped, from a few seconds of data.

    So little motion leaves most of the centre of mass and inertia at those of ``robot``'s payload.
    Given a wrist sensor's ``bias``, in N and Nm, the sensor is read; otherwise the efforts are.
    """
    guess = _guess(robot)
    if bias is None:
        payload = fit_to_efforts([recording], robot, max_gap, guess).payload
    else:
        payload = fit_to_sensor([recording], robot, max_gap, guess, bias).payload
    sigma, _ = payload.sigmas_on_its_sensor()
    if sigma > _tolerance(payload):
        remedy = _MOVE_THE_ARM if bias is None else "Weigh again, with the tool still and untouched"
        raise CalibrationError(f"{payload.mass:.2f} ± {sigma:.2f} kg is too unsure. {remedy}")
    return payload


def weigh_motion(recording: Recording, robot: Robot, max_gap: float) -> Payload:
    """Weigh by the efforts, and require each half of the joints' travel to give the same mass.

    One fit cannot show that the load changed on the way: an arm that goes down empty and up loaded
    looks like one with half the load and more friction.
    """
    payload = weigh(recording, robot, max_gap)
    unconfirmed = f"half of the motion cannot confirm {payload.mass:.2f} kg. {_MOVE_THE_ARM}"
    try:
        halves = [
            fit_to_efforts([half], robot, max_gap, _guess(robot)).payload
            for half in _halves_of_travel(recording)
        ]
    except CalibrationError as error:
        raise CalibrationError(unconfirmed) from error
    sigma = max(half.sigmas_on_its_sensor()[0] for half in halves)
    if sigma > _HALF_SIGMA_FACTOR * _tolerance(payload):
        raise CalibrationError(unconfirmed)
    masses = [half.mass for half in halves]
    if np.ptp(masses) > _tolerance(payload) + _HALF_SPREAD_MARGIN_KG:
        raise CalibrationError(
            f"the tool weighed between {min(masses):.2f} and {max(masses):.2f} kg on the way, so "
            "it was touched or its load changed. Lift the part clear, call ~/start_weighing, and "
            "repeat the motion"
        )
    return payload


def _halves_of_travel(recording: Recording) -> list[Recording]:
    """Return the first half, the last, and the middle one, which shows a touch that spans both."""
    # The positions are thinned out, or their noise would add up to travel during a long rest.
    rows = np.flatnonzero(np.diff(recording.time // _TRAVEL_STEP_S, prepend=np.nan))
    travel = np.cumsum(np.linalg.norm(np.diff(recording.q[rows], axis=0), axis=1))
    early, middle, late = rows[np.searchsorted(travel, travel[-1] * np.r_[0.25, 0.5, 0.75]) + 1]
    return [recording[:middle], recording[middle:], recording[early:late]]


def _guess(robot: Robot) -> Payload:
    """Return the prior's centre of mass and inertia: the declared ones, or a point at the tool."""
    declared = robot.payload
    center = declared.center_of_mass if declared.mass else robot.tool_in_flange[:3, 3].tolist()
    return Payload(center_of_mass=center, inertia=declared.inertia if declared.mass else [0.0] * 6)


def _tolerance(payload: Payload) -> float:
    return _MAX_SIGMA_KG + _MAX_SIGMA_FRACTION * payload.mass
