import numpy as np
import pytest

from support.fixtures import exact_recording, needs_recordings, simulated
from support.trials import detection as trials
from support.trials import real_recordings as real
from wrench_estimators import (
    ContactDetector,
    WrenchError,
    load_robot,
    make_estimator,
    read_recording,
)
from wrench_estimators.simulation.plant.loads import Push, Touch
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script
from wrench_estimators.types import ARM_EVIDENCE

PUSH = Push(2.0, 3.5, (0, 0, -30, 0, 0, 0))


def estimates_of(scene, calibrated=True, **options):
    arm = simulated("panda")
    robot = arm.robot if calibrated else arm.nominal
    recording = record_script(scene, arm.nominal, arm.imperfections)
    return robot, make_estimator("bayesian", robot, **options).run(recording)


def contacts_in(robot, estimates, **options):
    detector = ContactDetector(robot, **options)
    return detector.update(estimates) + detector.finish()


def impact(start, link="panda_link4"):
    return Touch(start, start + 0.03, (60, 60, 0), link, (0, 0, 0.05), ramp=0.015)


def test_a_push_and_an_impact_are_one_row_each_and_steps_equal_the_whole():
    robot, estimates = estimates_of(Script(5.0, 0.5, pushes=[PUSH], touches=[impact(4.2)]))
    push, hit = whole = contacts_in(robot, estimates)
    assert (push.kind, push.link) == ("contact", "panda_link7")
    assert (push.start, push.end) == pytest.approx((2.0, 3.5), abs=0.12)
    assert push.peak_force == pytest.approx(30, rel=0.1)
    assert (hit.kind, hit.link) == ("collision", "panda_link4")
    assert 0 < hit.start - 4.2 < 0.02

    detector = ContactDetector(robot)
    states, stepped = [detector.state], []
    for row in range(len(estimates)):
        stepped += detector.update(estimates[row])
        states += [detector.state] * (detector.state != states[-1])
    assert stepped == whole
    assert states == ["unknown", "free", "contact", "free", "contact", "collision", "free"]


def test_an_impact_shows_during_a_push_and_a_hard_push_is_no_impact():
    (struck,) = contacts_in(*estimates_of(Script(4.0, 0.5, pushes=[PUSH], touches=[impact(3.0)])))
    hard = Push(2.0, 3.5, (0, 0, -150, 0, 0, 0))
    (pushed,) = contacts_in(*estimates_of(Script(4.0, 0.5, pushes=[hard])))
    assert (struck.kind, pushed.kind) == ("collision", "contact")


def test_a_load_that_hovers_about_the_threshold_does_not_chatter():
    robot = load_robot("panda")
    time = np.arange(0, 3, 0.002)
    evidence = np.zeros((len(time), len(ARM_EVIDENCE), 7))
    evidence[:, [ARM_EVIDENCE.index(name) for name in ("smooth_bound", "fast_bound")]] = 1
    evidence[:, ARM_EVIDENCE.index("smooth"), 1] = 1 + 0.1 * np.sin(10 * time)
    rows = np.column_stack([time, evidence.reshape(len(time), -1), np.zeros((len(time), 3))])
    detector = ContactDetector(robot)
    assert len(detector.update_rows(rows) + detector.finish()) == 1


def test_a_tare_narrows_an_uncalibrated_arm_only_near_its_pose():
    light = Push(1.0, 2.0, (0, 0, -3.5, 0, 0, 0))
    still = Script(2.5, 0.0, pushes=[light])
    robot, plain = estimates_of(still, calibrated=False)
    _, tared = estimates_of(still, calibrated=False, tare=0.3)
    assert [len(contacts_in(robot, e)) for e in (plain, tared)] == [0, 1]
    assert len(contacts_in(robot, tared, sensitivity=0.2)) == 0
    assert np.all(tared.sigma_tau_ext[400] < 0.9 * plain.sigma_tau_ext[400])
    _, moved = estimates_of(Script(5.0, 0.8), calibrated=False, tare=0.3)
    # Stiction may show as it sets off, at 0.6 s; after that the tare must not narrow anything.
    assert [contact for contact in contacts_in(robot, moved) if contact.end > 1.2] == []
    assert np.all(moved.sigma_tau_ext[-1] >= robot.noise[:, 0])


@pytest.mark.parametrize("jump", [1.0, -30.0])
def test_jumps_in_time_and_bad_samples_give_no_false_contact(jump):
    arm = simulated("panda")
    recording = arm.free[np.r_[2000:3000, 9000:10000]]
    recording.time[1000:] += jump - (recording.time[1000] - recording.time[999])
    recording.torque[::100] = np.nan
    assert trials.detect(arm.robot, recording) == []


def test_a_standing_load_never_reads_as_free_after_a_start_or_a_gap():
    robot = load_robot("panda")
    recording = exact_recording(robot, (0, 0, -20, 0, 0, 0), seconds=1.0)
    recording.time[250:] += 1.0
    estimates, detector = make_estimator("bayesian", robot).run(recording), ContactDetector(robot)
    states = set()
    for row in range(len(estimates)):
        detector.update(estimates[row])
        states.add(detector.state)
    assert (states, detector.state) == ({"unknown", "contact"}, "contact")


def test_a_method_without_uncertainty_or_another_arm_is_refused():
    robot = load_robot("panda")
    recording = exact_recording(robot, seconds=0.1)
    with pytest.raises(WrenchError, match="use bayesian"):
        contacts_in(robot, make_estimator("momentum_observer", robot).run(recording))
    with pytest.raises(WrenchError, match="6 joints"):
        contacts_in(load_robot("ur5e"), make_estimator("bayesian", robot).run(recording))


@pytest.mark.parametrize("name", ["panda", "ur5e"])
def test_seeded_touches_on_a_moving_arm(name):
    arm = simulated(name)
    trial = trials.simulated_touches(arm.robot, arm.imperfections, count=60, seed=2)
    assert trial.right_kind >= 0.95
    assert trial.false_alarms == 0
    if name == "panda":
        assert trial.right_link >= 0.9


@needs_recordings
def test_every_real_touch_is_found_within_two_samples_with_no_false_alarm():
    delays, false_alarms = trials.real_touches()
    assert (len(delays), np.isfinite(delays).sum(), false_alarms) == (77, 77, 0)
    assert round(np.median(delays), 3) <= 0.020


@needs_recordings
@pytest.mark.parametrize("arm", ["ur10e", "panda", "lwr4plus"])
def test_real_free_motion_raises_no_alarm(arm):
    robot = real.calibrated(arm)
    assert trials.detect(robot, read_recording(real.FOLDER / arm / "check_free.csv", robot)) == []


@pytest.mark.parametrize("name", ["panda", "iiwa14"])
def test_a_start_on_an_arm_that_has_just_stopped_is_no_contact(name):
    arm = simulated(name)
    estimator = make_estimator("bayesian", arm.robot)
    for row in (6300, 6700, 13200, 13700):
        assert np.abs(arm.free.dq[row]).max() < 0.01
        detector = ContactDetector(arm.robot)
        assert not detector.update(estimator.run(arm.free[row : row + 400]))
        assert detector.state == "free"
