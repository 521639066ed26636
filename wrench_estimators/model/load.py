"""The wrench that a rigid load puts on what carries it. It is linear in the ten parameters."""

import casadi as ca
import numpy as np

from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.inertia import TENSOR_INDEX
from wrench_estimators.signals import Array


def load_wrench(body: Expr, pull: Expr, spin: Expr, spin_rate: Expr) -> Expr:
    """All in the carrier's frame; ``pull`` is gravity less the acceleration of its origin."""
    first_moment = body[1:4]
    tensor = ca.blockcat([[body[int(index)] for index in row] for row in TENSOR_INDEX])
    swing = ca.cross(spin_rate, first_moment) + ca.cross(spin, ca.cross(spin, first_moment))
    return ca.vertcat(
        body[0] * pull - swing,
        ca.cross(first_moment, pull) - tensor @ spin_rate - ca.cross(spin, tensor @ spin),
    )


def load_regressors(pull: Array, spin: Array, spin_rate: Array) -> Array:
    """For each row, the 6 x 10 matrix that gives `load_wrench` from the parameters."""
    body, motion = ca.SX.sym("body", 10), ca.SX.sym("motion", 9)
    slopes = ca.densify(ca.jacobian(load_wrench(body, *ca.vertsplit(motion, 3)), body))
    function = ca.Function("regressor", [motion], [ca.vec(slopes.T)])
    return function(np.hstack([pull, spin, spin_rate]).T).full().T.reshape(-1, 6, 10)
