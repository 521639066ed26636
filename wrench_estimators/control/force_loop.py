"""A PI loop that makes the robot apply a target wrench.

The target is what the robot should apply, and the load is what it receives, so the error is their
sum. The loop acts along the target's force and about its moment; other directions stay compliant.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.control.graph import HALVES, ControlGraph
from wrench_estimators.kernels.algebra import clamped, fade, length, shortened
from wrench_estimators.kernels.graph import Expr

_RAMPS = (50.0, 5.0)  # N/s, Nm/s
# The target stops growing at this speed, so that the tool does not strike what it is to press.
_APPROACH_SPEEDS = (0.02, 0.1)  # m/s, rad/s
_NOTICEABLE = (0.05, 0.005)  # N, Nm
# The contact unloads more slowly than the target falls, so the pressed direction lingers.
_ENGAGE_S, _RELEASE_S = 0.02, 0.3
_IN_CONTACT_SHARE = 0.85


class Pressing(NamedTuple):
    """The ramped target, and the 6 x 6 projector on its directions, which is zero without one."""

    target: Expr
    along: Expr


def add_target(graph: ControlGraph, allowed: Expr) -> Pressing:
    """Ramp towards the part of the target wrench that the projector ``allowed`` keeps."""
    asked = allowed @ graph.given_wrench("target_wrench")
    parts = [_add_half(graph, k, asked[half]) for k, half in enumerate(HALVES)]
    return Pressing(ca.vertcat(*(p.target for p in parts)), ca.diagcat(*(p.along for p in parts)))


def add_force_loop(graph: ControlGraph, pressing: Pressing, drag: Expr) -> Expr:
    """The wrench with which to drive the tool: the target, and the PI correction.

    ``drag`` is what the controller's damping takes. Out of contact that part of the error is not
    integrated, so the approach works off a spring but does not gather speed.
    """
    proportional, rate = graph.gain("force_gain"), graph.gain("force_integral_gain")
    limits = graph.parameters.symbol("max_load", 2)
    target, error = pressing.target, pressing.along @ (pressing.target + graph.load)

    def integrate(integral: Expr) -> Expr:
        parts = []
        for k, half in enumerate(HALVES):
            along, size = pressing.along[half, half], ca.sumsqr(target[half])
            touching = -ca.dot(graph.load[half], target[half]) > _IN_CONTACT_SHARE * size
            unexplained = (1 + proportional) * error[half] - along @ drag[half]
            grown = integral[half] + rate * graph.dt * ca.if_else(
                touching, error[half], unexplained
            )
            # What lies off the target's direction, as after its release, fades away.
            useful = target[half] * ca.dot(target[half], grown) / (size + 1e-12)
            left = fade(graph.dt / _RELEASE_S)
            parts.append(shortened(useful + (grown - useful) * left, limits[k]))
        return ca.vertcat(*parts)

    return target + proportional * error + graph.memory("force_integral", integrate, 6)


def _add_half(graph: ControlGraph, k: int, asked: Expr) -> Pressing:
    speed = ca.dot((graph.tool.jacobian @ graph.dq)[HALVES[k]], asked) / length(asked)

    def ramp(was: Expr) -> Expr:
        grows = ca.dot(asked - was, asked) > 0
        pace = ca.if_else(grows, clamped(1 - speed / _APPROACH_SPEEDS[k], 0, 1), 1)
        return was + shortened(asked - was, pace * _RAMPS[k] * graph.dt)

    target = graph.memory(f"target_{k}", ramp, 3)
    wanted = ca.vec(target @ target.T) / (ca.sumsqr(target) + _NOTICEABLE[k] ** 2)
    seconds = ca.if_else(length(target) > _NOTICEABLE[k], _ENGAGE_S, _RELEASE_S)
    along = graph.memory(
        f"along_{k}", lambda was: wanted + (was - wanted) * fade(graph.dt / seconds), 9
    )
    return Pressing(target, ca.reshape(along, 3, 3))
