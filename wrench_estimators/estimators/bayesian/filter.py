"""The interacting-multiple-model (IMM) filter of `bayesian`, after Blom and Bar-Shalom.

It keeps a Gaussian and a probability for each of three modes. The state is the wrench, followed by
the joints' errors of `bayesian.joint_errors`. In each step, every mode

1. starts from the mixture of all modes, weighted by the chance that each has just turned into it;
2. makes a Kalman prediction and update;
3. moves its mean, if needed, to the nearest state in which no friction exceeds its bound;
4. has its probability scaled by the likelihood of the sample and of that move.

The wrench that is reported is the mean over the modes. Its covariance is the mean square error
*if the load is changing*, the widest of the modes. To that is added what no filter can see: the
error of the gains, the load that stuck joints or a singular pose may hide, and the whole wrench as
far as the load may be on a link instead.

``filter.c`` is what runs. `_step` is the same in NumPy, for reading, testing and the interpreter.
"""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import casadi as ca
import numpy as np

from wrench_estimators.kernels.graph import Expr, MatrixStage
from wrench_estimators.samples.clock import ClockedGraph
from wrench_estimators.types import Array

_MODES = 3
# The filter's outputs and their sizes, as in ``FilterOutput`` of filter.c.
_OUTPUTS = {"wrench": 6, "covariance": 36, "contact_probability": 1, "significance": 1}
# They are followed by these, which have a row for each joint. A state of the same name gets them.
_JOINT_OUTPUTS = ("friction_change", "friction_change_sigma")
# The inputs that filter.c takes as numbers. The others are arrays, even on an arm of one joint.
_SCALARS = (
    "accepted",
    "held",
    "restart",
    "settled",
    "before_wrist",
    "likelihood_power",
    "forgetting",
    "scale_correlation",
)
# The process noise stops growing at about this load, in N, so that rounding errors stay small.
_MAX_LOAD = 1000.0
# A slow error beyond this many sigmas is a sign of something that the model lacks, such as a touch
# on the elbow or a corrupt sample. The errors are then forgotten, or they would outlast its cause.
_PLAUSIBLE_SIGMAS = 3.5
# The friction's scale counts for this much in that test, since a cold arm is far from usual.
_SCALE_WEIGHT = 0.6
_TINY = 1e-20


def finish_with_filter(
    graph: ClockedGraph, inputs: Mapping[str, Expr], outputs: Mapping[str, Expr]
) -> None:
    """Finish ``graph`` with the filter, whose outputs come before the other ``outputs``."""
    joints = inputs["residual"].numel()
    sizes = _OUTPUTS | dict.fromkeys(_JOINT_OUTPUTS, joints)
    graph.finish(inputs, **{name: ca.SX.zeros(size) for name, size in sizes.items()}, **outputs)
    layout, in_state, in_output = graph.stage_input.layout, graph.state.layout, graph.output.layout
    members = "".join(
        f"  double {name}{'' if name in _SCALARS else f'[{span.stop - span.start}]'};\n"
        for name, span in layout.items()
    )
    source = (
        f"#include <math.h>\n#include <string.h>\n#define JOINTS {joints}\n"
        f"#define SCALE_WEIGHT {_SCALE_WEIGHT}\n"
        f"#define MAX_LOAD {_MAX_LOAD}\n#define PLAUSIBLE_SIGMAS {_PLAUSIBLE_SIGMAS}\n"
        f"typedef struct {{\n{members}}} FilterInput;\n"
        + Path(__file__).with_suffix(".c").read_text(encoding="utf-8")
    )
    states = 6 + 3 * joints
    state_size = _MODES * (1 + states) * _padded(states) + _MODES
    feedback = tuple((in_state[n], in_output[n]) for n in _JOINT_OUTPUTS if n in in_state)
    graph.stage = MatrixStage(
        source, partial(_step, layout), state_size, in_output["wrench"].start, feedback
    )


