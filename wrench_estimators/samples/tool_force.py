"""Whether efforts that are far from the model show a force on the tool, or a fault of the driver.

An arm that presses down rests its weight on the tool, so its efforts shrink or reverse, just as
with a wrong unit or sign. Each explanation leaves a *misfit*: a sum of squared torques, in units of
each joint's friction plus noise. That of the force ``f`` includes a cost for its size::

    min over f of |measured - model + J^T f|² + |f / usual force|²

Where both explain the efforts, the fault is assumed, since taking it for a force would give a wrong
wrench.
"""

from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.kernels.algebra import clamp, whiten
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.types import Array

_USUAL_FORCE_N = 100.0
# A force may leave this misfit, so none above three times the usual one is believed.
_MAX_FORCE_MISFIT = 9.0
# Friction alone can leave this misfit. A fault that fits so well is never ruled out.
_FRICTION_MISFIT = 1.2
# The force is certain if every fault's misfit is this many times as large.
_CERTAIN_FACTOR = 2.0
# The factors on the model's torque that drivers give: a reversed sign, A for Nm, and Nm for A.
_FAULTY_RATIOS = ((-np.inf, -1.0), (0.0, 0.25), (4.0, np.inf))


class Verdict(NamedTuple):
    """Whether a force explains the efforts; does so better than any fault; and far better."""

    is_possible: Expr
    is_best: Expr
    is_certain: Expr


def judge(model: Expr, gravity: Expr, measured: Expr, jacobian: Expr) -> Verdict:
    """Compare the best force, which may be zero, with each fault.

    Args:
        model: The torque that the model needs, in units of friction plus noise.
        gravity: Its part that is due to gravity, which a fault may leave out or count twice.
        measured: The efforts, in the same units.
        jacobian: The tool point's 3 x n linear Jacobian, in the same units for each N.
    """
    error, levers = measured - model, _USUAL_FORCE_N * jacobian
    explained = whiten(levers @ levers.T + ca.SX.eye(3), levers @ error)
    of_force = ca.sumsqr(error) - ca.sumsqr(explained)

    of_fault = ca.fmin(ca.sumsqr(error + gravity), ca.sumsqr(error - gravity))
    ratio = ca.dot(measured, model) / (ca.sumsqr(model) + 1e-12)
    for lowest, highest in _FAULTY_RATIOS:
        of_fault = ca.fmin(of_fault, ca.sumsqr(measured - clamp(ratio, lowest, highest) * model))
    is_possible = of_force < _MAX_FORCE_MISFIT
    lead = ca.if_else(is_possible, of_fault / ca.fmax(of_force, _FRICTION_MISFIT), 0)
    return Verdict(is_possible, lead > 1, lead > _CERTAIN_FACTOR)


def is_mostly_best(gravity: Array, measured: Array, jacobians: Array) -> bool:
    """Return whether a force is best for most samples, judged by gravity. Each has a row."""
    are_best = _is_best(gravity.shape[1])(gravity.T, measured.T, np.hstack(list(jacobians)))
    return bool(are_best.full().mean() > 0.5)


@cache
def _is_best(joints: int) -> ca.Function:
    gravity, measured = ca.SX.sym("gravity", joints), ca.SX.sym("measured", joints)
    jacobian = ca.SX.sym("jacobian", 3, joints)
    is_best = judge(gravity, gravity, measured, jacobian).is_best
    return ca.Function("is_best", [gravity, measured, jacobian], [is_best])
