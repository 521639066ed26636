"""Two Kalman filters that estimate a frame's velocities and accelerations from its pose alone.

They follow the paper that `payload_kalman` cites. Both work in root axes and take the jerk for
white noise, of density ``jerk_noise`` squared::

    linear:   d position/dt = velocity,    d velocity/dt = acceleration
    angular:  d quaternion/dt = (omega, 0) * quaternion / 2,    d omega/dt = alpha

``omega`` is the angular velocity in rad/s, and ``alpha`` the angular acceleration in rad/s². The
filters step only when a new pose arrives. Their state is then extrapolated to each reading.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.kernels.algebra import exponential_decay, symmetric, whiten
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.rotations import (
    integrate_rotation,
    pose_difference,
    quaternion_to_matrix,
    rotation_difference,
)
from wrench_estimators.samples.clock import ClockedGraph

# Initial standard deviations of the velocity and the acceleration, in SI units.
_INITIAL_LINEAR_SIGMAS, _INITIAL_ANGULAR_SIGMAS = (1.0, 2.0), (2.0, 6.0)
# Two poses whose stamps are closer than this are the same measurement.
_SAME_TIME_S = 1e-5
# The time between poses: the first guess, and the longest interval that updates the estimate.
_INITIAL_PERIOD_S, _MAX_PERIOD_S = 0.03, 0.05
# Only a change of this many sigmas is surely motion, and so tells the time between poses.
_MOTION_SIGMAS = 20.0


class Motion(NamedTuple):
    """A frame's pose in the root frame, and its rates in its own axes, in SI units.

    Attributes:
        pose: ``x y z qx qy qz qw``.
        variances: Three each for ``acceleration``, ``angular_velocity`` and
            ``angular_acceleration``.
    """

    pose: Expr
    velocity: Expr
    acceleration: Expr
    angular_velocity: Expr
    angular_acceleration: Expr
    variances: Expr


class _Timing(NamedTuple):
    """When this sample's pose was measured. Times are in s.

    Attributes:
        is_new: Whether the pose is a new measurement, so that the filters step.
        dt: The time from the filters' last step to this pose.
        age: The time from the filters' state, after any step, to the sample.
        variance: The variance of the pose's stamp.
    """

    is_new: Expr
    dt: Expr
    age: Expr
    variance: Expr


def add_pose_filter(graph: ClockedGraph, pose: Expr, age: Expr, has_age: Expr) -> Motion:
    """Return the motion at the instant that the sensor's reading describes.

    Args:
        graph: The step to add to.
        pose: The measured pose in the root frame, as ``x y z qx qy qz qw``.
        age: How long before the sample the pose was measured, in s.
        has_age: Whether ``age`` is known. If not, it is zero.
    """
    symbol = graph.parameters.symbol
    noise, jerk, delay = symbol("pose_noise", 2), symbol("jerk_noise", 2), symbol("delay")
    timing = _add_timing(graph, pose, age, has_age, noise)
    linear, linear_covariance = _add_linear(graph, pose[:3], timing, noise[0], jerk[0])
    angular, angular_covariance = _add_angular(graph, pose[3:], timing, noise[1], jerk[1])
    position, velocity, acceleration = ca.horzsplit(linear)
    quaternion, omega, alpha = ca.vertsplit(angular, [0, 4, 7, 10])

    horizon = timing.age - delay
    quaternion = integrate_rotation(quaternion, omega * horizon + alpha * horizon**2 / 2)
    position = position + velocity * horizon + acceleration * horizon**2 / 2
    velocity, omega = velocity + acceleration * horizon, omega + alpha * horizon
    # The filters' accelerations already lag. If the sensor lags more, a low-pass adds the rest.
    extra_lag = ca.fmax(delay - 2 * linear_covariance[2, 1] / linear_covariance[2, 2], 1e-9)
    delayed = ca.vertcat(acceleration, alpha)
    delayed += (graph.memory("accelerations", 6) - delayed) * exponential_decay(
        graph.dt / extra_lag
    )
    graph.next_state["accelerations"] = delayed

    # The accelerations grow uncertain while the next pose is overdue.
    overdue = ca.fmax(horizon - _INITIAL_PERIOD_S, 0) * jerk**2
    means = [ca.trace(angular_covariance[k : k + 3, k : k + 3]) / 3 for k in (3, 6)]
    variances = ca.vertcat(linear_covariance[2, 2] + overdue[0], means[0], means[1] + overdue[1])
    to_local = quaternion_to_matrix(quaternion).T
    rates = (to_local @ rate for rate in (velocity, delayed[:3], omega, delayed[3:]))
    return Motion._make(
        [ca.vertcat(position, quaternion), *rates, ca.kron(variances, ca.SX.ones(3))]
    )


def _add_timing(graph: ClockedGraph, pose: Expr, age: Expr, has_age: Expr, noise: Expr) -> _Timing:
    """Decide whether ``pose`` is a new measurement.

    A table repeats a pose that arrives more slowly than the readings. Without an age, a repeated
    pose counts as old for 1.5 times the estimated period, and after that as a standstill.
    """
    since_step = graph.memory("since_step") + graph.dt
    since_change = graph.memory("since_change") + graph.dt
    period = _INITIAL_PERIOD_S + graph.memory("period_offset")
    change = pose_difference(graph.state.symbol("pose", 7), pose) / ca.kron(noise, ca.SX.ones(3))
    changed = ca.logic_or(graph.restart, ca.sumsqr(change) > 1e-12)
    shows_period = (ca.sumsqr(change) > _MOTION_SIGMAS**2) * (since_change < _MAX_PERIOD_S)
    period = ca.if_else(shows_period * (graph.dt > 0), (period + since_change) / 2, period)

    seems_new = ca.logic_or(changed, since_change > 1.5 * period)
    is_new = ca.if_else(has_age, since_step - age > _SAME_TIME_S, seems_new)
    state_age = ca.if_else(is_new + graph.restart, age, since_step)
    graph.next_state.update(
        pose=pose, since_step=state_age, period_offset=period - _INITIAL_PERIOD_S
    )
    graph.next_state["since_change"] = ca.if_else(changed, 0, since_change)
    # A slow pose without an age was measured at a uniformly distributed time within the last step.
    quantisation = (1 - has_age) * (period > 1.5 * graph.dt) * graph.dt**2 / 12
    variance = graph.parameters.symbol("pose_jitter") ** 2 + quantisation
    return _Timing(is_new, since_step - age, state_age, variance)


def _white_jerk_model(h: Expr, jerk: Expr) -> tuple[Expr, Expr]:
    """Return the transition and exact process noise of one axis, over a step of ``h`` seconds."""
    transition = ca.blockcat([[1, h, h**2 / 2], [0, 1, h], [0, 0, 1]])
    noise = [
        [h**5 / 20, h**4 / 8, h**3 / 6],
        [h**4 / 8, h**3 / 3, h**2 / 2],
        [h**3 / 6, h**2 / 2, h],
    ]
    return ca.sparsify(transition), jerk**2 * ca.blockcat(noise)


def _add_linear(
    graph: ClockedGraph, measured: Expr, timing: _Timing, noise: Expr, jerk: Expr
) -> tuple[Expr, Expr]:
    """Return the position, velocity and acceleration as columns, and their covariance.

    The three axes have the same model, so they share one 3 x 3 covariance.
    """
    state = graph.state.symbol("linear", 3, 3)
    covariance = symmetric(graph.state.symbol("linear_covariance", 3, 3))
    transition, process_noise = _white_jerk_model(timing.dt, jerk)
    predicted = state @ transition.T
    prior = symmetric(transition @ covariance @ transition.T + process_noise)
    # An error in the stamp is an error in position, in proportion to the speed.
    gain = prior[:, 0] / (prior[0, 0] + noise**2 + timing.variance * ca.sumsqr(predicted[:, 1]))
    updated = predicted + (measured - predicted[:, 0]) @ gain.T, prior - gain @ prior[0, :]
    sigmas = ca.vertcat(noise, *_INITIAL_LINEAR_SIGMAS)
    initial = ca.horzcat(measured, ca.SX.zeros(3, 2)), ca.diag(sigmas**2)
    return _store(graph, "linear", timing.is_new, initial, updated, (state, covariance))


def _add_angular(
    graph: ClockedGraph, measured: Expr, timing: _Timing, noise: Expr, jerk: Expr
) -> tuple[Expr, Expr]:
    """Return the quaternion, ``omega`` and ``alpha``, stacked, and their 9 x 9 covariance.

    This is a multiplicative EKF: the quaternion's error is a rotation vector in root axes.
    """
    state = graph.state.symbol("angular", 10)
    covariance = symmetric(graph.state.symbol("angular_covariance", 9, 9))
    quaternion, omega, alpha = ca.vertsplit(state, [0, 4, 7, 10])
    dt, eye = timing.dt, ca.SX.eye(3)
    rotation = omega * dt + alpha * dt**2 / 2
    quaternion, omega = integrate_rotation(quaternion, rotation), omega + alpha * dt
    transition, process_noise = (ca.kron(matrix, eye) for matrix in _white_jerk_model(dt, jerk))
    transition[:3, :3] = quaternion_to_matrix(integrate_rotation(ca.SX([0, 0, 0, 1]), rotation))
    prior = symmetric(transition @ covariance @ transition.T + process_noise)

    innovation = rotation_difference(quaternion, measured)
    innovation_covariance = prior[:3, :3] + noise**2 * eye + timing.variance * omega @ omega.T
    whitened = whiten(innovation_covariance, ca.horzcat(prior[:3, :], innovation))
    gain = whitened[:, :9].T
    correction = gain @ whitened[:, 9]
    rates = ca.vertcat(omega, alpha) + correction[3:]
    updated = (
        ca.vertcat(integrate_rotation(quaternion, correction[:3]), rates),
        prior - gain @ gain.T,
    )
    sigmas = ca.vertcat(noise, *_INITIAL_ANGULAR_SIGMAS)
    initial = ca.vertcat(measured, ca.SX.zeros(6)), ca.kron(ca.diag(sigmas**2), eye)
    return _store(graph, "angular", timing.is_new, initial, updated, (state, covariance))


def _store(
    graph: ClockedGraph, name: str, is_new: Expr, initial: tuple, updated: tuple, previous: tuple
) -> tuple[Expr, Expr]:
    """Choose one of three pairs of state and covariance, store it under ``name`` and return it."""
    state, covariance = (
        ca.densify(
            ca.if_else(graph.restart, initial[k], ca.if_else(is_new, updated[k], previous[k]))
        )
        for k in range(2)
    )
    covariance = symmetric(covariance)
    # The tiny constant keeps a state that decays at rest out of the slow denormal range.
    graph.next_state.update({name: state + 1e-100, f"{name}_covariance": covariance + 1e-100})
    return state, covariance