def _padded(states: int) -> int:
    """Return the length of a row in filter.c, which is a whole number of vector registers."""
    return 8 * math.ceil(states / 8)


def _step(layout: Mapping[str, slice], state: Array, inputs: Array, output: Array) -> None:
    """Advance ``state`` by one sample, and write the `_OUTPUTS`."""
    given = SimpleNamespace(**{name: inputs[span] for name, span in layout.items()})
    states = 6 + len(given.error_decay)
    modes = state[:-_MODES].reshape(_MODES, 1 + states, -1)[..., :states]
    means, covariances, probabilities = modes[:, 0], modes[:, 1:], state[-_MODES:]
    if given.held[0]:
        results = _combine(given, probabilities, means, covariances)
        output[: len(results)] = results
        return
    if given.restart[0]:
        _start(given, probabilities, means, covariances)
    try:
        _advance(given, probabilities, means, covariances)
        results = _combine(given, probabilities, means, covariances)
        is_valid = bool(np.isfinite(results).all() and (results[6:42:7] > 0).all())
    except ValueError:
        # Rounding can ruin a covariance whose variances are too far apart.
        is_valid = False
    if not is_valid:
        _start(given, probabilities, means, covariances)
        results = _combine(given, probabilities, means, covariances)
    output[: len(results)] = results


def _start(given: SimpleNamespace, probabilities: Array, means: Array, covariances: Array) -> None:
    """Set every mode to its prior, in place."""
    means[:], probabilities[:] = 0.0, given.initial_probability
    for covariance, variance in zip(covariances, given.initial_wrench_variance, strict=True):
        errors = given.initial_error_fraction * given.error_variance
        covariance[:] = np.diag([*variance * given.axis_scale, *errors])
        _correlate_scales(given, covariance, given.initial_error_fraction[-1])
    means[:, -len(given.residual) :] = given.initial_scale


def _correlate_scales(given: SimpleNamespace, covariance: Array, variance: float) -> None:
    """Make a ``variance`` that every scale has just gained partly common to them, in place."""
    joints = len(given.residual)
    covariance[-joints:, -joints:] += given.scale_correlation * variance * (1 - np.eye(joints))


def _advance(
    given: SimpleNamespace, probabilities: Array, means: Array, covariances: Array
) -> None:
    """Mix, predict and update every mode, in place."""
    slow, _, scale = np.abs(probabilities @ means[:, 6:]).reshape(3, -1).max(axis=1)
    excess = max(slow, _SCALE_WEIGHT * scale, _PLAUSIBLE_SIGMAS) - _PLAUSIBLE_SIGMAS
    given.error_decay = given.error_decay / (1 + given.forgetting * excess)
    weights = given.transition.reshape(_MODES, _MODES) * probabilities + _TINY
    predictions = [_mix_and_predict(given, m, w, means, covariances) for m, w in enumerate(weights)]
    deviances = np.empty(_MODES)
    for m, prediction in enumerate(predictions):
        means[m], covariances[m], deviances[m] = _update(given, *prediction)
        deviances[m] += _bound_friction(given, means[m], covariances[m])
    exponents = given.likelihood_power * (deviances - deviances.min()) / 2
    probabilities[:] = weights.sum(axis=1) * np.exp(-np.minimum(exponents, 40))
    probabilities /= probabilities.sum()


