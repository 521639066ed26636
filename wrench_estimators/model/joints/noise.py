"""The noise model of a joint's low-passed torque residual when nothing touches the arm.

With the standard deviations of `JointNoise`, the residual's variance is::

    R = moving² + slow² s + stuck² u + (gravity g)²

``s`` is `slowness`, ``u`` rises from 0 to 1 while the joint is at rest, and ``g`` is the joint's
gravity torque.
"""

from typing import Annotated

import casadi as ca
import numpy as np
from pydantic import Field

from wrench_estimators.kernels.algebra import exponential_decay
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.parameters import Number, Schema
from wrench_estimators.types import Array

# Below about this speed, the sign of the friction is uncertain.
_SLOW_SPEED_RAD_S = 0.03
STICKING_TIME_S = 0.3
"""The time constant with which a joint at rest comes to count as stuck."""
STICTION_SIGMAS = 3.5
"""The bound on stiction, in sigmas. It cannot exceed the friction, so it has no long tail."""


class JointNoise(Schema):
    """The standard deviations of one joint's residual, which add up as variances.

    Attributes:
        moving: Always present, in Nm.
        slow: Added near zero speed, where friction changes sign, in Nm.
        stuck: Added after a while at rest, when stiction may hold part of a load, in Nm.
        gravity: The model's error as a fraction of the gravity torque.
    """

    moving: Number = Field(gt=0)
    slow: Number = Field(ge=0)
    stuck: Number = Field(ge=0)
    gravity: Number = Field(ge=0)


class NoiseBands(Schema):
    """The RMS of one joint's residual in motion, in Nm, split by how quickly it varies.

    Attributes:
        white: What varies within about 0.1 s.
        fast: What lasts from then to about a second.
        slow: What lasts longer.
    """

    white: Number = Field(gt=0)
    fast: Number = Field(gt=0)
    slow: Number = Field(gt=0)


class DetectionNoise(Schema):
    """The noise figures that set the contact detector's thresholds.

    Real model errors have far longer tails than a Gaussian, so the tails are stored too.

    Attributes:
        fast: Each joint's ``moving`` noise after the detector's fast filter, in Nm.
        smooth_tail: How many standard deviations the contact-free residual stays within.
        fast_tail: The same after the fast filter.
    """

    fast: list[Annotated[Number, Field(gt=0)]]
    smooth_tail: Number = Field(gt=0)
    fast_tail: Number = Field(gt=0)


NOISE_TERMS = tuple(JointNoise.model_fields)


def slowness(dq: Expr) -> Expr:
    """Return a weight that is 1 at rest and falls to 0 as the joint speeds up."""
    return exponential_decay((dq / _SLOW_SPEED_RAD_S) ** 2)


def noise_terms(slow: Expr, stuck: Expr, gravity_torque: Expr) -> Expr:
    """Return ``[1, s, u, g²]`` for each joint: the factors on the squares of `NOISE_TERMS`."""
    return ca.horzcat(ca.SX.ones(slow.numel()), slow, stuck, gravity_torque**2)


def residual_variance(noise: Array, dq: Array, gravity_torque: Array) -> Array:
    """Return ``R`` in Nm², with a slow joint counted as stuck. ``noise`` is `Robot.noise`."""
    moving, slow, stuck, gravity = noise.T**2
    is_slow = np.exp(-((dq / _SLOW_SPEED_RAD_S) ** 2))
    return moving + (slow + stuck) * is_slow + gravity * gravity_torque**2
