"""Converting between a driver's ``effort`` and joint torque that includes gravity.

Depending on the driver, ``effort`` is motor current, torque, or torque without gravity, with either
sign. Where that is not known, the efforts are compared with the arm's gravity torque.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import Number, Schema, parameter
from wrench_estimators.samples.effort_scale import GravityFit
from wrench_estimators.samples.zero_efforts import loaded_rows, zero_rows
from wrench_estimators.types import Array, EffortMeaning, Recording

# So many rows of a recording's chunk are compared with gravity. It may well start upright.
_ROWS_TO_JUDGE = 100
# While the meaning is a guess, gravity is asked again this often.
_JUDGING_PERIOD_S = 0.1
_ALL_MEANINGS = [EffortMeaning(kind, sign) for kind in ("torque", "current") for sign in (1, -1)]
# Undoing a filter divides by the time step. Shorter steps are jitter, and longer ones are gaps.
MIN_FILTER_STEP_S, MAX_FILTER_STEP_S = 0.001, 0.1

Meanings = Sequence[EffortMeaning]

logger = logging.getLogger(__name__)


class DriverParameters(Schema):
    """How to interpret a driver's ``JointState``. In a table file, the column names tell that."""

    driver: str = parameter(
        "auto", "", "The [driver's profile](drivers.md). `auto` recognises it by its topics."
    )
    torque_lag: Number | None = parameter(
        None,
        "s",
        "The time constant of the driver's low-pass filter on the efforts. The filter is undone, "
        "so that efforts do not lag positions. If unset, the profile's value is used.",
        ge=0,
        le=1,
    )
    effort: Literal["auto", "current", "torque", "torque_without_gravity"] = parameter(
        "auto",
        "",
        "What `effort` holds: `current`, `torque` or `torque_without_gravity`. `auto` takes it "
        "from the calibration, or else compares the efforts with the gravity torque.",
    )
    effort_sign: Literal[0, 1, -1] = parameter(
        0, "", "The sign of `effort`: -1 if the driver negates it, else 1. 0 detects it."
    )
    joint_names: list[str] | None = parameter(
        None, "", "The driver's joint names, base first. If unset, the URDF's, with any prefix."
    )


def effort_candidates(
    robot: Robot, declared: DriverParameters, from_profile: Meanings
) -> list[EffortMeaning]:
    """Return what the efforts may mean, the likeliest first.

    What the user ``declared`` overrides the calibration, which overrides the driver's candidates
    ``from_profile``, which override the arm's.
    """
    options, calibration = list(from_profile or robot.profile.efforts), robot.calibration
    if calibration and calibration.effort_sign:
        options = [EffortMeaning(calibration.effort, calibration.effort_sign)]
    elif calibration:
        # A calibration from a table has no sign, but its kind is the best first guess.
        options = [option._replace(kind=calibration.effort) for option in options] + options
    if declared.effort != "auto":
        options = [option._replace(kind=declared.effort) for option in options]
    if declared.effort_sign:
        options = [option._replace(sign=declared.effort_sign) for option in options]
    return list(dict.fromkeys(options))


