"""The torque that a joint adds to the rigid-body model: friction, rotor inertia and sensor errors.

It is a sum of fixed basis functions times coefficients, so calibration is a linear fit::

    dahl_fine, dahl_medium, dahl_coarse    z, for each presliding displacement L
    viscous                                dq
    root_speed                             dq / (dq² + 0.01²)^(1/4)
    stribeck                               z_medium exp(-|dq| / 0.05)
    load                                   z_medium |g|
    rotor_inertia                          ddq
    offset, sine, cosine                   1, sin q, cos q

``g`` is the joint's gravity torque. Each ``z`` is a state of Dahl's friction model,
``dz/dt = (dq - |dq| z) / L``, which moves smoothly between -1 and 1 where ``sign(dq)`` would jump.

Stored calibrations depend on these shapes and constants: add terms, but never change one.
"""

import casadi as ca

from wrench_estimators.kernels.algebra import exponential_decay
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.parameters import Number, Schema
from wrench_estimators.types import Array

DAHL_PRESLIDING_RAD = (1e-4, 1e-3, 5e-3)
"""The presliding displacement ``L`` of the fine, the medium and the coarse Dahl state."""
# The speed over which the extra friction of slow motion decays.
_STRIBECK_SPEED_RAD_S = 0.05
# Below this speed the square-root term turns linear, so that its slope stays finite.
_ROOT_KNEE_RAD_S = 0.01
# Above this speed a joint is taken to slide, when its Dahl states have to be guessed.
_SLIDING_SPEED_RAD_S = 0.02


class JointTerms(Schema):
    """One joint's coefficients, in Nm per unit of the basis function of the same name."""

    dahl_fine: Number = 0.0
    dahl_medium: Number = 0.0
    dahl_coarse: Number = 0.0
    viscous: Number = 0.0
    root_speed: Number = 0.0
    stribeck: Number = 0.0
    load: Number = 0.0
    rotor_inertia: Number = 0.0
    offset: Number = 0.0
    sine: Number = 0.0
    cosine: Number = 0.0


TERMS = tuple(JointTerms.model_fields)
FRICTION = slice(0, TERMS.index("rotor_inertia"))
"""The slice of `TERMS` that is friction."""


def joint_terms(q: Expr, dq: Expr, ddq: Expr, dahl: Expr, gravity_torque: Expr) -> Expr:
    """Return the basis functions: one row for each joint, one column for each of `TERMS`.

    ``dahl`` holds the Dahl states, with one column for each of `DAHL_PRESLIDING_RAD`.
    """
    direction = dahl[:, 1]
    return ca.horzcat(
        dahl,
        dq,
        dq / ca.sqrt(ca.sqrt(dq**2 + _ROOT_KNEE_RAD_S**2)),
        direction * exponential_decay(ca.fabs(dq) / _STRIBECK_SPEED_RAD_S),
        direction * ca.fabs(gravity_torque),
        ddq,
        ca.SX.ones(q.numel()),
        ca.sin(q),
        ca.cos(q),
    )


def sliding_terms(dq: Expr, knee: float) -> Expr:
    """Return the part of `joint_terms` that is odd in the speed, with no state and no load.

    ``tanh(dq / knee)`` stands in for the Dahl states; ``knee`` is in rad/s.
    """
    zero, direction = ca.SX.zeros(dq.numel()), ca.repmat(ca.tanh(dq / knee), 1, 3)
    forward, backward = (joint_terms(zero, s * dq, zero, s * direction, zero) for s in (1, -1))
    return (forward - backward) / 2


SLOW_SLIDING_TERMS: Array = (
    ca.evalf(sliding_terms(ca.SX(_STRIBECK_SPEED_RAD_S), 1e-9)).full().ravel()
)
"""The terms in slow, steady sliding. Times a joint's coefficients, they give its friction level."""


def steady_friction_terms(dq: Array, gravity_torque: float) -> Array:
    """Return the `FRICTION` terms of one joint in steady sliding, with a row for each speed."""
    speed, zero = ca.SX(dq), ca.SX.zeros(len(dq))
    terms = joint_terms(zero, speed, zero, ca.repmat(ca.sign(speed), 1, 3), zero + gravity_torque)
    return ca.evalf(terms).full()[:, FRICTION]


def advance_dahl(dahl: Expr, travel: Expr) -> Expr:
    """Return the Dahl states after each joint has moved by ``travel`` rad, solved exactly."""
    target = ca.sign(travel)
    decays = [exponential_decay(ca.fabs(travel) / presliding) for presliding in DAHL_PRESLIDING_RAD]
    return ca.horzcat(*(target + (dahl[:, k] - target) * decay for k, decay in enumerate(decays)))


def guess_dahl(dahl: Expr, travel: Expr, dq: Expr) -> Expr:
    """Guess the Dahl states after a gap in the data, during which the joints moved by ``travel``.

    A moving joint is taken to slide, one that has not moved keeps its states, and the states of
    any other are unknown and go to zero.
    """
    sliding = dq / ca.sqrt(dq**2 + _SLIDING_SPEED_RAD_S**2)
    kept = (1 - ca.fabs(sliding)) / (1 + (travel / DAHL_PRESLIDING_RAD[1]) ** 2)
    return ca.horzcat(*(sliding + kept * dahl[:, k] for k in range(dahl.size2())))
