"""A two-pole low-pass filter, exact for any time step."""

import math

import casadi as ca

from wrench_estimators.kernels.algebra import fade
from wrench_estimators.kernels.clock import ClockedGraph
from wrench_estimators.kernels.graph import Expr

# For the same rise time this passes half the gear ripple of a critically damped filter, at the
# price of 3 % overshoot.
DAMPING_RATIO = 0.75
_RISE_TIMES_FREQUENCY = 2.83
FAST_RISE_TIME_S = 0.008
"""Of the filter behind which a detector looks for blows."""
_FLUSH = 1e-20


def low_pass(graph: ClockedGraph, name: str, signal: Expr, rise_time: Expr) -> tuple[Expr, Expr]:
    """Filter ``signal``, starting from zero; a step reaches 90 % after ``rise_time``.

    Returns:
        The filtered signal, and how far it lags behind: its rate times the filter's delay.
    """
    frequency = _RISE_TIMES_FREQUENCY / rise_time
    value, slope = two_poles(graph, name, signal, frequency, DAMPING_RATIO)
    return value, 2 * DAMPING_RATIO * slope


def two_poles(
    graph: ClockedGraph, name: str, signal: Expr, frequency: Expr, damping: float
) -> tuple[Expr, Expr]:
    """The filtered signal, and its rate over the natural ``frequency``, which is in rad/s."""
    value = graph.memory(name, signal.numel())
    slope = graph.memory(f"{name}_slope", signal.numel())
    phase, ringing = frequency * graph.dt, math.sqrt(1 - damping**2)
    decay = fade(damping * phase)
    cosine, sine = decay * ca.cos(ringing * phase), decay * ca.sin(ringing * phase) / ringing
    error = value - signal
    value = signal + (cosine + damping * sine) * error + sine * slope
    slope = (cosine - damping * sine) * slope - sine * error
    # The tiny constant keeps a decaying state out of the slow denormal range.
    graph.next_state.update({name: value, f"{name}_slope": slope + _FLUSH})
    return value, slope
