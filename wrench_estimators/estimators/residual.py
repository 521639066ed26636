"""The residual: the external joint torque that one sample implies, before any filter.

In Nm, with the joint terms for friction, rotor inertia and the torque sensor's errors::

    tau_ext = rigid-body torque + joint terms - measured torque - tare

The tare is the running mean of the rest over the tare's window, so it needs no later sample.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.samples.clock import ClockedGraph

# Once a joint has moved this far, the stiction that a tare measured no longer acts.
_TARE_STICTION_RANGE_RAD = 0.005
# Within this distance in joint space, the model's error is still the one that the tare measured.
_TARE_MODEL_RANGE_RAD = 0.03


class Residual(NamedTuple):
    """The unfiltered external torque, and the effect of a tare on its uncertainty.

    Attributes:
        torque: The external torque on each joint, in Nm; zero until the graph is ready, and
            for a joint whose effort is unknown.
        inertial: The part of ``torque`` that comes from velocity and acceleration alone.
        stuck: For each joint, the multiple of its stiction variance that applies.
        unmoved: `ArmGraph.unmoved`, reduced where a tare has measured that friction.
        tared_at_rest: For each joint, one if it was stuck when it was tared.
        at_tare_pose: One while the arm is near where it was tared at rest, falling to zero.
        tare_weight: This sample's weight in `add_tare_mean`.
    """

    torque: Expr
    inertial: Expr
    stuck: Expr
    unmoved: Expr
    tared_at_rest: Expr
    at_tare_pose: Expr
    tare_weight: Expr


def add_tare_mean(graph: ClockedGraph, name: str, value: Expr, weight: Expr) -> Expr:
    """Keep the running mean of ``value`` over a tare in the state ``name``, and return it.

    ``weight`` comes from `ClockedGraph.add_tare`. It is zero outside a tare, so the mean holds.
    """
    previous = graph.tare_state(name, value.numel())
    graph.next_state[name] = previous + weight * (value - previous)
    return graph.next_state[name]


def add_residual(graph: ArmGraph, rigid_body_torque: Expr) -> Residual:
    """Add the residual to ``graph``. ``rigid_body_torque`` is ``M ddq + C dq + g``, in Nm."""
    measured = graph.parameters.symbol("torque_scales", graph.size) * graph.torque
    model = rigid_body_torque + ca.sum2(graph.coefficients * graph.terms)
    graph.gate.add_scale_check(model, graph.gravity_torque, measured, graph.tool.jacobian)
    untared, is_known = model - measured, 1 - graph.gate.is_unknown

    weight, time_left = graph.add_tare(graph.ready)
    offset = add_tare_mean(graph, "tare_offset", untared, is_known * weight)
    tare_stuck = add_tare_mean(graph, "tare_stuck", graph.stuck, weight)
    travel = graph.q - add_tare_mean(graph, "tare_q", graph.q, weight)
    # A tare at rest includes that moment's stiction, which becomes a second error once the joint
    # has moved. Before that there is still one, because any push changes what the joint holds.
    still_stuck = tare_stuck / (1 + (travel / _TARE_STICTION_RANGE_RAD) ** 2)
    was_still = ca.logic_and(time_left <= 0, ca.mmin(tare_stuck) > 0.5)
    inertial = rigid_body_torque - graph.gravity_torque + graph.rotor_inertia * graph.ddq
    return Residual(
        torque=ca.if_else(graph.ready, is_known * (untared - offset), 0),
        inertial=ca.if_else(graph.ready, inertial, 0),
        stuck=graph.stuck + tare_stuck - still_stuck * graph.stuck,
        unmoved=graph.unmoved * (1 - tare_stuck),
        tared_at_rest=tare_stuck,
        at_tare_pose=was_still / (1 + (ca.sumsqr(travel) / _TARE_MODEL_RANGE_RAD**2) ** 2),
        tare_weight=weight,
    )
