"""The covariance prediction and measurement update that all the Kalman filters share.

With the transition matrix ``F``, measurement matrix ``H``, process noise ``Q``, measurement noise
``R`` and innovation ``y`` (the measurement minus its prediction), one step is::

    P <- F P F^T + Q
    S  = H P H^T + R = L L^T        (Cholesky)
    W  = L^-1 H P
    correction = W^T L^-1 y         (the Kalman gain times y)
    P <- P - W^T W

The caller predicts the state itself and adds the correction, so this serves extended filters too.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.kernels.algebra import Cholesky, forward_substitute, symmetric
from wrench_estimators.kernels.graph import Expr, StepGraph
from wrench_estimators.kernels.loops import LoopProgram, Variable


class Transition(NamedTuple):
    """The transition matrix as ``F = A + B G``, which is far cheaper to apply in these parts.

    Attributes:
        base: ``A``, the sparse transition that holds if the model's input stays constant.
        input_matrix: ``B``, from that input, such as an acceleration, to the state.
        input_jacobian: ``G``, the derivative of that input with respect to the state.
    """

    base: Expr
    input_matrix: Expr
    input_jacobian: Expr


class Update(NamedTuple):
    """The result of one filter step.

    Attributes:
        correction: What to add to the predicted state.
        covariance: The state's covariance after the update.
        innovation: The normalised innovation squared, ``y^T S^-1 y``, over the size of ``y``.
    """

    correction: Expr
    covariance: Expr
    innovation: Expr


def add_kalman_step(
    graph: StepGraph,
    running: Expr,
    initial_covariance: Expr,
    transition: Transition,
    process_noise: Expr,
    measurement_noise: Expr,
    innovation: Expr,
    measurement_matrix: Expr = None,
) -> Update:
    """Add one filter step to ``graph``, which stores the covariance in its state.

    Pass sparse matrices where possible: their zeros then cost nothing.

    Args:
        graph: The step that is being built.
        running: Where false, the filter restarts from ``initial_covariance``, with no correction.
        initial_covariance: ``P`` at a start.
        transition: ``F``.
        process_noise: ``Q``, for this time step.
        measurement_noise: ``R``.
        innovation: ``y``.
        measurement_matrix: ``H``. By default the first states are measured directly.
    """
    size = process_noise.size1()
    stored = graph.state.symbol("covariance", size * (size + 1) // 2)
    lower = ca.Sparsity.lower(size)
    if measurement_matrix is None:
        measurement_matrix = ca.SX.eye(size)[: innovation.numel(), :]
    graph.called = LoopProgram(size)
    correction, covariance, chi_square = _predict_and_update(
        graph.called,
        ca.tril2symm(ca.SX(lower, stored)),
        process_noise,
        *transition,
        measurement_matrix,
        measurement_noise,
        innovation,
    )
    # Rounding errors would grow in the part that is not symmetric, so only one half is kept.
    updated, initial = (ca.project(x, lower).nz[:] for x in (covariance, initial_covariance))
    triangle = ca.if_else(running, updated, initial)
    graph.next_state["covariance"] = triangle
    return Update(
        correction=ca.if_else(running, correction, 0),
        covariance=symmetric(ca.SX(lower, triangle)),
        innovation=ca.if_else(running, chi_square / innovation.numel(), 0),
    )


def _predict_and_update(
    program: LoopProgram, covariance: Expr, process_noise: Expr, *others: Expr
) -> tuple[Expr, Expr, Expr]:
    """Fill ``program``, and return the correction, the covariance and ``y^T S^-1 y``."""
    size = covariance.size1()
    P, Q = program.matrix(size, "input"), program.matrix(size, "input")
    variables = [program.values(value, "input") for value in others]
    A, B, G, H, R, y = (variable.whole for variable in variables)

    def times_F(matrix: Variable) -> Expr:
        return A @ matrix.column + B @ (G @ matrix.column)

    FP, PFt, predicted = (program.matrix(size) for _ in range(3))
    HP, W = program.matrix(y.numel()), program.matrix(y.numel())
    program.for_each_column({FP: times_F(P)})
    program.for_each_entry({PFt: FP.mirrored_entry})
    program.for_each_column({predicted: times_F(PFt) + Q.column})
    program.for_each_column({HP: H @ predicted.column})

    root = Cholesky(HP.whole @ H.T + R)
    factor, whitened = program.keep(root.factor, root.whiten(y))
    correction, updated = program.matrix(1, "output"), program.matrix(size, "output")
    chi_square = program.values(0, "output")
    program.for_each_column({W: forward_substitute(factor.whole, HP.column)})
    program.for_each_column({correction: ca.dot(whitened.whole, W.column)})
    program.for_each_entry({updated: predicted.entry - ca.dot(W.column_of_row, W.column)})
    program.assign({chi_square: ca.sumsqr(whitened.whole)})

    inputs = {P: covariance, Q: process_noise, **dict(zip(variables, others, strict=True))}
    results = program.call(inputs)
    return results[correction].T, results[updated], results[chi_square]
