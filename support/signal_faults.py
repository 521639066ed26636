"""The faults that drivers put into joint signals, as functions from a recording to a recording.

Each takes the recording, a random generator that picks the joint, and the time at which it begins.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from support.fixtures import simulated
from support.shared_work import once_a_run
from wrench_estimators import Recording, WrenchError
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import PUSHED_MOTION


def changed(run, name, start, change, joint=slice(None)):
    """Return the run with ``change`` applied to one of its arrays, from the time ``start`` on."""
    values, late = getattr(run, name).copy(), run.time >= start
    values[late, joint] = change(values[late, joint])
    return replace(run, **{name: values})


def _any_joint(run, rng):
    return int(rng.integers(run.q.shape[1]))


def wrapped_angle(run, rng, start):
    def wrap(q):
        return np.where(q > np.median(q), q - math.tau, q)

    return changed(run, "q", -np.inf, wrap, _any_joint(run, rng))


def zero_velocities(run, rng, start):
    return changed(run, "dq", start, np.zeros_like)


def stale_velocities(run, rng, start):
    return changed(run, "dq", start, lambda dq: dq[0])


def velocities_in_degrees(run, rng, start):
    return changed(run, "dq", -np.inf, np.degrees)


def velocities_in_turns(run, rng, start):
    return changed(run, "dq", -np.inf, lambda dq: dq / math.tau)


def frozen_efforts(run, rng, start):
    return changed(run, "torque", start, lambda torque: torque[0])


def denormal_efforts(run, rng, start):
    return changed(run, "torque", start, lambda torque: torque * 1e-310)


def frozen_effort(run, rng, start):
    return changed(run, "torque", start, lambda torque: torque[0], _any_joint(run, rng))


def zero_effort(run, rng, start):
    return changed(run, "torque", start, np.zeros_like, _any_joint(run, rng))


def missing_effort(run, rng, start):
    return changed(run, "torque", start, lambda torque: np.nan, _any_joint(run, rng))


def saturated_effort(run, rng, start):
    def clip(torque):
        limit = np.quantile(np.abs(torque), 0.6)
        return np.clip(torque, -limit, limit)

    return changed(run, "torque", -np.inf, clip, _any_joint(run, rng))


def negated_efforts(run, rng, start):
    return changed(run, "torque", -np.inf, np.negative)


def amperes_for_newton_metres(run, rng, start):
    return changed(run, "torque", -np.inf, lambda torque: torque / 11)


def newton_metres_for_amperes(run, rng, start):
    return changed(run, "torque", -np.inf, lambda torque: torque * 11)


def low_rate(run, rng, start):
    return run[np.flatnonzero(np.diff(run.time // 0.104, prepend=-1))]


def uneven_rate(run, rng, start):
    return run[np.flatnonzero(rng.random(len(run)) < 0.4)]


def repeated_rows(run, rng, start):
    """Publish each sample four times, with new stamps."""
    step = np.diff(run.time, append=2 * run.time[-1] - run.time[-2])
    time = (run.time[:, None] + step[:, None] * np.arange(4) / 4).ravel()
    return replace(run[np.repeat(np.arange(len(run)), 4)], time=time)


# In the order in which they arise on the way from the arm to us.
FAULTS = (
    negated_efforts,
    amperes_for_newton_metres,
    newton_metres_for_amperes,
    saturated_effort,
    velocities_in_degrees,
    velocities_in_turns,
    wrapped_angle,
    zero_velocities,
    stale_velocities,
    frozen_effort,
    frozen_efforts,
    denormal_efforts,
    zero_effort,
    missing_effort,
    low_rate,
    uneven_rate,
    repeated_rows,
)

# Gaussian errors alone put 0.3 % of the values outside three sigma. The rest allows for the moments
# at which a load begins, which the clean estimate may notice later than the other.
MAX_FRACTION_OUTSIDE = 0.02


@cache
def pushed_run(name, rate):
    arm = simulated(name)
    run = once_a_run(
        f"{name}.pushed.{rate}",
        lambda: record_script(PUSHED_MOTION, arm.nominal, arm.imperfections, rate=rate),
    )
    return Recording(run.time, run.q, run.dq, arm.robot.measured_torque(run))


class Trial(NamedTuple):
    """How the estimates of a faulty run differ from the clean run's, in their own sigmas."""

    names: str
    is_named: bool
    fraction_outside: float
    largest_sigmas: float
    largest_force_outside: float


def try_faults(estimator, run, clean, faults, rng):
    """Apply each fault from the start or from a random time. ``clean`` is the run's estimates."""
    for fault in faults:
        run = fault(run, rng, rng.choice([0, rng.uniform(0.1, 0.75) * run.time[-1]]))
    names = " and ".join(fault.__name__ for fault in faults)
    try:
        estimates = estimator.run(run)
    except WrenchError as refusal:
        return Trial(names, "record faster" in str(refusal), 0.0, 0.0, 0.0)
    rows = np.searchsorted(clean.time, estimates.time + 1e-9) - 1
    error = np.abs(estimates.wrench - clean.wrench[rows])
    sigmas = error / estimates.sigma
    return Trial(
        names,
        len(estimates) == len(run) or bool(estimator.faults.past),
        (sigmas > 3).sum() / max(sigmas.size, 1),
        sigmas.max(initial=0),
        (error * (sigmas > 3))[:, :3].max(initial=0),
    )
