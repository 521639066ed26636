"""A second-order low-pass filter that is discretised exactly for each sample's time step.

It is written here because scipy.signal's filters need a fixed sample period and cannot be part of
a CasADi kernel. With input ``u``, natural frequency ``w`` and damping ratio ``zeta``, it solves::

    y'' + 2 zeta w y' + w² y = w² u

in closed form, holding ``u`` constant over the step. It is therefore stable for any step.
"""

import math

import casadi as ca

from wrench_estimators.kernels.algebra import DENORMAL_GUARD, exponential_decay
from wrench_estimators.kernels.graph import Expr, FilterGraph

# For the same rise time this passes half the gear ripple of a critically damped filter, at the
# price of 3 % overshoot.
_DAMPING_RATIO = 0.75
# At that damping ratio, the step response reaches 90 % when ``w t`` is this.
_NORMALIZED_RISE_TIME = 2.83
FAST_RISE_TIME_S = 0.008
"""The rise time of the fast filter, whose output the contact detector searches for impacts."""


def low_pass(graph: FilterGraph, name: str, signal: Expr, rise_time: Expr) -> tuple[Expr, Expr]:
    """Filter ``signal``, starting from zero. The step response reaches 90 % after ``rise_time`` s.

    ``name`` labels the filter's state, and must be unique in ``graph``.

    Returns:
        The filtered signal ``y``, and the amount by which it lags the input, in the signal's
        unit: its rate ``y'`` times the filter's delay ``2 zeta / w``.
    """
    frequency = _NORMALIZED_RISE_TIME / rise_time
    value, slope = second_order_filter(graph, name, signal, frequency, _DAMPING_RATIO)
    return value, 2 * _DAMPING_RATIO * slope


def second_order_filter(
    graph: FilterGraph, name: str, signal: Expr, frequency: Expr, damping: float
) -> tuple[Expr, Expr]:
    """Return ``y`` and ``y' / w`` for any ``frequency`` in rad/s and ``damping`` ratio below 1."""
    value = graph.memory(name, signal.numel())
    slope = graph.memory(f"{name}_slope", signal.numel())
    phase, damped_ratio = frequency * graph.dt, math.sqrt(1 - damping**2)
    decay = exponential_decay(damping * phase)
    cosine, sine = (
        decay * ca.cos(damped_ratio * phase),
        decay * ca.sin(damped_ratio * phase) / damped_ratio,
    )
    error = value - signal
    value = signal + (cosine + damping * sine) * error + sine * slope
    slope = (cosine - damping * sine) * slope - sine * error
    graph.next_state.update({name: value, f"{name}_slope": slope + DENORMAL_GUARD})
    return value, slope
