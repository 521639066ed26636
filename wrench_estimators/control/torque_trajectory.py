"""Torques in a form that ends in a hold, if no further command comes.

A ``joint_trajectory_controller`` on the effort interfaces applies::

    torque = feed-forward + p (q_desired - q) + d (dq_desired - dq)

Each command is a short trajectory whose feed-forward is our torque. Its set points continue the
measured motion, so the gains add next to nothing while commands keep replacing it. If they cease,
the torque fades and the set points come to rest, and the gains then hold the arm there.
"""

from typing import NamedTuple

import numpy as np

from wrench_estimators.model.chain import Chain
from wrench_estimators.types import Array

# The torque stays on until the second time, and has faded by the third, in s. That is slow enough
# for a Franka's limit of 1000 Nm/s.
_TIMES_S = np.array([0.0, 0.02, 0.08])
_SPEED_FRACTIONS = np.array([[1.0], [1.0], [0.0]])
# How far the set points have moved at those times, in seconds at the measured speed.
_TRAVEL_S = np.array([[0.0], [0.02], [0.05]])
# The receiver's gains for each Nm of a joint's effort limit, in 1/rad and s/rad. They are low,
# because the set points are late by the loop's delay, and so act as extra damping and inertia.
_STIFFNESS_PER_NM, _DAMPING_PER_NM = 1.5, 0.1


class TorqueTrajectory(NamedTuple):
    """Times in s from now, and for each a row of joint positions, velocities and torques."""

    times: Array
    positions: Array
    velocities: Array
    torques: Array


def torque_trajectory(q: Array, dq: Array, torque: Array, gravity: Array) -> TorqueTrajectory:
    """Return the command for ``torque``. ``gravity`` is the part of it that must never fade."""
    torques = np.array([torque, torque, gravity])
    return TorqueTrajectory(_TIMES_S, q + _TRAVEL_S * dq, _SPEED_FRACTIONS * dq, torques)


def holding_gains(chain: Chain) -> tuple[Array, Array]:
    """Return each joint's gains ``p`` and ``d`` for the receiver, in Nm/rad and Nm s/rad."""
    return _STIFFNESS_PER_NM * chain.effort_limits, _DAMPING_PER_NM * chain.effort_limits
