"""From measured torque to external torque, before any filter: friction removed, tare applied."""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.friction import TERMS

# Once a joint has moved this far, the stiction that a tare measured is gone.
_TARE_REACH_RAD = 0.005


class Residual(NamedTuple):
    """Unfiltered external torque, and how much of each joint's stiction is unknown in it."""

    torque: Expr
    stuck: Expr


def add_residual(graph: ArmGraph, rigid_body_torque: Expr) -> Residual:
    """``tau_ext = rigid-body torque + joint terms - measured torque - tare``.

    A tare is the running mean of that over its window, so it needs no later sample.
    """
    size, state = graph.size, graph.state
    coefficients = graph.parameters.symbol("terms", size, len(TERMS))
    measured = graph.parameters.symbol("torque_scales", size) * graph.torque
    untared = rigid_body_torque + ca.sum2(coefficients * graph.terms) - measured

    remaining = state.symbol("tare_remaining")
    taring = ca.logic_and(graph.ready, remaining > 0)
    elapsed = state.symbol("tare_elapsed") + taring * graph.dt
    share = ca.if_else(taring, graph.dt / elapsed, 0)
    graph.next_state.update(tare_remaining=remaining - taring * graph.dt, tare_elapsed=elapsed)

    def mean(name: str, value: Expr) -> Expr:
        previous = state.symbol(name, size)
        graph.next_state[name] = previous + share * (value - previous)
        return graph.next_state[name]

    offset = mean("tare_offset", untared)
    stuck_then, q_then = mean("tare_stuck", graph.stuck), mean("tare_q", graph.q)
    # A tare at rest takes in that moment's stiction, which is an error in any other place. In
    # place it is not, but the doubt stays: any push shifts what the joint holds.
    in_place = stuck_then / (1 + ((graph.q - q_then) / _TARE_REACH_RAD) ** 2)
    return Residual(
        torque=ca.if_else(graph.ready, untared - offset, 0),
        stuck=graph.stuck + stuck_then - in_place * graph.stuck,
    )
