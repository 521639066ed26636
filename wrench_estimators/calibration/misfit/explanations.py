"""The physical explanations of a misfit. Each corrects the efforts, the motion or the model."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np

from wrench_estimators.calibration.misfit.comparison import Comparison, Fit, per_joint
from wrench_estimators.calibration.misfit.motion import LAGS_S, Motion
from wrench_estimators.errors import Problem
from wrench_estimators.model.loading import load_robot
from wrench_estimators.model.profile import GENERIC, bundled_arms, bundled_profile
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, Recording

Cause = Literal[
    "effort", "unit", "gravity", "mounting", "arm", "sign", "scale", "offsets", "lag", "masses",
    "order", "kinematics", "payload",
]  # fmt: skip

# Smaller errors than these are an ordinary arm's, and explain nothing.
_MIN_ZERO_ERROR_DEG, _MIN_LAG_S, _MIN_SCALE_FACTOR, _MIN_MASS_FACTOR = 5.0, 0.06, 1.2, 1.5
_WIDE = 3.0  # the prior sigma of a relative error that is a fault
# A related arm fits about as well as the true one, and sometimes better.
_OTHER_ARM_PENALTY = 0.8
# So many orders and kinematics are tried that one of them helps a little by chance.
_CHANCE_PENALTY = 0.4
# The least fall in cost at which one joint is tried together with the other reversed ones.
_MIN_GAIN_OF_A_SIGN = 0.3
_GRAVITY_M_S2 = 9.81


@dataclass(frozen=True)
class Explanation:
    """A cause, with the model and the torques as they are once it is corrected.

    Attributes:
        value: For ``mounting`` the gravity in m/s², for ``scale`` and ``masses`` the factors that
            correct each effort or link, for ``offsets`` those in Nm, and for ``lag`` that in s.
        penalty: Is added to the fit's cost.
    """

    cause: Cause
    problem: Problem
    model: Comparison
    torque: Array
    value: Array = field(default_factory=lambda: np.empty(0))
    penalty: float = 0.0

    @cached_property
    def fit(self) -> Fit:
        """How the data fit then."""
        return self.model.fit(self.torque)

    @property
    def cost(self) -> float:
        """What explanations are compared by."""
        return self.fit.cost + self.penalty


class Explanations:
    """Yields the explanations of one motion's efforts. Each method stands for one kind of fault.

    Args:
        gains: Each joint's torque for a unit of effort, as declared.
        recording: Tells how the efforts were read.

    Attributes:
        model, torque, declared: Everything as it is declared, and its fit.
    """

    def __init__(self, robot: Robot, motion: Motion, gains: Array, recording: Recording) -> None:
        self._robot, self._motion, self._gains, self._recording = robot, motion, gains, recording
        self._names = np.array(robot.joint_names)
        self.model, self.torque = Comparison(robot, motion), gains * motion.efforts[0]
        self.declared = self.model.fit(self.torque)

    def meanings(self) -> Iterator[Explanation]:
        """All efforts have the other sign or the other unit, or they lack gravity."""
        robot, recording, model, torque = self._robot, self._recording, self.model, self.torque

        def declare(kind: str) -> str:
            if recording.effort:
                return f"give --effort {kind}"
            # A table's columns say what they hold, unless they are mapped to a driver's effort.
            stem = "tau" if recording.current is None else "current"
            return f"give --columns 'effort={stem}{{}}' --effort {kind}, with the table's own names"

        text = "the efforts' sign is reversed, unless the arm hangs upside down"
        sign = recording.effort.sign if recording.effort else 1
        yield Explanation("effort", Problem(text, f"give --effort-sign {-sign}"), model, -torque)
        if recording.current is not None:
            problem = Problem("the effort is no current: it is in Nm", declare("torque"))
            penalty = _shrinking(1 / self._gains)
            yield Explanation("unit", problem, model, self._motion.efforts[0], penalty=penalty)
        elif robot.torque_constants is not None:
            problem = Problem("the effort is no torque: it is in A", declare("current"))
            in_newton_metres = Explanation("unit", problem, model, torque * robot.torque_constants)
            yield in_newton_metres
            # Currents are small numbers, so with gravity added they would seem to fit too.
            if in_newton_metres.fit.is_close:
                return
        problem = Problem(
            "the arm has weight, but the effort lacks it", declare("torque_without_gravity")
        )
        yield Explanation("gravity", problem, model, torque + robot.gravity_torque(self._motion.q))

    def mounting(self, min_degrees: float) -> Iterator[Explanation]:
        """The base is tilted, by at least ``min_degrees``."""
        robot, q = self._robot, self._motion.q
        if not robot.gravity.any():
            return
        axes = _GRAVITY_M_S2 * np.eye(3)
        columns = np.dstack([replace(robot, gravity=axis).gravity_torque(q) for axis in axes])
        gravity = robot.gravity + _GRAVITY_M_S2 * self.model.fit(self.torque, columns).extra
        size, declared_size = np.linalg.norm(gravity), np.linalg.norm(robot.gravity)
        if abs(size / declared_size - 1) > 0.3:
            return
        gravity *= declared_size / size
        tilt = np.degrees(np.arccos(np.clip(gravity @ robot.gravity / declared_size**2, -1, 1)))
        if tilt > min_degrees:
            model = self._compare(replace(robot, gravity=gravity), self._motion)
            text = f"the base is tilted: gravity points {tilt:.1f}° away from where it is declared"
            remedy = f"give --gravity {','.join(f'{value:.2f}' for value in gravity)}"
            yield Explanation("mounting", Problem(text, remedy), model, self.torque, gravity)

    def other_arms(self) -> Iterator[Explanation]:
        """The data are those of another bundled arm."""
        robot, efforts = self._robot, self._motion.efforts[0]
        # A URDF that was not recognised has another geometry than any bundled arm, and a
        # calibration has confirmed its arm.
        if robot.profile.name == GENERIC or robot.calibration:
            return
        for name in bundled_arms():
            if name == robot.profile.name or len(bundled_profile(name).home) != robot.chain.size:
                continue
            arm = replace(load_robot(name, payload=robot.payload), gravity=robot.gravity)
            gains = arm.torque_scales if self._recording.current is None else arm.torque_constants
            if gains is not None:
                text = f"the efforts fit {name} better than {robot.profile.name}"
                problem, model = Problem(text, f"give --robot {name}"), self._compare(arm)
                penalty = _OTHER_ARM_PENALTY + _shrinking(gains / self._gains)
                yield Explanation("arm", problem, model, gains * efforts, penalty=penalty)

    def signs(self) -> Iterator[Explanation]:
        """Some motors count against their joints, so that their friction seems to drive them."""

        def reverse(joints: Array) -> Explanation:
            text = f"the effort of {', '.join(self._names[joints])} counts against its position"
            remedy = (
                "in the driver or the table, negate its effort if the joint turns as in the "
                "description, and otherwise its position and velocity"
            )
            torque = np.where(joints, -self.torque, self.torque)
            return Explanation("sign", Problem(text, remedy), self.model, torque)

        singles = [reverse(joint) for joint in np.eye(len(self._names), dtype=bool)]
        yield from singles
        helps = np.array([x.cost < self.declared.cost - _MIN_GAIN_OF_A_SIGN for x in singles])
        if 1 < helps.sum() < len(helps):
            yield reverse(helps)

    def scales(self) -> Iterator[Explanation]:
        """One joint, or the large or the small motors, report a multiple of their torque."""
        size = len(self._names)
        spans = {span for j in range(size) for span in ((j, j + 1), (0, j + 1), (j, size))}
        for start, stop in sorted(spans):
            joints, scale = np.isin(np.arange(size), range(start, stop)), 1.0
            column = (_WIDE * joints * self.model.rigid_torque)[..., None]
            # The second round has the friction and the noise at about their true size.
            for _ in range(2):
                torque = self.torque / np.where(joints, scale, 1.0)
                scale *= max(1 + _WIDE * self.model.fit(torque, column).extra[0], 0.01)
            if not 1 / _MIN_SCALE_FACTOR < scale < _MIN_SCALE_FACTOR:
                names = ", ".join(self._names[joints])
                problem = Problem(
                    f"the efforts of {names} are {scale:.2g} times what the arm's weight needs",
                    "check the description's masses, and run `wrench calibrate` to find the gains",
                )
                factors = np.where(joints, 1 / scale, 1.0)
                torque, penalty = factors * self.torque, _shrinking(factors)
                yield Explanation("scale", problem, self.model, torque, factors, penalty)

    def offsets(self) -> Iterator[Explanation]:
        """The zeros of the torque sensors have moved since the calibration."""
        sigmas = 2 * _WIDE * self.model.noise
        fit = self.model.fit(self.torque, per_joint(sigmas * np.ones_like(self.torque)))
        offsets = sigmas * fit.extra + fit.offsets
        values = ", ".join(f"{offset:.2f}" for offset in offsets)
        text = f"the joints' torques are offset by {values} Nm, as after a restart of their sensors"
        problem = Problem(text, "tare while nothing touches the arm (--tare), or calibrate again")
        yield Explanation("offsets", problem, self.model, self.torque - offsets, offsets)

    def lag(self) -> Iterator[Explanation]:
        """The efforts come later than the positions."""

        def late(index: int) -> Explanation:
            problem = Problem(
                f"the efforts come {LAGS_S[index]:.2f} s later than the positions",
                "have the driver send both from the same cycle, without a filter",
            )
            torque = self._gains * self._motion.efforts[index]
            return Explanation("lag", problem, self.model, torque, LAGS_S[index])

        coarse = min(range(0, len(LAGS_S), 5), key=lambda index: late(index).cost)
        if coarse:
            near = range(coarse - 4, min(coarse + 4, len(LAGS_S)))
            best = min(map(late, near), key=lambda explanation: explanation.cost)
            if best.value >= _MIN_LAG_S:
                yield best

    def masses(self) -> Iterator[Explanation]:
        """The description has one link's mass wrong. More mass on the last link is a tool."""
        links, rigid = self._robot.inertias, self.model.rigid
        for link, name in enumerate(self._robot.link_names[:-1]):
            share = rigid[..., 10 * link : 10 * link + 10] @ links[link]
            factor = 1 + _WIDE * self.model.fit(self.torque, _WIDE * share[..., None]).extra[0]
            # A link that is far too heavy may fit as slightly negative.
            if factor > -0.1 and not 1 / _MIN_MASS_FACTOR < factor < _MIN_MASS_FACTOR:
                factor, mass = max(factor, 0.02), links[link, 0]
                problem = Problem(
                    f"the masses do not fit: {name} acts as {factor * mass:.2g} kg, and the model "
                    f"has {mass:.3g} kg",
                    "correct the description, or run `wrench calibrate`",
                )
                factors = np.where(np.arange(len(links)) == link, factor, 1.0)
                torque = self.torque - (factor - 1) * share
                yield Explanation("masses", problem, self.model, torque, factors)

    def orders(self) -> Iterator[Explanation]:
        """Two joints are stored in each other's place."""
        size = len(self._names)
        for first, second in combinations(range(size), 2):
            order = np.arange(size)
            order[[first, second]] = second, first
            problem = Problem(
                f"the joints' order is wrong: {self._names[first]} and {self._names[second]} are "
                "swapped",
                "swap their columns in a table, or their names in joint_names",
            )
            model = self._compare(self._robot, self._motion.mapped(np.eye(size)[order]))
            torque = self._gains * self._motion.efforts[0][:, order]
            yield Explanation("order", problem, model, torque, penalty=_CHANCE_PENALTY)

    def kinematics(self) -> Iterator[Explanation]:
        """A joint's position is reversed, coupled to the joint before it, or has another zero."""
        unit = np.eye(len(self._names))

        def remapped(
            text: str, fix: str, matrix: Array, also: str = "", shift: Array | float = 0.0
        ) -> Iterator[Explanation]:
            """Try ``q = matrix reported + shift``. With ``also``, the efforts may follow suit."""
            model = self._compare(self._robot, self._motion.mapped(matrix, shift))
            text, fix = f"the kinematics do not fit: {text}", f"in the driver or the table, {fix}"
            found = Explanation(
                "kinematics", Problem(text, fix), model, self.torque, penalty=_CHANCE_PENALTY
            )
            yield found
            if also:
                torque = self.torque @ np.linalg.inv(matrix)
                yield replace(found, problem=Problem(text, f"{fix}, and {also}"), torque=torque)

        # Gravity is the same for any direction and zero of an upright first joint.
        for j in range(1, len(unit)):
            before, name = self._names[j - 1 : j + 1]
            text, fix = f"{name} turns the other way", "negate its position and velocity"
            yield from remapped(text, fix, unit - 2 * np.diag(unit[j]), "its effort too")
            for sign, this, opposite in ((-1, "minus", "plus"), (1, "plus", "minus")):
                yield from remapped(
                    f"the position of {name} is coupled to that of {before}",
                    f"give it its position and velocity {this} those of {before}",
                    unit + sign * np.outer(unit[j], unit[j - 1]),
                    f"give {before} its effort {opposite} that of {name}",
                )
            angle = 0.0 if self._robot.chain.prismatic[j] else self._zero_error(j)
            if abs(degrees := np.degrees(angle)) > _MIN_ZERO_ERROR_DEG:
                text = f"the zero of {name} is off by about {degrees:.0f}°"
                fix = f"add {angle:.2f} rad to its position"
                yield from remapped(text, fix, unit, shift=angle * unit[j])

    def _zero_error(self, joint: int) -> float:
        """Return the angle to add to a joint."""
        angle, unit = self._zero_error_in(self.model, joint), np.eye(len(self._names))
        if abs(np.degrees(angle)) < _MIN_ZERO_ERROR_DEG:
            return angle
        # So far the inertial torques and the usual errors were those of the wrong poses.
        shifted = self._compare(self._robot, self._motion.mapped(unit, angle * unit[joint]))
        return angle + self._zero_error_in(shifted, joint)

    def _zero_error_in(self, model: Comparison, joint: int) -> float:
        """Gravity is linear in the angle's cosine and sine."""
        q, turn = model.motion.q, np.eye(len(self._names))[joint] * np.pi / 2
        now, quarter, half = (self._robot.gravity_torque(q + k * turn) for k in range(3))
        columns = np.dstack([(now - half) / 2, quarter - (now + half) / 2])
        cosine, sine = model.fit(self.torque, columns).extra
        return float(np.arctan2(sine, 1 + cosine))

    def _compare(self, robot: Robot, motion: Motion | None = None) -> Comparison:
        return Comparison(robot, motion or self._motion, like=self.model)


def _shrinking(factors: Array) -> float:
    """Return what efforts gain in cost only because these factors shrink their errors too."""
    return float(-np.log(factors).clip(max=0).sum())
