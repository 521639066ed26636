"""Finding efforts with the wrong unit or sign, by comparing them with the whole model.

Both are low-passed and divided by each joint's friction plus noise. Then::

    ratio = (measured . model) / (model . model)

A wrong unit or sign scales all joints alike, so ``measured - ratio model`` is small. It is also
there from the start. A load does neither, so efforts that have once fitted are never refused.

Smaller errors, such as gravity that is counted twice, cannot be told from a load. They draw a
warning if the model's error, measured in gravity torques, stays large on average.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.kernels.algebra import DENORMAL_GUARD, clamp
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.samples.clock import ClockedGraph

_FILTER_TIME_S = 0.05
# Until then the acceleration's noise is not filtered out, so gravity alone must agree.
_SETTLING_TIME_S = 0.15
# The weighted norm of the model's torque that is needed to judge.
_MIN_NORM = 2.0
# Ratios in the first range may come from an unknown payload or from contact. Outside the second
# they hardly can: amperes and newton metres differ by a factor of five or more.
_PLAUSIBLE_RATIO, _POSSIBLE_RATIO = (0.5, 1.7), (0.35, 4.0)
# The ratio explains the efforts if it leaves at most this fraction of their error.
_UNEXPLAINED_FRACTION = 0.4
# The efforts must fit for this long to count as right for good.
_CONFIRMATION_S = 0.2
# The mean ratio forgets over the first time, and counts once it covers the second.
_MEAN_MEMORY_S, _MIN_MEAN_S = 20.0, 0.5


class ScaleFindings(NamedTuple):
    """Whether the efforts' scale is wrong, whether its mean is implausible, and its value."""

    is_wrong: Expr
    is_doubtful: Expr
    ratio: Expr


def check_scale(
    graph: ClockedGraph, seconds: Expr, model: Expr, gravity: Expr, measured: Expr
) -> ScaleFindings:
    """Add the check to ``graph``.

    Args:
        graph: The graph that stores the filters.
        seconds: The time that this sample stands for; zero if it is not to count.
        model: The torque that the model needs for the motion, in units of friction plus noise.
        gravity: The gravity torque alone, in the same units.
        measured: The efforts, in the same units.
    """
    age = graph.history("scale_age") + seconds
    # At first this is the mean of all samples so far.
    gain = ca.if_else(age > 0, seconds / ca.fmin(age, _FILTER_TIME_S + seconds), 1)
    filtered = graph.history("scale_torques", model.numel(), 2)
    filtered += gain * (ca.horzcat(model, measured) - filtered) + DENORMAL_GUARD
    model, measured = ca.horzsplit(filtered)

    norm_squared, product = ca.sumsqr(model), ca.dot(model, measured)
    can_judge, ratio = norm_squared > _MIN_NORM**2, product / (norm_squared + 1e-12)
    unexplained = ca.sumsqr(measured) - ratio * product
    error = unexplained + (ratio - 1) ** 2 * norm_squared
    is_scaled = can_judge * (unexplained < _UNEXPLAINED_FRACTION**2 * error)
    fits = can_judge * _is_within(ratio, _PLAUSIBLE_RATIO)

    fitted_for = graph.history("scale_fitted_for")
    is_confirmed = fitted_for > _CONFIRMATION_S
    static_ratio = ca.dot(gravity, measured) / (ca.sumsqr(gravity) + 1e-12)
    has_weight = ca.sumsqr(gravity) > _MIN_NORM**2
    gravity_agrees = has_weight * (1 - _is_within(static_ratio, _POSSIBLE_RATIO))
    is_far_off = is_scaled * (1 - _is_within(ratio, _POSSIBLE_RATIO))
    is_settling = age < _SETTLING_TIME_S
    is_far_off *= ca.logic_or(1 - is_settling, gravity_agrees)
    was_wrong, far_ratio = graph.history("bad_scale"), graph.history("far_ratio")
    # The first samples may have been a jerk of the arm.
    was_wrong *= 1 - is_settling * has_weight * _is_within(static_ratio, _POSSIBLE_RATIO)
    # Loads that come later would falsify the figure in the message.
    far_ratio = ca.if_else(is_far_off * ca.logic_or(1 - was_wrong, is_settling), ratio, far_ratio)
    # A wrong scale stays wrong in a pose where gravity is too weak to show it.
    is_wrong = (1 - is_confirmed) * (1 - fits) * ca.logic_or(was_wrong, is_far_off)

    judged = has_weight * seconds
    weight = graph.history("scale_weight") / (1 + judged / _MEAN_MEMORY_S) + judged
    excess = graph.history("scale_excess")
    # The limits keep one spike of the acceleration from deciding the mean.
    in_sample = clamp(ca.dot(gravity, measured - model) / (ca.sumsqr(gravity) + 1e-12), -20, 20)
    excess += judged / (weight + 1e-12) * (in_sample - excess)
    graph.next_state.update(
        scale_age=age,
        scale_torques=filtered,
        scale_fitted_for=ca.if_else(is_confirmed, fitted_for, fits * (fitted_for + seconds)),
        bad_scale=is_wrong,
        far_ratio=far_ratio,
        scale_weight=weight,
        scale_excess=excess + DENORMAL_GUARD,
    )
    is_doubtful = (weight > _MIN_MEAN_S) * (1 - _is_within(1 + excess, _PLAUSIBLE_RATIO))
    return ScaleFindings(
        is_wrong, is_doubtful * (1 - is_wrong), ca.if_else(is_wrong, far_ratio, 1 + excess)
    )


def _is_within(value: Expr, limits: tuple[float, float]) -> Expr:
    return (value > limits[0]) * (value < limits[1])
