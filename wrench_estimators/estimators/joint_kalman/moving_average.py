"""The weighted moving average of variable span that `momentum_kalman` puts before its filter.

Over the last ``n`` samples, with ``x[0]`` the newest::

    average = sum((n - k) x[k] for k < n) / (n (n + 1) / 2)
"""

import casadi as ca

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.joints.sweeps import MAX_SPAN


def add_moving_average(
    graph: ArmGraph, signal: Expr, max_span: Expr, jump: Expr
) -> tuple[Expr, Expr]:
    """Return the average of ``signal`` and its present span in samples, for each joint.

    A sample that is more than ``jump`` from the last average resets the span to one. It then grows
    by one with each sample, up to ``max_span``.
    """
    size = graph.size
    history = ca.horzcat(signal, graph.state.symbol("history", size, MAX_SPAN - 1))
    steady = graph.ready * (ca.fabs(signal - graph.state.symbol("average", size)) <= jump)
    span = ca.fmin(steady * graph.memory("span", size) + 1, max_span)
    weighted = sum(ca.fmax(span - age, 0) * history[:, age] for age in range(MAX_SPAN))
    average = 2 * weighted / (span * (span + 1))
    graph.next_state.update(history=history[:, :-1], average=average, span=graph.ready * span)
    return average, span
