"""Backing off from a surface that a hand has led the tool onto, on an arm that reports currents.

When the hand lets go, stiction hides most of the surface's force, and the rest is within the dead
band. But it opposes the tool's last motion. So to such a load the tool gives back the end of that
motion, slowly. That frees the joints, and the estimate then shows what is left.

A bias of the estimate may oppose the motion too. So the tool gives back only as much as a soft
surface would have yielded to the largest force that it has met.
"""

import casadi as ca

from wrench_estimators.control.graph import ControlGraph
from wrench_estimators.kernels.algebra import clamp, clip_norm, safe_norm
from wrench_estimators.kernels.graph import Expr

_SOFT_SURFACE_N_M, _MIN_RELIEF_M, _MAX_RELIEF_M = 5000.0, 0.003, 0.02
_SPEED_M_S = 0.01
# The tool backs off at full speed from this fraction of the dead band on, and not under half of it.
_FULL_SPEED_FRACTION = 0.3
_RESTING_M_S, _WIND_UP_S, _WOUND_UP_FILTER_S = 0.001, 20.0, 1.0


def add_relief(graph: ControlGraph, load: Expr, last_twist: Expr) -> Expr:
    """Return the twist with which to back off. All three are in root axes."""
    step = graph.dt * last_twist[:3]
    way_in = graph.memory("way_in", lambda way: clip_norm(way + step, _MAX_RELIEF_M), 3)
    backwards = -way_in / safe_norm(way_in)
    force, step_back = ca.dot(load[:3], backwards), ca.dot(step, backwards)
    given_back = graph.memory("given_back", lambda length: ca.fmax(length + step_back, 0))
    # The peak is forgotten while the tool still goes in.
    largest = graph.memory("largest_force", lambda peak: ca.fmax(force, (given_back > 1e-9) * peak))
    may_go_on = given_back < ca.fmax(largest / _SOFT_SURFACE_N_M, _MIN_RELIEF_M)
    threshold = _FULL_SPEED_FRACTION * graph.smallest_load[0]
    lasting = _add_lasting_force(graph, force, last_twist)
    speed = graph.sticks * may_go_on * clamp(2 * lasting / threshold - 1, 0, 1) * _SPEED_M_S
    return ca.vertcat(speed * backwards, ca.SX.zeros(3))


def _add_lasting_force(graph: ControlGraph, force: Expr, last_twist: Expr) -> Expr:
    """Return ``force`` behind a low-pass filter that is the slower, the longer the tool has rested.

    A servo at rest slowly winds up against stiction until its joint slips, which reads as a jolt.
    """
    is_resting = safe_norm(last_twist[:3]) < _RESTING_M_S
    rested = graph.memory("rested", lambda time: is_resting * ca.fmin(time + graph.dt, _WIND_UP_S))
    gain = graph.dt / (graph.dt + _WOUND_UP_FILTER_S * rested / _WIND_UP_S + 1e-9)
    return graph.memory("lasting_force", lambda previous: previous + gain * (force - previous))
