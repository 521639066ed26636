"""Designing an excitation trajectory by greedy D-optimal experiment design.

The trajectory is a chain of segments from rest to rest, of three kinds:

- Wide moves excite the links' inertial parameters. Each is the one of several random candidates
  that raises ``log det`` of the calibration's information matrix the most per second.
- Sweeps move all joints forward and back at a constant speed, which measures sliding friction.
- Swings reverse each joint without a pause, which measures the hysteresis of friction.

A segment is kept only if it, and the direct way back to the start, respect all limits.
"""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from wrench_estimators.calibration.arm.priors import make_prior
from wrench_estimators.calibration.excitation.clearance import Clearance
from wrench_estimators.errors import ParameterError
from wrench_estimators.model.joints.friction import TERMS
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import Number, Schema, parameter
from wrench_estimators.types import Array, Progress, no_progress

_PERIOD_S = 0.02  # between set points
_CANDIDATES = 24  # for each wide move
_SAMPLES_PER_MOVE = 9  # at which a move's information is evaluated
_MOVES_BETWEEN_SWEEPS = 2
_COLLISION_STEP_RAD = 0.03  # the clearance is checked after this much travel
_PRISMATIC_M_PER_RAD = 0.2  # converts limits in rad for a prismatic joint
# The speeds of the sweeps in turn, and of the swing that follows each; zero means no swing.
_SWEEP_SPEEDS_RAD_S, _SWING_SPEEDS_RAD_S = (0.02, 0.05, 0.12, 0.25), (0.0, 0.3, 0.0, 0.12)
_SWEEP_S, _SWEEP_RAMP_S = 1.5, 0.3  # in each direction
_SWING_S, _SWING_RAMP_S = 7.0, 1.5
_STOP_ROWS = round(0.8 / _PERIOD_S)  # the rest at the start and after each sweep
_CORRELATION_TIME_S = 0.5  # this much motion counts as one independent observation


class MotionLimits(Schema):
    """The limits of the trajectory, which apply in addition to the URDF's."""

    duration: Number = parameter(90.0, "s", "The longest that the motion may take.", ge=20, le=600)
    speed: Number = parameter(0.8, "rad/s", "The speed limit of every joint.", ge=0.05, le=3)
    acceleration: Number = parameter(2.0, "rad/s²", "The joint acceleration limit.", ge=0.2, le=10)
    reach: Number = parameter(1.2, "rad", "How far a joint may leave its start.", ge=0.2, le=3.2)
    floor: Number = parameter(0.0, "m", "The height of the floor in the root frame.")
    seed: int = parameter(0, "", "The random seed; another one gives another motion.", ge=0)


class Motion(NamedTuple):
    """Evenly spaced joint set points, which start and end at rest in the same pose."""

    time: Array
    q: Array
    dq: Array


def design_motion(
    robot: Robot,
    start: Array,
    limits: MotionLimits,
    clearance: Clearance,
    joint_margin: float,
    progress: Progress = no_progress,
) -> Motion:
    """Design a trajectory from the joint positions ``start`` and back to them.

    It stays ``joint_margin``, in rad, inside the URDF's position limits.
    """
    builder = _MotionBuilder(robot, start, limits, clearance, joint_margin)
    sweep_speeds, swing_speeds = cycle(_SWEEP_SPEEDS_RAD_S), cycle(_SWING_SPEEDS_RAD_S)
    while sum(builder.add_move() for _ in range(_MOVES_BETWEEN_SWEEPS)):
        builder.add_sweep(next(sweep_speeds))
        if speed := next(swing_speeds):
            builder.add_swing(speed)
        progress(_PERIOD_S * len(builder.q) / limits.duration)
    if _PERIOD_S * len(builder.q) < limits.duration / 2:
        raise ParameterError("these limits leave no room to move; widen them, or start elsewhere")
    q = np.vstack([builder.q, builder.move(builder.q[-1], start), start])
    dq = np.gradient(q, _PERIOD_S, axis=0)
    dq[-1] = 0.0
    return Motion(_PERIOD_S * np.arange(len(q)), q, dq)


def _cycloid(phase: Array) -> Array:
    """Rise from 0 to 1 as ``phase`` does, with no speed or acceleration at either end."""
    return phase - np.sin(2 * np.pi * phase) / (2 * np.pi)


