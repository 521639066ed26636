"""How wrong each joint's model may be, as the filter's inputs for one sample.

Besides white noise, a joint has three errors. Each is a Gauss-Markov process, ``x <- a x + noise``
with the noise's variance ``(1 - a²)`` times the stationary one:

    slow      Inertias and offsets. Its variance is one, and its factor grows where the calibration
              saw nothing. It is forgotten with time and with the joint's own travel.
    friction  The modelled friction less the true one. It is small while the joint slides, and is
              drawn anew when the joint stops or turns round. A joint that has not been seen to move
              may hold any friction. At rest it hardly changes, unless the load does.
    scale     The relative error of the modelled friction, as from temperature. The joints of
              an arm warm up together, so most of it is common to them.

The true friction never exceeds its breakaway level, so what lies beyond that band is load.
"""

from typing import NamedTuple

import casadi as ca

from wrench_estimators.estimators.bayesian.constants import Constants
from wrench_estimators.estimators.bayesian.observation import Observation
from wrench_estimators.kernels.algebra import DENORMAL_GUARD
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.joints.noise import STICKING_TIME_S
from wrench_estimators.samples.clock import ClockedGraph

# The sigma of the friction in slow motion, where it depends on the speed, as a part of its level.
_SLOW_FRICTION = 0.08
# The most that a stuck joint can hold, in units of its sliding friction.
_BREAKAWAY = 1.15
# The sigma of the friction that a joint holds before it has moved, in the same units. A value that
# is drawn evenly from the band has 0.66.
_UNMOVED_FRICTION = 0.46
# That of the load which it may hide at rest. It may stop at its sliding friction and then be loaded
# until it breaks away in the other direction, and two sigmas must span that.
_HIDDEN_LOAD = (1 + _BREAKAWAY) / 2
# A joint that is slower than this, on average over this time, does not slide.
_CREEP_RAD_S, _SPEED_MEAN_S = 0.002, 0.03
# The friction's error is forgotten over these times: usually, in a stop, and before any motion.
_FRICTION_TIME_S, _STOPPING_TIME_S, _UNMOVED_TIME_S = 6.0, 0.25, 30.0
# It is also forgotten over this travel, and once the friction has changed by this much of itself.
_FRICTION_TRAVEL_RAD, _FRICTION_CHANGE = 0.03, 0.2
_SLOW_TIME_S, _SLOW_TRAVEL_RAD = 100.0, 5.0
# The part of an arm's typical error in gravity that is a slow error.
_SLOW_GRAVITY = 0.35
# Implausible errors are forgotten over this time, if they are one sigma too large.
_FORGETTING_TIME_S = 0.02
# The fraction of an error's variance that is left after a tare at rest.
_LEFT_AFTER_TARE = 1e-3

# The white noise's sigma is stated for samples this far apart. Closer ones share their errors, and
# count for less each. Those further apart count for no more, since a driver does not average.
_REFERENCE_PERIOD_S = 0.01
# An abrupt inertial torque counts for this long.
_ABRUPT_HOLD_S = 0.016
# For about this long after a start the residual counts for less, while the derivatives settle.
_START_S = 0.04
# The noise is measured over this time, once the low-passes have settled. It starts at this fraction
# of its band, and a sample counts as at most this many sigmas, since a change of load is no noise.
_NOISE_TIME_S, _NOISE_START_S, _NOISE_AT_START, _NOISE_SIGMAS = 2.0, 0.15, 0.3, 2.0


class Filtered(NamedTuple):
    """The signals behind the filter's short low-pass. ``settled`` is its response to a one."""

    residual: Expr
    friction: Expr
    settled: Expr


class JointErrors(NamedTuple):
    """The filter's inputs, and two results for the model of the wrench. Each has a row per joint.

    Attributes:
        inputs: By their names in `bayesian.filter`.
        stuck: Tends to one while the joint does not slide.
        hidden_variance: That of the external torque which the joint could fail to show, in Nm².
    """

    inputs: dict[str, Expr]
    stuck: Expr
    hidden_variance: Expr