def _mix_and_predict(
    given: SimpleNamespace, mode: int, weights: Array, means: Array, covariances: Array
) -> tuple[Array, Array]:
    """Return one mode's mean and covariance before the measurement."""
    weights = weights / weights.sum()
    mean = weights @ means
    spread = means - mean
    covariance = np.tensordot(weights, covariances, 1) + (spread.T * weights) @ spread
    decay = np.concatenate([np.full(6, given.wrench_decay[mode]), given.error_decay])
    mean, covariance = decay * mean, np.outer(decay, decay) * covariance

    wrench = mean[:6] / math.sqrt(1 + mean[:6] @ mean[:6] / _MAX_LOAD**2)
    # A force that changes also changes the moment, but not the other way round.
    by_force, by_moment = given.growth[mode] * (wrench**2).reshape(2, 3).sum(axis=1)
    variance = given.wrench_noise[mode] + by_force + given.onset[mode] * weights[0]
    noise = variance * given.axis_scale + np.repeat([0.0, by_moment], 3)
    covariance += np.diag(np.r_[noise, (1 - given.error_decay**2) * given.error_variance])
    _correlate_scales(given, covariance, 1 - given.error_decay[-1] ** 2)
    friction_errors = 6 + len(given.residual) + np.arange(len(given.residual))
    covariance[friction_errors, friction_errors] += given.absorbed * variance
    covariance[:6, :6] += given.growth_along[mode] * np.outer(wrench, wrench)
    return mean, covariance


def _update(given: SimpleNamespace, mean: Array, covariance: Array) -> tuple[Array, Array, float]:
    """Return the posterior mean and covariance, and -2 log likelihood but for a constant."""
    settled = given.settled * np.ones_like(given.residual)
    errors = given.slow_sigma, settled, given.by_scale
    H = np.hstack([given.jacobian.reshape(-1, 6), *map(np.diag, errors)])
    root = np.linalg.cholesky(H @ covariance @ H.T + np.diag(given.white_variance))
    gain, innovation = (
        np.linalg.solve(root, x) for x in (H @ covariance, given.residual - H @ mean)
    )
    deviance = innovation @ innovation + 2 * np.log(np.diag(root)).sum()
    covariance = covariance - gain.T @ gain
    return mean + innovation @ gain, (covariance + covariance.T) / 2, deviance


def _bound_friction(given: SimpleNamespace, mean: Array, covariance: Array) -> float:
    """Move ``mean`` to the nearest state in which no friction exceeds its breakaway level.

    Returns the square of that distance, in sigmas. The level counts as known, or a load on a stuck
    joint would pass for a cold arm.
    """
    joints, deviance = len(given.residual), 0.0
    for j, (modelled, breakaway) in enumerate(zip(given.friction, given.breakaway, strict=True)):
        error, scale = 6 + joints + j, 6 + 2 * joints + j
        factor = 1 - given.scale_sigma[j] * mean[scale]
        friction = factor * modelled - mean[error]
        excess = abs(friction) - factor * breakaway - given.band_margin[j]
        if excess > 0:
            step = excess / (abs(covariance[error, error]) + _TINY)
            mean += math.copysign(step, friction) * covariance[error]
            deviance += step * excess
    return deviance


def _combine(
    given: SimpleNamespace, probabilities: Array, means: Array, covariances: Array
) -> Array:
    """Return all outputs. The significance is the Mahalanobis length of the force."""
    wrench, contact = probabilities @ means[:, :6], probabilities[1:].sum()
    spread = means[1, :6] - wrench
    by_gain = (wrench**2).reshape(2, 3).sum(axis=1) @ given.gain_variance.reshape(2, 2)
    covariance = covariances[1, :6, :6] + np.outer(spread, spread)
    covariance += np.diag(np.repeat(by_gain + _TINY, 3))
    significance = math.sqrt(wrench[:3] @ np.linalg.solve(covariance[:3, :3], wrench[:3]))
    covariance += given.hidden_covariance.reshape(6, 6)
    covariance += given.before_wrist * np.outer(wrench, wrench)
    rotation = np.kron(np.eye(2), given.rotation.reshape(3, 3).T)
    covariance = rotation @ covariance @ rotation.T
    symmetric = (covariance + covariance.T) / 2
    scales = np.arange(-len(given.residual), 0)
    change = -given.scale_sigma * (probabilities @ means[:, scales])
    sigma = given.scale_sigma * np.sqrt(np.abs(probabilities @ covariances[:, scales, scales]))
    results = rotation @ wrench, symmetric.ravel(), min(contact, 1.0), significance, change, sigma
    return np.hstack(results)
