"""Calibrating from real logs with contact, and staying calibrated as the friction changes."""

from dataclasses import replace

import numpy as np
import pytest

from support.fixtures import needs_recordings, simulated
from support.trials import calibrating
from support.trials import real_recordings as real
from wrench_estimators import load_robot, make_estimator


@needs_recordings
@pytest.mark.parametrize(("arm", "limit"), [("ur10e", 1.1), ("lwr4plus", 1.15), ("panda", 1.25)])
def test_pushes_for_most_of_the_time_hardly_worsen_a_calibration(arm, limit):
    result = calibrating.calibrated_under_pushes(arm, seed=100)
    assert result.pushed > 0.5
    assert result.found == pytest.approx(result.pushed, abs=0.15)
    assert result.error_ratio <= limit


@needs_recordings
def test_a_run_with_real_pushes_calibrates_the_arm_without_absorbing_them():
    case = real.CASES[0]
    own = real.score(case, calibrating.calibrated_on("ur5", [case.file]))
    assert own["force_rms"] < min(case.force_rms, real.score(case, load_robot("ur5"))["force_rms"])
    assert case.gain[0] <= own["gain"] <= case.gain[1]


@needs_recordings
def test_a_hand_that_leads_the_arm_is_not_taken_for_a_lack_of_friction(caplog):
    robot = calibrating.calibrated_on("ur5e", ["guided_01", "guided_03", "guided_05"])
    assert "as when a hand leads it" in caplog.text
    assert robot.sliding_friction == pytest.approx(load_robot("ur5e").sliding_friction, rel=0.1)
    assert robot.gravity_error == pytest.approx(load_robot("ur5e").gravity_error)


@needs_recordings
@pytest.mark.parametrize("factor", [0.7, 1.3])
@pytest.mark.parametrize("case", real.CASES[:4], ids=lambda case: f"{case.arm}/{case.file}")
def test_a_real_arm_is_followed_when_its_friction_has_changed(case, factor):
    (usual, contacts), (error, now) = (
        calibrating.under_other_friction(case, f) for f in (1, factor)
    )
    assert error <= 1.3 * usual
    assert now <= contacts + 1


def test_an_hour_of_warming_up_is_followed_without_a_false_contact():
    arm = simulated("ur5e")
    result = calibrating.warm_up(arm.robot, arm.imperfections)
    assert result.contacts == 0
    assert result.friction_change == pytest.approx(-0.3, abs=0.04)


def test_a_steady_load_is_not_taken_for_the_warming_up():
    arm = simulated("ur5e")
    forces = calibrating.warm_up(arm.robot, arm.imperfections, (0, 9, -12)).forces
    assert np.linalg.norm(forces - (0, 9, -12), axis=1).max() < 0.15 * 15


@pytest.mark.parametrize(("gap", "kept"), [(1.0, -0.3), (60.0, 0.0)])
def test_the_friction_that_was_found_outlasts_a_short_gap(gap, kept):
    arm = simulated("ur5e")
    run = arm.free[:5000]
    run = replace(run, time=run.time + gap * (np.arange(len(run)) >= 4998))
    estimates = make_estimator("bayesian", calibrating.with_friction_scaled(arm.robot, 0.7)).run(
        run
    )
    assert estimates.friction_change[-1] == pytest.approx(kept, abs=0.05)


def test_an_adapted_calibration_has_the_true_friction_again():
    arm = simulated("ur5e")
    stale = calibrating.with_friction_scaled(arm.robot, 0.7)
    change = make_estimator("bayesian", stale).run(arm.free).friction_change[-1]
    adapted = load_robot("ur5e", stale.calibration.with_friction_change(change))
    assert adapted.sliding_friction == pytest.approx(arm.robot.sliding_friction, rel=0.07)