class EffortConverter:
    """Converts one stream of efforts, and detects their meaning as soon as gravity shows it.

    Args:
        robot: The arm.
        declared: What the user says that the efforts are, and the lag of the driver's filter.
        from_profile: What the efforts may be, according to the driver's profile.
        source: The file or topic, for log messages.
        options: The meanings to choose from, in place of `effort_candidates`. The first is the
            user's own word, and is taken unless gravity shows another to fit.

    Attributes:
        meaning: The efforts' kind and sign, or None until that is decided.
        guessed: Whether gravity has not confirmed that meaning yet. Until it has, ``meaning`` may
            still change.
        seen_effort: Whether any effort so far was finite and not zero.
    """

    def __init__(
        self,
        robot: Robot,
        declared: DriverParameters,
        from_profile: Meanings,
        source: str,
        options: Meanings = (),
    ) -> None:
        self._first_is_declared = bool(options)
        # A UR's driver may have been switched between A and Nm since the calibration.
        may_switch = not options and declared.effort == "auto" and robot.profile.torque_constants
        options = options or effort_candidates(robot, declared, from_profile)
        self._other_units = [
            other
            for other in from_profile or robot.profile.efforts
            if may_switch and other.sign == options[0].sign and other not in options
        ]
        self._lag, self._last = declared.torque_lag or 0.0, np.full(robot.chain.size + 1, np.nan)
        self.robot, self._options, self._source = robot, options, source
        self.meaning = options[0] if len(options) == 1 else None
        self.guessed = self.seen_effort = False
        self._judged_at = -np.inf

    def convert(self, time: Array, q: Array, dq: Array | None, effort: Array) -> Recording:
        """Return a driver's raw samples as a recording. A missing effort becomes NaN.

        ``time`` has the shape (samples,), in s. ``q`` (rad), ``dq`` (rad/s) and ``effort`` (A or
        Nm, with the driver's sign) have the shape (samples, joints).
        """
        finite = np.isfinite(q).all(axis=1) & np.isfinite(effort).all(axis=1)
        zero = zero_rows(effort)
        readings = np.flatnonzero(finite & ~zero)
        self.seen_effort = self.seen_effort or len(readings) > 0
        if len(readings) and self._should_judge(time[readings[-1]]):
            rows = readings[:: len(readings) // _ROWS_TO_JUDGE + 1]
            velocity = None if dq is None else dq[rows]
            self._judge(GravityFit(self.robot, q[rows], velocity, effort[rows]))
            self._judged_at = time[readings[-1]]
        kind, sign = self.meaning or self._options[0]
        if kind != "current" and self.robot.needs_currents:
            raise DataError(
                f"{self._source}: the efforts are torques, but the calibration was made from "
                "currents",
                "give the currents, or calibrate on torques",
            )
        values = sign * effort
        if kind == "torque_without_gravity":
            values[finite] += _nominal_gravity(self.robot, q[finite])
        elif (finite & zero).any():
            rows = np.flatnonzero(finite & zero)
            values[rows[loaded_rows(self.robot.gravity_torque(q[rows]))]] = np.nan
        values = self._undo_filter(time, values) if self._lag else values
        current, torque = (values, None) if kind == "current" else (None, values)
        if current is not None and self.robot.torque_constants is not None:
            torque = self.robot.torque_from_current(current)
        return Recording(time, q, dq, torque, current, effort=self.meaning, source=self._source)

    def torque_factors(self) -> Array | None:
        """Return each joint's factor from effort to torque in Nm, to use in place of `convert`.

        The result is None until the meaning is known, and wherever a factor alone does not suffice.
        """
        if self.meaning is None or self.guessed or self._lag or not self.seen_effort:
            return None
        scales = {"current": self.robot.torque_constants, "torque": np.ones(self.robot.chain.size)}
        scale = scales.get(self.meaning.kind)
        return None if scale is None else self.meaning.sign * scale

    def _undo_filter(self, time: Array, values: Array) -> Array:
        """Invert a first-order low-pass filter: ``x = y + lag * dy/dt``, where ``y`` is ``values``.

        ``_last`` carries the last time and values over to the next call.
        """
        rows = np.vstack([self._last, np.column_stack([time, values])])
        self._last, changes = rows[-1], np.nan_to_num(np.diff(rows, axis=0))
        steps = changes[:, :1]
        usable = (steps > 0) & (steps < MAX_FILTER_STEP_S)
        return values + usable * self._lag * changes[:, 1:] / np.maximum(steps, MIN_FILTER_STEP_S)

    def _should_judge(self, time: float) -> bool:
        if self.guessed:
            return abs(time - self._judged_at) > _JUDGING_PERIOD_S
        return self.meaning is None or bool(self._other_units)

    def _judge(self, fit: GravityFit) -> None:
        """Set the meaning by gravity, or else guess it. Raises `DataError` if the user must say."""
        other_units, self._other_units = self._other_units, []
        if other_units and self.meaning:
            if switched := fit.best(other_units, closely=True):
                advice = f"but the calibration is from {self.meaning}; a new one will fit better"
                logger.warning("%s: effort is %s, %s", self._source, switched, advice)
                self.meaning = switched
        elif pressing := fit.under_force(self._options):
            # This comes first, since a force can make a wrong meaning fit gravity.
            self._guess(pressing)
        elif choice := fit.best(self._options):
            logger.info("%s: effort is %s, judging by gravity", self._source, choice)
            self.meaning, self.guessed = choice, False
        elif self._first_is_declared:
            advice = "gravity cannot confirm effort_sign; a table that we wrote must not have it"
            logger.warning("%s: %s", self._source, advice)
            self.meaning = self._options[0]
        elif other := fit.best(_ALL_MEANINGS, closely=True):
            # An arm that hangs upside down looks the same, and would get every force reversed.
            self.meaning, self.guessed = None, False
            raise DataError(
                f"{self._source}: the efforts look like {other}, which is unusual for this arm",
                f"confirm that with --effort {other.kind} --effort-sign {other.sign} (the "
                "parameters effort and effort_sign), or set gravity if the arm hangs upside down",
            )
        elif not self.guessed:
            self._guess(self._options[0])

    def _guess(self, meaning: EffortMeaning) -> None:
        """Take ``meaning`` until gravity confirms one, and warn of that once."""
        if not self.guessed:
            logger.warning(
                "%s: gravity cannot tell what effort holds; taking it as %s for now. If that is "
                "wrong, so is every force: set effort and effort_sign (--effort, --effort-sign)",
                self._source,
                meaning,
            )
        self.meaning, self.guessed = meaning, True


def to_driver_effort(robot: Robot, recording: Recording) -> Array:
    """Return the ``effort`` that the arm's driver would publish for a recording."""
    if "effort" not in recording.present:
        return np.empty((len(recording), 0))
    kind = "torque" if recording.current is None else "current"
    default = next((option for option in robot.profile.efforts if option.kind == kind), None)
    meaning = recording.effort or default
    values = robot.measured_torque(recording) if recording.current is None else recording.current
    if meaning and meaning.kind == "torque_without_gravity":
        values = values - _nominal_gravity(robot, recording.q)
    return values * (meaning.sign if meaning else 1)


def _nominal_gravity(robot: Robot, q: Array) -> Array:
    """Return the URDF's gravity torque, which is closer to the driver's than a calibrated one."""
    return replace(robot, calibration=None).gravity_torque(q)