class _MotionBuilder:
    """Appends segments to ``q``, the set points so far, as (rows, joints)."""

    def __init__(
        self, robot: Robot, start: Array, limits: MotionLimits, clearance: Clearance, margin: float
    ) -> None:
        chain, self._robot, self._limits, self._clearance = robot.chain, robot, limits, clearance
        lower, upper = chain.position_limits.T
        if len(start) != chain.size or not ((lower <= start) & (start <= upper)).all():
            raise ParameterError(
                f"the start {start.tolist()} must be {chain.size} joint positions within the limits"
            )
        for obstacle, margins in clearance.margins(start[None]).items():
            if margins[0] < 0:
                raise ParameterError(f"the start is too near {obstacle}; move the arm clear first")
        self._scale = scale = np.where(chain.prismatic, _PRISMATIC_M_PER_RAD, 1.0)
        self._lower = np.clip(lower + margin * scale, start - limits.reach * scale, start)
        self._upper = np.clip(upper - margin * scale, start, start + limits.reach * scale)
        half_rated = np.where(chain.velocity_limits > 0, chain.velocity_limits / 2, np.inf)
        self._max_speeds = np.minimum(half_rated, limits.speed * scale)
        self._random = np.random.default_rng(limits.seed)
        self.q = np.tile(start, (_STOP_ROWS, 1))
        # Information is in units of the calibration's prior, without the gains.
        prior = make_prior(robot, np.ones(chain.size), 0.0, np.ones(chain.size, dtype=bool))
        self._prior_factor = prior.cholesky[: -chain.size]
        self._information = np.eye(self._prior_factor.shape[1])

    def move(self, source: Array, goal: Array) -> Array:
        """Return the rows after ``source`` of the fastest cycloidal move to ``goal``."""
        travel, limit = np.abs(goal - source), self._limits.acceleration
        seconds = max(*(2 * travel / self._max_speeds), np.sqrt(2 * np.pi * travel.max() / limit))
        phase = np.linspace(0, 1, int(seconds / _PERIOD_S) + 3)[1:, None]
        return source + (goal - source) * _cycloid(phase)

    def add_move(self) -> bool:
        """Append the most informative of the random moves that fit; return whether any did."""
        here, candidates = self.q[-1], []
        for _ in range(_CANDIDATES):
            # Goals towards the range's ends tell more, and nearer ones fit into a tight space.
            fractions = self._random.beta(0.6, 0.6, len(here))
            goal = self._lower + fractions * (self._upper - self._lower)
            rows = self.move(here, here + (goal - here) * self._random.choice([0.25, 0.5, 1.0]))
            information = self._information + self._information_of(rows)
            gain = np.linalg.slogdet(information)[1] - np.linalg.slogdet(self._information)[1]
            candidates.append((gain / len(rows), rows, information))
        for _, rows, information in sorted(candidates, key=lambda candidate: -candidate[0]):
            if self._try_append(rows):
                self._information = information
                return True
        return False

    def add_sweep(self, speed: float) -> None:
        """Append, if it fits, a sweep of all joints at ``speed`` in rad/s, and a stop."""
        here, time = self.q[-1], np.arange(0, _SWEEP_S, _PERIOD_S)
        ramp = max(_SWEEP_RAMP_S, np.pi / 2 * speed / self._limits.acceleration)
        envelope = (1 - np.cos(np.pi * np.clip(np.minimum(time, _SWEEP_S - time) / ramp, 0, 1))) / 2
        inwards = np.where(here < (self._lower + self._upper) / 2, 1.0, -1.0)
        velocity = inwards * np.minimum(speed * self._scale, self._max_speeds)
        steps, stop = _PERIOD_S * np.outer(envelope, velocity), np.zeros((_STOP_ROWS, len(here)))
        if ramp < _SWEEP_S / 2:
            self._try_append(here + np.cumsum(np.vstack([steps, -steps, stop]), axis=0))

    def add_swing(self, speed: float) -> None:
        """Append, if it fits, a sine on each joint with a random frequency and phase."""
        here, time = self.q[-1], np.arange(0, _SWING_S + _PERIOD_S / 2, _PERIOD_S)[:, None]
        frequencies = 2 * np.pi / _SWING_S * self._random.uniform(1.2, 2.2, len(here))
        waves = np.sin(frequencies * time + self._random.uniform(0, 2 * np.pi, len(here)))
        shape = _cycloid(np.clip(np.minimum(time, _SWING_S - time) / _SWING_RAMP_S, 0, 1)) * waves
        max_dq, max_ddq = (np.abs(np.diff(shape, n, axis=0)).max(0) / _PERIOD_S**n for n in (1, 2))
        max_amplitude = np.minimum(self._max_speeds / max_dq, self._limits.acceleration / max_ddq)
        rows = shape[1:] * np.minimum(speed * self._scale / frequencies, 0.99 * max_amplitude)
        if not self._try_append(here + rows):
            self._try_append(here + rows / 2)

    def _try_append(self, rows: Array) -> bool:
        """Append the rows if they and the way back from their end keep all limits."""
        path = np.vstack([rows, self.move(rows[-1], self.q[0])])
        if _PERIOD_S * len(self.q) + _PERIOD_S * len(path) > self._limits.duration:
            return False
        travel = np.cumsum(np.abs(np.diff(path, axis=0, prepend=path[:1])).max(axis=1))
        checked = path[np.flatnonzero(np.diff(travel // _COLLISION_STEP_RAD, prepend=-1))]
        inside = ((path >= self._lower - 1e-9) & (path <= self._upper + 1e-9)).all()
        margins = self._clearance.margins(np.vstack([checked, rows[-1]])).values()
        if inside and all(margin.min() >= 0 for margin in margins):
            self.q = np.vstack([self.q, rows])
            return True
        return False

    def _information_of(self, rows: Array) -> Array:
        """Return a move's Fisher information, with friction simplified to the sign of the speed."""
        robot, dq = self._robot, np.gradient(rows, _PERIOD_S, axis=0)
        samples = np.linspace(0, len(rows) - 1, _SAMPLES_PER_MOVE + 2).astype(int)[1:-1]
        q, ddq, dq = rows[samples], np.gradient(dq, _PERIOD_S, axis=0)[samples], dq[samples]
        rigid = robot.chain.regressors(q, dq, ddq, robot.gravity)
        columns = {
            "dahl_medium": np.sign(dq),
            "viscous": dq,
            "load": np.sign(dq) * np.abs(rigid @ robot.inertias.ravel()),
            "rotor_inertia": ddq,
            "offset": np.ones_like(q),
            "sine": np.sin(q),
            "cosine": np.cos(q),
        }
        joint = np.stack([columns.get(name, 0 * q) for name in TERMS], axis=2)
        joint = np.einsum("njk,jl->njlk", joint, np.eye(q.shape[1])).reshape(*q.shape, -1)
        regressor = np.concatenate([rigid, joint], axis=2) / np.array(robot.profile.noise)[:, None]
        scaled = regressor.reshape(-1, regressor.shape[2]) @ self._prior_factor
        return scaled.T @ scaled * len(rows) * _PERIOD_S / (_SAMPLES_PER_MOVE * _CORRELATION_TIME_S)
