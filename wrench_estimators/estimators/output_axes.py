"""The rotation from root axes, in which the methods work, to those of the ``axes`` parameter."""

import casadi as ca

from wrench_estimators.kernels.graph import Expr, StepGraph
from wrench_estimators.kernels.rotations import wrench_rotation


def root_to_output(graph: StepGraph, tool_to_root: Expr) -> Expr:
    """Return the 6 x 6 matrix that rotates a wrench from root axes into the output's axes.

    ``tool_to_root`` is the tool's 3 x 3 rotation. The moment stays about the tool point.
    """
    rotation = ca.if_else(graph.parameters.symbol("root_axes"), ca.SX.eye(3), tool_to_root.T)
    return wrench_rotation(rotation)
