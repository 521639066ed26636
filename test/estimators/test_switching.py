"""The filter of `bayesian`: its C against its NumPy, its laws, and what it must not hide."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from support.fixtures import ROOT, exact_recording, exact_robot, simulated
from support.trials import known_loads
from wrench_estimators import Calibration, Recording, calibrate, load_robot, make_estimator
from wrench_estimators.calibration.known_pushes import PushAdder
from wrench_estimators.simulation.plant.loads import Touch
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script
from wrench_estimators.types import MAX_EXTRAPOLATION


@cache
def free_run(name):
    arm = simulated(name)
    return record_script(Script(26.0, 0.6, seed=4), arm.nominal, arm.imperfections, rate=250)


def held_still(robot, torque, seconds=3.0):
    """An arm at rest whose drives give ``torque`` less than gravity asks for."""
    time, home = np.arange(0, seconds, 0.004), np.array(robot.profile.home)
    q = np.tile(home, (len(time), 1))
    efforts = robot.gravity_torque(home) + robot.terms[:, 8] - torque
    return Recording(time, q, np.zeros_like(q), np.tile(efforts, (len(time), 1)))


@pytest.mark.parametrize("name", ["panda", "ur5e"])
def test_the_c_filter_equals_the_numpy_filter(name):
    robot = simulated(name).robot
    # A rest under a load that is beyond the friction's bound, a start, a push, a gap and a tare.
    recording = free_run(name)[:1000]
    wrench = np.outer(np.sin(3 * recording.time), [30, -20, 40, 1, 0, -2])
    recording = PushAdder(recording, robot).add(wrench)
    recording = replace(recording, time=recording.time + (recording.time > 3))
    native, reference = (
        make_estimator("bayesian", robot, compile=flag, tare=0.05).run(recording)
        for flag in (True, False)
    )
    assert np.ptp(native.contact_probability) > 0.9
    np.testing.assert_allclose(native.values, reference.values, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("name", "newtons"), [("panda", 4.0), ("ur5e", 15.0)])
@pytest.mark.parametrize("ramp_s", [0.3, 20.0])
def test_a_small_load_that_lasts_or_creeps_in_is_not_taken_for_model_error(name, newtons, ramp_s):
    adder = PushAdder(free_run(name), simulated(name).robot)
    gains = known_loads.lasting_load_gains(adder, newtons, ramp_s)
    assert gains == pytest.approx([1, 1, 1], abs=0.15)


@pytest.mark.parametrize(("name", "newtons"), [("panda", 4.0), ("ur5e", 15.0)])
def test_the_probability_of_contact_follows_the_contact(name, newtons):
    robot, recording = simulated(name).robot, free_run(name)[:2500]
    pushed = (recording.time > 4) & (recording.time < 7)
    loaded = PushAdder(recording, robot).add(np.outer(pushed, [newtons, 0, 0, 0, 0, 0]))
    probability = make_estimator("bayesian", robot).run(loaded).contact_probability
    assert np.median(probability[pushed]) > 0.95
    assert np.median(probability[recording.time > 8]) < 0.3


@pytest.mark.parametrize("name", ["panda", "ur5e"])
@pytest.mark.parametrize("friction", [0.7, 1.3])
def test_wrong_friction_along_a_singularity_gives_no_confident_force(name, friction):
    arm = simulated(name)
    recording = known_loads.along_a_singularity(arm.nominal, arm.imperfections, friction)
    false = known_loads.false_force(arm.robot, recording)
    assert false.sigmas < 5
    assert false.peak < 20


@pytest.mark.parametrize("seed", range(4))
def test_stiction_on_every_joint_of_an_arm_at_rest_is_no_load(seed):
    robot = load_robot("ur5e")
    stiction = np.random.default_rng(seed).uniform(-1, 1, 6) * robot.profile.coulomb
    recording = held_still(robot, stiction)
    ours, plain = (
        make_estimator(m, robot).run(recording) for m in ("bayesian", "momentum_observer")
    )
    assert np.linalg.norm(plain.wrench[-1, :3]) > 15
    assert np.linalg.norm(ours.wrench[-1, :3]) < 6


def test_stiction_is_bounded_so_a_large_load_at_rest_never_fades():
    robot = load_robot("ur5e")
    jacobian = robot.tool_jacobian(np.array([robot.profile.home]))[0]
    recording = held_still(robot, -150 * jacobian[2], seconds=120)
    # From the very start, so large a load would look like efforts in the wrong unit.
    recording.torque[:100] = held_still(robot, 0).torque[0]
    force = make_estimator("bayesian", robot, axes="root").run(recording).wrench[350:, 2]
    assert np.abs(force + 150).max() < 30


def test_the_sigmas_grow_at_poses_that_the_calibration_never_saw():
    arm, far = simulated("panda"), (1.5, 1.2, 2.0, -1.0, 2.0, 3.0, -2.0)

    def moving_about(pose, seconds, seed):
        script = Script(seconds, 0.4, seed, rests=(), pose=pose)
        return record_script(script, arm.nominal, arm.imperfections, rate=250)

    here, there = (
        load_robot("panda", calibrate(moving_about(pose, 14, 1), arm.nominal))
        for pose in (far, None)
    )
    run = moving_about(far, 4, 1)
    inside, outside = (make_estimator("bayesian", robot).run(run) for robot in (here, there))
    assert np.median(inside.extrapolation) < MAX_EXTRAPOLATION < np.median(outside.extrapolation)
    assert np.median(outside.sigma_tau_ext / inside.sigma_tau_ext, axis=0).max() > 3
    assert np.median(outside.sigma / inside.sigma) > 1.3
    assert np.abs(outside.wrench / outside.sigma).max() < 5


def test_a_calibration_in_format_1_still_reads_a_push():
    calibration = Calibration.load(ROOT / "test/stored/calibration_1.yaml")
    robot = load_robot(calibration.robot, calibration)
    free = exact_recording(robot, seconds=4.0)
    wrench = np.outer(free.time > 2, [0, 0, -60, 0, 0, 0])
    estimator = make_estimator("bayesian", robot, axes="root")
    pushed, unloaded = estimator.run(PushAdder(free, robot).add(wrench)), estimator.run(free)
    assert (pushed.wrench - unloaded.wrench)[-200:, 2].mean() == pytest.approx(-60, rel=0.2)
    assert not pushed.extrapolation.any()


@pytest.mark.parametrize("glitch", [1e3, 1e5])
def test_one_corrupt_effort_leaves_no_lasting_error(glitch):
    robot = exact_robot()
    recording = exact_recording(robot, (30, 0, 0, 0, 0, 0))
    recording.torque[500, 2] = glitch
    estimates = make_estimator("bayesian", robot, axes="root").run(recording)
    assert np.abs(estimates.wrench[600:, :3] - [30, 0, 0]).max() < 1


def test_a_push_on_the_elbow_leaves_no_force_behind():
    arm = simulated("panda")
    touch = Touch(2.0, 3.0, np.array([0.0, 50.0, 20.0]), "panda_link4", np.zeros(3), 0.15)
    recording = record_script(Script(4.5, 0.6, touches=[touch]), arm.nominal, arm.imperfections)
    estimates = make_estimator("bayesian", arm.robot).run(recording)
    assert np.abs(estimates.tau_ext).max() > 10
    assert np.abs(estimates.wrench[estimates.time > 3.3, :3]).max() < 2


@pytest.mark.parametrize("native", [True, False])
def test_priors_too_far_apart_for_floating_point_never_give_a_nan(native):
    robot, priors = exact_robot(), {"force_prior": 1e-3, "moment_prior": 1e4}
    recording = exact_recording(robot, (30, 0, 0, 0, 0, 0), seconds=1, start=0.3)
    estimates = make_estimator("bayesian", robot, compile=native, **priors).run(recording)
    assert np.isfinite([estimates.wrench, estimates.sigma]).all()
