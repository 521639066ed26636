"""Letting a pressing tool rest, on an arm that reports currents.

While the joints slide, their torques show the force. Once they stick, the servo winds up against
friction, and the torques wander by tens of newtons while the force stays as it is. A force loop
that followed them would hunt by as much. So a tool that has reached its target force stays where it
is, until the target changes, the tool slides, or the error is more than stiction can explain.
"""

import casadi as ca

from wrench_estimators.control.force_loop import ForceTarget
from wrench_estimators.control.graph import HALVES, ControlGraph
from wrench_estimators.kernels.algebra import safe_norm
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.logic import all_of, any_of, not_

# From these speeds across the target on, in m/s and rad/s, the joints slide.
_SLIDING_SPEEDS = (0.001, 0.01)
# The time over which the error of a resting tool is averaged.
_MEAN_OVER_S = 1.0
# An error, or a change of the target, under this fraction of the dead band is none.
_NEGLIGIBLE = 0.05


def add_rest_band(graph: ControlGraph, force: ForceTarget, twist: Expr) -> Expr:
    """Return one while the force loop is to act, and zero while the tool is to rest.

    ``twist`` is the tool's commanded twist in the last step.
    """
    bands, was_resting = graph.smallest_load, graph.state.symbol("resting")
    error, along = force.projector @ force.target + force.load, force.projector @ twist
    mean_error = graph.memory(
        "mean_error",
        lambda mean: was_resting * (mean + (error - mean) * graph.dt / _MEAN_OVER_S),
        6,
    )
    change = force.requested - force.target
    speeds = [safe_norm((twist - along)[half]) for half in HALVES]
    must_act = any_of(
        safe_norm(change / bands) > _NEGLIGIBLE,
        safe_norm(force.target / bands) < _NEGLIGIBLE,
        safe_norm(mean_error / bands) > 1,
        *(speed > limit for speed, limit in zip(speeds, _SLIDING_SPEEDS, strict=True)),
    )
    moves_against_error = ca.dot(error, along) < -1e-9
    has_arrived = any_of(moves_against_error, safe_norm(error / bands) < _NEGLIGIBLE)
    rests = all_of(graph.hides_load, any_of(was_resting, has_arrived), not_(must_act))
    graph.next_state["resting"] = ca.if_else(graph.initializing, 0, rests)
    return 1 - rests
