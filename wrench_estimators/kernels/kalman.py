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

from wrench_estimators.kernels.algebra import symmetric, whiten
from wrench_estimators.kernels.graph import Expr, StepGraph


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
    arguments = [ca.SX(lower, stored), *transition, process_noise, measurement_noise, innovation]
    arguments += [] if measurement_matrix is None else [measurement_matrix]
    correction, covariance, chi_square = _predict_and_update(arguments)(*arguments)
    # Rounding errors would grow in the part that is not symmetric, so only one half is kept.
    triangle = ca.if_else(running, covariance.nz[:], ca.project(initial_covariance, lower).nz[:])
    graph.next_state["covariance"] = triangle
    return Update(
        correction=ca.if_else(running, correction, 0),
        covariance=symmetric(ca.SX(lower, triangle)),
        innovation=ca.if_else(running, chi_square / innovation.numel(), 0),
    )


def _predict_and_update(arguments: list[Expr]) -> ca.Function:
    """Build the step in MX, whose products stay loops in C; unrolled, they compile for minutes."""
    inputs = [ca.MX.sym(f"input_{k}", part.sparsity()) for k, part in enumerate(arguments)]
    lower, A, B, G, Q, R, innovation, *H = inputs
    size = innovation.numel()
    S = ca.SX.sym("S", size, size)
    inverse_root = ca.Function("inverse_root", [S], [ca.tril(whiten(S, ca.SX.eye(size)))])
    PFt = (A @ ca.tril2symm(lower) + B @ (G @ ca.tril2symm(lower))).T
    predicted = ca.densify(A @ PFt + B @ (G @ PFt) + Q)
    HP = H[0] @ predicted if H else predicted[:size, :]
    HPHt = HP @ H[0].T if H else HP[:, :size]
    whitening = inverse_root(HPHt + R)
    W, whitened = whitening @ HP, whitening @ innovation
    results = [W.T @ whitened, ca.tril(predicted - W.T @ W), ca.sumsqr(whitened)]
    return ca.Function("kalman", inputs, results, {"never_inline": True})