class _Bands(NamedTuple):
    """Each joint's `NoiseBands` and `JointNoise.stuck`, in Nm."""

    white: Expr
    fast: Expr
    slow: Expr
    stiction: Expr


def add_joint_errors(
    graph: ClockedGraph, seen: Observation, filtered: Filtered, c: Constants
) -> JointErrors:
    """Add the errors' model to ``graph``. `bayesian.model.model_parameters` gives its numbers."""
    symbol, size, dt = graph.parameters.symbol, seen.residual.numel(), graph.dt
    bands, ones = _Bands(*ca.horzsplit(symbol("joint_sigmas", size, 4))), ca.SX.ones(size)
    age = graph.next_state["age"] = graph.memory("age") + dt
    travel, stuck = _add_sticking(graph, seen.dq, age)
    level, unmoved = seen.friction_level, seen.unmoved * seen.near_rest
    stopping = ca.fmax(seen.near_rest - seen.rested, 0)
    # Only a joint that slides on shows its friction's scale. In a reversal the model is early or
    # late, which would always read as too much friction. Until then a joint keeps its scale.
    kept = seen.follows_friction * ca.fmax(stuck, 1 - seen.slides_on)
    scale_sigma = symbol("friction_error", size)

    sliding_sigma = c.sliding * bands.fast
    friction_variance = (
        sliding_sigma**2
        + (scale_sigma * level) ** 2 * kept * (1 - stuck)
        + (_SLOW_FRICTION * level) ** 2 * seen.near_rest
        + (c.stopping * level) ** 2 * stopping
        + (c.stuck * bands.stiction) ** 2 * stuck
        + (_UNMOVED_FRICTION * level) ** 2 * unmoved
    )
    slow_variance = (
        (c.slow * bands.slow) ** 2
        + c.slow_fit**2 * seen.fit_variance
        + (_SLOW_GRAVITY * symbol("gravity_error", size) * seen.gravity) ** 2
        + bands.stiction**2 * seen.tared_stiction
    )

    # An encoder's flicker changes the modelled friction too, so that is ignored while stuck.
    change = ca.fabs(filtered.friction - graph.memory("last_friction", size)) / (level + 1e-9)
    graph.next_state["last_friction"] = filtered.friction
    friction_forgotten = (
        dt * ((1 - unmoved) / _FRICTION_TIME_S + unmoved / _UNMOVED_TIME_S)
        + dt * stopping / _STOPPING_TIME_S
        + travel / _FRICTION_TRAVEL_RAD
        + change * seen.near_rest * (1 - stuck) / _FRICTION_CHANGE
    )
    slow_forgotten = dt / _SLOW_TIME_S + travel / _SLOW_TRAVEL_RAD
    forgotten = ca.vertcat(slow_forgotten, friction_forgotten, dt / _SLOW_TIME_S * ones)
    untared = 1 - (1 - _LEFT_AFTER_TARE) * seen.taring * seen.rested
    # Where few joints move, or all only creep, pressing on something looks like more friction. So
    # the scale is corrected only in proportion to the joints that move.
    resting_share = seen.follows_friction * ca.sum1(seen.near_rest) / size
    # The scale outlasts a gap. A tare takes in its error, and so it must start anew.
    is_known = ca.logic_and(seen.friction_sigma[0] > 0, ca.logic_not(seen.taring))
    unknown = ca.if_else(is_known, ca.sumsqr(seen.friction_sigma / scale_sigma) / size, 1)
    inputs = {
        "residual": filtered.residual + kept * seen.friction_change * filtered.friction,
        "by_scale": (1 - kept) * scale_sigma * filtered.friction,
        "scale_gain": 1 - resting_share,
        "initial_error_fraction": ca.vertcat(untared, untared, unknown * ones),
        "initial_scale": ca.if_else(is_known, -seen.friction_change / scale_sigma, 0),
        "error_decay": 1 / (1 + forgotten),
        "error_variance": ca.vertcat(ones, friction_variance, ones),
        "forgetting": dt / _FORGETTING_TIME_S,
        "slow_sigma": filtered.settled * ca.sqrt(slow_variance),
        "scale_sigma": scale_sigma,
        "scale_correlation": symbol("friction_correlation"),
        "friction": filtered.friction,
        "breakaway": _BREAKAWAY * ca.fmax(level, ca.fabs(filtered.friction)),
        # A tare at rest has removed the friction that the joint then held, which shifts the band.
        "band_margin": 2 * sliding_sigma + seen.tared_at_rest * level,
        "white_variance": _add_white_variance(graph, seen, filtered, c, bands, stuck),
    }
    # A joint that only turns round is slow for a moment, and hides nothing.
    hidden = (_HIDDEN_LOAD * level * stuck) ** 2 + (sliding_sigma / 2) ** 2
    return JointErrors(inputs, stuck, hidden)


