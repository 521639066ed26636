import numpy as np
import pytest

from support.fixtures import RECORDINGS, needs_recordings
from wrench_estimators import WrenchError, load_robot, read_recording
from wrench_estimators.samples.input_check import JointStateCheck, PublisherCheck

ROBOT = load_robot("panda")
HOME, STILL = np.array(ROBOT.profile.home), np.zeros(7)


def trusting():
    check = JointStateCheck(ROBOT.chain, 0.1)
    check.check(10.0, 100.0, HOME, STILL)
    return check


@pytest.mark.parametrize(
    ("stamp", "q", "dq", "cause"),
    [
        (100.004, 0 * HOME, STILL, "panda_joint4 jumped by"),
        (100.004, HOME + 0.02, STILL, "jumped by 0.020 rad"),
        (100.0, HOME + 0.5, STILL, "jumped by"),
        (3.0, HOME + 0.5, STILL, "jumped by"),
        (0.0, HOME, STILL, "stamps are zero"),
        (np.nan, HOME, STILL, "must stamp"),
        (100.004, HOME * np.nan, STILL, "not finite"),
        (100.004, HOME, np.r_[STILL[:6], np.nan], "not finite"),
        (100.004, np.r_[1e9, -1e9, STILL[2:]], STILL, "not finite"),
        (100.004, HOME, STILL + 50, "speed of 50 rad/s"),
    ],
)
def test_a_message_that_cannot_be_true_is_refused_and_the_next_true_one_passes(stamp, q, dq, cause):
    check = trusting()
    with pytest.raises(WrenchError, match=cause):
        check.check(10.004, stamp, q, dq)
    assert check.check(10.008, 100.008, HOME, STILL) is HOME


def test_a_late_message_is_skipped():
    assert trusting().check(10.004, 99.95, HOME, STILL) is None


def test_a_recording_that_begins_again_is_trusted_only_where_that_is_asked_for():
    check, elsewhere = trusting(), HOME + 0.5
    check.accepts_rewind = True
    assert check.check(10.004, 70.0, elsewhere, STILL) is elsewhere


@pytest.mark.parametrize(("commanded", "first_trusted"), [(False, 0.72), (True, None)])
def test_another_pose_is_trusted_in_time_but_never_under_commands(commanded, first_trusted):
    check, trusted = trusting(), None
    check.commanded = commanded
    for time in np.arange(0.01, 3, 0.01):
        try:
            check.check(10 + time, 100 + time, HOME + 0.3, STILL)
            trusted = trusted or time
        except WrenchError:
            assert trusted is None
    assert trusted == pytest.approx(first_trusted, abs=0.011)


@pytest.mark.parametrize(
    "senders",
    [[("a", None), ("b", None), ("a", None)], [(None, 900), (None, 3), (None, 901)]],
    ids=["by identity", "by number"],
)
def test_neither_of_two_publishers_is_trusted_until_one_has_gone(senders):
    check = PublisherCheck()
    check.check(0.0, senders[0])
    for now, sender in zip((0.01, 0.02), senders[1:], strict=True):
        with pytest.raises(WrenchError, match="more than one node"):
            check.check(now, sender)
    check.check(0.8, senders[2])
    # A driver that has restarted is a new publisher, and the only one.
    check.check(2.0, senders[1])


@needs_recordings
@pytest.mark.parametrize("arm", ["panda", "ur5", "ur10e", "ur16e", "lwr4plus"])
@pytest.mark.parametrize("with_velocity", [True, False])
def test_real_arms_are_trusted_throughout(arm, with_velocity):
    robot, count = load_robot(arm), 0
    for path in (RECORDINGS / arm).glob("*.csv"):
        recording, check = read_recording(path, robot), JointStateCheck(robot.chain, 0.1)
        efforts = robot.measured_torque(recording)
        for row, time in enumerate(recording.time - recording.time[0] + 1):
            dq = recording.dq[row] if with_velocity and recording.dq is not None else None
            count += check.check(time, time, recording.q[row], dq, efforts[row]) is not None
    assert count > 1000
