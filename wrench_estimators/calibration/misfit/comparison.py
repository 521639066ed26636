"""How well torques fit an arm's model, allowing for what any healthy arm may show.

    torque = model + A x + error

``x`` holds the usual errors, each in units of its prior sigma: an undeclared tool, the links'
masses, and each joint's friction, rotor inertia, offset and gain. Friction cannot be negative.
A row is either untouched, with a Gaussian error whose size is fitted for each joint, or touched,
with a wide Cauchy error. Expectation maximisation fits that mixture.

The cost is the negative log posterior for each row. So it falls by 1 if one joint's error shrinks
by a factor of e, whatever the size of the arm.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np

from wrench_estimators.calibration.misfit.motion import Motion
from wrench_estimators.calibration.robust_regression import normal_equations, student_weights
from wrench_estimators.model.inertia import inertia_transform
from wrench_estimators.model.joints.friction import TERMS
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

INDEPENDENT_ROWS = 10
"""The rows of a run repeat one another, so against a prior they count as only this many."""
# Prior sigmas: the tool's mass as a fraction of the arm's, and the lever of any mass.
_TOOL_MASS_FRACTION, _LEVER_M = 0.1, 0.15
_PER_KG = np.array([1.0, _LEVER_M, _LEVER_M, _LEVER_M])
# The relative error of the torque that the motion needs, without a calibration. A URDF's rotational
# inertias are seldom measured, and the rotors' are only typical values.
_LINK_INERTIA_ERROR, _ROTOR_INERTIA_ERROR = 0.15, 0.3
_LEFT_BY_CALIBRATION = 0.2  # of the prior sigmas of masses, gains and offsets
# In the arm's typical noise: the range of an untouched row's error, and a touched row's scale.
_LEAST_ERROR, _MOST_ERROR, _TOUCH_SCALE = 0.07, 1.5, 3.0
# Friction's sign is unknown below this speed, and within this time of a reversal.
_SLOW_RAD_S, _REVERSAL_S = 0.03, 0.08
_LASTING_LOAD_N = 100.0  # its prior sigma
_CAUCHY_ITERATIONS, _MIXTURE_ITERATIONS = 3, 7


def tool_mass_sigma(robot: Robot) -> float:
    """Return the prior sigma of the mass of a tool that is not declared, in kg."""
    return _TOOL_MASS_FRACTION * float(robot.chain.inertias[:, 0].sum())


def tool_regressor(robot: Robot, rigid: Array) -> Array:
    """Return the regressor for a tool's mass and first moment, each in units of its prior.

    ``rigid`` is the arm's rigid-body regressor, (rows, joints, 10 * joints).
    """
    chain = robot.chain
    tool = (rigid[..., -10:] @ inertia_transform(chain.locate(chain.flange)[1]))[..., :4]
    return tool * tool_mass_sigma(robot) * _PER_KG


def dynamic_sigmas(robot: Robot, q: Array, dq: Array, ddq: Array) -> Array:
    """Return the error of an uncalibrated model that grows with the acceleration, in Nm."""
    links = robot.chain.regressors(q, dq, ddq, np.zeros(3)) @ robot.inertias.ravel()
    rotors = robot.terms[:, TERMS.index("rotor_inertia")] * ddq
    return np.hypot(_LINK_INERTIA_ERROR * links, _ROTOR_INERTIA_ERROR * rotors)


def per_joint(values: Array) -> Array:
    """Turn (rows, joints) into regressors with one unknown for each joint."""
    return values[..., None] * np.eye(values.shape[1])


class Fit(NamedTuple):
    """The result of `Comparison.fit`.

    Attributes:
        cost: The negative log posterior for each row.
        untouched: The fraction of the rows in which nothing seems to touch the arm.
        errors: Each joint's error in those rows, in units of the arm's typical noise.
        strain: The largest of the usual errors, in its prior sigmas.
        tool_mass: The mass on the flange beyond the declared one, in kg.
        offsets: Those among the usual errors, in Nm.
        extra: The unknowns of the extra regressors.
    """

    cost: float
    untouched: float
    errors: Array
    strain: float
    tool_mass: float
    offsets: Array
    extra: Array

    @property
    def is_ordinary(self) -> bool:
        """Whether it is as good as a healthy arm's usually is, which leaves little to explain."""
        return self.untouched > 0.5 and self.errors.max() < 0.5 and self.strain < 1.5

    @property
    def is_close(self) -> bool:
        """Whether a healthy arm could fit like this, if it is touched for most of the time."""
        return self.untouched > 0.25 and self.errors.max() < 1.2 and self.strain < 3.5

    @property
    def is_far_off(self) -> bool:
        """Whether it needs errors of the model that no healthy arm has."""
        return self.strain > 6


