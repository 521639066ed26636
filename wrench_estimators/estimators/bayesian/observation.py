"""What one sample tells the model of `bayesian`: the residual, and what decides its errors."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.external_torque import ExternalTorque
from wrench_estimators.estimators.output_axes import root_to_output
from wrench_estimators.estimators.signal_variance import rate_deficit
from wrench_estimators.kernels.graph import Expr, Vector
from wrench_estimators.model.dynamics import Tool
from wrench_estimators.model.joints.friction import TERMS
from wrench_estimators.model.robot import Robot


class Observation(NamedTuple):
    """From ``residual`` on, each field has a row for each joint. Torques are in Nm.

    Attributes:
        ready: Whether the residual is known, as in `ArmGraph`.
        taring: Whether the sample is part of a tare, and so known to be free of contact.
        missing_data: Zero for healthy signals, and one without a joint or at a very low rate.
        before_wrist: The probability that a load is on a link before the wrist.
        follows_friction: Whether ``friction_change`` is the filter's own, and not zero.
        rotation: The 3 x 3 rotation from root axes to the output's.
        jacobian: The tool point's 6 x n Jacobian, in root axes.
        residual: The unfiltered external torque.
        load_friction: The friction that the external load adds, which ``residual`` lacks.
        load: The low-passed external torque.
        abrupt_inertial: The high-frequency part of the model's inertial torque.
        gravity: The model's gravity torque.
        friction: The model's friction torque.
        friction_change: The fraction by which ``load`` takes the true friction to exceed that.
        friction_sigma: The sigma of that fraction, or zero if it is not known.
        friction_level: The size of that friction in slow sliding, under the present load.
        dq: The joint's velocity.
        slides_on: As in `ArmGraph`.
        near_rest: One near zero speed.
        rested: One after a while near zero speed.
        tared_at_rest: One if the joint had rested when it was tared.
        unmoved: One until the joint has moved or been tared.
        tared_stiction: The multiple of the stiction's variance that a tare has made an error.
        fit_variance: The variance of the calibrated model's torque, in Nm².
        unseen_variance: The part of that which is due to leaving the calibration's motion.
        signal_variance: The variance that an unknown effort or poor sampling adds, in Nm².
    """

    ready: Expr
    taring: Expr
    missing_data: Expr
    before_wrist: Expr
    follows_friction: Expr
    rotation: Expr
    jacobian: Expr
    residual: Expr
    load_friction: Expr
    load: Expr
    abrupt_inertial: Expr
    gravity: Expr
    friction: Expr
    friction_change: Expr
    friction_sigma: Expr
    friction_level: Expr
    dq: Expr
    slides_on: Expr
    near_rest: Expr
    rested: Expr
    tared_at_rest: Expr
    unmoved: Expr
    tared_stiction: Expr
    fit_variance: Expr
    unseen_variance: Expr
    signal_variance: Expr

    def stacked(self) -> Expr:
        """Return all fields as one column, in the order in which `read` takes them."""
        return ca.vertcat(*map(ca.vec, self))

    @staticmethod
    def read(sample: Vector, joints: int) -> "Observation":
        """Declare the fields as the symbols of a graph's sample."""
        shapes: dict[str, tuple[int, ...]] = {"rotation": (3, 3), "jacobian": (6, joints)}
        names = Observation._fields
        shapes |= dict.fromkeys(names[: names.index("rotation")], (1,))
        return Observation(*(sample.symbol(name, *shapes.get(name, (joints,))) for name in names))


def observe(graph: ArmGraph, tool: Tool, external: ExternalTorque) -> Observation:
    """Collect the observation. `observation_parameters` gives the parameters that this adds."""
    symbol, size, residual = graph.parameters.symbol, graph.size, external.residual
    # A gear's friction grows with all the torque that it carries. The joint model has the part
    # that gravity causes, since a calibration sees no other load.
    per_load, gravity = symbol("friction_per_load", size), graph.gravity_torque
    carried = ca.fabs(gravity - external.value)
    load_friction = per_load * graph.friction_direction * (carried - ca.fabs(gravity))
    return Observation(
        ready=graph.ready,
        taring=residual.tare_weight > 0,
        missing_data=ca.fmax(ca.sum1(graph.gate.is_unknown) > 0, rate_deficit(graph)),
        before_wrist=external.location.before_wrist,
        follows_friction=graph.parameters.parts["follows_friction"],
        rotation=root_to_output(graph, tool.rotation)[:3, :3],
        jacobian=tool.jacobian,
        residual=residual.torque,
        load_friction=graph.ready * load_friction,
        load=external.value,
        abrupt_inertial=external.abrupt_inertial,
        gravity=gravity,
        friction=graph.friction_torque,
        friction_change=external.friction_change,
        friction_sigma=external.friction_sigma,
        friction_level=symbol("unloaded_friction", size) + per_load * carried,
        dq=graph.dq,
        slides_on=graph.slides_on,
        near_rest=graph.slow,
        rested=graph.stuck,
        tared_at_rest=residual.tared_at_rest,
        unmoved=residual.unmoved,
        tared_stiction=ca.fmax(residual.stuck - graph.stuck, 0),
        fit_variance=external.fit_variance,
        unseen_variance=external.unseen_variance,
        signal_variance=external.signal_variance,
    )


def observation_parameters(robot: Robot) -> dict[str, Any]:
    """Return the values of the graph parameters that `observe` defines."""
    # A torque sensor sits behind the gear, and does not see its friction.
    sees_gears = robot.profile.sensing == "motor"
    return {
        "friction_per_load": sees_gears * np.maximum(robot.terms[:, TERMS.index("load")], 0),
        "unloaded_friction": robot.sliding_friction,
    }
