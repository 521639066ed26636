"""What the four Kalman filters on joint data share: a base class, noise models and the output.

The predict and update equations themselves are in `kernels.kalman`.
"""

import math
from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.base import EstimatorParameters
from wrench_estimators.estimators.joint_estimator import JointEstimator
from wrench_estimators.estimators.output_axes import root_to_output
from wrench_estimators.kernels.algebra import symmetric, whiten
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.dynamics import Tool
from wrench_estimators.model.joints.noise import NOISE_TERMS, noise_terms
from wrench_estimators.parameters import Number, parameter

# Standard deviations of one measurement, where neither a parameter nor a calibration gives them.
_VELOCITY_NOISE_RAD_S, _POSITION_NOISE_RAD = 2e-3, 1e-5


class KalmanParameters(EstimatorParameters):
    """The parameters of every Kalman filter on joint data."""

    velocity_noise: Number | None = parameter(
        None,
        "rad/s",
        "Standard deviation of one measured joint speed. Unset: the calibration's, else 0.002.",
        gt=0,
        le=1,
    )
    model_error: bool = parameter(
        True,
        "",
        "Add the error of the arm's model and the filter's lag to the sigmas. If false, they are "
        "the published filter's own, which are too narrow.",
    )
    unseen_force: Number = parameter(
        60.0, "N", "Sigma of the force in a direction that the joints cannot sense.", gt=0, le=1e4
    )
    unseen_moment: Number = parameter(
        10.0, "Nm", "Sigma of the moment in a direction that the joints cannot sense.", gt=0, le=1e4
    )


class EkfParameters(KalmanParameters):
    """The parameters of the filters that also measure positions."""

    position_noise: Number = parameter(
        _POSITION_NOISE_RAD, "rad", "Standard deviation of one joint position sample.", gt=0, le=0.1
    )


class KalmanEstimator(JointEstimator):
    """Supplies the values of the graph parameters that the Kalman filters share."""

    parameters: KalmanParameters

    def _parameter_values(self) -> dict[str, Any]:
        values, robot, parameters = super()._parameter_values(), self.robot, self.parameters
        # Each joint's row holds the noise at rest, the noise in motion, and the knee speed.
        noise = parameters.velocity_noise or _VELOCITY_NOISE_RAD_S
        noises = np.tile([noise, noise, 1.0], (robot.chain.size, 1))
        if robot.calibration and parameters.velocity_noise is None:
            for row, joint in zip(noises, robot.calibration.joints, strict=True):
                if fit := joint.smoothing:
                    row[:] = fit.speed_noise_at_rest, fit.speed_noise, fit.speed_noise_knee
        return values | {
            **{f"fit_uncertainty_{j}": factor for j, factor in enumerate(robot.fit_uncertainty)},
            "noise_variances": robot.noise**2,
            "velocity_noises": noises,
            "prior_sigmas": np.repeat([parameters.unseen_force, parameters.unseen_moment], 3),
            # In rad/s: a first-order lag of this bandwidth reaches 90 % in rise_time.
            "bandwidth": math.log(10) / values["rise_time"],
            "driven_rotor_inertia": robot.driven_rotor_inertia,
            "sliding_friction": robot.sliding_friction,
            "load_error": robot.profile.load_error,
        }


def velocity_variance(graph: ArmGraph, position_noise: Expr) -> Expr:
    """Return the variance of each joint's velocity, in (rad/s)².

    The noise grows with the speed up to a knee. A derived velocity also has the positions' noise.
    """
    at_rest, moving, knee = ca.horzsplit(graph.parameters.symbol("velocity_noises", graph.size, 3))
    measured = (at_rest + (moving - at_rest) * ca.fmin(1, ca.fabs(graph.dq) / knee)) ** 2
    return measured + graph.derives_velocity * 2 * (position_noise * graph.rate) ** 2


class JointVariances:
    """Each joint's variances at this sample.

    Attributes:
        model: The variance of the torque that the model leaves unexplained, in Nm².
        velocity: The variance of one measured velocity, in (rad/s)².
        position: The variance of one measured position, in rad².
    """

    def __init__(self, graph: ArmGraph, position_noise: Expr = _POSITION_NOISE_RAD) -> None:
        variances = graph.parameters.symbol("noise_variances", graph.size, len(NOISE_TERMS))
        self.model = ca.sum2(variances * noise_terms(graph.slow, graph.stuck, graph.gravity_torque))
        self.velocity = velocity_variance(graph, position_noise)
        self.position = position_noise**2 * ca.SX.ones(graph.size)

    def encoder_torque(self, stiffness_squared: Expr, bandwidth: Expr, dt: Expr) -> Expr:
        """Return the torque variance, in Nm², that the encoders' noise causes within a bandwidth.

        ``stiffness_squared`` is each joint's dynamic stiffness there, squared, in (Nm/rad)².
        """
        information = 1 / self.position + bandwidth**2 / self.velocity
        return stiffness_squared * dt * bandwidth / information


class WrenchPosterior:
    """The Bayesian solution of ``tau_ext = J^T wrench + noise``, under a wide zero-mean prior.

    With the prior covariance ``P`` from ``unseen_force`` and ``unseen_moment``, and the diagonal
    ``R`` from each joint's ``variance``::

        covariance = (J R^-1 J^T + P^-1)^-1,    wrench = covariance J R^-1 tau_ext

    Attributes:
        covariance: The 6 x 6 covariance of the wrench.
        gain: The 6 x n matrix that gives the wrench from ``tau_ext``.
        unobservable: ``I - gain J^T``, which keeps the part of a wrench that no joint senses.
    """

    def __init__(self, graph: ArmGraph, jacobian: Expr, variance: Expr) -> None:
        if "prior_sigmas" not in graph.parameters.parts:
            graph.parameters.symbol("prior_sigmas", 6)
        prior_information = ca.diag(1 / graph.parameters.parts["prior_sigmas"] ** 2)
        weighted = jacobian @ ca.diag(1 / variance)
        factor = whiten(weighted @ jacobian.T + prior_information, ca.SX.eye(6))
        self.covariance = symmetric(factor.T @ factor)
        self.gain = self.covariance @ weighted
        self.unobservable = self.covariance @ prior_information


def finish(graph: ArmGraph, tool: Tool, wrench: Expr, covariance: Expr, **extra: Expr) -> None:
    """Finish ``graph`` with a wrench and its covariance, both in root axes.

    ``tau_ext`` and ``sigma_tau_ext`` follow from them, unless they are among the ``extra`` outputs.
    """
    to_output, jacobian = root_to_output(graph, tool.rotation), tool.jacobian
    outputs = {
        "wrench": to_output @ wrench,
        "covariance": symmetric(to_output @ covariance @ to_output.T),
        "tau_ext": jacobian.T @ wrench,
        "sigma_tau_ext": ca.sqrt(ca.sum1(jacobian * (covariance @ jacobian)).T + 1e-18),
    }
    graph.finish(**outputs | extra)
