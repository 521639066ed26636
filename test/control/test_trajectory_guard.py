"""What ``excite --send`` may send."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.control.safety.trajectory import (
    Trajectory,
    guarded_motion,
)
from wrench_estimators.errors import DataError

LIMITS = JointLimits(["a", "b"], [-3.0] * 2, [3.0] * 2, [0.8] * 2, [0.0] * 2, 2.0, 0.12)
START = np.array([1.0, -1.0])


def move(travel=1.5, seconds=4.0):
    """A pause of 0.8 s, then joint ``a`` goes from rest to rest."""
    time = np.arange(0, seconds + 0.9, 0.02)
    phase = np.clip((time - 0.8) / seconds, 0, 1)
    q = START + np.outer(phase - np.sin(2 * np.pi * phase) / (2 * np.pi), [travel, 0])
    return Trajectory(time, q, np.gradient(q, 0.02, axis=0))


def as_played(q, dq, points):
    """Positions, velocities and accelerations of a controller that starts in this state."""
    spline = CubicHermiteSpline(np.r_[0, points.time], [q, *points.q], [dq, *points.dq])
    return [spline(np.linspace(0, points.time[-1], 2000), order) for order in range(3)]


def test_a_motion_within_the_limits_is_played_within_them_from_beside_its_start():
    motion, measured = move(), START + 0.009
    points = guarded_motion(motion, measured, LIMITS)
    q, dq, ddq = as_played(measured, np.zeros(2), points)
    assert q[-1] == pytest.approx(motion.q[-1])
    assert np.abs(dq).max() <= 0.8
    assert np.abs(ddq).max() <= 2.0


@pytest.mark.parametrize(
    ("motion", "measured", "reason"),
    [
        (move(1.5, 3.0), START, "move a at"),
        (move(0.2, 0.6), START, "accelerate a"),
        (move(2.1, 6.0), START, "within its range"),
        (move(np.nan), START, "start"),
        (move(), START + 0.02, "start"),
        (move(), np.zeros(2), "start"),
        (Trajectory(*(column[:140] for column in move())), START, "accelerate a"),
        (move()._replace(dq=3 * move().dq), START, "velocities"),
    ],
)
def test_a_motion_that_the_guard_would_alter_is_refused(motion, measured, reason):
    with pytest.raises(DataError, match=f"nothing was sent.*{reason}"):
        guarded_motion(motion, measured, LIMITS)