def _add_sticking(graph: ClockedGraph, dq: Expr, age: Expr) -> tuple[Expr, Expr]:
    """Return how far each joint has slid in this step, in rad, and how far it counts as stuck."""
    dt, is_starting = graph.dt, age < _SPEED_MEAN_S
    speed = graph.memory("mean_speed", dq.numel())
    speed = ca.if_else(is_starting, dq, speed + (dq - speed) * dt / (dt + _SPEED_MEAN_S))
    still = 1 / (1 + (speed / _CREEP_RAD_S) ** 2)
    # A joint sticks slowly and breaks free at once.
    stuck = graph.memory("sticking", dq.numel())
    stuck += (1 - stuck) * dt / (dt + STICKING_TIME_S)
    stuck = ca.if_else(is_starting, still, ca.fmin(stuck, still))
    graph.next_state.update(mean_speed=speed + DENORMAL_GUARD, sticking=stuck)
    return ca.fabs(speed) * dt, stuck


def _add_white_variance(
    graph: ClockedGraph,
    seen: Observation,
    filtered: Filtered,
    c: Constants,
    bands: _Bands,
    stuck: Expr,
) -> Expr:
    """Return the variance of the noise on this sample's residual, in Nm²."""
    size, dt, age = stuck.numel(), graph.dt, graph.next_state["age"]
    held = graph.memory("abrupt_inertial", size) / (1 + dt / _ABRUPT_HOLD_S)
    abrupt = ca.fmax(held, seen.abrupt_inertial**2)

    at_start = (_NOISE_AT_START * bands.white) ** 2
    measured = ca.if_else(age < _NOISE_START_S, at_start, graph.memory("measured_noise", size))
    quick_part = filtered.residual - seen.load_friction - seen.load
    quick_part += seen.friction_change * filtered.friction
    square = ca.fmin(quick_part**2, _NOISE_SIGMAS**2 * measured)
    measured += (square - measured) * dt / (dt + _NOISE_TIME_S)
    graph.next_state.update(
        abrupt_inertial=abrupt + DENORMAL_GUARD, measured_noise=measured + 1e-12
    )
    # Much of that noise is ripple, which cancels between close samples but not between sparse ones.
    aliased = 1 - _REFERENCE_PERIOD_S / ca.fmax(graph.period, 1e-6)
    variance = (
        (c.white * bands.white) ** 2
        + (c.white_ripple * bands.fast) ** 2
        + ca.fmax(c.white_measured**2, aliased) * measured
        + c.white_inertial**2 * abrupt
        + (c.white_stuck * bands.stiction) ** 2 * stuck
        + seen.unseen_variance
    )
    starting = 1 + (_START_S / (age + 1e-4)) ** 4
    period = ca.fmin(ca.fmax(dt, 1e-6), _REFERENCE_PERIOD_S)
    return variance * starting * _REFERENCE_PERIOD_S / period + seen.signal_variance
