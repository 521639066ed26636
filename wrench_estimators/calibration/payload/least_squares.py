"""Fitting a payload and its uncertainty to observations that are linear in its parameters.

The ten inertial parameters are in the flange frame and in Pinocchio's order: the mass, the first
moment, and the inertia tensor about the origin. `solve` finds them by iteratively reweighted least
squares with Student-t weights and a Gaussian prior. `to_payload` makes them physically consistent.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from wrench_estimators.calibration.robust_regression import normal_equations, student_weights
from wrench_estimators.errors import CalibrationError
from wrench_estimators.model.inertia import (
    from_centroidal,
    from_pseudo_inertia,
    pseudo_inertia,
    to_centroidal,
)
from wrench_estimators.model.payload import Payload, PayloadSigma
from wrench_estimators.parameters import MAX_TOOL_LENGTH_M
from wrench_estimators.types import Array

_TOOL_SIZE_M = 0.15  # the prior sigma of the centre of mass, and of the radius of gyration
_MIN_MASS_KG = 0.05  # a smaller mass neither scales the prior nor gives a centre of mass
_STUDENT_DOF = 5.0
_ITERATIONS = 6
# The inertia is reported only if its sigmas are under this fraction of its largest element.
_MAX_INERTIA_SIGMA_FRACTION = 0.2


class Observations(NamedTuple):
    """The linear model ``values = regressor @ parameters + nuisance @ n + noise``, for each row.

    Attributes:
        values: The measurements, (rows, channels). A channel is a joint or an axis of a sensor.
        regressor: That of the payload's parameters, (rows, channels, 10).
        nuisance: The regressor of the nuisance parameters ``n``, (rows, channels, len(n)).
        nuisance_sigmas: The prior sigmas of ``n``, whose mean is zero.
        variances: The least noise of each value. A channel with larger residuals is scaled up.
        effective_counts: For how many independent observations each value counts.
    """

    values: Array
    regressor: Array
    nuisance: Array
    nuisance_sigmas: Array
    variances: Array
    effective_counts: Array


class Solution(NamedTuple):
    """The unconstrained estimate, in which even the mass may be negative.

    Attributes:
        values: The payload's ten parameters, then the nuisance parameters.
        covariance: The posterior covariance of ``values``.
        residuals: The measurements less the model, (rows, channels).
        cost: Twice the negative log-likelihood, up to a constant, with each channel's noise
            estimated from its residuals. Differences in it are in units of chi-square.
    """

    values: Array
    covariance: Array
    residuals: Array
    cost: float


class PayloadFit(NamedTuple):
    """An identified payload, with what the user should know about the fit.

    Attributes:
        residual: The RMS residual with its unit, as text.
        missing_poses: The orientations that the data lack, such as ``+x down``.
        notes: Warnings.
    """

    payload: Payload
    residual: str
    missing_poses: list[str]
    notes: list[str]


def solve(data: Observations, guess: Payload) -> Solution:
    """Solve the regression. What is unobservable stays at the centre and inertia of ``guess``."""
    columns = np.concatenate([data.regressor, data.nuisance], axis=2)
    design, count = columns.reshape(-1, columns.shape[2]), columns.shape[2]
    weights = data.effective_counts / data.variances
    mass, center = 1.0, np.array(guess.center_of_mass)
    # The prior acts on the first moment about the guessed centre, and so leaves the mass free.
    prior_map = np.eye(count)
    prior_map[1:4, 0] = -center
    for _ in range(_ITERATIONS):
        scale, prior_mean = max(abs(mass), _MIN_MASS_KG), np.zeros(count)
        prior_mean[4:10] = from_centroidal(mass, center.tolist(), guess.inertia)[4:]
        sigmas = [1e3, *[scale * _TOOL_SIZE_M] * 3, *[scale * _TOOL_SIZE_M**2] * 6]
        weighted_prior = prior_map.T / np.r_[sigmas, data.nuisance_sigmas] ** 2
        matrix, vector = normal_equations(design, data.values.ravel(), weights.ravel())
        covariance = np.linalg.inv(matrix + weighted_prior @ prior_map)
        values = covariance @ (vector + weighted_prior @ prior_mean)
        mass, residuals = values[0], data.values - columns @ values
        center = values[1:4] / mass if abs(mass) > _MIN_MASS_KG else center
        squares = residuals**2 / data.variances
        inflation = np.maximum(np.average(squares, axis=0, weights=weights * data.variances), 1.0)
        robust = student_weights(squares / inflation, _STUDENT_DOF)
        weights = data.effective_counts * np.minimum(robust, 1) / (data.variances * inflation)
    cost = float((data.effective_counts.sum(axis=0) * np.log(squares.mean(axis=0) + 1e-3)).sum())
    return Solution(values, covariance, residuals, cost)


def to_payload(solution: Solution, guess: Payload, gain_sigma: float, source: str) -> Payload:
    """Return the nearest payload that can exist. One that is lost in the noise has no mass.

    Args:
        solution: What `solve` returned.
        guess: Its inertia is kept if the motion did not determine one.
        gain_sigma: The relative error common to all measurements, which no fit can detect. It is
            added to the mass's sigma.
        source: The recordings' names, for messages.
    """
    body, covariance = solution.values[:10], solution.covariance[:10, :10]
    mass_sigma = float(np.sqrt(covariance[0, 0]))
    if body[0] < -3 * mass_sigma - _MIN_MASS_KG:
        raise CalibrationError(
            f"{source}: payload mismatch: the tool would weigh {body[0]:.2f} kg. So that "
            "much is counted but is not there: a tool in the URDF, in the driver, or on the arm "
            "when it was calibrated or zeroed"
        )
    if body[0] < 2 * mass_sigma + 1e-3:
        return Payload(sigma=PayloadSigma(mass=mass_sigma, center_of_mass=[_TOOL_SIZE_M] * 3))
    jacobian = optimize.approx_fprime(body, lambda x: np.hstack(to_centroidal(x)), 1e-7)
    sigmas = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))
    mass, center, inertia = to_centroidal(body)
    if np.linalg.norm(center) > MAX_TOOL_LENGTH_M:
        raise CalibrationError(
            f"{source}: the centre of mass would be {center.round(1)} m away; check the units"
        )
    # Clip negative second moments. The unit mass at the origin only lets `to_centroidal` divide.
    moments, axes = np.linalg.eigh(pseudo_inertia(from_centroidal(0, [0, 0, 0], inertia.tolist())))
    clipped = from_pseudo_inertia(axes * np.maximum(moments, 0) @ axes.T + np.diag([0, 0, 0, 1]))
    inertia = to_centroidal(clipped)[2]
    has_inertia = sigmas[4:].max() < _MAX_INERTIA_SIGMA_FRACTION * inertia.max()
    return Payload(
        mass=mass,
        center_of_mass=center.tolist(),
        inertia=inertia.tolist() if has_inertia else guess.inertia,
        sigma=PayloadSigma(
            mass=float(np.hypot(mass_sigma, gain_sigma * mass)),
            center_of_mass=sigmas[1:4].tolist(),
            inertia=sigmas[4:].tolist() if has_inertia else None,
        ),
    )
