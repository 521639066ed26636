"""A small circular motion of the tool across a target force, which keeps the joints sliding.

A joint that sticks holds an unknown part of the load, so an estimate from motor currents is poor
while the tool presses on a stiff surface. The circle lies in the plane of that surface, so it moves
the joints without changing the force.
"""

import math

import casadi as ca

from wrench_estimators.control.force_loop import ForceTarget
from wrench_estimators.control.graph import ControlGraph
from wrench_estimators.kernels.algebra import safe_norm
from wrench_estimators.kernels.graph import Expr

DITHER_HZ = 1.5
"""A slower circle resonates with the force loop. At 2 Hz, reversals can count as collisions."""
# The time constant with which the tool goes out to the circle, and back to its centre.
_FADE_S = 0.05
# Sets where on the circle the motion begins. Any direction but that of the force would do.
_FIRST_DIRECTION = (1e-6, 0.7e-6, 0.3e-6)


def add_dither(graph: ControlGraph, target: ForceTarget, allowed: Expr) -> tuple[Expr, Expr]:
    """Return the dither's twist for this step and for the last one, in root axes.

    It is zero without a target force, and moves only along the axes of the projector ``allowed``.
    """
    normal, dt = target.target[:3] / safe_norm(target.target[:3]), graph.dt

    def turn(direction: Expr) -> Expr:
        turned = direction + 2 * math.pi * DITHER_HZ * dt * ca.cross(normal, direction)
        turned += ca.SX(_FIRST_DIRECTION)
        turned -= normal * ca.dot(normal, turned)
        return turned / safe_norm(turned)

    # The trace is one while there is a target force, and fades out after it.
    radius = graph.parameters.symbol("dither") * ca.trace(target.projector[:3, :3])
    goal = radius * allowed[:3, :3] @ graph.memory("dither_direction", turn, 3)
    offset = graph.memory("dither_offset", lambda x: x + (goal - x) * dt / (dt + _FADE_S), 3)
    velocity = graph.memory("dither_velocity", lambda _: (goal - offset) / _FADE_S, 3)
    last = ca.if_else(graph.initializing, 0, graph.state.parts["dither_velocity"])
    return ca.vertcat(velocity, ca.SX.zeros(3)), ca.vertcat(last, ca.SX.zeros(3))
