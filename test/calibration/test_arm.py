from dataclasses import replace

import numpy as np
import pytest

from support.fixtures import ODD_ARM, simulated
from wrench_estimators import WrenchError, calibrate, load_robot, make_estimator
from wrench_estimators.model.inertia import pseudo_inertia
from wrench_estimators.model.joints.friction import TERMS
from wrench_estimators.simulation.plant.imperfections import ideal, realistic
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import FREE_MOTION, Script

FREE = replace(FREE_MOTION, duration=20.0)
UNSEEN = Script(6.0, 0.6, seed=9)


def force_rms(robot, recording):
    # The plain observer shows all of a model's error, most of which `bayesian` would remove.
    error = make_estimator("momentum_observer", robot).run(recording).wrench - recording.reference
    return np.sqrt((error[:, :3] ** 2).sum(axis=1).mean())


def test_gains_rotors_and_offsets_are_found_and_bodies_stay_physical():
    arm = simulated("ur5e")
    robot, imperfections = arm.robot, arm.imperfections
    assert robot.torque_constants == pytest.approx(
        imperfections.gains * arm.nominal.torque_constants, rel=0.04
    )
    rotors, offsets = (robot.terms[:, TERMS.index(name)] for name in ("rotor_inertia", "offset"))
    assert rotors == pytest.approx(imperfections.rotor_inertia, rel=0.2, abs=0.1)
    assert offsets == pytest.approx(imperfections.offsets, abs=0.3)
    assert all(np.linalg.eigvalsh(pseudo_inertia(body))[0] > 0 for body in robot.inertias)


@pytest.mark.parametrize("name", ["panda", "ur5e"])
def test_the_held_out_score_foretells_the_error_on_a_new_run(name):
    arm = simulated(name)
    score = arm.robot.calibration.held_out
    unseen = record_script(UNSEEN, arm.nominal, arm.imperfections)
    estimates, moving = make_estimator("bayesian", arm.robot).run(unseen), np.abs(unseen.dq) > 0.025
    measured = np.sqrt(np.average(estimates.tau_ext**2, axis=0, weights=moving))
    assert 0.5 < measured.sum() / sum(score.torque_rms) < 1.5
    false_force = np.sqrt((estimates.wrench[:, :3] ** 2).sum(axis=1).mean())
    assert false_force < score.pushes.force_rms
    assert sum(score.torque_rms) < 0.7 * sum(score.uncalibrated_torque_rms)


def test_the_score_sees_an_error_that_only_held_out_data_show():
    arm = simulated("panda")
    torque = arm.free.torque.copy()
    torque[-4000:, 1] += 0.6
    score = calibrate(replace(arm.free, torque=torque), arm.nominal).held_out
    assert score.torque_rms[1] > 0.6 * np.sqrt(0.2)


def test_offsets_and_mass_errors_on_a_wall_mount_leave_under_half_a_newton():
    nominal = load_robot("panda", gravity=(-9.81, 0, 0))
    imperfections = replace(ideal(nominal), offsets=np.full(7, 0.3), mass_factors=np.full(7, 1.03))
    unseen = record_script(UNSEEN, nominal, imperfections)
    robot = load_robot("panda", calibrate(record_script(FREE, nominal, imperfections), nominal))
    assert robot.gravity == pytest.approx([-9.81, 0, 0])
    assert force_rms(robot, unseen) < 0.5 < 2 < force_rms(nominal, unseen)


def test_a_declared_payload_stays_out_and_an_undeclared_one_goes_in():
    bare, loaded = load_robot("panda"), load_robot("panda", payload=(1.5, 0.02, 0, 0.08))
    imperfections = realistic(bare, 1)
    free = record_script(FREE, loaded, imperfections)
    declared, undeclared = (load_robot("panda", calibrate(free, r)) for r in (loaded, bare))
    assert force_rms(declared, record_script(UNSEEN, bare, imperfections)) < 1
    assert force_rms(undeclared, record_script(UNSEEN, loaded, imperfections)) < 1
    assert undeclared.torque_scales == pytest.approx(imperfections.gains, abs=0.04)


def test_efforts_ten_times_too_small_are_named_and_their_gains_recovered(caplog):
    arm = simulated("ur5e")
    tenth = replace(arm.free, current=None, torque=arm.free.torque / 10)
    robot = load_robot("ur5e", calibrate(tenth, arm.nominal))
    assert "times what the arm's weight needs" in caplog.text
    assert robot.torque_scales[1:3] == pytest.approx(10 * arm.imperfections.gains[1:3], rel=0.05)
    assert robot.torque_scales == pytest.approx(10 * arm.imperfections.gains, rel=0.2)


