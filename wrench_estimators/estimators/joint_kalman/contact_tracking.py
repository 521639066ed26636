"""The contact's part of `contact_ekf`: the springs' wrench, and their tracked parameters.

Each primitive is described by a row of `ROW_SIZE` numbers, and the rows are stacked end to end. The
filter's state holds the change of the tracked parameters since the start::

    rows = initial_rows + basis change

Wrenches and poses are in root axes, with moments about the tool point.
"""

from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.external_torque import ExternalTorque
from wrench_estimators.kernels.algebra import safe_norm, symmetric, whiten
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.low_pass import low_pass
from wrench_estimators.model.contact import unknowns
from wrench_estimators.model.contact.primitives import ROW_SIZE, ContactModel
from wrench_estimators.model.contact.springs import Spring, springs
from wrench_estimators.model.dynamics import Tool

# A plane is pressed once the joints sense a force of this many sigmas along its normal.
_PRESSED_SIGMAS = 3.0
# The prior sigma of that force, which bounds it in directions that the joints cannot sense.
_FORCE_PRIOR_N = 100.0
# Out of contact, the variance of a plane's position returns to its prior in about this time.
_FORGETTING_TIME_S = 2.0
# The rise time of the filter that takes the encoders' noise out of the pose.
_POSE_SMOOTHING_S = 0.1
# A stiffness never falls below this fraction of its initial value.
_MIN_STIFFNESS_FRACTION = 0.02


