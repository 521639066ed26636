"""Watching for a standing load: a constant wrench, such as a bias or an undeclared tool.

At a start it would make the arm lurch, and later it makes it drift.
"""

import math

import numpy as np

from wrench_estimators.control.inputs import force_and_moment
from wrench_estimators.control.law import Law
from wrench_estimators.control.parameters import ControlParameters
from wrench_estimators.control.safety.hidden_weight import HiddenWeight
from wrench_estimators.signals import Array

# The time constant of the mean load, and how much unbroken data it takes to trust that mean.
_MEAN_OVER_S = 0.1
_SETTLED_S = 0.3
# A force is reported once it has stayed this long within this fraction of itself.
_REPORT_AFTER_S = 3.0
_STEADY_WITHIN = 0.3
# Stiction is gone once the arm has yielded this far. A load that is still there is not stiction.
_MAX_YIELD_M, _MAX_YIELD_RAD = 0.003, 0.02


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
        self._load_at_start, self._estimate_changed = np.zeros(6), False
        self._loaded_start_pose: Array | None = None
        self._hidden_weight = HiddenWeight(law.robot)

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
        if self._hidden_weight.is_possible:
            self._hidden_weight.note_load(self._is_within_limit(self.mean - self._tare), dt)

    def restart(self) -> None:
        """Begin a new mean, after a break in the data."""
        self.seconds = self._steady_for = 0.0

    def forget_tare(self) -> None:
        """Zero the law's tare, so that the whole load counts again."""
        self._tare[:] = 0.0

    def note_activation(self) -> None:
        """Forget the tare, and allow that the tool has been changed meanwhile."""
        self.forget_tare()
        self._hidden_weight = HiddenWeight(self._law.robot)

    def note_changed_estimate(self) -> None:
        """Drop the mean and the tare, and note that the changed estimate may have a bias."""
        self.restart()
        self.note_activation()
        self._estimate_changed = True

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
        """Note the load at a start, which is a bias or stiction, and ``tare`` it if asked."""
        self._hidden_weight.note_start()
        if tare:
            self._tare[:] = self.mean
        elif self._is_within_limit(self.mean):
            self.forget_tare()
        self._load_at_start = load = self.mean - self._tare
        self._law.inputs["possible_bias"][:] = 0.0
        self._estimate_changed &= not self._is_within_limit(load)
        pose = None if self._is_within_limit(load) else self._law.outputs.get("commanded_pose")
        self._loaded_start_pose = None if pose is None else pose.copy()

    def fault(self) -> str:
        """Return why the load must stop a running arm, or an empty string."""
        law = self._law
        load = law.outputs["untared_load"]
        # What was tared may be a real contact or a bias, so neither reading may exceed the limit.
        if fault := overload(load, law.control) or overload(load - self._tare, law.control):
            return fault
        start = self._loaded_start_pose
        if start is None and not self._hidden_weight.is_possible:
            return ""
        has_target = law.inputs["target_pose"].any() or law.inputs["target_wrench"].any()
        if self._hidden_weight.is_possible and "commanded_pose" in law.outputs:
            force = np.zeros(3) if has_target else (self.mean - self._tare)[:3]
            if fault := self._hidden_weight.note_command(law.outputs["q"], force):
                return fault
        if start is None:
            return ""
        if has_target or self._is_within_limit(self.mean - self._tare):
            # Yielding can no longer tell stiction from a bias, which would carry the arm off.
            law.inputs["possible_bias"][:] = self._estimate_changed * self._load_at_start
            self._loaded_start_pose = None
            return ""
        pose = law.outputs["commanded_pose"]
        turn = 2 * math.acos(min(abs(float(pose[3:] @ start[3:])), 1.0))
        if math.dist(pose[:3], start[:3]) > _MAX_YIELD_M or turn > _MAX_YIELD_RAD:
            return self.refusal(1.0, may_be_stiction=False)
        return ""

    def report(self) -> str:
        """Return a warning about a force at the start or one that stays for seconds, if any."""
        steady = force_and_moment(self.mean - self._tare)[0] * (self._steady_for > _REPORT_AFTER_S)
        at_start = force_and_moment(self._load_at_start)[0]
        for force, when in ((at_start, "at the start"), (steady, "for seconds")):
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
