"""Frozen data: a driver that has lost its arm or sensor, and repeats old values with new stamps.

A resting arm may repeat its values too. So they are frozen only if something says that they should
have changed: a velocity, their own noise so far, or commands that drive the arm.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.kernels.algebra import DENORMAL_GUARD
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.logic import all_of, any_of, count, in_any_row, in_every_row, not_
from wrench_estimators.samples.clock import HOLD_S, ClockedGraph
from wrench_estimators.samples.faults import Fault
from wrench_estimators.samples.velocities import MOVING_RAD_S, Motion

FROZEN_AFTER_S = 0.1
"""Values that should change are frozen once they have stood still for this long."""
# A signal is noisy if it turns round in this fraction of about the last so many samples.
_NOISY_FRACTION, _NOISE_MEMORY_SAMPLES = 0.15, 20
# Repeats are reported if they are this fraction of about the last so many samples. A Panda's
# healthy logs have 6 %.
_REPEATED_FRACTION, _REPEAT_MEMORY_SAMPLES = 0.3, 200
# A position is frozen once its velocity says that it has moved this far within about this time.
# No encoder is so coarse.
_UNSEEN_RAD, _UNSEEN_MEMORY_S = 0.01, 0.25


def is_frozen(speed: float, is_driven: bool, efforts_repeat: bool) -> bool:
    """Return whether a joint state whose positions repeat cannot be that of a resting arm.

    ``speed`` is the largest that it reports, in rad/s. Friction can keep the positions still while
    the arm ``is_driven`` by commands, but not the efforts.
    """
    return speed > MOVING_RAD_S or (is_driven and efforts_repeat)


class Signal:
    """The efforts or a sensor's readings, compared with their last values. Call `learn_noise` too.

    Attributes:
        values: This sample's values, as a column.
        change: The change since the last sample; zero at the first.
        earlier_change: The last change before this sample that was not zero.
        latest_change: The same, with this sample included.
        repeats: For each value, whether it equals the last sample's.
        all_repeat: Whether all do.
        is_noisy: For each value, whether it has been noisy of late.
        are_noisy: Whether so many are that they cannot all repeat by chance.
    """

    def __init__(self, graph: ClockedGraph, values: Expr) -> None:
        self._graph, self.values, size = graph, values, values.numel()
        self.change = ca.if_else(graph.is_first, 0, values - graph.history("last_values", size))
        self.repeats = all_of(not_(graph.is_first), self.change == 0)
        self.all_repeat = in_every_row(self.repeats)
        self.earlier_change = graph.history("latest_change", size)
        self.latest_change = ca.if_else(self.repeats, self.earlier_change, self.change)
        self._turning_fraction = graph.history("turning_fraction", size)
        self.is_noisy = self._turning_fraction > _NOISY_FRACTION
        self.are_noisy = count(self.is_noisy) > max(2, size / 2)
        graph.next_state.update(last_values=values, latest_change=self.latest_change)

    def learn_noise(self, is_suspect: Expr = 0) -> None:
        """Count how often each value turns round, except where it ``is_suspect`` or all repeat."""
        turns, fraction = self.change * self.earlier_change < 0, self._turning_fraction
        gain = ca.if_else(any_of(self.all_repeat, is_suspect), 0, 1 / _NOISE_MEMORY_SAMPLES)
        fraction += gain * (turns - fraction) + DENORMAL_GUARD
        self._graph.next_state["turning_fraction"] = fraction


class Repeats(NamedTuple):
    """Whether this sample is the last one again, and whether many recent ones were."""

    is_repeat: Expr
    are_frequent: Expr


def check_repeats(graph: ClockedGraph, motion: Motion, efforts: Signal | None) -> Repeats:
    """Find a whole sample that comes again. If that lasts as long as a gap, report it as frozen."""
    is_fast = all_of(motion.has_velocity, ca.sumsqr(motion.dq) > MOVING_RAD_S**2)
    has_moved = ca.sumsqr(motion.travel) > 0
    motion_repeats = all_of(
        not_(graph.is_first), not_(has_moved), in_every_row(motion.dq == motion.last_dq)
    )
    if efforts is None:
        is_repeat = all_of(motion_repeats, is_fast)
    else:
        # Without noise or a velocity, a motion that pauses counts as a repeat for a moment only.
        was_moving = graph.history("was_moving")
        pauses = all_of(was_moving, motion.elapsed > 0, motion.elapsed <= HOLD_S)
        should_change = any_of(is_fast, efforts.are_noisy, pauses)
        is_repeat = all_of(motion_repeats, efforts.all_repeat, should_change)
        may_be_moving = any_of(has_moved, all_of(graph.is_first, not_(motion.has_velocity)))
        graph.next_state["was_moving"] = ca.if_else(is_repeat, was_moving, may_be_moving)

    lasts = all_of(is_repeat, ca.fabs(motion.elapsed) > graph.longest_step)
    # If the arm is fast, at least one of up to nine joints has a third of that speed.
    moves = ca.fabs(motion.dq) > MOVING_RAD_S / 3
    graph.report(Fault.POSITION_FROZEN, all_of(lasts, is_fast, moves))
    graph.report(Fault.EFFORTS_FROZEN, all_of(lasts, not_(is_fast)))
    fraction = graph.history("repeated_fraction")
    learned = fraction + (is_repeat - fraction) / _REPEAT_MEMORY_SAMPLES + DENORMAL_GUARD
    fraction = graph.next_state["repeated_fraction"] = ca.if_else(lasts, fraction, learned)
    are_frequent = fraction > _REPEATED_FRACTION
    graph.report(Fault.ROWS_REPEAT, all_of(are_frequent, not_(lasts)))
    return Repeats(is_repeat, are_frequent)


def find_frozen_positions(graph: ClockedGraph, step: Motion) -> Expr:
    """Return which positions stand still although their velocities say otherwise."""
    size, stands = step.dq.numel(), step.travel == 0
    keep = 1 / (1 + step.elapsed / _UNSEEN_MEMORY_S)
    unseen = keep * graph.history("unseen_travel", size) + step.elapsed * step.dq + DENORMAL_GUARD
    unseen = ca.if_else(stands, unseen, 0)
    was_frozen = graph.history("position_frozen", size)
    should_have_moved = any_of(was_frozen, ca.fabs(unseen) > _UNSEEN_RAD)
    frozen = all_of(step.has_velocity, stands, should_have_moved)
    graph.next_state.update(unseen_travel=unseen, position_frozen=frozen)
    return frozen


def reject_frozen_while_driven(graph: ClockedGraph, motion: Motion, efforts: Signal) -> None:
    """Apply the rule of `is_frozen` for a driven arm, while the parameter ``is_driven`` is set."""
    repeats = all_of(ca.sumsqr(motion.travel) == 0, efforts.all_repeat)
    frozen = all_of(graph.parameters.symbol("is_driven"), _repeats_for_long(graph, repeats))
    graph.reject(Fault.FROZEN_WHILE_DRIVEN, frozen)


def reject_frozen_sensor(graph: ClockedGraph, reading: Expr) -> None:
    """Reject the readings of a wrist sensor that was noisy, and now gives zeros or its last value.

    A short repeat is used, since a sensor may be read faster than it measures. So is a long one of
    a coarse sensor, whose values change only one or two at a time.
    """
    signal = Signal(graph, reading)
    signal.learn_noise()
    changed_together = graph.history("changed_together")
    most_change = count(signal.repeats) < reading.numel() / 2
    graph.next_state["changed_together"] = ca.if_else(
        signal.all_repeat, changed_together, most_change
    )
    should_change = all_of(in_any_row(signal.is_noisy), changed_together)
    is_dead = any_of(in_every_row(reading == 0), _repeats_for_long(graph, signal.all_repeat))
    graph.reject(Fault.SENSOR_FROZEN, all_of(should_change, is_dead))


def _repeats_for_long(graph: ClockedGraph, repeats: Expr) -> Expr:
    """Return whether the values have stood for `FROZEN_AFTER_S` by the end of this period."""
    changed_at = ca.if_else(repeats, graph.history("changed_at"), graph.time)
    graph.next_state["changed_at"] = changed_at
    return all_of(repeats, ca.fabs(graph.time - changed_at) + graph.period > FROZEN_AFTER_S)
