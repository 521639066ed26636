"""The kernel that decides, for each sample, whether there is contact and whether it is a collision.

The level of an external torque is its norm in units of its contact-free bound::

    level = sensitivity * |torque / bound|        (dividing joint by joint)

A contact starts when the level of the smooth or the fast torque exceeds 1. It is a collision when
the torque above about 10 Hz is both large and a substantial part of the load's recent change.

A lighter load on the tool is a contact too, once the estimator has been sure of it for a while.
"""

import casadi as ca

from wrench_estimators.kernels.algebra import DENORMAL_GUARD, exponential_decay
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.logic import all_of, any_of
from wrench_estimators.kernels.low_pass import low_pass
from wrench_estimators.samples.clock import ClockedGraph
from wrench_estimators.types import EVIDENCE

# Hysteresis: a contact ends once the level has stayed under this value for this long.
_RELEASE_LEVEL = 0.8
_RELEASE_TIME_S = 0.04
# Two of these low-passes, each subtracted, keep what lies above about 10 Hz.
_HIGH_PASS_RISE_TIME_S = 0.03
# The low-pass whose output counts as the steady load.
_TREND_RISE_TIME_S = 0.4
# The time constant with which held peaks, and the raised threshold after a contact, decay.
_DECAY_TIME_S = 0.1
# The part of a released load's level that its ringing may reach, and how long that lasts.
_RINGING_FRACTION, _RINGING_S = 0.5, 0.2
# Any load starts with high frequencies. Only this much later does a push differ from an impact.
_CONFIRMATION_TIME_S = 0.04
# An impact's high-frequency part exceeds these fractions of the bound and of the load's change.
_IMPACT_BOUND_FRACTION = 0.5
_IMPACT_CHANGE_FRACTION = 0.3
# Where samples are lost, the acceleration is a mean over the gap but the torque is not. If the arm
# jerks meanwhile, as it does when a command is late, their difference looks like a small impact.
# So after a gap of this many periods the impact's bound is raised, for a few lengths of the gap.
_GAP_PERIODS, _GAP_BOUND_FACTOR, _GAP_SETTLING_LENGTHS = 1.6, 2.5, 2.5
_PERIOD_FILTER_GAIN = 0.05
# The estimator is sure of a load if the odds of contact and the force's size in sigmas have both
# exceeded these for this long. Model errors of real arms reach either alone, or both briefly.
_SURE_ODDS, _SURE_SIGMAS, _SURE_TIME_S = 9.0, 6.0, 0.1
# Fewer sigmas are enough while a joint's torque is over this fraction of its friction, since
# errors of the friction are then no explanation. This finds an arm that has stopped in a clamp.
_SIGMAS_BEYOND_FRICTION, _FRICTION_FRACTION = 2.3, 0.8
# It stays sure down to this fraction of them.
_SURE_RELEASE_LEVEL = 0.5


