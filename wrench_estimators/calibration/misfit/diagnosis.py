"""Choosing the one explanation of why efforts do not fit the model, if there is one.

An explanation is accepted if the data fit closely with it, and clearly better than without it. It
must keep that lead when a lasting load may act on the tool too, or contact would pass for a fault.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wrench_estimators.calibration.misfit.comparison import Fit
from wrench_estimators.calibration.misfit.explanations import Explanation, Explanations
from wrench_estimators.calibration.misfit.motion import Motion, sample_motion
from wrench_estimators.errors import Problem
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.effort_scale import effort_ratio
from wrench_estimators.types import Recording

# With less motion than this, a load cannot be told from a fault.
_MIN_SECONDS, _MIN_MOVING_JOINTS, _MIN_RANGE_RAD = 5.0, 3, 0.3
# By how much an explanation must lower the cost: as it is, beside a lasting load, and where only
# the user's word rules a load out.
_MIN_GAIN, _MIN_GAIN_UNDER_LOAD, _MIN_GAIN_IF_UNTOUCHED = 0.7, 0.4, 2.0
_ARM_OVER_SCALE = 1.5  # another arm may cost so much more than scaled efforts, and still win
_TIE = 0.5  # explanations whose costs differ by less cannot be told apart
# The least tilt that is named. Real bases lean by a degree or two, and one pose shows less.
_MIN_TILT_DEG, _MIN_TILT_AT_REST_DEG = 2.5, 12.0
# Of several that fit, as they may in one pose, the commoner mistake wins.
_MOUNTING_PENALTY_AT_REST = 0.5
# A payload counts as absent if at least this fraction of its mass is.
_ABSENT_FRACTION = 0.6


class Diagnosis(NamedTuple):
    """The result of `diagnose`.

    Attributes:
        declared: The fit with everything as it is declared.
        explanation: The accepted one, if any.
        rival: Another that fits as well.
    """

    declared: Fit
    explanation: Explanation | None = None
    rival: Explanation | None = None

    @property
    def problem(self) -> Problem:
        """The explanation's cause and remedy, with the rival's cause."""
        assert self.explanation is not None
        cause, remedy = self.explanation.problem
        return Problem(
            f"{cause} (or else {self.rival.problem.cause})" if self.rival else cause, remedy
        )


def diagnose(
    recordings: Sequence[Recording], robot: Robot, *, is_untouched: bool = False
) -> Diagnosis | None:
    """Explain the efforts of recordings, which may have contact; None if they show too little.

    Args:
        is_untouched: The user says that nothing touches the arm for most of the time. Large faults
            are then named even in a single pose.
    """
    if (motion := sample_motion(recordings)) is None:
        return None
    moves = _moves_enough(motion)
    if not (moves or is_untouched or robot.may_count_tool_twice):
        return None
    constants = 1.0 if recordings[0].current is None else robot.torque_constants
    gains = robot.torque_scales * (_guess_gain(robot, motion) if constants is None else constants)
    search = Explanations(robot, motion, gains, recordings[0])
    declared = search.declared
    if twice := _tool_counted_twice(robot, search):
        return Diagnosis(declared, twice)
    if constants is None:
        # Nothing else can be judged until the gains are known.
        candidates = [*search.signs(), *search.lag()] if moves else []
    else:
        candidates = list(_candidates(search, robot, moves)) if moves or is_untouched else []
    if moves and (arm := _true_arm(candidates, search)):
        return Diagnosis(declared, arm)
    better = [x for x in candidates if x.fit.is_close and x.cost < declared.cost - _MIN_GAIN]
    if not better:
        return Diagnosis(declared)
    best, *others = sorted(better, key=lambda explanation: explanation.cost)
    if best.cause == "scale" and np.count_nonzero(best.value != 1) > 1:
        # Another arm's efforts look much like scaled ones, and naming the wrong arm is commoner.
        arms = [x for x in others if x.cause == "arm" and x.cost < best.cost + _ARM_OVER_SCALE]
        best, others = (arms[0], [best]) if arms else (best, others)
    is_large = is_untouched and not declared.is_ordinary
    is_large = is_large and best.cost < declared.cost - _MIN_GAIN_IF_UNTOUCHED
    # If a load cannot stand in for one of the two best, then something is wrong.
    if not (is_large or (moves and any(_holds_under_load(x, search) for x in (best, *others[:1])))):
        return Diagnosis(declared)
    rivals = (x for x in others if x.cost < best.cost + _TIE and x.problem[0] != best.problem[0])
    return Diagnosis(declared, best, next(rivals, None))


def _moves_enough(motion: Motion) -> bool:
    ranges = np.ptp(np.quantile(motion.q, [0.05, 0.95], axis=0), axis=0)
    joints = min(_MIN_MOVING_JOINTS, len(ranges))
    return motion.seconds > _MIN_SECONDS and bool((ranges > _MIN_RANGE_RAD).sum() >= joints)


def _guess_gain(robot: Robot, motion: Motion) -> float:
    """Return one factor from currents to torques, for an arm whose constants are unknown."""
    weight = robot.gravity_torque(motion.q)
    return (
        1 / max(abs(float(effort_ratio(motion.efforts[0], weight))), 1e-9) if weight.any() else 1.0
    )


def _candidates(search: Explanations, robot: Robot, moves: bool) -> Iterator[Explanation]:
    """Yield what is worth trying. Most fits are spared where the data fit as they usually do."""
    if moves:
        yield from search.signs()
        yield from search.lag()
        yield from search.mounting(_MIN_TILT_DEG)
        # Without a calibration, the sigmas allow for offsets.
        if robot.calibration:
            yield from search.offsets()
    else:
        for tilt in search.mounting(_MIN_TILT_AT_REST_DEG):
            yield replace(tilt, penalty=_MOUNTING_PENALTY_AT_REST)
    if search.declared.is_ordinary:
        return
    yield from (meanings := list(search.meanings()))
    # Amperes also look like a far smaller arm, whose errors are smaller still.
    unit = next((x for x in meanings if x.cause == "unit" and x.fit.is_close), None)
    if unit and not search.declared.is_close and (unit.fit.is_ordinary or not moves):
        return
    yield from search.other_arms()
    if moves:
        yield from search.scales()
        yield from search.masses()
        yield from search.orders()
        yield from search.kinematics()


def _true_arm(candidates: Sequence[Explanation], search: Explanations) -> Explanation | None:
    """Return another arm of which these would be the ordinary data.

    A lasting load can nearly always stand in for another arm's weight. But it would be a great
    coincidence for a load to mimic that arm exactly, so the load must fit clearly better.
    """
    ranked = sorted(candidates, key=lambda explanation: explanation.cost)
    arm = next((x for x in ranked if x.cause == "arm" and x.fit.is_ordinary), None)
    if arm is None or arm.cost > min(search.declared.cost, ranked[0].cost + _ARM_OVER_SCALE):
        return None
    under_load = search.model.fit(search.torque, search.model.lasting_loads())
    return arm if arm.fit.cost < under_load.cost + _TIE else None


def _holds_under_load(explanation: Explanation, search: Explanations) -> bool:
    """Return whether the explanation is still needed if a lasting load may act on the tool."""
    model = explanation.model
    without = search.model.fit(search.torque, search.model.lasting_loads()).cost
    with_load = model.fit(explanation.torque, model.lasting_loads()).cost + explanation.penalty
    return min(with_load, explanation.cost) < without - _MIN_GAIN_UNDER_LOAD


def _tool_counted_twice(robot: Robot, search: Explanations) -> Explanation | None:
    """Find a declared payload that the calibration holds already, and that is there only once."""
    fit, mass = search.declared, robot.payload.mass
    if not (robot.may_count_tool_twice and fit.is_close):
        return None
    if fit.tool_mass > -_ABSENT_FRACTION * mass:
        return None
    problem = Problem(
        f"the payload of {mass:.2f} kg is counted twice: the calibration holds it already",
        "leave out the payload (--payload), or calibrate again with it declared",
    )
    return Explanation("payload", problem, search.model, search.torque)
