"""Identifying a position servo's PID gains from set points and efforts, for `position_ekf`.

For each joint, with the tracking error ``e(t) = q_ref(t - delay) - q(t)`` in rad:

    torque - feed_forward = kp e + ki integral(e) + kd de/dt

The gains come from non-negative least squares. The delay, which enters to first order, and the
kind of feed-forward are shared by all joints and found by a grid search. The search maximises the
fraction of the left side that the PID explains on held-out data. The smallest error would not do:
with everything fed forward little is left, whether the gains mean anything or not.

The estimator is that of Roveda, Riva, Bucca and Piga, "External Joint Torques Estimation for a
Position-Controlled Manipulator Employing an Extended Kalman Filter".
"""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from wrench_estimators.calibration.arm.regressors import Samples, true_runs
from wrench_estimators.model.joints import servo
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

_BIN_S = 0.02  # samples are averaged over this time
# Each window of about this many bins loses its mean, since the integrator's state is not known.
_WINDOW_BINS = 200
_MIN_BINS = 50  # shorter stretches of set points are not used
_DELAYS_S = np.array([0, 1, -1, 2, -2, 4, -4, 8, -8, 12, 16, 24, 32]) / 1000  # the first wins a tie
# A false integral gain makes the estimate drift under load, so one is kept only if it brings the
# error below this fraction of that of a PD controller.
_INTEGRAL_ERROR_RATIO = 0.95

logger = logging.getLogger(__name__)


class _Window(NamedTuple):
    """The regression data of a few seconds. The first two axes are the bin and the joint.

    Attributes:
        pid: What ``kp``, ``ki`` and ``kd`` multiply, without delay.
        pid_per_delay: By how much each second of delay lessens ``pid``.
        feedback: The torque less each of `FEED_FORWARDS`, in Nm, with friction still in it.
        friction: The Coulomb and viscous regressors of a friction feed-forward of unknown size.
    """

    pid: Array
    pid_per_delay: Array
    feedback: Array
    friction: Array


def fit_servo(
    robot: Robot, runs: Sequence[Samples]
) -> tuple[servo.Servo, list[servo.JointServo]] | None:
    """Return the feed-forward and delay, and each joint's gains; None without enough set points."""
    with_set_points = [run for run in runs if run.recording.q_ref is not None]
    windows = [window for run in with_set_points for window in _windows(robot, run)]
    if len(windows) < 2:
        if with_set_points:
            logger.warning("the set points are too few to identify the servo from")
        return None

    def fit(kind: int, delay: float) -> list[servo.JointServo]:
        return [_fit_joint(windows, j, kind, delay) for j in range(robot.chain.size)]

    def score(choice: tuple[int, float]) -> float:
        # Rounding lets the simpler choice, which comes first, win a near tie.
        return round(float(np.mean([max(joint.explained, 0) for joint in fit(*choice)])), 3)

    kinds = range(len(servo.FEED_FORWARDS))
    kind, delay = max(((kind, delay) for delay in _DELAYS_S.tolist() for kind in kinds), key=score)
    return servo.Servo(feed_forward=servo.FEED_FORWARDS[kind], delay=delay), fit(kind, delay)


def _fit_joint(windows: list[_Window], j: int, kind: int, delay: float) -> servo.JointServo:
    """Fit joint ``j``, and score it by predicting the even windows from the odd, and vice versa."""
    halves = []  # each has the columns P, I, D and feedback torque
    for half in (windows[::2], windows[1::2]):
        data = _Window(*(np.concatenate(column)[:, j] for column in zip(*half, strict=True)))
        table = np.column_stack([data.pid - delay * data.pid_per_delay, data.feedback[:, kind]])
        if kind >= servo.FEED_FORWARDS.index("friction"):
            table -= data.friction @ np.linalg.lstsq(data.friction, table, rcond=None)[0]
        halves.append(table)
    whole = np.vstack(halves)

    def gains(table: Array, mask: Array) -> Array:
        scales = np.abs(table[:, :3]).max(axis=0) + 1e-30
        return optimize.nnls(table[:, :3] * mask / scales, table[:, 3])[0] / scales

    def error(mask: Array) -> float:
        residuals = [b[:, :3] @ gains(a, mask) - b[:, 3] for a, b in (halves, halves[::-1])]
        return float(np.sqrt(np.mean(np.concatenate(residuals) ** 2)))

    pid, pd = np.ones(3), np.array([1.0, 0.0, 1.0])
    mask = pid if error(pid) < _INTEGRAL_ERROR_RATIO * error(pd) else pd
    kp, ki, kd = gains(whole, mask).tolist()
    explained = 1 - error(mask) ** 2 / (np.mean(whole[:, 3] ** 2) + 1e-30)
    return servo.JointServo(kp=kp, ki=ki, kd=kd, explained=float(explained), error=error(mask))


def _windows(robot: Robot, run: Samples) -> Iterator[_Window]:
    """Average each unbroken stretch with set points over bins, and cut it into windows."""
    refs = [ref for ref in (run.recording.q_ref, run.recording.dq_ref) if ref is not None]
    for part in true_runs((run.dt > 0) & np.isfinite(np.hstack(refs)).all(axis=1), _MIN_BINS):
        dt, q, q_ref = run.dt[part, None], run.recording.q[part], refs[0][part]
        per_bin = max(1, round(_BIN_S / np.median(dt)))
        count = len(dt) // per_bin
        if count < _MIN_BINS:
            continue
        time, integral = np.cumsum(dt, axis=0), np.cumsum((q_ref - q) * dt, axis=0)
        dq_ref = refs[1][part] if len(refs) > 1 else np.gradient(q_ref, time[:, 0], axis=0)
        dq, torque, static_torque = run.dq[part], run.torque[part], run.static_torque[part]
        time, q, dq, q_ref, dq_ref, integral, torque, static_torque = (
            column[: count * per_bin].reshape(count, per_bin, -1).mean(axis=1)
            for column in (time, q, dq, q_ref, dq_ref, integral, torque, static_torque)
        )

        ddq, ddq_ref = (np.gradient(speed, time[:, 0], axis=0) for speed in (dq, dq_ref))
        zero, no_gravity, inertias = np.zeros_like(q), np.zeros(3), robot.inertias.ravel()
        coriolis = robot.chain.regressors(q, dq, zero, no_gravity) @ inertias
        inertial = robot.chain.regressors(q, zero, ddq_ref, no_gravity) @ inertias
        commanded = torque + robot.profile.hidden_rotor_inertia * ddq
        less_gravity = commanded - static_torque - coriolis
        less_inertia = less_gravity - inertial - robot.driven_rotor_inertia * ddq_ref
        whole = _Window(
            pid=np.dstack([q_ref - q, integral, dq_ref - dq]),
            pid_per_delay=np.dstack([dq_ref, q_ref, ddq_ref]),
            feedback=np.dstack([commanded, less_gravity, less_gravity, less_inertia]),
            friction=np.dstack([np.tanh(dq_ref / servo.FRICTION_KNEE_RAD_S), dq_ref]),
        )
        for rows in np.array_split(np.arange(count), max(2, count // _WINDOW_BINS)):
            yield _Window(*(column[rows] - column[rows].mean(axis=0) for column in whole))
