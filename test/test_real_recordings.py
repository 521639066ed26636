"""The targets on real arms, with default settings, on the compiled path."""

import pytest

from support.fixtures import needs_recordings
from support.trials import known_loads
from support.trials import real_recordings as real
from wrench_estimators import load_robot, make_estimator, read_recording
from wrench_estimators.calibration.known_pushes import PushAdder

pytestmark = needs_recordings
each_case = pytest.mark.parametrize("case", real.CASES, ids=lambda case: f"{case.arm}/{case.file}")
each_free_case = pytest.mark.parametrize("case", real.FREE, ids=lambda c: f"{c.arm}/{c.file}")


@each_case
def test_error_gain_and_sigmas_meet_their_targets(case):
    robot = real.calibrated(case.arm)
    assert make_estimator("bayesian", robot).compiled
    score = real.score(case, robot)
    assert score["force_rms"] <= case.force_rms
    assert score["tau_ext_mean"] <= case.tau_ext_mean
    if case.gain:
        assert case.gain[0] <= score["gain"] <= case.gain[1]
    if case.file != "pushed_still":
        # Without contact the estimate is near zero, while its sigma tells what could be hidden.
        assert 0.85 <= score["coverage"] <= (0.995 if case.gain else 1.0)


@each_case
def test_without_a_calibration_the_sigmas_still_cover(case):
    coverage = real.score(case, load_robot(case.arm))["coverage"]
    assert coverage is None if case.file == "pushed_still" else coverage > 0.9


@pytest.mark.parametrize(
    ("arm", "limit"), [("ur5", 0.1), ("ur10e", 0.1), ("panda", 0.065), ("lwr4plus", 0.065)]
)
def test_a_step_added_to_real_torques_rises_in_time(arm, limit):
    assert real.rise_time(arm) <= limit


@each_free_case
@pytest.mark.parametrize("fraction", [1.0, 0.25])
def test_without_contact_there_is_no_large_or_confident_force_and_no_alarm(case, fraction):
    robot = real.calibrated(case.arm, fraction)
    false = known_loads.false_force(robot, real.read(case, robot))
    assert false.peak < 20
    assert false.sigmas < 5
    assert fraction < 1 or not false.alarms


@each_free_case
def test_under_known_pushes_calibrating_and_smoothing_each_lower_the_error(case):
    robot = real.calibrated(case.arm)
    adder = PushAdder(real.read(case, robot), robot)
    ours = known_loads.under_pushes(adder, robot)
    assert 0.88 < ours["gain"] < 1.12
    assert 0.85 < ours["coverage"] < 0.995
    assert ours["force_rms"] < known_loads.under_pushes(adder, load_robot(case.arm))["force_rms"]
    if case.arm != "lwr4plus":
        smoothed = known_loads.under_pushes(adder, robot, "smooth")
        assert smoothed["force_rms"] < 0.75 * ours["force_rms"]


@pytest.mark.parametrize("joint", [1, 2, 3, 4, 6])
def test_stuck_joints_near_a_singularity_give_no_false_force(joint):
    robot = real.calibrated("ur10e")
    recording = read_recording(real.FOLDER / f"ur10e/sweep_joint_{joint}.csv", robot)
    assert known_loads.false_force(robot, recording).rms < 2