class Tracker:
    """The springs in the EKF's prediction. Call `update` after the Kalman step.

    Args:
        graph: The step to add to.
        tool: The tool's measured pose and Jacobian.
        predicted: The same at the predicted joint positions.
        primitives: The number of primitives.
        count: The number of tracked parameters.
        external: The external joint torque, as measured without the contact model.

    Attributes:
        wrench: The springs' wrench at the predicted pose, before this step's update.
        stiffness: Their 6 x 6 stiffness against a displacement of the tool.
        parameter_jacobian: The 6 x ``count`` derivative of ``wrench`` in the tracked parameters.
        force_missing: Whether a plane of tracked position gives under half its predicted force.
        prior, transition, process_noise: The tracked parameters' blocks of the filter's matrices.
    """

    def __init__(
        self,
        graph: ArmGraph,
        tool: Tool,
        predicted: Tool,
        primitives: int,
        count: int,
        external: ExternalTorque,
    ) -> None:
        self._graph, self._tool, symbol = graph, tool, graph.parameters.symbol
        self._initial_rows = symbol("contact_rows", ROW_SIZE * primitives)
        self._basis = basis = symbol("contact_basis", ROW_SIZE * primitives, count)
        # One row for each tracked parameter, with a one in the column of its primitive.
        self._owners = owners = symbol("contact_owners", count, primitives)
        self._is_stiffness, is_rest = ca.horzsplit(symbol("contact_parts", count, 2), [0, 1, 2])
        self._change = graph.state.symbol("contact_change", count)
        # The last `_apply_step`'s Jacobian, stored less the identity since states start at zero.
        self.transition = ca.SX.eye(count) + graph.memory("contact_transition", count, count)
        self.prior = symmetric(symbol("contact_prior", count, count))
        self._rows = rows = self._initial_rows + basis @ self._change

        current = springs(rows, predicted.rotation, predicted.position)
        checks = ca.vertcat(*(_check_contact(spring, tool, external) for spring in current))
        pressed, plausible, force_missing = ca.horzsplit(checks)
        # Either position, the plane's or the contact point's, may be what is off.
        is_position = 1 - self._is_stiffness
        movable = owners.T @ is_position > 0
        self.force_missing = ca.dot(movable, force_missing) > 0
        # A movable plane that the joints sense must act, even if it was thought to be further off.
        # A plane may have been moved meanwhile, but the contact point only as far as its sigma.
        variances = graph.state.symbol("contact_variances", count)
        depths = ca.vertcat(*(spring.depth for spring in current))
        is_near = depths**2 < _PRESSED_SIGMAS**2 * owners.T @ (is_position * variances)
        acts = pressed * ca.logic_or(owners.T @ is_rest > 0, is_near)
        active = [spring.engaged(acts[k]) for k, spring in enumerate(current)]
        self.wrench = sum(spring.wrench(active[k]) for k, spring in enumerate(current))
        self.stiffness = sum(
            active[k] * spring.to_wrench @ spring.stiffness @ spring.to_wrench.T
            for k, spring in enumerate(current)
        )
        # The encoders' noise is in the innovation. In the Jacobian too, it biases the stiffness.
        variables = ca.SX.sym("rows", rows.numel())
        smoothed = springs(variables, *_smoothed_pose(graph, tool))
        wrench = sum(active[k] * spring.wrench(1) for k, spring in enumerate(smoothed))
        row_jacobian = ca.substitute(ca.jacobian(wrench, variables), variables, rows)
        # Until a plane has been located, a missing force may correct its position and nothing else.
        touching = plausible * ca.vertcat(*(spring.engaged() for spring in current))
        correctable = ca.fmax(is_position, owners @ ca.if_else(movable, touching, 1))
        self.parameter_jacobian = row_jacobian @ basis @ ca.diag(correctable)

        # The process noise falls to zero as a variance approaches its prior.
        prior_variances = ca.diag(self.prior)
        headroom = ca.fmax(1 - variances / prior_variances, 0)
        scale = ca.fmax(self._stiffnesses(rows), self._stiffnesses(self._initial_rows) / 2)
        stiffness_drift = symbol("stiffness_drift") * scale
        drift = ca.if_else(self._is_stiffness, stiffness_drift, symbol("position_drift"))
        out_of_contact = is_rest * (1 - owners @ ca.logic_or(pressed, touching))
        density = drift**2 + out_of_contact * prior_variances / _FORGETTING_TIME_S
        self.process_noise = ca.diag(graph.dt * headroom * density)

    def update(self, correction: Expr, covariance: Expr) -> tuple[Expr, Expr, Expr, Expr]:
        """Apply the Kalman step's ``correction`` and ``covariance`` of the tracked parameters.

        Returns:
            The wrench at the measured pose, its covariance, the model's rows, and for each tracked
            parameter a column of its value, its sigma and whether it counts as observed.
        """
        graph, basis, variances = self._graph, self._basis, ca.diag(covariance)
        step = ca.SX.sym("step", correction.numel())
        split = (ca.vertsplit(x, ROW_SIZE) for x in (self._rows, basis @ step, self._initial_rows))
        applied = basis.T @ ca.vertcat(*map(_apply_step, *split))
        applied, jacobian = _linearise(applied, step, correction)
        change = self._change + applied
        graph.next_state["contact_transition"] = jacobian - ca.SX.eye(step.numel())
        graph.next_state.update(contact_change=change, contact_variances=variances)

        rows, variables = self._initial_rows + basis @ change, ca.SX.sym("rows", basis.size1())
        wrench = sum(
            s.wrench() for s in springs(variables, self._tool.rotation, self._tool.position)
        )
        wrench, row_jacobian = _linearise(wrench, variables, rows)
        # Parameters that were fitted but are not tracked add the uncertainty of their fit.
        tracked = row_jacobian @ basis
        fixed = row_jacobian @ ca.diag(graph.parameters.symbol("contact_sigmas", rows.numel()))
        wrench_covariance = symmetric(tracked @ covariance @ tracked.T + fixed @ fixed.T)
        stiffness_limit = unknowns.OBSERVABLE_STIFFNESS_FRACTION * self._stiffnesses(rows)
        limits = ca.if_else(self._is_stiffness, stiffness_limit, unknowns.OBSERVABLE_POSITION_M)
        sigmas = ca.sqrt(variances)
        return (
            wrench,
            wrench_covariance,
            rows,
            ca.horzcat(basis.T @ rows, sigmas, sigmas < limits).T,
        )

    def _stiffnesses(self, rows: Expr) -> Expr:
        """Return, for each tracked parameter, the magnitude of its primitive's stiffness."""
        return self._owners @ ca.vertcat(
            *(safe_norm(row[:3]) for row in ca.vertsplit(rows, ROW_SIZE))
        )


def _linearise(expression: Expr, variables: Expr, values: Expr) -> list[Expr]:
    """Return ``expression`` and its Jacobian in ``variables``, both evaluated at ``values``."""
    return ca.substitute([expression, ca.jacobian(expression, variables)], [variables], [values])


