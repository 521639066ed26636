"""The load that stands on the arm when it starts: a bias, an undeclared tool or a leaning hand.

The arm must not yield to it. A large one is refused, and what is accepted is ignored from then on.
"""

import numpy as np

from wrench_estimators.control.inputs import force_and_moment
from wrench_estimators.control.law import Law
from wrench_estimators.control.parameters import ControlParameters
from wrench_estimators.types import Array

# The time constant of the mean load, and how much unbroken data it takes to trust that mean.
_MEAN_OVER_S = 0.1
_SETTLED_S = 0.3
# A force is reported once it has stayed this long within this fraction of itself.
_REPORT_AFTER_S = 3.0
_STEADY_WITHIN = 0.3


def overload(load: Array, control: ControlParameters) -> str:
    """Return a message if the wrench ``load`` is beyond the limits, else empty."""
    force, moment = force_and_moment(load)
    if force > control.max_force or moment > control.max_moment:
        return f"{force:.0f} N and {moment:.1f} Nm are beyond control.max_force or max_moment"
    return ""


class StandingLoad:
    """Follows the recent mean of a law's load, in root axes, and keeps the law's own tare.

    Attributes:
        mean: The recent mean of the untared wrench, as six values in N and Nm.
        seconds: For how long the load has been followed without a break.
    """

    def __init__(self, law: Law) -> None:
        self._law, self._tare = law, law.inputs["tare"]
        self.mean = np.zeros(6)
        self.seconds = 0.0
        self._steady_force, self._steady_for = np.zeros(3), 0.0
        self._force_at_start = 0.0

    @property
    def settled(self) -> bool:
        """Whether the mean is known."""
        return self.seconds >= _SETTLED_S

    def add(self, load: Array, dt: float) -> None:
        """Take the next wrench, ``dt`` seconds after the last."""
        self.seconds += dt
        self.mean += (load - self.mean) * (dt / min(self.seconds + 1e-9, _MEAN_OVER_S + dt))
        change = self.mean[:3] - self._steady_force
        if change @ change > _STEADY_WITHIN**2 * (self._steady_force @ self._steady_force):
            self._steady_force, self._steady_for = self.mean[:3].copy(), 0.0
        self._steady_for += dt

    def restart(self) -> None:
        """Begin a new mean, after a break in the data."""
        self.seconds = self._steady_for = 0.0

    def forget_tare(self) -> None:
        """Zero the law's tare, so that the whole load counts again."""
        self._tare[:] = 0.0

    def refusal(self, factor: float, may_be_stiction: bool) -> str:
        """Return why the arm must not start, if the load is over ``factor`` times its limit."""
        if self._is_within_limit(self.mean, factor) or self._is_within_limit(
            self.mean - self._tare, factor
        ):
            return ""
        # A tare would keep that stiction as a load, once the arm has moved and it is gone.
        otherwise = (
            "or, as it may be stiction, jog every joint a little while the estimator runs"
            if may_be_stiction
            else "tare the estimator, or set control.standing_load to tare"
        )
        force, moment = force_and_moment(self.mean - self._tare)
        return (
            f"a standing load of {force:.1f} N and {moment:.2f} Nm would move the arm. Let go of "
            f"it, declare the payload, {otherwise}"
        )

    def note_start(self, tare: bool) -> None:
        """Make the law ignore the load that is there at a start, and ``tare`` it if asked."""
        is_unloaded = self._is_within_limit(self.mean)
        if tare:
            self._tare[:] = self.mean
        elif is_unloaded:
            self.forget_tare()
        self._law.inputs["load_at_start"][:] = 0.0 if is_unloaded and not tare else self.mean
        self._force_at_start = force_and_moment(self.mean - self._tare)[0]

    def overload(self) -> str:
        """Return a message if the present load is beyond the limits, else empty."""
        load, control = self._law.outputs["untared_load"], self._law.control
        # What was tared may be a real contact or a bias, so neither reading may exceed the limit.
        return overload(load, control) or overload(load - self._tare, control)

    def report(self) -> str:
        """Return a warning about a force at the start or one that stays for seconds, if any."""
        steady = force_and_moment(self.mean - self._tare)[0] * (self._steady_for > _REPORT_AFTER_S)
        for force, when in ((self._force_at_start, "at the start"), (steady, "for seconds")):
            if force > self._law.max_standing_load[0] / 2:
                return (
                    f"a standing force of {force:.1f} N {when} (the weight of {force / 9.81:.2f} "
                    "kg): if nothing touched the arm it is a bias, so declare the payload or tare"
                )
        return ""

    def _is_within_limit(self, load: Array, factor: float = 1.0) -> bool:
        (force, moment), (quiet_force, quiet_moment) = (
            force_and_moment(load),
            self._law.max_standing_load,
        )
        return force <= factor * quiet_force and moment <= factor * quiet_moment
