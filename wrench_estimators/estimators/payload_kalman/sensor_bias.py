"""A wrist sensor's bias, which a tare sets and which is then tracked while there is no contact.

No filter can tell drift from a load that grows just as slowly. So the bias stays within a margin of
an anchor, the anchor moves no faster than ``max_drift``, and both are frozen during contact.
"""

import casadi as ca

from wrench_estimators.estimators.residual import add_tare_mean
from wrench_estimators.kernels.algebra import clamp
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.samples.clock import ClockedGraph

# The time constant with which the bias follows the reading.
_TRACKING_TIME_S = 1.0
# Tracking resumes this long after a contact has ended.
_HOLD_OFF_S = 0.3
# The allowance for hidden drift stops at this fraction of the load's excess over its threshold.
# It is under one, so that a held load always stays a contact.
_MAX_ALLOWANCE_FRACTION = 0.25


def add_bias(graph: ClockedGraph, residual: Expr) -> Expr:
    """Return the bias to subtract from ``residual``. Call `track_drift` afterwards.

    ``residual`` is the reading less the load's predicted wrench, in the sensor's frame.
    """
    weight, _ = graph.add_tare(graph.dt > 0)
    graph.next_state["drift_time"] = (1 - weight) * graph.state.symbol("drift_time")
    add_tare_mean(graph, "bias_anchor", residual, weight)
    return add_tare_mean(graph, "bias", residual, weight)


def track_drift(graph: ClockedGraph, contact: Expr, threshold: Expr, margin: Expr) -> Expr:
    """Update the bias for the next step. All wrenches are in the sensor's frame.

    Args:
        graph: A graph to which `add_bias` has been applied.
        contact: The filtered wrench, with the bias removed.
        threshold: For each component, the magnitude above which it is a contact.
        margin: For each component, how far the bias may be from its anchor.

    Returns:
        The allowance to add to the threshold, for drift that a contact may have hidden.
    """
    state, dt = graph.next_state, graph.dt
    max_rate = ca.kron(graph.parameters.symbol("max_drift", 2) / 60, ca.SX.ones(3))
    # drift_time is the time spent in contact that tracking has not yet made up for.
    allowance = state["drift_time"] * max_rate
    in_contact = ca.mmax(ca.fabs(contact) / (threshold + allowance)) > 1
    state["free_time"] = ca.if_else(in_contact, 0, graph.memory("free_time") + dt)
    tracking_dt = (state["free_time"] > _HOLD_OFF_S) * dt

    excess_time = ca.mmax((ca.fabs(contact) - threshold) / (max_rate + 1e-12))
    hidden_dt = in_contact * (state["drift_time"] < _MAX_ALLOWANCE_FRACTION * excess_time) * dt
    state["drift_time"] = ca.fmax(state["drift_time"] + hidden_dt - tracking_dt, 0)
    anchor, max_offset = state["bias_anchor"], (margin + allowance) * (max_rate > 0)
    bias = state["bias"] + contact * tracking_dt / (_TRACKING_TIME_S + dt)
    state["bias"] = clamp(bias, anchor - max_offset, anchor + max_offset)
    max_step = max_rate * tracking_dt
    state["bias_anchor"] += clamp(state["bias"] - anchor, -max_step, max_step)
    return allowance
