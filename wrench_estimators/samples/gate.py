"""`SignalCheck`, which runs all checks on a sample and decides what is done about each finding.

    An angle wraps around              Its change is taken without the whole turn.
    The sample repeats the last one    It is skipped.
    A velocity is wrong                It is derived from the position.
    One or two efforts are wrong       `bayesian` leaves those joints out. Other methods skip.
    Anything else is wrong             The sample is skipped.

`ClockedGraph.skip` says what a skipped sample gives.
"""

import math
from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.kernels.algebra import DENORMAL_GUARD
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.clock import HOLD_S, ClockedGraph
from wrench_estimators.samples.effort_scale import check_scale
from wrench_estimators.samples.faults import Fault
from wrench_estimators.samples.stuck_efforts import EffortHistory
from wrench_estimators.samples.velocities import Step, check_velocities
from wrench_estimators.types import MAX_MAGNITUDE, MAX_TRAVEL_RAD, MIN_EFFORT

# A sample that repeats at more than this measured speed cannot be a new one.
_MOVING_RAD_S = 0.02
# Repeats are reported if they are this fraction of about the last so many samples. A Panda's
# healthy logs have 6 %.
_REPEATED_FRACTION, _REPEAT_MEMORY_SAMPLES = 0.3, 200
_MAX_UNKNOWN_JOINTS = 2
# The filter restarts if replacing a velocity changes it by more than this, plus this for each s.
_VELOCITY_JUMP_RAD_S, _VELOCITY_JUMP_RAD_S2 = 0.05, 10.0


