"""The rest pose of the virtual spring: it travels to the target pose instead of jumping."""

import casadi as ca

from wrench_estimators.control.graph import ControlGraph
from wrench_estimators.kernels.algebra import clamped
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.rotations import moved_pose, pose_offset

_FREE_BELOW_STIFFNESS = 1e-3


def add_reference(graph: ControlGraph, pose: Expr, anchor: Expr, axes: Expr, hold: Expr) -> Expr:
    """The rest pose, as position and quaternion.

    Along an axis that nothing holds it goes with the tool, so that a stiffness which is raised
    later holds the tool where it then is.

    Args:
        graph: The step to add to.
        pose: The tool's pose.
        anchor: The rest pose to start from.
        axes: From control axes to root axes, 6 x 6.
        hold: Each control axis's stiffness.
    """
    given, before = graph.sample.symbol("target_pose", 8), graph.state.symbol("reference", 7)
    target = ca.vertcat(clamped(given[:3], *graph.workspace), given[3:7])
    free = axes @ ca.diag(hold < _FREE_BELOW_STIFFNESS) @ axes.T
    towards = ca.if_else(given[7], pose_offset(before, target), 0)
    travel = graph.within_speed_limits(towards - free @ towards, graph.dt)
    moved = moved_pose(before, travel + free @ pose_offset(before, pose))
    reference = ca.if_else(graph.running, moved, ca.if_else(graph.anchoring, anchor, before))
    graph.next_state["reference"] = reference
    return reference
