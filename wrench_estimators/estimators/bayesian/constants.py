"""The constants of the model in `bayesian.model`, for each way of sensing torque.

Sigmas are multiples of the arm's own noise figures, so one set serves every arm of a kind and every
sample rate. docs/bayesian.md says how they were chosen.
"""

from typing import NamedTuple


class Constants(NamedTuple):
    """Times are in s, travel in rad and rates in 1/s. ``F`` is the parameter ``force_prior``.

    Attributes:
        prefilter: The rise time of the low-pass on the residual, as a fraction of ``rise_time``.
        white: The white noise in a sample of 10 ms, in units of the band `NoiseBands.white`.
        white_ripple: More of it in units of the band `NoiseBands.fast`, for gear ripple.
        white_inertial: More of it for each Nm of abrupt inertial torque.
        white_unseen: More of it outside the calibration, in units of the fit's excess sigma.
        white_reversal: More of it while the friction reverses, in units of that friction.
        white_stuck: More of it at rest, in units of `JointNoise.stuck`.
        fast: The fast error's sigma, in units of `NoiseBands.fast`.
        fast_stopping: More of it just after a joint has stopped, in units of `JointNoise.slow`.
        fast_friction: More of it then, in units of the joint's friction.
        fast_stuck: More of it at rest, in units of `JointNoise.stuck`.
        fast_unmoved: More of it until the joint first moves, in units of its friction.
        fast_per_load: More of it for each Nm of external torque.
        fast_time: The time over which the fast error is forgotten.
        stopping_time: The same just after a joint has stopped.
        fast_travel: The joint's travel over which it is forgotten.
        fast_reversal: How much of it a change of the friction's direction by one forgets.
        breakaway: The most that a stuck joint can hold, in units of its sliding friction.
        slow: The slow error's sigma, in units of `NoiseBands.slow`.
        slow_fit: More of it in units of the sigma of the calibration's fit.
        slow_gravity: Without that sigma, more of it in units of the arm's typical gravity error.
        slow_time: The time over which the slow error and the friction's error are forgotten.
        slow_travel: The joint's travel over which the slow error is forgotten.
        friction: The sigma of the relative error of a calibrated arm's friction.
        typical_friction: The same without a calibration.
        typical_white: Without a calibration, that band as a fraction of `JointNoise.moving`.
        typical_fast: Likewise.
        typical_slow: Likewise.
        initial: The sigma of a load that is there from the start, in units of ``F``.
        onset: The sigma of the force with which a contact begins, in units of ``F``.
        changing: The random walk of a changing force, in units of ``F`` per √s.
        growth: More of it, in units of the load itself per √s.
        growth_along: More of it along the load's own direction, likewise.
        steady: The random walk of a steady force, in units of ``F`` per √s.
        steady_along: More of it along the load's own direction, in units of the load per √s.
        lever: Moments are this many times ``moment_prior / force_prior`` as uncertain as forces.
        release_time: The time constant with which the wrench decays once the arm is free.
        free_to_changing: The rate of that change of mode.
        changing_to_free: Likewise.
        changing_to_steady: Likewise.
        steady_to_changing: Likewise.
        likelihood_power: The exponent on each mode's likelihood. It is under one because real
            errors have longer tails than the model's, and would make the modes flip.
    """

    prefilter: float
    white: float
    white_ripple: float
    white_inertial: float
    white_unseen: float
    white_reversal: float
    white_stuck: float
    fast: float
    fast_stopping: float
    fast_friction: float
    fast_stuck: float
    fast_unmoved: float
    fast_per_load: float
    fast_time: float
    stopping_time: float
    fast_travel: float
    fast_reversal: float
    breakaway: float
    slow: float
    slow_fit: float
    slow_gravity: float
    slow_time: float
    slow_travel: float
    friction: float
    typical_friction: float
    typical_white: float
    typical_fast: float
    typical_slow: float
    initial: float
    onset: float
    changing: float
    growth: float
    growth_along: float
    steady: float
    steady_along: float
    lever: float
    release_time: float
    free_to_changing: float
    changing_to_free: float
    changing_to_steady: float
    steady_to_changing: float
    likelihood_power: float


# Each has its value for motor currents, and then for torque sensors behind the gears.
_VALUES = {
    "prefilter": (0.44, 0.22),
    "white": (3.5, 1.3),
    "white_ripple": (1.2, 2.7),
    "white_inertial": (0.15, 0.24),
    "white_unseen": (1.0, 1.0),
    "white_reversal": (0.19, 0.11),
    "white_stuck": (0.87, 0.15),
    "fast": (0.31, 0.68),
    "fast_stopping": (3.0, 0.52),
    "fast_friction": (0.11, 0.31),
    "fast_stuck": (0.67, 1.0),
    "fast_unmoved": (0.45, 0.46),
    "fast_per_load": (0.015, 0.0043),
    "fast_time": (3.6, 2.8),
    "stopping_time": (0.14, 0.12),
    "fast_travel": (0.065, 0.036),
    "fast_reversal": (0.41, 4.6),
    "breakaway": (1.4, 1.2),
    "slow": (0.37, 1.2),
    "slow_fit": (0.7, 0.46),
    "slow_gravity": (0.34, 0.32),
    "slow_time": (100.0, 100.0),
    "slow_travel": (2.0, 3.9),
    "friction": (0.06, 0.064),
    "typical_friction": (0.09, 0.25),
    "typical_white": (0.42, 0.12),
    "typical_fast": (0.29, 0.2),
    "typical_slow": (0.67, 0.6),
    "initial": (8.0, 8.0),
    "onset": (0.34, 0.46),
    "changing": (1.7, 0.41),
    "growth": (0.29, 0.18),
    "growth_along": (1.1, 0.59),
    "steady": (0.033, 0.0089),
    "steady_along": (0.051, 0.07),
    "lever": (1.4, 1.2),
    "release_time": (0.099, 0.032),
    "free_to_changing": (1.2, 0.67),
    "changing_to_free": (2.8, 5.5),
    "changing_to_steady": (2.1, 1.3),
    "steady_to_changing": (2.5, 0.81),
    "likelihood_power": (0.2, 0.092),
}
CONSTANTS = {
    sensing: Constants(**{name: pair[k] for name, pair in _VALUES.items()})
    for k, sensing in enumerate(("motor", "link"))
}
"""The constants by `ArmProfile.sensing`."""
