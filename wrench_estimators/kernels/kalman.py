"""One step of a Kalman filter."""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.kernels.algebra import symmetric, whiten
from wrench_estimators.kernels.clock import ClockedGraph
from wrench_estimators.kernels.graph import Expr


class Transition(NamedTuple):
    """The matrix ``plain + spread @ slopes``, which is far cheaper to apply in these parts."""

    plain: Expr
    spread: Expr
    slopes: Expr


class Update(NamedTuple):
    """What to add to the predicted state, its covariance, and `Estimate.innovation`."""

    correction: Expr
    covariance: Expr
    innovation: Expr


def add_kalman_step(
    graph: ClockedGraph,
    continues: Expr,
    first_covariance: Expr,
    transition: Transition,
    process_noise: Expr,
    measurement_noise: Expr,
    innovation: Expr,
    observing: Expr = None,
) -> Update:
    """Keep the covariance in ``graph``. Unless the filter ``continues``, start it anew.

    ``observing`` is the measurement's matrix; by default the first states are measured directly.
    Matrices should be sparse where they can: their zeros then cost nothing.
    """
    size = process_noise.size1()
    stored = graph.state.symbol("covariance", size * (size + 1) // 2)
    lower = ca.Sparsity.lower(size)
    arguments = [ca.SX(lower, stored), *transition, process_noise, measurement_noise, innovation]
    arguments += [] if observing is None else [observing]
    correction, covariance, squared = _algebra(arguments)(*arguments)
    # Rounding errors would grow in the part that is not symmetric, so only one half is kept.
    kept = ca.if_else(continues, covariance.nz[:], ca.project(first_covariance, lower).nz[:])
    graph.next_state["covariance"] = kept
    return Update(
        correction=ca.if_else(continues, correction, 0),
        covariance=symmetric(ca.SX(lower, kept)),
        innovation=ca.if_else(continues, squared / innovation.numel(), 0),
    )


def _algebra(arguments: list[Expr]) -> ca.Function:
    """In MX, whose products stay loops in C: unrolled, they would take the compiler minutes."""
    given = [ca.MX.sym(f"given_{k}", part.sparsity()) for k, part in enumerate(arguments)]
    half, plain, spread, slopes, process_noise, measurement_noise, innovation = given[:7]
    measured = innovation.numel()
    expected = ca.SX.sym("expected", measured, measured)
    inverse_root = ca.Function(
        "inverse_root", [expected], [ca.tril(whiten(expected, ca.SX.eye(measured)))]
    )
    one_side = (plain @ ca.tril2symm(half) + spread @ (slopes @ ca.tril2symm(half))).T
    predicted = ca.densify(plain @ one_side + spread @ (slopes @ one_side) + process_noise)
    shared = given[7] @ predicted if given[7:] else predicted[:measured, :]
    own = shared @ given[7].T if given[7:] else shared[:, :measured]
    whitening = inverse_root(own + measurement_noise)
    gain, white = whitening @ shared, whitening @ innovation
    covariance = ca.tril(predicted - gain.T @ gain)
    results = [gain.T @ white, covariance, ca.sumsqr(white)]
    return ca.Function("kalman", given, results, {"never_inline": True})
