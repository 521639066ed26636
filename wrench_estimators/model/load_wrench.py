"""The wrench that a rigid load exerts on its support, such as a tool on a wrist sensor.

By the Newton-Euler equations, with everything in the support's frame and about its origin::

    force  = m a - alpha x m c - omega x (omega x m c)
    moment = m c x a - I alpha - omega x (I omega)

``m``, ``c`` and ``I`` are the load's parameters (see `inertia`), in which the wrench is linear. The
apparent gravity ``a`` is gravity minus the origin's acceleration, in m/s². ``omega`` is the angular
velocity in rad/s, and ``alpha`` the angular acceleration in rad/s².
"""

import casadi as ca
import numpy as np

from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.inertia import spatial_momentum
from wrench_estimators.types import Array


def load_wrench(body: Expr, apparent_gravity: Expr, omega: Expr, alpha: Expr) -> Expr:
    """Return the force in N and the moment in Nm that ``body`` exerts on its support."""
    force, moment = spatial_momentum(body, apparent_gravity, -alpha)
    momentum, angular_momentum = spatial_momentum(body, ca.SX(3, 1), omega)
    return ca.vertcat(force - ca.cross(omega, momentum), moment - ca.cross(omega, angular_momentum))


def load_regressors(apparent_gravity: Array, omega: Array, alpha: Array) -> Array:
    """Return the 6 x 10 matrix ``Y`` with ``load_wrench = Y body``, for each row of the inputs."""
    body, motion = ca.SX.sym("body", 10), ca.SX.sym("motion", 9)
    jacobian = ca.densify(ca.jacobian(load_wrench(body, *ca.vertsplit(motion, 3)), body))
    function = ca.Function("regressor", [motion], [ca.vec(jacobian.T)])
    return function(np.hstack([apparent_gravity, omega, alpha]).T).full().T.reshape(-1, 6, 10)
