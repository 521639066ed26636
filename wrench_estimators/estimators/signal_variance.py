"""The variance of the external torque that comes from faults of the signals, not from the model.

It is zero for a healthy stream. Each joint gets the sum of three terms, in Nm²:

    An unknown effort   So large that the joint does not count.
    A low rate          The filter averages no noise out, and what happens between two samples, such
                        as a reversal of the friction, is unknown to half the residual's change.
    Uncertain timing    The acceleration is a mean over the step while the effort is not, which
                        leaves up to half the change of the inertial torque. That matters at a low
                        rate, where rows repeat, since the stamps are then not the arm's own, and
                        when a derived velocity takes the place of a measured one.
"""

import casadi as ca

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.residual import Residual
from wrench_estimators.kernels.algebra import DENORMAL_GUARD, clamp, exponential_decay
from wrench_estimators.kernels.graph import Expr

# Samples further apart than this are too few for the noise figures to hold.
_SLOW_PERIOD_S = 0.025
# The sigma of an unknown effort, in units of the arm's typical noise. It exceeds any real torque.
_UNKNOWN_SIGMAS = 1000.0
# The time constant with which an arm's vibration after a jerk decays.
_RINGING_TIME_S = 0.1


def rate_deficit(graph: ArmGraph) -> Expr:
    """Return zero at an adequate sample rate, rising to one where the low-pass does nothing."""
    return clamp((graph.period - _SLOW_PERIOD_S) / graph.parameters.parts["rise_time"], 0, 1)


def add_signal_variance(graph: ArmGraph, residual: Residual, sample_variance: Expr) -> Expr:
    """Add the variance to ``graph``, and return it with a row for each joint.

    Args:
        graph: The step.
        residual: The unfiltered external torque.
        sample_variance: The variance of the noise before the low-pass filter, in Nm².
    """
    size, gate, rise_time = graph.size, graph.gate, graph.parameters.parts["rise_time"]
    # The filtered torque carries an unknown effort's error for as long as it takes to settle.
    settling = exponential_decay(3 * graph.dt / rise_time)
    unknown = ca.fmax(gate.is_unknown, graph.memory("unknown", size) * settling)
    of_unknown = (_UNKNOWN_SIGMAS * graph.parameters.parts["typical_noise"] * unknown) ** 2

    change = residual.torque - graph.memory("last_residual", size)
    of_rate = rate_deficit(graph) * (sample_variance + change**2 / 4)

    of_repeats = ca.if_else(gate.rows_repeat, ca.fmin(graph.period / rise_time, 1), 0)
    misalignment = ca.if_else(
        gate.velocity_source_changes, 1, ca.fmax(of_repeats, rate_deficit(graph))
    )
    inertial_change = residual.inertial - graph.memory("last_inertial", size)
    ringing = graph.memory("timing", size) * exponential_decay(2 * graph.dt / _RINGING_TIME_S)
    of_timing = ca.fmax((misalignment * inertial_change / 2) ** 2, ringing)
    graph.next_state.update(
        unknown=unknown + DENORMAL_GUARD,
        last_residual=residual.torque,
        last_inertial=residual.inertial,
        timing=of_timing + DENORMAL_GUARD,
    )
    return of_unknown + of_rate + of_timing