def _apply_step(row: Expr, step: Expr, initial_row: Expr) -> Expr:
    """Return the change of one primitive's ``row`` for the filter's linear correction ``step``.

    The force is the product of stiffness and depth. So a step in the rest position is applied as a
    change of force, and a step across a plane's normal as a rotation: both then stay valid however
    the stiffness changes. One step at most halves a stiffness.
    """
    stiffness, is_plane = row[:3], initial_row[9]
    magnitude, floor = safe_norm(stiffness), _MIN_STIFFNESS_FRACTION * safe_norm(initial_row[:3])
    normal = stiffness / magnitude
    along = ca.dot(normal, step[:3])
    new_magnitude = _at_least(magnitude + along, ca.fmax(floor, magnitude / 2))
    tilted = stiffness + step[:3] - along * normal
    per_axis = _at_least(stiffness + step[:3], stiffness / 2)
    new_stiffness = ca.if_else(is_plane, new_magnitude * tilted / safe_norm(tilted), per_axis)
    ratio = ca.if_else(
        is_plane, magnitude / new_magnitude, (stiffness + floor) / (per_axis + floor)
    )
    return ca.vertcat(new_stiffness - stiffness, ratio * step[3:6], step[6:])


def _at_least(value: Expr, minimum: Expr) -> Expr:
    """Return ``max(value, minimum)`` to 1e-6, but with a derivative of one everywhere.

    With the zero derivative of a plain maximum, reaching the bound would collapse the variance.
    """
    return value + ca.floor(1e6 * ca.fmax(minimum - value, 0)) / 1e6


def _smoothed_pose(graph: ArmGraph, tool: Tool) -> tuple[Expr, Expr]:
    """Return the tool's rotation and position, low-pass filtered with the lag added back."""
    # The filter starts from zero, so it runs on the travel since the first sample.
    start = ca.if_else(graph.restart, graph.q, graph.state.symbol("first_q", graph.size))
    graph.next_state["first_q"] = start
    smooth, lag = low_pass(graph, "smooth_q", graph.q - start, _POSE_SMOOTHING_S)
    return displaced(tool, tool.jacobian @ (start + smooth + lag - graph.q))[:2]


def displaced(tool: Tool, offset: Expr) -> Tool:
    """Return the tool after a small translation and rotation vector, both in root axes."""
    rotation = tool.rotation + ca.skew(offset[3:]) @ tool.rotation
    return tool._replace(rotation=rotation, position=tool.position + offset[:3])


def _check_contact(spring: Spring, tool: Tool, external: ExternalTorque) -> Expr:
    """Compare a spring's force with the one that the joints sense along its normal.

    Returns:
        A row of three flags. Pressed: the joints sense it, or it can also pull. Plausible: it is
        pressed, or its predicted force is too small to sense. Missing: it should be pushing, but
        the joints sense under half of that.
    """
    point_jacobian = spring.to_wrench.T @ tool.jacobian
    weighted = point_jacobian @ ca.diag(1 / external.variance)
    information = weighted @ point_jacobian.T + ca.SX.eye(3) / _FORCE_PRIOR_N**2
    whitened = whiten(information, ca.horzcat(spring.normal, weighted @ external.value))
    sensed, predicted = ca.dot(whitened[:, 0], whitened[:, 1]), safe_norm(spring.force)
    threshold = _PRESSED_SIGMAS * safe_norm(whitened[:, 0])
    pressed = ca.logic_or(1 - spring.unilateral, sensed > threshold)
    missing = spring.unilateral * spring.engaged() * (sensed < predicted / 2)
    return ca.horzcat(pressed, ca.logic_or(pressed, predicted < threshold), missing)


def tracker_parameters(model: ContactModel, tracked: unknowns.Unknowns) -> dict[str, Any]:
    """Return the values of the graph parameters that `Tracker` defines, except for the drifts."""
    fitted = unknowns.Unknowns(model, "fitted")
    stored = {f"{p.name}.{key}": sigma for p in model.primitives for key, sigma in p.sigma.items()}
    sigmas = [stored.get(name, 0.0) * (name not in tracked.names) for name in fitted.names]
    return {
        "contact_rows": tracked.start.ravel(),
        "contact_basis": tracked.basis,
        "contact_owners": np.eye(len(model.primitives))[tracked.primitive_index],
        "contact_parts": np.eye(3)[tracked.part_index, :2],
        "contact_prior": tracked.prior(),
        "contact_sigmas": np.abs(fitted.basis) @ sigmas,
    }