def test_any_serial_arm_calibrates_from_its_urdf():
    nominal = load_robot(ODD_ARM)
    imperfections = realistic(nominal, 0)
    robot = load_robot(ODD_ARM, calibrate(record_script(FREE, nominal, imperfections), nominal))
    unseen = record_script(UNSEEN, nominal, imperfections)
    before, after = (make_estimator("bayesian", r).run(unseen).tau_ext for r in (nominal, robot))
    assert np.abs(after).mean() < 0.6 * np.abs(before).mean()


def test_unexcited_joints_are_named_and_keep_wide_sigmas(caplog):
    arm = simulated("ur5e")
    scene = replace(FREE, amplitude=(1, 1, 1, 1, 0, 0))
    robot = load_robot(
        "ur5e", calibrate(record_script(scene, arm.nominal, arm.imperfections), arm.nominal)
    )
    assert robot.calibration.unexcited_joints == ["wrist_2_joint", "wrist_3_joint"]
    assert "did not excite wrist_2_joint, wrist_3_joint" in caplog.text
    assert np.all(robot.noise[4:] >= arm.nominal.noise[4:] - 1e-12)
    assert robot.terms[4:, :4] == pytest.approx(arm.nominal.terms[4:, :4], rel=0.1)


def test_bad_samples_gaps_and_missing_velocity_do_not_spoil_the_fit():
    arm = simulated("panda")
    rough = replace(arm.free[np.r_[:8000, 9000:20000, 100:3000]], dq=None)
    rough.torque[::97, 3] = rough.q[::131, 0] = np.nan
    robot = load_robot("panda", calibrate(rough, arm.nominal))
    assert force_rms(robot, record_script(UNSEEN, arm.nominal, arm.imperfections)) < 0.8


def pushed(arm):
    pushes = [
        Push(t, t + 1.5, (40 * np.cos(t), 40 * np.sin(t), 20, 0, 0, 0)) for t in range(2, 20, 3)
    ]
    return record_script(replace(FREE, pushes=pushes), arm.nominal, arm.imperfections)


@pytest.mark.parametrize("name", ["panda", "ur5e"])
def test_contact_is_found_and_stays_out_of_the_model(name):
    arm = simulated(name)
    calibration = calibrate(pushed(arm), arm.nominal)
    assert calibration.held_out.contact_seconds == pytest.approx(6 * 1.5, rel=0.2)
    unseen = record_script(UNSEEN, arm.nominal, arm.imperfections)
    assert force_rms(load_robot(name, calibration), unseen) < 1.5 * force_rms(arm.robot, unseen)
    assert arm.robot.calibration.held_out.contact_seconds == 0


def test_motion_in_one_direction_gives_the_masses_and_keeps_the_typical_friction():
    nominal, loaded = load_robot("panda"), load_robot("panda", payload=(1.5, 0, 0, 0.08))
    home = np.array(nominal.profile.home)
    scene = Script(
        10.0, 0.0, motion=lambda _, t: home + np.outer(t**2 / 200, [1, 1, 0, 1, 0, 0, 0])
    )
    run = record_script(scene, loaded, realistic(nominal, 1))
    robot = load_robot("panda", calibrate(run, nominal))
    assert len(robot.calibration.unexcited_joints) == 7
    assert robot.inertias[-1, 0] - nominal.inertias[-1, 0] == pytest.approx(1.5, abs=0.4)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda arm: [], "no recording"),
        (lambda arm: arm.free[:0], "0.0 s of usable"),
        (lambda arm: arm.free[2000:3000], "s of usable"),
        (
            lambda arm: record_script(Script(6.0, 0.0), arm.nominal, arm.imperfections),
            "no joint moves",
        ),
        (lambda arm: replace(arm.free, torque=0 * arm.free.torque), "no effort data"),
        (lambda arm: replace(arm.free, torque=-arm.free.torque), "--effort-sign"),
        (
            lambda arm: replace(arm.free, torque=arm.free.torque[:, [2, 1, 0, 3, 4, 5, 6]]),
            "cannot explain",
        ),
        (lambda arm: [arm.free, replace(arm.free, current=arm.free.torque)], "differ in kind"),
    ],
)
def test_data_that_cannot_support_a_fit_are_refused(spoil, cause):
    arm = simulated("panda")
    with pytest.raises(WrenchError, match=cause):
        calibrate(spoil(arm), arm.nominal)
