"""Whether efforts have the right unit and sign, judged by the torque that the model predicts.

With both divided by each joint's friction plus noise, the least-squares factor between them is::

    ratio = (measured . model) / (model . model)

It is near one if unit and sign are right. `GravityFit` chooses a driver's unit and sign by it,
`check_scale` watches it in every step, and a calibration starts from it. A large force on the tool
changes the ratio too, so both ask `tool_force` before they blame the driver.
"""

from collections.abc import Iterable
from typing import NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.kernels.algebra import DENORMAL_GUARD, clamp
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.logic import all_of, any_of, not_
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples import tool_force
from wrench_estimators.samples.clock import ClockedGraph
from wrench_estimators.types import Array, EffortMeaning

# The ranges of the ratio, from the narrowest to the widest. With nothing touching the arm:
CONTACT_FREE_RATIO = (1 / 1.6, 1.6)
# With an unknown payload or contact. Gravity that is counted twice lies outside.
_PLAUSIBLE_RATIO = (0.5, 1.7)
# For choosing among meanings. They differ in sign or by a factor of five, so at most one fits.
_MEANING_RATIO = (0.5, 2.0)
# Outside this, hardly any load can be the cause.
_POSSIBLE_RATIO = (0.35, 4.0)

# The weighted norm of the torque that is needed to choose a meaning, and to refuse efforts.
_MIN_NORM_TO_CHOOSE, _MIN_NORM = 1.5, 2.0
# A meaning fits closely if it leaves at most this fraction of the gravity torque unexplained,
# beyond what friction and noise account for.
_CLOSE_FRACTION = 0.5
# Without a velocity, the friction allows for a brisk one.
_BRISK_RAD_S = 0.3

_FILTER_TIME_S = 0.05
# Until then the acceleration's noise is not filtered out, so gravity alone must show a fault too.
_SETTLING_TIME_S = 0.15
# The ratio explains the efforts if it leaves at most this fraction of their error.
_UNEXPLAINED_FRACTION = 0.4
# The efforts must fit for this long to count as right for good.
_CONFIRMATION_S = 0.2
# A force that comes or goes looks like a fault in passing, so it is believed for this long.
_FORCE_MEMORY_S = 1.0
# The mean ratio forgets over the first time, and counts once it covers the second.
_MEAN_MEMORY_S, _MIN_MEAN_S = 20.0, 0.5


def effort_ratio(measured: Array, model: Array, axis: int | None = None) -> Array:
    """Return the least-squares factor from ``model`` to ``measured``, overall or along an axis."""
    return (measured * model).sum(axis=axis) / (model**2).sum(axis=axis)


class GravityFit:
    """Compares the efforts of some samples with their gravity torque.

    ``q``, ``dq`` and ``effort`` have a row for each sample. ``effort`` is as the driver gives it.
    """

    def __init__(self, robot: Robot, q: Array, dq: Array | None, effort: Array) -> None:
        profile, self._robot = robot.profile, robot
        speed = _BRISK_RAD_S if dq is None else np.nan_to_num(np.abs(dq), nan=_BRISK_RAD_S)
        sigma = np.add(profile.coulomb, profile.noise) + np.multiply(profile.viscous, speed)
        self._gravity = robot.gravity_torque(q) / sigma
        self._effort = effort * robot.torque_scales / sigma
        self._jacobians = robot.tool_jacobian(q)[:, :3] / np.atleast_2d(sigma)[:, None]
        self._is_strong = np.linalg.norm(self._gravity, axis=1) > _MIN_NORM_TO_CHOOSE

    def best(self, options: Iterable[EffortMeaning], closely: bool = False) -> EffortMeaning | None:
        """Return the option that fits in most samples, or None if none does or gravity is weak."""
        gravity, errors = self._gravity[self._is_strong], {}
        for option in options:
            if not len(gravity) or (torque := self._torque(option)) is None:
                continue
            torque, norms = torque[self._is_strong], (gravity**2).sum(axis=1)
            ratio = np.median(effort_ratio(torque, gravity, axis=1))
            excess = np.maximum(np.abs(torque - gravity) - 1, 0)
            unexplained = np.median((excess**2).sum(axis=1) / norms)
            is_close = not closely or unexplained < _CLOSE_FRACTION**2
            if is_close and _MEANING_RATIO[0] < ratio < _MEANING_RATIO[1]:
                errors[option] = abs(np.log(ratio))
        return min(errors, key=errors.__getitem__, default=None)

    def under_force(self, options: Iterable[EffortMeaning]) -> EffortMeaning | None:
        """Return the first option that does not fit as it is, but with a force on the tool."""
        strong = self._is_strong
        for option in options:
            torque = self._torque(option)
            if torque is None or not strong.any() or self.best([option]):
                continue
            if tool_force.is_mostly_best(
                self._gravity[strong], torque[strong], self._jacobians[strong]
            ):
                return option
        return None

    def _torque(self, option: EffortMeaning) -> Array | None:
        """Return the weighted torque under one meaning, or None if gravity cannot judge it."""
        scale = self._robot.torque_constants if option.kind == "current" else 1.0
        if scale is None or option.kind == "torque_without_gravity":
            return None
        return option.sign * scale * self._effort


class ScaleFindings(NamedTuple):
    """Whether the efforts' scale is wrong, whether its mean is implausible, and its value."""

    is_wrong: Expr
    is_doubtful: Expr
    ratio: Expr


