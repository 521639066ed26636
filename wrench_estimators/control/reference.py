"""The rest pose of the virtual spring: it travels to the target pose instead of jumping."""

import casadi as ca

from wrench_estimators.control.graph import HALVES, ControlGraph
from wrench_estimators.kernels.algebra import clamp, safe_norm
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.rotations import integrate_pose, pose_difference

# An axis with less stiffness than this, in N/m or Nm/rad, counts as having no spring.
_FREE_BELOW_STIFFNESS = 1e-3
# A smaller step of the rest pose, in m or rad, is no travel.
_ARRIVED = 1e-7


def add_reference(
    graph: ControlGraph,
    pose: Expr,
    initial_pose: Expr,
    axes: Expr,
    stiffness: Expr,
    max_load: Expr | None = None,
) -> Expr:
    """Return the next rest pose, as position and quaternion.

    Along an axis without stiffness it follows the tool, so that a stiffness which is raised
    later holds the tool where it then is.

    Args:
        graph: The step to add to.
        pose: The tool's pose.
        initial_pose: The rest pose to start from.
        axes: The 6 x 6 rotation from control axes to root axes.
        stiffness: Each control axis's stiffness.
        max_load: For each control axis, the spring's load at which the rest pose waits for the
            tool. Otherwise it would run ahead of a blocked tool, and hurl it once that came free.
    """
    # The input is a position, a quaternion, and a flag that is 1 if there is a target.
    target_input, before = graph.sample.symbol("target_pose", 8), graph.state.symbol("reference", 7)
    target = ca.vertcat(clamp(target_input[:3], *graph.workspace), target_input[3:7])
    free = axes @ ca.diag(stiffness < _FREE_BELOW_STIFFNESS) @ axes.T
    to_target = ca.if_else(target_input[7], pose_difference(before, target), 0)
    travel = graph.within_speed_limits(to_target - free @ to_target, graph.dt)
    waits = ca.SX(0)
    if max_load is not None:
        before_travel = stiffness / max_load * (axes.T @ pose_difference(pose, before))
        after_travel = before_travel + stiffness / max_load * (axes.T @ travel)
        fractions = [_fraction_within_unit_norm(before_travel[h], after_travel[h]) for h in HALVES]
        travel = ca.vertcat(
            *(fraction * travel[h] for fraction, h in zip(fractions, HALVES, strict=True))
        )
        waits = ca.fmin(*fractions) < 0.1
    advanced = integrate_pose(before, travel + free @ pose_difference(before, pose))
    reference = ca.if_else(
        graph.running, advanced, ca.if_else(graph.initializing, initial_pose, before)
    )
    graph.next_state["reference"] = reference
    held = ca.SX.eye(6) - free
    outputs = {
        "rest_pose_waits": graph.running * waits,
        "rest_pose_travels": graph.running * (ca.sumsqr(travel) > _ARRIVED**2),
        "to_target": held @ pose_difference(pose, target),
        "held_load": held @ graph.added_load,
        "yielding_twist": graph.tool.jacobian @ graph.dq - travel / ca.fmax(graph.dt, 1e-6),
    }
    for name, value in outputs.items():
        graph.output.add(name, value)
    return reference


def _fraction_within_unit_norm(before: Expr, after: Expr) -> Expr:
    """Return the fraction of a vector's change that keeps its norm under 1; all, if it shrinks."""
    growth = safe_norm(after) - safe_norm(before)
    return ca.if_else(growth > 1e-9, clamp((1 - safe_norm(before)) / growth, 0, 1), 1)
