"""Scheduled external loads: a wrench on the tool point, or a force on any link."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wrench_estimators.types import Array


@dataclass(frozen=True)
class Push:
    """A wrench on the tool point between two times.

    Attributes:
        start: When it begins to rise, in s.
        end: When it has fallen back to zero, in s.
        wrench: Force in N and moment in Nm, in root axes.
        ramp: The duration of the rise, and of the fall, in s.
    """

    start: float
    end: float
    wrench: Sequence[float]
    ramp: float = 0.3

    def wrenches(self, time: Array) -> Array:
        """Return the wrench at each of n times, shape (n, 6)."""
        return _envelope(self, time)[:, None] * self.wrench


@dataclass(frozen=True)
class Touch:
    """A force on any link, timed like a `Push`. A ramp of milliseconds makes it an impact.

    Attributes:
        force: In N, in root axes.
        link: The link's name in the URDF.
        offset: From the link's centre of mass to the point of contact, in m, in the link's axes.
    """

    start: float
    end: float
    force: Sequence[float]
    link: str
    offset: Sequence[float]
    ramp: float

    def forces(self, time: Array) -> Array:
        """Return the force at each of n times, shape (n, 3)."""
        return _envelope(self, time)[:, None] * self.force


def smooth_step(x: Array) -> Array:
    """Return a raised cosine that goes from 0 at ``x <= 0`` to 1 at ``x >= 1``."""
    return (1 - np.cos(np.pi * np.minimum(np.maximum(x, 0.0), 1.0))) / 2


def _envelope(load: Push | Touch, time: Array) -> Array:
    return smooth_step(np.minimum(time - load.start, load.end - time) / max(load.ramp, 1e-9))
