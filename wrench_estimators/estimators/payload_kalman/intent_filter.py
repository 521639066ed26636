"""Extracts the operator's intent from a contact wrench, for an admittance controller to follow.

The low-pass removes impacts, and the dead band removes the model's error. Both are from the paper
that `payload_kalman` cites; the rate limit is ours.
"""

import math

import casadi as ca

from wrench_estimators.kernels.algebra import clamp, clip_norm
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.low_pass import second_order_filter
from wrench_estimators.samples.clock import ClockedGraph

# The damping ratios of the two second-order stages of a fourth-order Butterworth filter.
_BUTTERWORTH_DAMPINGS = (math.cos(math.pi / 8), math.cos(3 * math.pi / 8))
# No hand changes its push faster. A linear filter alone would pass an impact's whole impulse.
_MAX_RATES = (200.0, 20.0)  # N/s, Nm/s


def add_intent_filter(graph: ClockedGraph, wrench: Expr, cutoff_hz: Expr) -> Expr:
    """Limit the rate of ``wrench``, then pass it through a fourth-order Butterworth low-pass."""
    previous = graph.memory("intent", 6)
    changes = zip(ca.vertsplit(wrench - previous, 3), _MAX_RATES, strict=True)
    signal = previous + ca.vertcat(*(clip_norm(step, rate * graph.dt) for step, rate in changes))
    graph.next_state["intent"] = signal
    for stage, damping in enumerate(_BUTTERWORTH_DAMPINGS):
        signal = second_order_filter(
            graph, f"intent_{stage}", signal, 2 * math.pi * cutoff_hz, damping
        )[0]
    return signal


def dead_band(wrench: Expr, threshold: Expr) -> Expr:
    """Move each component towards zero by its ``threshold``, stopping at zero."""
    return wrench - clamp(wrench, -threshold, threshold)
