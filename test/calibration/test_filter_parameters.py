"""What `calibrate` finds for the Kalman estimators."""

import numpy as np
import pytest
from scipy import stats

from support.fixtures import simulated
from support.trials import methods as trials
from support.trials.control import Arm
from wrench_estimators import Calibration, calibrate, load_robot
from wrench_estimators.calibration.filter_parameters.smoothing import anderson_darling
from wrench_estimators.model.joints.sweeps import STRIBECK_PARAMETERS, stribeck
from wrench_estimators.simulation.plant.imperfections import realistic
from wrench_estimators.simulation.plant.servo import PID_GAINS


def test_sweeps_give_the_torque_constants_and_the_friction_curve():
    robot = trials.lifting_arm(3).robot
    imperfections, joints = realistic(robot, 3), robot.calibration.joints
    true_constants = imperfections.gains * robot.profile.torque_constants
    assert joints[0].sweeps.gain is None, "gravity does not load the base"
    assert [joints[j].sweeps.gain for j in (1, 2)] == pytest.approx(true_constants[1:3], rel=0.04)
    speeds = np.array([0.02, 0.1, 0.4])
    found = stribeck(
        np.exp, speeds, [getattr(joints[0].sweeps, name) for name in STRIBECK_PARAMETERS]
    )
    true = (
        imperfections.coulomb[0] * (1 + 0.2 * np.exp(-speeds / 0.03))
        + imperfections.viscous[0] * speeds
    )
    assert found == pytest.approx(true, rel=0.05)


def test_without_sweeps_there_is_still_a_span_and_the_noise_of_torque_and_speed():
    arm = simulated("panda")
    for joint, noise in zip(
        arm.robot.calibration.joints, arm.imperfections.torque_noise, strict=True
    ):
        assert (joint.sweeps, joint.servo) == (None, None)
        assert len(joint.smoothing.variances) > 10
        assert joint.smoothing.variances[0] ** 0.5 == pytest.approx(noise, rel=0.2)
        assert joint.smoothing.speed_noise == pytest.approx(
            arm.imperfections.velocity_noise, rel=0.2
        )


@pytest.mark.parametrize("draw", ["normal", "uniform", "laplace"])
def test_the_anderson_darling_statistic_is_scipys(draw):
    values = getattr(np.random.default_rng(1), draw)(size=200)
    known = {"loc": values.mean(), "scale": values.std(ddof=1)}
    result = stats.goodness_of_fit(stats.norm, values, known_params=known, n_mc_samples=1)
    assert anderson_darling(values) == pytest.approx(result.statistic, rel=0.005)
    assert (anderson_darling(values) < 0.752) == (draw == "normal")


def test_a_pid_servo_is_identified_well_enough_to_estimate_with(tmp_path):
    nominal = load_robot("panda")
    calibrate(trials.record(Arm(nominal, 3), "servo_free", 25.0), nominal).save(tmp_path / "a.yaml")
    calibration = Calibration.load(tmp_path / "a.yaml")
    assert (calibration.servo.feed_forward, calibration.servo.delay) == ("friction", 0)
    servos = [joint.servo for joint in calibration.joints]
    assert [s.kp for s in servos] == pytest.approx(PID_GAINS["servo_kp"], rel=0.15)
    assert min(s.explained for s in servos) > 0.95
    arm = Arm(load_robot("panda", calibration), 3)
    assert trials.servo_torque_error(arm, "servo_pushed") < 1
