"""Fitting an arm's inverse dynamics by iteratively reweighted least squares.

For joint ``j``, in Nm:

    gain_j effort_j = Y_j(q, dq, ddq) (inertias + payload) + F_j coefficients_j + error_j

``Y`` is the rigid-body regressor, and ``F`` that of friction, rotor inertia and sensor errors; see
`Regressors`. The errors are Student-t distributed, with the variance model of `noise_fit`. The
result is the maximum a posteriori estimate under the `Prior`, among physically consistent arms.
In bins with contact the equation also holds an unknown wrench; see `calibration.arm.contact`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrench_estimators.calibration.arm.contact import UnknownLoads
from wrench_estimators.calibration.arm.noise_fit import fit_noise
from wrench_estimators.calibration.arm.physical_consistency import solve_physical
from wrench_estimators.calibration.arm.priors import Prior
from wrench_estimators.calibration.arm.regressors import Regressors
from wrench_estimators.calibration.robust_regression import normal_equations, student_weights
from wrench_estimators.model.joints.friction import SLOW_SLIDING_TERMS, TERMS
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

_STUDENT_DOF = 4.0
_ITERATIONS = 6  # Gauss-Newton steps; there is no test for convergence
# A row of the data is a time bin, and is filtered together with its neighbours. So the noise fit
# needs only one row in this many.
_NOISE_STRIDE = 4


class ArmFit(NamedTuple):
    """The fitted parameters, with one row for each joint.

    Attributes:
        inertias: Each link's ten inertial parameters (mass, first moments and inertia tensor, in
            kg, kg m and kg m²), without the declared payload. The shape is (joints, 10).
        coefficients: The coefficients of ``F``, as (joints, `TERMS`).
        gains: Each joint's torque per unit of recorded effort, in Nm/A or Nm/Nm.
    """

    inertias: Array
    coefficients: Array
    gains: Array

    @property
    def coulomb(self) -> Array:
        """Each joint's friction when it slides slowly, in Nm."""
        return np.abs(self.coefficients @ SLOW_SLIDING_TERMS)


def fit_arm(data: Regressors, robot: Robot, prior: Prior) -> ArmFit:
    """Alternate Gauss-Newton steps on the parameters with fits of the noise that weights them.

    ``robot`` gives the declared payload and the nominal noise. ``x`` is the parameter vector that
    `Prior` describes. Residuals (in Nm) and weights have the shape (bins, joints).
    """
    x, nominal_components, loads = prior.mean, robot.noise**2, UnknownLoads(data, robot)
    fit, noise_components = _unpack(x, prior), nominal_components
    free_bins = np.flatnonzero(~data.contact)[::_NOISE_STRIDE]
    for iteration in range(_ITERATIONS):
        rigid_torque = data.rigid_body @ (fit.inertias + robot.payload_inertias).ravel()
        residuals = rigid_torque + data.joint_torque(fit.coefficients) - fit.gains * data.effort
        # The first residuals are the nominal model's error, and say nothing about the noise.
        if iteration:
            thinned = residuals[free_bins], data.noise[free_bins]
            noise_components = fit_noise(*thinned, nominal_components, fit.coulomb)
        variance, effective_counts = data.error_model(noise_components)
        weights = effective_counts / variance
        if iteration:
            errors = loads.without_loads(residuals, weights)
            weights *= student_weights(errors**2 / variance, _STUDENT_DOF)
        scaled_terms = data.joint * (fit.gains / prior.gains)[:, None]
        jacobians = np.concatenate([data.rigid_body, scaled_terms, -rigid_torque[..., None]], 2)
        matrix, vector = _normal_equations(
            jacobians, x, residuals, weights, data.contact, loads.projection(weights)
        )
        x = solve_physical(prior, matrix, vector, x)
        fit = _unpack(x, prior)
    return fit


def _normal_equations(
    jacobians: Array,
    x: Array,
    residuals: Array,
    weights: Array,
    contact: NDArray[np.bool_],
    projection: Array,
) -> tuple[Array, Array]:
    """Return the normal equations about ``x``, less what the unknown loads can explain.

    A joint's equation holds every link, but only its own coefficients and gain. ``jacobians`` has
    the derivatives by those, as (bins, joints, parameters).
    """
    size, term_count = residuals.shape[1], len(TERMS)
    matrix, vector = np.zeros((len(x), len(x))), np.zeros(len(x))
    # The equations of the bins with contact. Their last column is the right-hand side.
    touched = np.zeros((contact.sum(), size, len(x) + 1))
    for j in range(size):
        first = 10 * size + term_count * j
        used = np.r_[: 10 * size, first : first + term_count, (10 + term_count) * size + j]
        linearised = jacobians[:, j] @ x[used] - residuals[:, j]
        own_matrix, own_vector = normal_equations(jacobians[:, j], linearised, weights[:, j])
        matrix[np.ix_(used, used)] += own_matrix
        vector[used] += own_vector
        touched[:, j, used], touched[:, j, -1] = jacobians[contact, j], linearised[contact]
    explained = (projection @ touched).reshape(-1, len(x) + 1)
    lost = explained.T @ explained
    return matrix - lost[:-1, :-1], vector - lost[:-1, -1]


def _unpack(x: Array, prior: Prior) -> ArmFit:
    """Split the parameter vector, whose layout is described in `Prior`.

    The joint coefficients scale with the gain, so that only the known masses decide the gain.
    Otherwise noise, and the prior's pull on large friction, would reward a smaller gain, and every
    force would read low.
    """
    size = len(prior.gains)
    # The last entries are log gains. The clip keeps a wild step from overflowing.
    scales = np.exp(np.clip(x[-size:], -5, 5))
    coefficients = x[10 * size : -size].reshape(size, -1) * scales[:, None]
    return ArmFit(x[: 10 * size].reshape(size, 10), coefficients, prior.gains * scales)
