"""What ``excite --send`` may send, and the joint states that it may start from."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from wrench_estimators.control.safety.limits import JointLimits
from wrench_estimators.control.safety.trajectory import (
    ArmState,
    FreshnessCheck,
    PathTracker,
    Trajectory,
    guarded_motion,
    guarded_stop,
)
from wrench_estimators.errors import DataError
from wrench_estimators.types import Sample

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


@pytest.mark.parametrize("acceleration", [0.2, 2.0, 10.0])
@pytest.mark.parametrize("speeds", [(0.0, 0.0), (0.8, -0.3), (-0.9, 0.01)])
def test_a_stop_only_slows_down_and_keeps_the_acceleration_limit(speeds, acceleration):
    speeds = np.array(speeds)
    stop = guarded_stop(START * 0.1, speeds, replace(LIMITS, acceleration=acceleration))
    _, dq, ddq = as_played(START * 0.1, speeds, stop)
    assert not stop.dq[-1].any()
    assert (dq * speeds >= -1e-4).all()
    assert (np.abs(dq) <= np.abs(speeds) + 1e-9).all()
    assert np.abs(ddq).max() <= 1.1 * acceleration


@pytest.mark.parametrize("position", [2.8, 2.95, 3.1])
def test_a_stop_goes_no_further_than_the_range(position):
    stop = guarded_stop(np.array([position, 0.0]), np.array([0.8, 0.0]), LIMITS)
    assert position <= stop.q[:, 0].min() <= stop.q[:, 0].max() <= max(3.0, position)
    assert not stop.dq[-1].any()


def feed(check, arrivals, stamps, pose=lambda stamp: START + 0.5 * stamp):
    """The state after each sample. The stamps are of another clock, and there are no velocities."""
    states = []
    for now, stamp in zip(arrivals, stamps, strict=True):
        check.add(now, Sample(stamp + 1000, pose(stamp), None, np.ones(2)))
        states.append(check.state(now))
    return states


@pytest.mark.parametrize("rate", [10, 100, 1000])
def test_a_backlog_is_not_fresh_and_what_follows_it_is(rate):
    check, second = FreshnessCheck(), np.arange(0, 1, 1 / rate)
    assert feed(check, second, second)[-1].dq == pytest.approx([0.5, 0.5])
    assert check.state(1.1) is None
    assert not any(feed(check, 3 + second / 20, 1 + second))
    assert feed(check, 3.1 + second, 3.1 + second)[-1].q == pytest.approx(
        START + 0.5 * (3.1 + second[-1])
    )


def test_repeated_values_with_new_stamps_are_frozen():
    second = np.arange(0, 1, 0.01)
    assert not feed(FreshnessCheck(), second, second)[-1].frozen
    assert feed(FreshnessCheck(), second, second, lambda _: START)[-1].frozen


def test_after_a_gap_only_a_pose_on_the_path_is_believed():
    motion, still = move(), np.zeros(2)
    tracker = PathTracker(motion, ArmState(0.0, START, still), LIMITS)
    for false in (still, START[::-1], motion.q[150] + [0, 0.2]):
        assert not tracker.accept(ArmState(3.0, false, still))
    assert not tracker.accept(ArmState(3.0, START, still, frozen=True))
    assert tracker.accept(ArmState(3.0, motion.q[150], motion.dq[150]))
    assert tracker.row == 150


def test_an_arm_that_drifts_off_the_path_is_still_believed_so_that_it_can_be_stopped():
    tracker = PathTracker(move(), ArmState(0.0, START, np.zeros(2)), LIMITS)
    for now in np.arange(0.1, 0.55, 0.1):
        assert tracker.accept(ArmState(now, START + np.array([0, 0.5 * now]), np.array([0, 0.5])))
    assert tracker.deviation == pytest.approx(0.25)


def test_a_slow_arm_is_not_taken_to_be_further_than_it_is():
    motion = move(0.3, 20.0)
    tracker = PathTracker(motion, ArmState(0.0, START, np.zeros(2)), LIMITS)
    for step in range(1, 2000):
        assert tracker.accept(ArmState(0.05 * step, motion.q[step // 4], np.zeros(2)))
    assert tracker.row == pytest.approx(500, abs=5)
    assert not tracker.finished
