"""A load that stays: at activation it would make the arm lurch, and later it makes it drift."""

import numpy as np

from wrench_estimators.control.inputs import sizes
from wrench_estimators.signals import Array

_MEAN_OVER_S = 0.1
_SETTLED_S = 0.3
_REPORT_AFTER_S = 3.0
_STEADY_WITHIN = 0.3


class StandingLoad:
    """Follows the recent mean of the load, in root axes.

    Attributes:
        seconds: For how long it has been followed without a break.
    """

    def __init__(self) -> None:
        self.mean = np.zeros(6)
        self.seconds = 0.0
        self._steady_force, self._steady_for = np.zeros(3), 0.0
        self._force_at_start = 0.0

    @property
    def settled(self) -> bool:
        """Whether the mean is known."""
        return self.seconds >= _SETTLED_S

    def add(self, load: Array, dt: float) -> None:
        """Take the next value."""
        self.seconds += dt
        self.mean += (load - self.mean) * (dt / min(self.seconds + 1e-9, _MEAN_OVER_S + dt))
        change = self.mean[:3] - self._steady_force
        if change @ change > _STEADY_WITHIN**2 * (self._steady_force @ self._steady_force):
            self._steady_force, self._steady_for = self.mean[:3].copy(), 0.0
        self._steady_for += dt

    def restart(self) -> None:
        """After a break in the data."""
        self.seconds = self._steady_for = 0.0

    def note_start(self, tare: Array) -> None:
        """Nothing should touch the arm now, so whatever it feels is a bias."""
        self._force_at_start = sizes(self.mean - tare)[0]

    def refusal(self, tare: Array, allowed: Array, may_be_stiction: bool) -> str:
        """Why the arm must not start under this load; empty if it may."""
        force, moment = sizes(self.mean - tare)
        if force <= allowed[0] and moment <= allowed[1]:
            return ""
        # A tare would keep that stiction as a load, once the arm has moved and it is gone.
        otherwise = (
            "or, as it may be stiction, jog every joint a little while the estimator runs"
            if may_be_stiction
            else "tare the estimator, or set control.standing_load to tare"
        )
        return (
            f"a standing load of {force:.1f} N and {moment:.2f} Nm would move the arm. Let go of "
            f"it, declare the payload, {otherwise}"
        )

    def report(self, tare: Array, quiet: tuple[float, float]) -> str:
        """A warning about a force at the start, or one that stays for seconds; else empty."""
        steady = sizes(self.mean - tare)[0] * (self._steady_for > _REPORT_AFTER_S)
        for force, when in ((self._force_at_start, "at the start"), (steady, "for seconds")):
            if force > quiet[0] / 2:
                return (
                    f"a standing force of {force:.1f} N {when} (the weight of {force / 9.81:.2f} "
                    "kg): if nothing touched the arm it is a bias, so declare the payload or tare"
                )
        return ""
