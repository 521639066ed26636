"""`bayesian` in clamps, under slow loads at rest, and under pushes on links."""

import numpy as np
import pytest

from support.fixtures import exact_recording, exact_robot, needs_recordings, simulated
from support.trials import lasting_contact as trials
from support.trials import real_recordings as real
from support.trials.detection import detect
from wrench_estimators import Recording, load_robot, make_estimator, read_recording


@needs_recordings
def test_a_real_clamp_is_read_and_found_without_a_calibration():
    clamps = trials.clamps()
    assert clamps.gain >= 0.6
    assert clamps.within_two_sigma >= 0.8
    assert clamps.found >= 0.9
    assert clamps.false_force <= 2.5
    assert clamps.false_alarms <= 1


@needs_recordings
def test_real_guiding_and_slow_pressing_are_read_without_a_calibration():
    guided = trials.against_sensor(load_robot("ur5e"), "ur5e/guided_*.csv")
    assert guided["gain"] >= 0.6
    assert guided["force_rms"] < 8.5
    assert trials.against_sensor(load_robot("ur16e"), "ur16e/pressing.csv")["force_rms"] <= 16


@needs_recordings
def test_real_pushes_at_rest_need_no_tare():
    assert trials.against_sensor(real.calibrated("ur5"), "ur5/pushed_still.csv")["gain"] >= 0.85


@pytest.mark.parametrize("ramp", trials.RAMPS_S)
def test_at_rest_the_sigma_covers_a_load_however_it_arrives(ramp):
    arm = simulated("ur5e")
    assert trials.simulated_at_rest(arm.robot, arm.imperfections, ramp)["coverage"] >= 0.85


@needs_recordings
@pytest.mark.parametrize("arm", ["ur5", "ur10e"])
@pytest.mark.parametrize("ramp", trials.RAMPS_S)
def test_it_also_covers_loads_that_are_added_to_a_real_arm_at_rest(arm, ramp):
    assert trials.added_at_rest(arm, "pushed_still", ramp)["coverage"] >= 0.85


def test_a_direction_that_cannot_be_felt_has_several_times_the_prior_as_its_sigma():
    robot = load_robot("iiwa14")
    time = np.arange(0, 30, 0.01)
    # Upright, while the joints about the vertical turn.
    q = np.outer(np.sin(time), [0.5, 0, 0.5, 0, 0.5, 0, 0.5])
    run = Recording(time, q, None, robot.gravity_torque(q))
    sigma = make_estimator("bayesian", robot, axes="root", force_prior=10).run(run).sigma
    assert sigma[:, 2].min() > 30
    assert sigma[-1, 2] > 3 * sigma[-1, :2].max()


@pytest.mark.parametrize("link", [2, 3])
def test_a_push_on_a_link_is_located_and_is_no_confident_force_at_the_tool(link):
    arm = simulated("panda")
    result = trials.on_a_link(arm.robot, arm.imperfections, link)
    assert result["claimed"] < 0.1
    assert result["right"] > 0.8
    assert result["miss"] < 0.05


def test_a_force_on_the_tool_is_located_there_and_its_event_has_the_wrenchs_force():
    robot = exact_robot()
    recording = exact_recording(robot, (20, -10, 15, 0, 0, 0), start=0.5)
    estimates = make_estimator("bayesian", robot, axes="root").run(recording)
    np.testing.assert_allclose(estimates.link_probability.sum(axis=1), 1)
    assert estimates.link_probability[-1, -1] > 0.9
    assert estimates.contact_force[-1] == pytest.approx([20, -10, 15], abs=1)
    tool = robot.tool_pose(recording.q[-1])[:3, 3]
    assert estimates.contact_point[-1] == pytest.approx(tool, abs=0.01)
    (contact,) = detect(robot, recording)
    sizes = np.linalg.norm(estimates.wrench[:, :3], axis=1)
    assert np.abs(sizes - contact.peak_force).min() < 1e-9


@needs_recordings
@pytest.mark.parametrize("number", range(1, 6))
def test_each_real_touch_is_one_event(number):
    robot, path = load_robot("panda"), real.FOLDER / f"panda/touched_{number}.csv"
    contacts = detect(robot, read_recording(path, robot), tare=0.3)
    assert len(contacts) == (np.diff(trials.column(path, "contact")) > 0).sum()
    assert all(contact.end > contact.start for contact in contacts)


@needs_recordings
def test_without_one_effort_no_force_builds_up_where_the_other_joints_feel_none():
    robot = load_robot("panda")
    recording = read_recording(real.FOLDER / "panda/touched_1.csv", robot)[::9]
    recording.torque[20:, 3] = 0.0
    estimates = make_estimator("bayesian", robot).run(recording)
    assert len(estimates) > 100
    assert np.abs(estimates.wrench[:, :3]).max() < 100
