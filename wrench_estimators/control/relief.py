"""Backing off from a surface that a hand has led the tool onto, on an arm that reports currents.

When the hand lets go, stiction hides most of the surface's force, and the rest is within the dead
band. But it opposes the tool's last motion. So to such a load the tool gives back the end of that
motion, slowly. That frees the joints, and the estimate then shows what is left.
"""

import casadi as ca

from wrench_estimators.control.graph import ControlGraph
from wrench_estimators.kernels.algebra import clamp, clip_norm, safe_norm
from wrench_estimators.kernels.graph import Expr

_MAX_RELIEF_M, _SPEED_M_S = 0.003, 0.006
# The tool backs off at full speed from this fraction of the dead band on, and not under half of it.
_FULL_SPEED_FRACTION = 0.3


def add_relief(graph: ControlGraph, load: Expr, last_twist: Expr) -> Expr:
    """Return the twist with which to back off. All three are in root axes."""
    way_in = graph.memory(
        "way_in", lambda way: clip_norm(way + graph.dt * last_twist[:3], _MAX_RELIEF_M), 3
    )
    backwards = -way_in / safe_norm(way_in)
    threshold = _FULL_SPEED_FRACTION * graph.parameters.parts["default_dead_band"][0]
    fraction = clamp(2 * ca.dot(load[:3], backwards) / threshold - 1, 0, 1)
    speed = graph.sticks * fraction * _SPEED_M_S
    return ca.vertcat(speed * backwards, ca.SX.zeros(3))