class SignalCheck:
    """The checks of one sample. Make it before anything uses the graph's ``restart`` or ``dt``.

    Args:
        graph: The step, which this may make skip the sample or restart.
        chain: The arm.
        q: The sample's positions.
        dq: Its velocities, which count only if ``has_velocity``.
        has_velocity: Whether the sample has any.
        effort: Its efforts and the gravity torque, in Nm; None for a method that reads no effort.

    Attributes:
        derives_velocity: For each joint, whether the velocity must come from the position.
        is_unknown: For each joint, whether the effort must not be used.
        rows_repeat: Whether many recent samples have repeated the one before.
        velocity_source_changes: Whether a velocity is newly derived, or measured again.
        wraps: Whether an angle has jumped by a full turn since the last sample.
    """

    def __init__(
        self,
        graph: ClockedGraph,
        chain: Chain,
        q: Expr,
        dq: Expr,
        has_velocity: Expr,
        effort: tuple[Expr, Expr] | None,
    ) -> None:
        self._graph, self._chain, size = graph, chain, chain.size
        self._faults: dict[Fault, Expr] = {}
        self._ratio: Expr = 0
        self._is_skipped: Expr = 0
        self._leaves_joints_out = graph.parameters.symbol("leaves_joints_out")
        self._is_first = 1 - graph.history("has_history")
        last_q, last_dq = graph.history("last_q", size), graph.history("last_dq", size)
        travel = (1 - self._is_first) * self.without_turns(q - last_q)
        elapsed = graph.time - graph.history("last_new_time")
        efforts = None
        if effort:
            measured = effort[0] * (ca.fabs(effort[0]) >= MIN_EFFORT)
            efforts = EffortHistory(graph, measured, self._is_first)

        motion_repeats = (1 - self._is_first) * (ca.sumsqr(travel) + ca.sumsqr(dq - last_dq) == 0)
        is_repeat = self._check_repeats(motion_repeats, dq, has_velocity, travel, elapsed, efforts)
        continues = (1 - self._is_first) * (elapsed > 0) * (elapsed <= graph.longest_step)
        continues *= 1 - is_repeat
        self._step = step = Step(continues * elapsed, continues * travel)
        wrapped = continues * (ca.fabs(q - last_q - travel) > math.pi)
        self._faults[Fault.ANGLE_WRAPS], self.wraps = wrapped, _any(wrapped)
        self._check_velocities(step, dq, last_dq, has_velocity)
        self.is_unknown = ca.SX.zeros(size)
        if effort and efforts:
            self._check_efforts(efforts, *effort, is_repeat)
        graph.next_state.update(has_history=1, last_q=q, last_dq=dq)
        graph.next_state["last_new_time"] = ca.if_else(
            is_repeat, graph.state.parts["last_new_time"], graph.time
        )

    def without_turns(self, travel: Expr) -> Expr:
        """Return changes of position less the full turn that a wrapping angle adds."""
        is_turn = ca.fabs(ca.fabs(travel) - math.tau) < MAX_TRAVEL_RAD
        return travel - math.tau * ca.sign(travel) * is_turn * ca.DM(1.0 - self._chain.prismatic)

    def add_scale_check(self, model: Expr, gravity: Expr, measured: Expr) -> None:
        """Compare the efforts with the torque that the whole model, or gravity, needs; in Nm."""
        graph = self._graph
        weights = (1 - self.is_unknown) * graph.parameters.symbol("scale_weights", model.numel())
        seconds = (1 - self._is_skipped) * self._step.seconds
        # Two stamps that almost coincide give an acceleration that would stay in the filter.
        model = ca.if_else(ca.sumsqr(model) < MAX_MAGNITUDE**2, model, measured)
        found = check_scale(graph, seconds, weights * model, weights * gravity, weights * measured)
        self._faults[Fault.EFFORT_SCALE_WRONG] = self._lasts("bad_scale_for", found.is_wrong)
        self._faults[Fault.EFFORT_SCALE_DOUBTFUL], self._ratio = found.is_doubtful, found.ratio
        self._skip(found.is_wrong)

    def store_faults(self) -> None:
        """Add the states that `FaultReport` reads. Call this last."""
        graph, masks = self._graph, ca.SX.zeros(len(Fault))
        for fault, flags in self._faults.items():
            masks[fault] = ca.dot(ca.SX(flags), ca.DM(2.0 ** np.arange(ca.SX(flags).numel())))
        # Of a sample that is not finite, nothing else is known.
        not_finite = masks[Fault.EFFORT_NOT_FINITE]
        only_that = ca.SX.zeros(len(Fault))
        only_that[Fault.EFFORT_NOT_FINITE] = not_finite
        masks = ca.if_else(graph.is_finite, masks, only_that)
        past = graph.status_value("past_faults", len(Fault))
        graph.status_value("faults", len(Fault))
        has_ratio = masks[Fault.EFFORT_SCALE_WRONG] + masks[Fault.EFFORT_SCALE_DOUBTFUL]
        graph.next_state.update(
            faults=masks,
            past_faults=ca.if_else(masks > past, masks, past),
            fault_changes=graph.status_value("fault_changes") + _any(masks > past),
            reported_effort_ratio=ca.if_else(
                has_ratio, self._ratio, graph.status_value("reported_effort_ratio")
            ),
        )

    def _check_repeats(
        self,
        motion_repeats: Expr,
        dq: Expr,
        has_velocity: Expr,
        travel: Expr,
        elapsed: Expr,
        efforts: EffortHistory | None,
    ) -> Expr:
        """Return whether the sample is the last one again, rather than an arm that rests."""
        graph, dq = self._graph, has_velocity * dq
        is_fast = ca.sumsqr(dq) > _MOVING_RAD_S**2
        is_repeat = motion_repeats * is_fast
        if efforts:
            # Without noise or a velocity, a pause in a motion counts for a moment only.
            was_moving = graph.history("was_moving")
            pauses = was_moving * (elapsed > 0) * (elapsed <= HOLD_S)
            # The arm may be in motion at the first sample.
            moves = _any(travel != 0) + self._is_first * (1 - has_velocity)
            cannot_rest = ca.logic_or(is_fast, ca.logic_or(efforts.are_noisy, pauses))
            is_repeat = motion_repeats * efforts.all_repeat * cannot_rest
            graph.next_state["was_moving"] = ca.if_else(is_repeat, was_moving, moves)
        fraction = graph.history("repeated_fraction")
        is_frozen = is_repeat * (ca.fabs(elapsed) > graph.longest_step)
        # A long freeze is a fault of its own.
        weight = (1 - is_frozen) / _REPEAT_MEMORY_SAMPLES
        fraction += weight * (is_repeat - fraction) + DENORMAL_GUARD
        graph.next_state["repeated_fraction"] = fraction
        self.rows_repeat = fraction > _REPEATED_FRACTION
        self._faults[Fault.ROWS_REPEAT] = self.rows_repeat * (1 - is_frozen)
        self._faults[Fault.POSITION_FROZEN] = is_frozen * (ca.fabs(dq) > _MOVING_RAD_S / 3)
        self._faults[Fault.EFFORTS_FROZEN] = is_frozen * (1 - is_fast)
        self._skip(is_repeat)
        return is_repeat

    def _check_velocities(self, step: Step, dq: Expr, last_dq: Expr, has_velocity: Expr) -> None:
        graph, faults = self._graph, self._faults
        found = check_velocities(graph, step, dq, last_dq, has_velocity)
        faults[Fault.VELOCITY_STANDS_STILL] = found.stands_still
        faults[Fault.VELOCITY_DISAGREES] = found.disagrees
        faults[Fault.POSITION_FROZEN] = ca.logic_or(
            faults[Fault.POSITION_FROZEN], found.position_frozen
        )
        self._skip(_any(found.is_suspect + found.position_frozen))
        self.derives_velocity = ca.logic_or(found.replaced, 1 - has_velocity)
        # This state changes only with a sample that is used, so a skip cannot hide the change.
        was_replaced = graph.state.symbol("replaced_velocity", dq.numel())
        is_new = found.replaced * (1 - was_replaced)
        self.velocity_source_changes = _any(found.replaced != was_replaced)
        graph.next_state["replaced_velocity"] = found.replaced
        # A jump of the velocity would look like a blow to the arm.
        allowed = (_VELOCITY_JUMP_RAD_S + _VELOCITY_JUMP_RAD_S2 * step.seconds) * step.seconds
        jumps = _any(found.disagrees) + (ca.fabs(step.travel - step.seconds * last_dq) > allowed)
        graph.restart_if(_any(is_new * jumps))

    def _check_efforts(
        self, efforts: EffortHistory, effort: Expr, gravity: Expr, is_repeat: Expr
    ) -> None:
        graph, faults, size = self._graph, self._faults, self._chain.size
        found = efforts.check(self._step, gravity, graph.parameters.symbol("typical_noise", size))
        is_wrong = found.is_zero + found.is_frozen
        all_frozen = efforts.all_repeat * (1 - is_repeat) * (size > 1)
        all_frozen *= ca.logic_or(efforts.are_noisy, _any(found.is_frozen))
        lasts = self._lasts("bad_effort_for", is_wrong + found.is_doubtful) * (1 - all_frozen)
        faults[Fault.EFFORTS_FROZEN] += self._lasts("all_frozen_for", all_frozen)
        faults[Fault.EFFORT_NOT_FINITE] = 1 - (ca.fabs(effort) < MAX_MAGNITUDE)
        faults[Fault.EFFORT_ZERO] = lasts * found.is_zero
        faults[Fault.EFFORT_FROZEN] = lasts * found.is_frozen
        faults[Fault.EFFORT_DOUBTFUL] = lasts * found.is_doubtful
        # Where all efforts are missing, as on a halted arm, no joint is to blame.
        faults[Fault.EFFORT_NOT_FINITE] *= ca.sum1(faults[Fault.EFFORT_NOT_FINITE]) < size
        may_be_unknown = self._leaves_joints_out * min(_MAX_UNKNOWN_JOINTS, size - 1)
        self._skip(ca.logic_or(all_frozen, ca.sum1(is_wrong) > may_be_unknown))
        # Leaving a healthy joint out does no harm, since it is back with its first change.
        can_leave_out = graph.parameters.symbol("can_leave_joints_out")
        self.is_unknown = self._leaves_joints_out * is_wrong + can_leave_out * found.is_doubtful

    def _lasts(self, name: str, flags: Expr) -> Expr:
        """Return the flags that have been set for longer than `HOLD_S`, and for three samples."""
        seconds = ca.fmin(self._step.seconds, HOLD_S / 2)
        duration = flags * (self._graph.history(name, flags.numel()) + seconds)
        self._graph.next_state[name] = duration
        return duration > HOLD_S

    def _skip(self, condition: Expr) -> None:
        self._is_skipped = ca.logic_or(self._is_skipped, condition)
        self._graph.skip(condition)


def check_parameters(
    robot: Robot, can_leave_out: bool = False, withholds: bool = False, checks_scale: bool = True
) -> dict[str, Any]:
    """Return the values of the graph parameters that `SignalCheck` defines.

    Args:
        robot: The arm.
        can_leave_out: Whether the method can do without a joint's effort.
        withholds: Whether an effort that is certainly wrong gives no estimate even so.
        checks_scale: Whether efforts with the wrong unit or sign are a fault.
    """
    profile = robot.profile
    return {
        "typical_noise": profile.noise,
        "scale_weights": checks_scale / np.add(profile.coulomb, profile.noise),
        "can_leave_joints_out": can_leave_out,
        "leaves_joints_out": can_leave_out and not withholds,
    }


def _any(flags: Expr) -> Expr:
    return ca.sum1(flags) > 0
