"""The low-pass filtered external joint torque, its variance, and the contact detector's input.

The residual passes a smooth filter, set by ``rise_time``, and a fast one for impacts. For each
joint, with the standard deviations of `model.joints.noise`, the smooth torque ``tau`` has::

    variance = moving² + slow² is_slow + stuck² is_stuck + (gravity g)² + (load_error tau)²

Each filter also gets a bound, in Nm, within which its output stays while there is no contact.
The bounds grow outside the calibration's motion.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.location import Location, locate, location_parameters
from wrench_estimators.estimators.residual import Residual, add_residual, add_tare_mean
from wrench_estimators.estimators.signal_variance import add_signal_variance
from wrench_estimators.kernels.algebra import clamp, soft_gate
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.low_pass import FAST_RISE_TIME_S, low_pass
from wrench_estimators.model.joints.fit_uncertainty import factor_size, fit_variance
from wrench_estimators.model.joints.noise import NOISE_TERMS, STICTION_SIGMAS, noise_terms
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import MAX_EXTRAPOLATION

# The filter's lag counts as an error only once a load stands this many sigmas out of the noise.
_LAG_GATE_SIGMAS = 3.5
# The fraction of the model's variance that a tare is never trusted to remove.
_TARE_VARIANCE_FLOOR = 0.02
# Extra stiction variance of a joint that has not moved yet. With this factor, seven joints at their
# breakaway friction reach about 0.8 of the detector's bound.
_UNMOVED_STICTION_FACTOR = 4.0
# The bound on the error of a change of friction, in its sigmas, and the largest change that counts.
_FRICTION_SIGMAS, _MAX_FRICTION_CHANGE = 4.0, 0.6
_FRICTION_KEPT_S = 10.0  # across a shorter gap in the data


class ExternalTorque(NamedTuple):
    """The external torque of each joint, in Nm, with its uncertainty.

    Attributes:
        value: The torque behind the low-pass filter.
        residual: The torque before the filter, with the effects of a tare.
        friction_change: The fraction by which ``value`` takes the friction to exceed the model's.
        friction_sigma: The sigma of that fraction, or zero before it has been estimated.
        abrupt_inertial: What the fast filter passes, and the smooth one does not, of the torque
            that comes from velocity and acceleration alone.
        fit_variance: The variance of the calibrated model's torque, in Nm², as in
            `model.joints.fit_uncertainty`.
        unseen_variance: The part of that which is due to leaving the calibration's motion.
        signal_variance: The variance that an unknown effort or poor sampling adds, in Nm².
        variance: The variance of ``value``, in Nm², without ``fit_variance`` and the lag.
        lag: How far ``value`` may trail the true torque.
        location: Where on the arm a contact would cause this torque.
        evidence: The contact detector's input: the parts of `types.ARM_EVIDENCE`, stacked.
    """

    value: Expr
    residual: Residual
    friction_change: Expr
    friction_sigma: Expr
    abrupt_inertial: Expr
    fit_variance: Expr
    unseen_variance: Expr
    signal_variance: Expr
    variance: Expr
    lag: Expr
    location: Location
    evidence: Expr


def add_external_torque(graph: ArmGraph) -> ExternalTorque:
    """Add the filters and the noise model to ``graph``. `noise_parameters` gives their values."""
    symbol, size = graph.parameters.symbol, graph.size
    rise_time = symbol("rise_time")
    residual = add_residual(graph, graph.dynamics.torque(graph.dq, graph.ddq, graph.gravity))
    change, change_sigma = _add_friction_change(graph)
    torque = residual.torque + graph.ready * change * graph.friction_torque
    # The filter starts from zero. A constant is filtered too, to tell how far it has yet to settle.
    signals = ca.vertcat(torque, torque - residual.inertial, graph.ready)
    filtered, lags = low_pass(graph, "smooth", signals, rise_time)
    smooth, lag, unsettled = filtered[:size], lags[:size], ca.fabs(1 - filtered[-1])

    # Behind a fast filter the acceleration is mostly noise, but without it every commanded jerk
    # looks like an impact. So the fast signal leads the smooth one only as far as both agree.
    fast_filtered = low_pass(graph, "fast", signals[:-1], FAST_RISE_TIME_S)[0]
    full_lead, static_lead = ca.vertsplit(fast_filtered - filtered[:-1], size)
    # The acceleration is a mean over the step. Moving the static part to the step's middle cancels
    # it better but adds delay, so that is done only for the signal that classifies impacts.
    centred_lead = full_lead - (fast_filtered[size:] - graph.memory("fast_static", size)) / 2
    graph.next_state["fast_static"] = fast_filtered[size:]
    fast, jolt = (
        smooth + (1 - unsettled) ** 4 * clamp(static_lead, ca.fmin(lead, 0), ca.fmax(lead, 0))
        for lead in (full_lead, centred_lead)
    )

    variances = symbol("noise_variances", size, len(NOISE_TERMS))
    activations = noise_terms(graph.slow, residual.stuck, graph.gravity_torque)
    moving, slow, stuck, gravity = ca.horzsplit(variances * activations)
    features = graph.fit_features(smooth - filtered[size:-1])
    factors = [symbol(f"fit_uncertainty_{j}", factor_size(j, size)) for j in range(size)]
    fit = graph.slowly("fit_variance", ca.vertcat(*map(fit_variance, features, factors)))
    fast_variances = symbol("fast_variances", size)
    of_signals = add_signal_variance(graph, residual, fast_variances)
    # Within the calibration's motion, the measured noise already covers the fit's error.
    unseen = ca.fmax(fit - MAX_EXTRAPOLATION**2 * moving, 0)
    # A calibration has measured the noise over far longer than a tare can, so it is preferred.
    use_tare = residual.at_tare_pose * symbol("uncalibrated")
    of_friction = (change_sigma * graph.friction_torque) ** 2
    full_stiction = variances[:, 1] + variances[:, 2]
    # An arm that stopped before the first sample may hold its full friction on all joints at once.
    stiction = stuck * (1 + _UNMOVED_STICTION_FACTOR * residual.unmoved)

    def variance_and_bound(name: str, value: Expr, model: Expr) -> tuple[Expr, Expr]:
        """Blend the ``model`` variance with the one measured by a tare, which has no long tail."""
        measured = add_tare_mean(graph, f"tare_{name}", value**2, residual.tare_weight)
        measured += _TARE_VARIANCE_FLOOR * moving
        tail = symbol(f"{name}_tail")
        untared = tail**2 * (model + slow + unseen) + STICTION_SIGMAS**2 * stiction
        bound = untared + use_tare * (STICTION_SIGMAS**2 * (measured + full_stiction) - untared)
        bound += tail**2 * of_signals + _FRICTION_SIGMAS**2 * of_friction
        variance = model + use_tare * (measured - model) + slow + stuck + of_friction
        return variance, ca.sqrt(bound)

    noise, smooth_bound = variance_and_bound("smooth", smooth, moving + gravity)
    _, fast_bound = variance_and_bound("fast", fast, fast_variances + gravity)

    chi_square = ca.sum1(smooth**2 / noise) / size
    lag = lag * soft_gate(chi_square + ca.sum1(lag**2 / noise) / size, _LAG_GATE_SIGMAS)
    # Until there is an acceleration, the best guess is the torque's distance from gravity.
    unfiltered = ca.if_else(graph.ready, torque, graph.gravity_torque - graph.torque)
    lag += unsettled * (unfiltered - smooth)
    variance = noise + of_signals + (symbol("load_error") * smooth) ** 2
    location = locate(graph, graph.dynamics, graph.tool, smooth, noise + of_signals + fit)
    location = Location(*(graph.slowly(*field) for field in location._asdict().items()))
    levels = smooth, smooth_bound, fast, fast_bound, jolt
    return ExternalTorque(
        value=smooth,
        residual=residual,
        friction_change=change,
        friction_sigma=change_sigma,
        abrupt_inertial=full_lead - static_lead,
        fit_variance=fit,
        unseen_variance=unseen,
        signal_variance=of_signals,
        variance=variance,
        lag=lag,
        location=location,
        evidence=ca.vertcat(graph.q, *levels, location.probability, location.force_size),
    )


def _add_friction_change(graph: ArmGraph) -> tuple[Expr, Expr]:
    """Return the friction's relative change and its sigma, as `bayesian` found them last.

    Its filter writes these two states. Under any other method they stay zero.
    """
    names = "friction_change", "friction_change_sigma"
    change, sigma = (graph.state.symbol(name, graph.size) for name in names)
    graph.next_state.update(zip(names, (change, sigma), strict=True))
    found_at, graph.next_state["found_at"] = graph.state.symbol("found_at"), graph.time
    is_recent = ca.fabs(graph.time - found_at) < _FRICTION_KEPT_S
    follows = graph.parameters.symbol("follows_friction") * is_recent
    return follows * clamp(change, -_MAX_FRICTION_CHANGE, _MAX_FRICTION_CHANGE), follows * sigma


def noise_parameters(robot: Robot, rise_time: float) -> dict[str, Any]:
    """Return the values of the graph parameters that `add_external_torque` defines."""
    calibration = robot.calibration
    detection = calibration.detection if calibration else robot.profile.typical_detection_noise()
    # A faster filter than the one that the noise was measured behind lets more through.
    bandwidth_ratio = max(1.0, (calibration or robot.profile).rise_time / rise_time)
    has_bands = calibration is not None and any(joint.bands for joint in calibration.joints)
    variances = robot.noise**2
    variances[:, NOISE_TERMS.index("moving")] *= bandwidth_ratio
    return {
        **{f"fit_uncertainty_{j}": factor for j, factor in enumerate(robot.fit_uncertainty)},
        **location_parameters(robot),
        "noise_variances": variances,
        "uncalibrated": calibration is None,
        # A torque sensor sees little friction. And while a calibration still measures the noise
        # bands, the torque must show all of the fit's error.
        "follows_friction": robot.profile.sensing == "motor" and has_bands,
        "load_error": robot.profile.load_error,
        "fast_variances": bandwidth_ratio * np.square(detection.fast),
        "smooth_tail": detection.smooth_tail,
        "fast_tail": detection.fast_tail,
    }