def decision_graph(pose_size: int, size: int, links: int) -> ClockedGraph:
    """Build the step from a sample of ``time`` and `Estimate.detector_input` to the decision.

    The outputs are ``level`` (of the smooth torque), ``loaded`` (a threshold is exceeded now),
    ``contact`` (the same, held for the release time) and ``collision``. The parameters are
    ``sensitivity``, ``min_impact`` (the smallest high-frequency torque that is an impact) and
    ``friction`` (the joints' friction that a load must be told from).

    Args:
        pose_size: The size of the evidence's first block: the joint count, or 7 for a pose.
        size: The size of each other block: the joint count, or 6 for a wrench.
        links: The joint count, or 0 for a wrist sensor.
    """
    graph = ClockedGraph()
    _, smooth, smooth_bound, fast, fast_bound, impact = (
        graph.sample.symbol(name, pose_size if name == "q" else size) for name in EVIDENCE
    )
    graph.sample.symbol("link_probability", links)
    graph.sample.symbol("link_force", links)
    sensitivity = graph.parameters.symbol("sensitivity")
    decay = exponential_decay(graph.dt / _DECAY_TIME_S)

    def level(torque: Expr, bound: Expr) -> Expr:
        return sensitivity * ca.norm_2(torque / bound)

    def hold_peak(name: str, value: Expr) -> Expr:
        previous = graph.memory(name) * decay
        graph.next_state[name] = ca.if_else(value > previous, value, previous + DENORMAL_GUARD)
        return graph.next_state[name]

    smooth_level, was_contact = level(smooth, smooth_bound), graph.memory("contact")
    # An arm rings for a moment when it is released, the more so the larger the load was. So the
    # threshold is raised by a contact, and decays back to 1.
    ringing = graph.memory("ringing") * decay
    threshold = 1 + ringing
    sustained = smooth_level > ca.if_else(was_contact, _RELEASE_LEVEL, threshold)
    # While it rings, one sample of the fast torque proves nothing.
    is_over = graph.next_state["was_over"] = level(fast, fast_bound) > threshold
    free_time = graph.memory("free_time")
    sudden = all_of(is_over, any_of(graph.memory("was_over"), free_time > _RINGING_S))
    loaded = ca.logic_or(sustained, sudden)
    excited = ca.if_else(sustained, ca.fmax(1, _RINGING_FRACTION * smooth_level), DENORMAL_GUARD)
    graph.next_state["ringing"] = ca.fmax(ringing, excited)
    free_time = ca.if_else(loaded, 0, free_time + graph.dt)
    contact = ca.logic_or(loaded, ca.logic_and(was_contact, free_time < _RELEASE_TIME_S))
    sure = _add_sure_contact(graph, smooth, sensitivity)
    graph.sample.symbol("tool_force")

    high_pass = impact
    for stage in ("high_pass_1", "high_pass_2"):
        high_pass = high_pass - low_pass(graph, stage, high_pass, _HIGH_PASS_RISE_TIME_S)[0]
    # Compare with the recent change rather than the load, so that an impact shows during a push.
    change = impact - low_pass(graph, "trend", impact, _TREND_RISE_TIME_S)[0]
    high_pass_peak = hold_peak("high_pass_peak", level(high_pass, fast_bound))
    change_peak = hold_peak("change_peak", level(change, fast_bound))
    min_impact = graph.parameters.symbol("min_impact", size)
    impact_bound = ca.fmax(_IMPACT_BOUND_FRACTION * fast_bound, min_impact)
    impact_bound *= ca.if_else(_add_gap_timer(graph) > 0, _GAP_BOUND_FACTOR, 1)
    is_strong = hold_peak("impact_peak", level(high_pass, impact_bound)) > 1
    is_impact = ca.logic_and(is_strong, high_pass_peak > _IMPACT_CHANGE_FRACTION * change_peak)
    impact_time = ca.if_else(is_impact, graph.memory("impact_time") + graph.dt, 0)

    graph.next_state["age"] = graph.memory("age") + graph.dt
    graph.next_state.update(contact=contact, free_time=free_time, impact_time=impact_time)
    collision = ca.logic_and(contact, impact_time > _CONFIRMATION_TIME_S)
    loaded, contact = ca.logic_or(loaded, sure), ca.logic_or(contact, sure)
    graph.finish(level=smooth_level, loaded=loaded, contact=contact, collision=collision)
    return graph


def _add_sure_contact(graph: ClockedGraph, torque: Expr, sensitivity: Expr) -> Expr:
    """Return whether the estimator has been sure of a load for long enough."""
    probability, sigmas = graph.sample.symbol("probability"), graph.sample.symbol("significance")
    odds = probability / (1 - probability + 1e-12)
    friction = _FRICTION_FRACTION * graph.parameters.symbol("friction", torque.numel())
    beyond_friction = ca.fmin(ca.mmax(ca.fabs(torque) / friction), sigmas / _SIGMAS_BEYOND_FRICTION)
    size = ca.fmax(sigmas / _SURE_SIGMAS, beyond_friction)
    level = sensitivity * ca.fmin(odds / _SURE_ODDS, size)
    previous = graph.memory("sure_time")
    threshold = ca.if_else(previous > _SURE_TIME_S, _SURE_RELEASE_LEVEL, 1)
    graph.next_state["sure_time"] = ca.if_else(level > threshold, previous + graph.dt, 0)
    return graph.next_state["sure_time"] > _SURE_TIME_S


def _add_gap_timer(graph: ClockedGraph) -> Expr:
    """Return for how many more seconds the filters are disturbed by a gap in the samples."""
    period = graph.memory("period")
    period = ca.if_else(period > 0, period, graph.dt)
    left = ca.fmax(graph.memory("gap_timer") - graph.dt, 0)
    graph.next_state["period"] = period + _PERIOD_FILTER_GAIN * (graph.dt - period)
    graph.next_state["gap_timer"] = ca.if_else(
        graph.dt > _GAP_PERIODS * period, ca.fmax(_GAP_SETTLING_LENGTHS * graph.dt, left), left
    )
    return graph.next_state["gap_timer"]
