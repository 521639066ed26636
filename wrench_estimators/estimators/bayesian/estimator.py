"""The default method: a switching Kalman filter on the wrench and on each joint's model error.

The residual is the torque that the arm's model does not explain::

    r = M ddq + C dq + g + friction - torque = J^T wrench + error

The error is not white. It lasts for seconds, belongs to one joint, and changes when that joint
reverses. A wrench loads all joints together, and most of the time there is none. The filter tells
the two apart by these differences:

    `bayesian.observation`    what it takes from each sample
    `bayesian.joint_errors`   the equations of the errors
    `bayesian.model`          the equations of the wrench
    `bayesian.filter`         the filter that solves them
    `bayesian.smoother`       the same in both directions of time, for recordings

The wrench is the environment on the tool, in N and Nm, about the tool point. ``tau_ext`` is just
the low-passed residual, since it must also hold for contact elsewhere on the arm. The method is
this project's own, so it has no paper; docs/bayesian.md gives its reasons and its limits.
"""

from typing import Any

import casadi as ca

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.base import EstimatorParameters
from wrench_estimators.estimators.bayesian.model import finish_with_model, model_parameters
from wrench_estimators.estimators.bayesian.observation import (
    Observation,
    observation_parameters,
    observe,
)
from wrench_estimators.estimators.external_torque import add_external_torque, noise_parameters
from wrench_estimators.estimators.joint_estimator import JointEstimator
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.dynamics import Tool
from wrench_estimators.parameters import Number, parameter


class BayesianParameters(EstimatorParameters):
    """Tuning of `Bayesian`."""

    force_prior: Number = parameter(
        10.0,
        "N",
        "The scale of the forces that are expected. Larger follows a changing load more closely "
        "and shows more noise. The sigma of a direction that the arm cannot feel grows with it.",
        gt=0,
        le=1e4,
    )
    moment_prior: Number = parameter(0.5, "Nm", "The same for moments.", gt=0, le=1e4)
    prior_memory: Number = parameter(
        4.0,
        "s",
        "How long a changing load is remembered in a direction that the arm no longer feels.",
        gt=0,
    )


class Bayesian(JointEstimator):
    """Needs positions and efforts; gives the wrench, its covariance and the chance of contact."""

    name = "bayesian"
    Parameters = BayesianParameters
    can_leave_joints_out = True

    def _build(self, graph: ArmGraph, tool: Tool) -> None:
        external = add_external_torque(graph)
        seen = observe(graph, tool, external)
        moving_variance = graph.parameters.parts["noise_variances"][: graph.size]
        self._finish(
            graph,
            seen,
            tau_ext=external.value,
            sigma_tau_ext=ca.sqrt(external.variance + external.fit_variance + external.lag**2),
            extrapolation=ca.sqrt(ca.mmax(seen.fit_variance / moving_variance)),
            evidence=external.evidence,
            link_probability=external.location.probability,
            contact_point=external.location.point,
            contact_force=external.location.force,
        )

    def _finish(self, graph: ArmGraph, seen: Observation, **outputs: Expr) -> None:
        """Add the filter. The smoother overrides this, since it needs the observations."""
        finish_with_model(graph, seen, **outputs)

    def _parameter_values(self) -> dict[str, Any]:
        values, robot = super()._parameter_values(), self.robot
        return {
            **values,
            **noise_parameters(robot, values["rise_time"]),
            **observation_parameters(robot),
            **model_parameters(robot, values["rise_time"]),
        }
