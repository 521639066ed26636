"""The first-order generalised momentum observer, which is the baseline in every comparison.

De Luca and Mattone, "Sensorless Robot Collision Detection and Hybrid Force/Motion Control", ICRA
2005, https://doi.org/10.1109/ROBOT.2005.1570247::

    r = K (p - ∫ (torque + C^T dq - g - friction + r) dt),    so    dr/dt = K (tau_ext - r)
    wrench = J (J^T J + damping² I)^-1 r

Symbols:
    p: The generalised momentum ``M dq``, in Nm s.
    r: The residual, in Nm: the external joint torque behind a first-order low-pass.
    K: The observer's gain, ``ln(10) / rise_time``, in 1/s.
    J: The 6 x n Jacobian of the tool point, in root axes.
    wrench: The environment on the tool, in N and Nm, about the tool point: the damped least-squares
        solution of ``J^T wrench = r``. It is rotated from root axes into those that ``axes`` names.

The equation for ``r`` is solved exactly over each step, so any gain is stable at any rate.
"""

import math

import casadi as ca

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.base import EstimatorParameters
from wrench_estimators.estimators.joint_estimator import JointEstimator
from wrench_estimators.estimators.output_axes import root_to_output
from wrench_estimators.estimators.residual import add_residual
from wrench_estimators.kernels.algebra import exponential_decay, whiten
from wrench_estimators.model.dynamics import Tool
from wrench_estimators.parameters import Number, parameter


class MomentumObserverParameters(EstimatorParameters):
    """The parameters of `MomentumObserver`."""

    damping: Number = parameter(
        0.02, "m", "Singular value of the Jacobian under which a direction is damped out.", ge=1e-6
    )


class MomentumObserver(JointEstimator):
    """Estimates the wrench from positions and efforts. It gives no covariance."""

    name = "momentum_observer"
    Parameters = MomentumObserverParameters

    def _build(self, graph: ArmGraph, tool: Tool) -> None:
        impulse, coriolis = graph.momentum_terms()
        residual = add_residual(graph, impulse * graph.rate - coriolis + graph.gravity_torque)

        gain = math.log(10) / graph.parameters.symbol("rise_time")
        tau_ext = graph.memory("tau_ext", graph.size)
        tau_ext = residual.torque + (tau_ext - residual.torque) * exponential_decay(gain * graph.dt)
        graph.next_state["tau_ext"] = tau_ext

        damping, jacobian = graph.parameters.symbol("damping"), tool.jacobian
        gram = jacobian.T @ jacobian + damping**2 * ca.SX.eye(graph.size)
        # With gram = L L^T, this is (L^-1 J^T)^T (L^-1 r).
        whitened = whiten(gram, ca.horzcat(jacobian.T, tau_ext))
        wrench = whitened[:, :6].T @ whitened[:, 6]
        graph.finish(wrench=root_to_output(graph, tool.rotation) @ wrench, tau_ext=tau_ext)
