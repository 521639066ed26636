"""The joint data that only `momentum_kalman` uses: signal noise, and a Stribeck friction curve.

The method is that of Cao, Docherty and Chen, "Contact Force Estimation for Serial Manipulator
Based on Weighted Moving Average with Variable Span and Standard Kalman Filter with Automatic
Tuning", https://doi.org/10.1007/s00170-021-08036-9.
"""

from typing import Annotated, Any

from pydantic import Field

from wrench_estimators.parameters import Number, Schema

MAX_SPAN = 25
"""The most samples that the weighted moving average may cover."""


class Smoothing(Schema):
    """The noise in one joint's torque and speed signals.

    Attributes:
        variances: The torque's variance after a moving average of 1, 2, ... samples, in Nm². The
            list ends at the longest span that leaves the noise Gaussian.
        speed_noise_at_rest: The standard deviation of the speed at rest, in rad/s.
        speed_noise: Its standard deviation at and above ``speed_noise_knee``, in rad/s.
        speed_noise_knee: The speed up to which the noise rises linearly, in rad/s.
    """

    variances: list[Annotated[Number, Field(gt=0)]] = Field(min_length=1, max_length=MAX_SPAN)
    speed_noise_at_rest: Number = Field(gt=0)
    speed_noise: Number = Field(gt=0)
    speed_noise_knee: Number = Field(gt=0)


class Sweeps(Schema):
    """What was identified by moving one joint alone, both ways, at several constant speeds.

    Attributes:
        gain: Torque per unit of effort, in Nm/A or Nm/Nm. None if gravity does not load the joint.
        coulomb: The Coulomb friction, in Nm.
        static: The breakaway friction, in Nm.
        speed: The Stribeck speed ``v_s``, in rad/s.
        exponent: The shape of the decay from static to Coulomb friction.
        viscous: The viscous friction, in Nm s/rad.
    """

    gain: Number | None = Field(gt=0)
    coulomb: Number = Field(ge=0)
    static: Number = Field(ge=0)
    speed: Number = Field(gt=0)
    exponent: Number = Field(gt=0)
    viscous: Number = Field(ge=0)


STRIBECK_PARAMETERS = tuple(Sweeps.model_fields)[1:]
"""The names of the friction curve's parameters, in the order that `stribeck` takes them."""


def stribeck(exp: Any, speed: Any, values: Any) -> Any:
    """Return the size of the friction in Nm, by Stribeck's curve.

    Args:
        exp: The exponential function: NumPy's or CasADi's.
        speed: A positive speed, in rad/s.
        values: The parameters of `Sweeps`, in the order of `STRIBECK_PARAMETERS`.
    """
    coulomb, static, v_s, exponent, viscous = values
    return coulomb + (static - coulomb) * exp(-((speed / v_s) ** exponent)) + viscous * speed


def averaging_weights(span: int) -> list[float]:
    """Return the linearly falling weights of the moving average, newest sample first."""
    return [2 * (span - age) / (span * (span + 1)) for age in range(span)]