class Comparison:
    """One arm's model along one motion.

    Args:
        like: Lends its noise model, so that a larger arm cannot excuse a larger error.

    Attributes:
        rigid: The rigid-body regressor, (rows, joints, 10 * joints).
        rigid_torque: The torque of the links and the payload, (rows, joints) in Nm.
        noise: The arm's typical noise, in Nm.
    """

    def __init__(self, robot: Robot, motion: Motion, like: "Comparison | None" = None) -> None:
        self.robot, self.motion = robot, motion
        q, dq, ddq, profile = motion.q, motion.dq, motion.ddq, robot.profile
        self.rigid = robot.chain.regressors(q, dq, ddq, robot.gravity)
        self.rigid_torque = self.rigid @ robot.inertias.ravel()
        self.noise: Array = like.noise if like else np.array(profile.noise)
        self._dynamic: Array = like._dynamic if like else dynamic_sigmas(robot, q, dq, ddq) / 2

        terms = dict(zip(TERMS, robot.terms.T, strict=True))
        self._model = self.rigid_torque + terms["offset"]
        self._model += terms["sine"] * np.sin(q) + terms["cosine"] * np.cos(q)
        slow = np.exp(-((dq / (_SLOW_RAD_S + _REVERSAL_S * np.abs(ddq))) ** 2))
        self._stiction: Array = like._stiction if like else robot.sliding_friction
        self._variance = (self._stiction * slow) ** 2 + self._dynamic**2

        # These three are fitted in full, each from zero up.
        direction = np.tanh(dq / _SLOW_RAD_S)
        typical = np.array([robot.sliding_friction, profile.viscous, profile.rotor_inertia])
        sigmas = typical + self.noise * np.array([[1.0], [1.0], [0.05]])
        positive = [per_joint(s * x) for s, x in zip(sigmas, (direction, dq, ddq), strict=True)]
        left = _LEFT_BY_CALIBRATION if robot.calibration else 1.0
        masses = left * np.clip(profile.gravity_error, 0.05, 0.15) * robot.chain.inertias[:, 0]
        links = self.rigid.reshape(*q.shape, -1, 10)[..., :4] * np.outer(masses, _PER_KG)
        self._offset_sigmas = left * self.noise
        self._design = np.dstack(
            [
                *positive,
                tool_regressor(robot, self.rigid),
                links.reshape(*q.shape, -1),
                per_joint(left * profile.gravity_error / 2 * self.rigid_torque),
                per_joint(profile.load_error / 2 * direction * np.abs(self.rigid_torque)),
                per_joint(self._offset_sigmas * np.ones_like(q)),
            ]
        )
        self._mean = (typical / sigmas).ravel()
        # No tool has a negative mass, but the declared one may be absent.
        self._lowest = np.append(0 * self._mean, -robot.payload.mass / tool_mass_sigma(robot) - 0.1)

    def lasting_loads(self) -> Array:
        """Return regressors for a steady wrench, a spring, and a hand that leads the tool."""
        robot, (q, dq, ddq, *_) = self.robot, self.motion
        jacobian, pose = robot.tool_jacobian(q), robot.tool_pose(q)
        force, moment = np.split(jacobian.transpose(0, 2, 1), 2, axis=2)
        axes, position = pose[:, :3, :3], pose[:, None, :3, 3]
        steady = [force, force @ axes, _LEVER_M * moment, _LEVER_M * moment @ axes]
        spring = force * (position - position.mean(axis=0)) / _LEVER_M
        # The hand works against damping and mass, or against the joints' own friction.
        led = [
            part @ (part.transpose(0, 2, 1) @ rate[..., None])
            for part in (force, moment)
            for rate in (dq, ddq)
        ]
        friction = (self.noise * np.tanh(dq / _SLOW_RAD_S))[..., None]
        return _LASTING_LOAD_N * np.dstack([*steady, spring, *led, friction])

    def fit(self, torque: Array, extra: Array | None = None) -> Fit:
        """Fit ``torque``, (rows, joints) in Nm, with ``extra`` regressors of a unit prior."""
        design = self._design if extra is None else np.dstack([self._design, extra])
        rows, joints, unknowns = design.shape
        usual, flat = self._design.shape[2], design.reshape(-1, unknowns)
        values, prior = torque - self._model, rows / INDEPENDENT_ROWS
        mean = np.append(self._mean, np.zeros(unknowns - len(self._mean)))
        wide = (_TOUCH_SCALE * self.noise) ** 2 + self._variance
        own = self.noise**2
        limits = _LEAST_ERROR**2 * own, _MOST_ERROR**2 * own
        weights, untouched = 1 / (own + self._variance), np.full(rows, 0.5)
        for iteration in range(_CAUCHY_ITERATIONS + _MIXTURE_ITERATIONS):
            matrix, vector = normal_equations(flat, values.ravel(), weights.ravel())
            matrix += prior * np.eye(unknowns)
            x = _solve_above(matrix, vector + prior * mean, self._lowest)
            squares = (values - (flat @ x).reshape(rows, joints)) ** 2
            variance = own + self._variance
            if iteration < _CAUCHY_ITERATIONS:
                # The mixture has local minima, so a robust fit leads up to it.
                closeness = student_weights((squares / variance).mean(axis=1), 0.3)
                weights, untouched = closeness[:, None] / variance, closeness / closeness.max()
                continue
            shares = (untouched[:, None] + 1e-9) / variance**2
            own = np.average(squares - self._variance, axis=0, weights=shares).clip(*limits)
            variance, distance = own + self._variance, (squares / wide).sum(axis=1)
            share = np.clip(untouched.mean(), 0.05, 0.95)
            free = np.log(share) - (squares / variance + np.log(variance)).sum(axis=1) / 2
            touched = np.log(1 - share) + _log_cauchy(distance, joints) - np.log(wide).sum(1) / 2
            either = np.logaddexp(free, touched)
            untouched = np.exp(free - either)
            far = (1 - untouched) * (joints + 1) / (1 + distance)
            weights = untouched[:, None] / variance + far[:, None] / wide
        deviation = x - mean
        cost = deviation @ deviation / (2 * INDEPENDENT_ROWS) - either.mean()
        return Fit(
            cost=float(cost - np.log(self.noise).sum()),
            untouched=float(untouched.mean()),
            errors=np.sqrt(own) / self.noise,
            strain=float(np.abs(deviation[len(self._mean) + 4 : usual]).max()),
            tool_mass=float(x[len(self._mean)]) * tool_mass_sigma(self.robot),
            extra=x[usual:],
            offsets=x[usual - joints : usual] * self._offset_sigmas,
        )


def _log_cauchy(squared_distance: Array, size: int) -> Array:
    """Return the log of a multivariate Cauchy density, plus that of the Gaussian's ``√(2π)^n``."""
    constant = lgamma((size + 1) / 2) - lgamma(0.5) + size / 2 * np.log(2)
    return constant - (size + 1) / 2 * np.log1p(squared_distance)


def _solve_above(matrix: Array, vector: Array, lowest: Array) -> Array:
    """Solve normal equations, holding each of the first unknowns that falls below ``lowest``."""
    held, stiffness = np.zeros(len(vector)), 1e6 * np.diag(matrix)
    bounds = np.append(lowest, np.zeros(len(vector) - len(lowest)))
    while True:
        x = np.linalg.solve(matrix + np.diag(held), vector + held * bounds)
        below = np.flatnonzero((x < bounds)[: len(lowest)] & (held[: len(lowest)] == 0))
        if not len(below):
            return x
        held[below] = stiffness[below]