def check_scale(
    graph: ClockedGraph, seconds: Expr, model: Expr, gravity: Expr, measured: Expr, jacobian: Expr
) -> ScaleFindings:
    """Add the check to ``graph``.

    A wrong unit or sign is there from the start, so efforts that have once fitted are never
    refused. A later or smaller error is only doubtful.

    Args:
        graph: The graph that stores the filters.
        seconds: The time that this sample stands for; zero if it is not to count.
        model: The torque that the model needs for the motion, in units of friction plus noise.
        gravity: The gravity torque alone, in the same units.
        measured: The efforts, in the same units.
        jacobian: The tool point's 3 x n linear Jacobian, in the same units for each N.
    """
    age = graph.next_state["scale_age"] = graph.history("scale_age") + seconds
    # At first this is the mean of all samples so far.
    gain = ca.if_else(age > 0, seconds / ca.fmin(age, _FILTER_TIME_S + seconds), 1)
    filtered = graph.history("scale_torques", model.numel(), 2)
    filtered += gain * (ca.horzcat(model, measured) - filtered) + DENORMAL_GUARD
    graph.next_state["scale_torques"] = filtered
    model, measured = ca.horzsplit(filtered)

    verdict = ca.vertcat(*tool_force.judge(model, gravity, measured, jacobian))
    force = tool_force.Verdict(*ca.vertsplit(graph.slowly("force_verdict", verdict)))
    time_left = ca.if_else(force.is_best, _FORCE_MEMORY_S, graph.history("force_for") - seconds)
    graph.next_state["force_for"] = time_left
    is_force = all_of(force.is_possible, time_left > 0)

    # The efforts are far off if they are a multiple of the model's, and far from one times it.
    ratio, can_judge = _ratio(measured, model), ca.sumsqr(model) > _MIN_NORM**2
    unexplained = ca.sumsqr(measured) - ratio**2 * ca.sumsqr(model)
    is_multiple = unexplained < _UNEXPLAINED_FRACTION**2 * ca.sumsqr(measured - model)
    is_far_off = all_of(
        can_judge, is_multiple, not_(_is_within(ratio, _POSSIBLE_RATIO)), not_(is_force)
    )
    # The first samples may have been a jerk of the arm, so at first gravity must confirm a fault.
    is_settling, has_weight = age < _SETTLING_TIME_S, ca.sumsqr(gravity) > _MIN_NORM**2
    fits_gravity = _is_within(_ratio(measured, gravity), _POSSIBLE_RATIO)
    gravity_confirms_fault = all_of(has_weight, not_(fits_gravity))
    is_far_off = all_of(is_far_off, any_of(not_(is_settling), gravity_confirms_fault))

    # After that, a wrong scale stays wrong until the efforts fit: a push or a pose with little
    # gravity torque can hide it.
    was_false_alarm = all_of(is_settling, any_of(all_of(has_weight, fits_gravity), is_force))
    stays_wrong = all_of(graph.history("scale_is_wrong"), not_(was_false_alarm))
    fits = all_of(can_judge, _is_within(ratio, _PLAUSIBLE_RATIO))
    fitted_for = graph.history("scale_fitted_for")
    is_confirmed = fitted_for > _CONFIRMATION_S
    is_wrong = all_of(not_(is_confirmed), not_(fits), any_of(is_far_off, stays_wrong))

    # The message gives the ratio as it was first found, since later loads would falsify it.
    is_first_finding = all_of(is_wrong, is_far_off, any_of(is_settling, not_(stays_wrong)))
    wrong_ratio = ca.if_else(is_first_finding, ratio, graph.history("scale_wrong_ratio"))
    graph.next_state.update(
        scale_fitted_for=ca.if_else(any_of(is_confirmed, fits), fitted_for + seconds, 0),
        scale_is_wrong=is_wrong,
        scale_wrong_ratio=wrong_ratio,
    )

    # Only a certain force is kept from the warning.
    excess = ca.if_else(force.is_certain, 0, _ratio(measured - model, gravity))
    mean = _mean_ratio(graph, ca.if_else(has_weight, seconds, 0), excess, is_confirmed)
    is_doubtful = all_of(not_(_is_within(mean, _PLAUSIBLE_RATIO)), not_(is_wrong))
    return ScaleFindings(is_wrong, is_doubtful, ca.if_else(is_wrong, wrong_ratio, mean))


def _mean_ratio(graph: ClockedGraph, seconds: Expr, excess: Expr, is_confirmed: Expr) -> Expr:
    """Return one plus the mean ``excess``, which is the model's error in gravity torques."""
    covered = graph.history("scale_covered") / (1 + seconds / _MEAN_MEMORY_S) + seconds
    # Efforts that have fitted count as having always done so, or an early push would be the mean.
    covered = ca.if_else(is_confirmed, _MEAN_MEMORY_S, covered)
    mean = graph.history("scale_excess")
    # The limits keep one spike of the acceleration from deciding the mean.
    mean += seconds / (covered + 1e-12) * (clamp(excess, -20, 20) - mean)
    graph.next_state.update(scale_covered=covered, scale_excess=mean + DENORMAL_GUARD)
    return ca.if_else(covered > _MIN_MEAN_S, 1 + mean, 1)


def _ratio(measured: Expr, model: Expr) -> Expr:
    return ca.dot(measured, model) / (ca.sumsqr(model) + 1e-12)


def _is_within(value: Expr, limits: tuple[float, float]) -> Expr:
    return all_of(value > limits[0], value < limits[1])
