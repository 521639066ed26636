"""A PI loop that makes the robot apply a target wrench::

    drive = target + Kp e + Ki integral(e),    e = P (target + load)

The target is what the robot should apply and the load is what it receives, so the error is their
sum. ``P`` projects on the direction of the target's force and the axis of its moment; the other
directions stay compliant. Wrenches are in root axes, about the tool point, in N and Nm.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.control.graph import HALVES, ControlGraph
from wrench_estimators.kernels.algebra import clamp, clip_norm, exponential_decay, safe_norm
from wrench_estimators.kernels.graph import Expr

_RAMPS = (50.0, 5.0)  # N/s, Nm/s
# The target stops growing at this speed, so that the tool does not strike what it is to press.
APPROACH_SPEEDS = (0.02, 0.1)  # m/s, rad/s
_NEGLIGIBLE_TARGET = (0.05, 0.005)  # N, Nm
# The time constants with which ``P`` fades in and out. It fades out slowly, because the contact
# unloads more slowly than the target falls.
_ENGAGE_S, _RELEASE_S = 0.02, 0.3
# The tool counts as in contact once the load opposes this fraction of the target.
_IN_CONTACT_FRACTION = 0.85
# The joints' torques show the force once the tool has moved this far along it. Until then, their
# friction may be that of an earlier motion, and the estimate counts for the rest.
_SLIDING_M = 0.002


class ForceTarget(NamedTuple):
    """A target wrench, and the load that answers it.

    Attributes:
        requested: The wrench that is asked for.
        target: The same behind its ramp.
        projector: The 6 x 6 projector ``P``, which is zero without a target.
        load: ``P`` times the load.
    """

    requested: Expr
    target: Expr
    projector: Expr
    load: Expr


def add_target(graph: ControlGraph, allowed: Expr) -> ForceTarget:
    """Ramp towards the part of the target wrench that the projector ``allowed`` keeps."""
    requested = allowed @ graph.target_wrench
    graph.output.add("target_wrench", requested)
    targets, projectors = zip(
        *(_add_half(graph, k, requested[half]) for k, half in enumerate(HALVES)), strict=True
    )
    target, projector = ca.vertcat(*targets), ca.diagcat(*projectors)
    step = (graph.tool.jacobian @ graph.dq)[:3] * graph.dt
    has_target = safe_norm(target[:3]) > _NEGLIGIBLE_TARGET[0]
    step = projector[:3, :3] @ step
    way = graph.memory("pressed_way", lambda way: has_target * clip_norm(way + step, _SLIDING_M), 3)
    slid_fraction = ca.fmax(ca.dot(way, target[:3]) / safe_norm(target[:3]) / _SLIDING_M, 0)
    load = graph.load + slid_fraction * (graph.pressing_load - graph.load)
    return ForceTarget(requested, target, projector, projector @ load)


def add_force_loop(
    graph: ControlGraph, force_target: ForceTarget, damping_force: Expr, is_acting: Expr
) -> Expr:
    """Return the wrench with which to drive the tool: the target, and the PI correction.

    ``damping_force`` is the wrench that the controller's damping takes. Out of contact that part of
    the error is not integrated, so the approach overcomes a spring but does not gather speed.
    Nothing is integrated unless the loop ``is_acting``.
    """
    proportional_gain, integral_gain = graph.gain("force_gain"), graph.gain("force_integral_gain")
    limits = graph.parameters.symbol("max_load", 2)
    target, load = force_target.target, force_target.load
    error = force_target.projector @ target + load

    def integrate(integral: Expr) -> Expr:
        parts = []
        for k, half in enumerate(HALVES):
            projector, squared_target = force_target.projector[half, half], ca.sumsqr(target[half])
            touching = -ca.dot(load[half], target[half]) > _IN_CONTACT_FRACTION * squared_target
            free_space_error = (1 + proportional_gain) * error[half] - projector @ damping_force[
                half
            ]
            integrated = integral[half] + integral_gain * is_acting * graph.dt * ca.if_else(
                touching, error[half], free_space_error
            )
            # What lies off the target's direction, as after its release, fades away.
            along_target = (
                target[half] * ca.dot(target[half], integrated) / (squared_target + 1e-12)
            )
            decay = exponential_decay(graph.dt / _RELEASE_S)
            parts.append(clip_norm(along_target + (integrated - along_target) * decay, limits[k]))
        return ca.vertcat(*parts)

    return target + proportional_gain * error + graph.memory("force_integral", integrate, 6)


def _add_half(graph: ControlGraph, k: int, requested: Expr) -> tuple[Expr, Expr]:
    """Ramp the force (``k`` = 0) or the moment (1) towards ``requested``, with its projector."""
    speed = ca.dot((graph.tool.jacobian @ graph.dq)[HALVES[k]], requested) / safe_norm(requested)

    def ramp(previous: Expr) -> Expr:
        grows = ca.dot(requested - previous, requested) > 0
        may_grow = ca.if_else(ca.dot(previous, requested) < 0, 1, graph.may_press_on)
        growth = may_grow * clamp(1 - speed / APPROACH_SPEEDS[k], 0, 1)
        ramp_scale = ca.if_else(grows, growth, 1)
        return previous + clip_norm(requested - previous, ramp_scale * _RAMPS[k] * graph.dt)

    target = graph.memory(f"target_{k}", ramp, 3)
    target_projector = ca.vec(target @ target.T) / (ca.sumsqr(target) + _NEGLIGIBLE_TARGET[k] ** 2)
    seconds = ca.if_else(safe_norm(target) > _NEGLIGIBLE_TARGET[k], _ENGAGE_S, _RELEASE_S)
    projector = graph.memory(
        f"along_{k}",
        lambda previous: (
            target_projector + (previous - target_projector) * exponential_decay(graph.dt / seconds)
        ),
        9,
    )
    return target, ca.reshape(projector, 3, 3)
