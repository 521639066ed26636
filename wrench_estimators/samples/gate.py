"""The gate for joint data: it runs all checks on a sample, and decides what is done about each.

    An angle wraps around              Its change is taken without the whole turn.
    A velocity is wrong                It is derived from the position.
    One or two efforts are wrong       `bayesian` leaves those joints out. With other methods, and
                                       in a node or the exported C, the sample is skipped.
    The efforts are missing            The sample is rejected.
    Anything else is wrong or old      The sample is skipped.

Neither kind of sample reaches the filter. A *rejected* one gives no output, and the checks forget
it too. A *skipped* one is remembered by the checks, and gives the last output again for `HOLD_S`.

The gate is part of the compiled step, so files, the Python API, the nodes, calibration, the doctor
and the exported C all pass it. The code here runs once, to build that step: a condition is an
expression, with a row for each joint where it can have one, and ``graph.history(name)`` is what the
last sample left in ``graph.next_state[name]``, or zero at first.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.logic import all_of, any_of, count, in_any_row, in_every_row, not_
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples import frozen
from wrench_estimators.samples.angles import without_turns
from wrench_estimators.samples.clock import HOLD_S, ClockedGraph
from wrench_estimators.samples.effort_scale import check_scale
from wrench_estimators.samples.faults import Fault
from wrench_estimators.samples.stuck_efforts import StuckEfforts
from wrench_estimators.samples.velocities import Motion, check_velocities
from wrench_estimators.samples.zero_efforts import are_missing, without_denormals
from wrench_estimators.types import MAX_MAGNITUDE

_MAX_UNKNOWN_JOINTS = 2


@dataclass(frozen=True)
class GateOptions:
    """How strict the gate is.

    Attributes:
        can_leave_joints_out: Whether the method can do without a joint's effort.
        withholds: Whether a wrong effort gives no estimate even if it can. A joint whose effort
            is only doubtful is still left out.
        checks_scale: Whether efforts with the wrong unit or sign are a fault.
        allows_slow_stream: Whether a slow stream's usual steps may be longer than ``max_gap``.
    """

    can_leave_joints_out: bool = False
    withholds: bool = False
    checks_scale: bool = True
    allows_slow_stream: bool = True

    def parameters(self, robot: Robot) -> dict[str, Any]:
        """Return the values of the graph parameters that `Gate` defines."""
        weights = 1 / np.add(robot.profile.coulomb, robot.profile.noise)
        return {
            "typical_noise": robot.profile.noise,
            "scale_weights": weights if self.checks_scale else np.zeros_like(weights),
            "can_leave_joints_out": self.can_leave_joints_out,
            "leaves_joints_out": self.can_leave_joints_out and not self.withholds,
            "allows_slow_stream": self.allows_slow_stream,
            # Only the exported C sets this, while its estimate guides the arm.
            "is_driven": False,
        }


class Gate:
    """The checks of one sample. Make it before anything uses the graph's ``restart`` or ``dt``.

    Args:
        graph: The step, which this may make skip the sample, reject it, or restart.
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
        self._graph, size = graph, chain.size
        allows_slow_stream = graph.parameters.symbol("allows_slow_stream")
        graph.restart_if(all_of(not_(allows_slow_stream), graph.dt > graph.max_gap))

        change = ca.if_else(graph.is_first, 0, q - graph.history("last_q", size))
        last_dq, last_new_time = graph.history("last_dq", size), graph.history("last_new_time")
        travel, elapsed = without_turns(change, chain), graph.time - last_new_time
        motion = Motion(elapsed, travel, dq, last_dq, has_velocity)
        torque, gravity = effort or (None, None)
        efforts = None if torque is None else frozen.Signal(graph, without_denormals(torque))
        is_repeat, self.rows_repeat = frozen.check_repeats(graph, motion, efforts)
        graph.skip(is_repeat)
        graph.next_state.update(
            last_q=q, last_dq=dq, last_new_time=ca.if_else(is_repeat, last_new_time, graph.time)
        )

        # The other checks compare two new samples with no gap between them. For any other pair,
        # they see a step with no time and no travel, which changes none of their sums.
        continues = all_of(
            not_(graph.is_first), not_(is_repeat), elapsed > 0, elapsed <= graph.longest_step
        )
        self._step = motion.only_if(continues)
        has_wrapped = all_of(continues, travel != change)
        graph.report(Fault.ANGLE_WRAPS, has_wrapped)
        self.wraps = in_any_row(has_wrapped)
        self._check_motion(self._step.only_if(has_velocity))
        self.is_unknown = ca.SX.zeros(size)
        if efforts is not None:
            self._reject_missing_efforts(torque, gravity)
            frozen.reject_frozen_while_driven(graph, motion, efforts)
            self._check_efforts(efforts, gravity, is_repeat)

    def add_scale_check(self, model: Expr, gravity: Expr, measured: Expr, jacobian: Expr) -> None:
        """Check the efforts' unit and sign. A method calls this once it has the ``model`` torque.

        The torques are in Nm, and ``jacobian`` is the tool point's.
        """
        graph = self._graph
        weights = graph.parameters.symbol("scale_weights", model.numel())
        weights = ca.if_else(self.is_unknown, 0, weights)
        seconds = ca.if_else(graph.is_skipped, 0, self._step.elapsed)
        # Two stamps that almost coincide give an acceleration that would stay in the filter.
        model = ca.if_else(ca.sumsqr(model) < MAX_MAGNITUDE**2, model, measured)
        torques = weights * model, weights * gravity, weights * measured
        found = check_scale(graph, seconds, *torques, jacobian[:3, :] @ ca.diag(weights))
        graph.skip(found.is_wrong)
        is_reported = self._lasts("bad_scale_for", found.is_wrong)
        graph.report(Fault.EFFORT_SCALE_WRONG, is_reported)
        graph.report(Fault.EFFORT_SCALE_DOUBTFUL, found.is_doubtful)
        graph.next_state["reported_effort_ratio"] = ca.if_else(
            any_of(is_reported, found.is_doubtful),
            found.ratio,
            graph.history("reported_effort_ratio"),
        )

    def _check_motion(self, step: Motion) -> None:
        """Where velocity and position disagree, believe the position, unless it is frozen."""
        graph = self._graph
        position_frozen = frozen.find_frozen_positions(graph, step)
        found = check_velocities(graph, step)
        disagrees = all_of(found.disagrees, not_(position_frozen))
        graph.report(Fault.POSITION_FROZEN, position_frozen)
        graph.report(Fault.VELOCITY_STANDS_STILL, found.stands_still)
        graph.report(Fault.VELOCITY_DISAGREES, disagrees)
        graph.skip(in_any_row(any_of(found.is_suspect, position_frozen)))
        self.derives_velocity = any_of(found.is_wrong, not_(step.has_velocity))

        # This state changes only with a sample that is used, so a skip cannot hide the change.
        was_wrong = graph.state.symbol("velocity_was_wrong", step.dq.numel())
        graph.next_state["velocity_was_wrong"] = found.is_wrong
        self.velocity_source_changes = in_any_row(found.is_wrong != was_wrong)
        # Changing to the derived velocity restarts the filter if the velocity jumps by that, since
        # the jump would look like a blow to the arm.
        jumps = any_of(in_any_row(disagrees), found.jumps_if_derived)
        graph.restart_if(in_any_row(all_of(found.is_wrong, not_(was_wrong), jumps)))

    def _reject_missing_efforts(self, effort: Expr, gravity: Expr) -> None:
        self._graph.reject(Fault.EFFORTS_ZERO, are_missing(effort, gravity))
        # Where none is finite, as on a halted arm, no joint is to blame. `ClockedGraph.finish`
        # rejects that sample, as it does any that is not finite.
        not_finite = not_(ca.fabs(effort) < MAX_MAGNITUDE)
        is_to_blame = all_of(not_finite, not_(in_every_row(not_finite)))
        self._graph.reject(Fault.EFFORT_NOT_FINITE, is_to_blame)

    def _check_efforts(self, efforts: frozen.Signal, gravity: Expr, is_repeat: Expr) -> None:
        """Leave a few stuck efforts out if the method can, and otherwise skip the sample."""
        graph, size, symbol = self._graph, gravity.numel(), self._graph.parameters.symbol
        found = StuckEfforts(
            graph, efforts, self._step.travel, gravity, symbol("typical_noise", size)
        )
        # All efforts stand still although the positions or velocities are new.
        should_change = any_of(efforts.are_noisy, in_any_row(found.is_frozen))
        all_frozen = all_of(size > 1, efforts.all_repeat, not_(is_repeat), should_change)
        graph.report(Fault.EFFORTS_FROZEN, self._lasts("all_frozen_for", all_frozen))
        is_wrong = any_of(found.is_zero, found.is_frozen)
        lasts = self._lasts("bad_effort_for", any_of(is_wrong, found.is_doubtful))
        is_reported = all_of(lasts, not_(all_frozen))
        graph.report(Fault.EFFORT_ZERO, all_of(is_reported, found.is_zero))
        graph.report(Fault.EFFORT_FROZEN, all_of(is_reported, found.is_frozen))
        graph.report(Fault.EFFORT_DOUBTFUL, all_of(is_reported, found.is_doubtful))

        # The action begins at once. Only the reports above wait until the fault has lasted.
        leaves_out = symbol("leaves_joints_out")
        max_unknown = ca.if_else(leaves_out, min(_MAX_UNKNOWN_JOINTS, size - 1), 0)
        graph.skip(any_of(all_frozen, count(is_wrong) > max_unknown))
        # Leaving a healthy joint out does no harm, since it is back with its first change.
        self.is_unknown = any_of(
            all_of(leaves_out, is_wrong), all_of(symbol("can_leave_joints_out"), found.is_doubtful)
        )

    def _lasts(self, name: str, condition: Expr) -> Expr:
        """Return where the condition has held for longer than `HOLD_S`, and for three samples."""
        # A sample counts for at most half of that time, so it takes three to exceed it.
        seconds = ca.fmin(self._step.elapsed, HOLD_S / 2)
        duration = ca.if_else(condition, self._graph.history(name, condition.numel()) + seconds, 0)
        self._graph.next_state[name] = duration
        return duration > HOLD_S
