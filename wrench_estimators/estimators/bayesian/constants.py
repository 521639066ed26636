"""The constants of `bayesian.model` that differ between the two ways of sensing torque.

Sigmas are multiples of the arm's own noise figures, so one set serves every arm of a kind and every
sample rate. docs/bayesian.md says how they were chosen.
"""

from typing import NamedTuple


class Constants(NamedTuple):
    """Rates are in 1/s. ``F`` is the parameter ``force_prior``.

    Attributes:
        white: The white noise in a sample of 10 ms, in units of the band `NoiseBands.white`.
        white_ripple: More of it in units of the band `NoiseBands.fast`, for gear ripple.
        white_measured: More of it in units of the noise that the last seconds have shown.
        white_inertial: More of it for each Nm of abrupt inertial torque.
        white_stuck: More of it at rest, in units of `JointNoise.stuck`.
        sliding: The friction error's sigma in motion, in units of `NoiseBands.fast`.
        stopping: More of it while a joint stops or turns round, in units of its friction.
        stuck: More of it once the joint has been seen to stop, in units of `JointNoise.stuck`.
        absorbed: The sigma of the fraction of a change of load that a stuck joint's friction takes.
        slow: The slow error's sigma, in units of `NoiseBands.slow`.
        slow_fit: More of it in units of the sigma of the calibration's fit.
        own_friction: The sigma of the relative error of one calibrated joint's friction.
        common_friction: The sigma of the relative change that all joints' friction shares since
            the calibration, as when the arm warms up.
        typical_friction: Stands for ``own_friction`` without a calibration.
        typical_white: Without a calibration, that band as a fraction of `JointNoise.moving`.
        typical_fast: Likewise.
        typical_slow: Likewise.
        onset: The sigma of the force with which a contact begins, in units of ``F``.
        changing: The random walk of a changing force, in units of ``F`` per √s.
        growth: More of it, in units of the load itself per √s.
        free_to_changing: The rate of that change of mode.
        changing_to_free: Likewise.
        steady_to_changing: Likewise.
        likelihood_power: The exponent on each mode's likelihood. It is under one because real
            errors have longer tails than the model's, and would make the modes flip.
    """

    white: float
    white_ripple: float
    white_measured: float
    white_inertial: float
    white_stuck: float
    sliding: float
    stopping: float
    stuck: float
    absorbed: float
    slow: float
    slow_fit: float
    own_friction: float
    common_friction: float
    typical_friction: float
    typical_white: float
    typical_fast: float
    typical_slow: float
    onset: float
    changing: float
    growth: float
    free_to_changing: float
    changing_to_free: float
    steady_to_changing: float
    likelihood_power: float


CONSTANTS = {
    "motor": Constants(
        white=5.6,
        white_ripple=0.3,
        white_measured=0.45,
        white_inertial=0.5,
        white_stuck=1.3,
        sliding=0.29,
        stopping=0.9,
        stuck=0.15,
        absorbed=0.41,
        slow=0.39,
        slow_fit=1.9,
        own_friction=0.03,
        common_friction=0.1,
        typical_friction=0.037,
        typical_white=0.26,
        typical_fast=0.098,
        typical_slow=0.51,
        onset=0.1,
        changing=2.2,
        growth=1.0,
        free_to_changing=1.9,
        changing_to_free=1.1,
        steady_to_changing=6.2,
        likelihood_power=0.37,
    ),
    "link": Constants(
        white=1.5,
        white_ripple=3.8,
        white_measured=0.2,
        white_inertial=0.25,
        white_stuck=0.42,
        sliding=0.32,
        stopping=1.0,
        stuck=1.9,
        absorbed=0.16,
        slow=0.85,
        slow_fit=0.45,
        own_friction=0.06,
        common_friction=0.0,
        typical_friction=0.35,
        typical_white=0.12,
        typical_fast=0.17,
        typical_slow=0.95,
        onset=0.35,
        changing=0.28,
        growth=0.2,
        free_to_changing=1.3,
        changing_to_free=6.6,
        steady_to_changing=1.6,
        likelihood_power=0.21,
    ),
}
"""The constants by `ArmProfile.sensing`: for motor currents, and for sensors behind the gears."""
