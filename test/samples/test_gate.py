"""Faults in the joint signals: each is mended, covered by the sigma, or withheld and named."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from support import signal_faults as faults
from support.fixtures import (
    RECORDINGS,
    TOOL,
    exact_recording,
    exact_sensor,
    needs_recordings,
    simulated,
)
from wrench_estimators import ContactDetector, load_robot, make_estimator, read_recording
from wrench_estimators.samples.faults import Effect, Fault
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script

PANDA = load_robot("panda")
FORCE = np.array([10.0, 0.0, -20.0])
RUN = exact_recording(PANDA, (*FORCE, 0, 0, 0), time=np.arange(400) / 100, start=2.0)


def with_fault(fault, run=RUN, start=1.0, seed=0):
    return fault(run, np.random.default_rng(seed), start)


def with_effort(joint, change):
    torque = RUN.torque.copy()
    torque[:, joint] = change(torque[:, joint])
    return replace(RUN, torque=torque)


def estimate(run, method="bayesian"):
    return make_estimator(method, PANDA, axes="root").run(run)


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("method", ["bayesian", "momentum_kalman"])
def test_an_angle_that_wraps_gives_the_same_wrench(method, caplog):
    caplog.set_level("INFO")
    wrapped = estimate(with_fault(faults.wrapped_angle), method)
    np.testing.assert_allclose(wrapped.wrench, estimate(RUN, method).wrench, atol=1e-6)
    assert caplog.text.count("wraps around") == 1


@pytest.mark.parametrize("method", ["bayesian", "momentum_kalman"])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (faults.zero_velocities, "is zero or stale"),
        (faults.stale_velocities, "is zero or stale"),
        (faults.velocities_in_degrees, "is not the rate of the position"),
        (faults.velocities_in_turns, "is not the rate of the position"),
    ],
)
def test_wrong_velocities_are_derived_from_the_positions_and_that_is_said_once(
    fault, cause, method, caplog
):
    run = with_fault(fault)
    derived = estimate(replace(run, dq=None), method)
    assert not warnings(caplog)
    np.testing.assert_allclose(estimate(run, method).wrench[-50:], derived.wrench[-50:], atol=0.3)
    assert [cause in text and "panda_joint" in text for text in warnings(caplog)] == [True]


def test_a_position_that_freezes_gives_no_estimate(caplog):
    q = RUN.q.copy()
    q[100:, 2] = q[100, 2]
    assert estimate(replace(RUN, q=q)).time[-1] < 1.1
    assert "the position of panda_joint3 is frozen" in caplog.text


def test_ten_samples_a_second_give_the_force_with_wider_sigmas_and_no_restart():
    estimator = make_estimator("bayesian", PANDA, axes="root")
    slow = estimator.run(with_fault(faults.low_rate))
    assert estimator.counts.restarts == estimator.counts.rejected == 0
    assert np.abs(slow.wrench[-10:, :3] - FORCE).max() < 2
    assert (slow.sigma[-1] > estimate(RUN).sigma[-1]).all()
    # A pause of several periods is still a gap.
    estimator.run(RUN[np.r_[0:200:10, 250:400:10]])
    assert estimator.counts.restarts == 1


@pytest.mark.parametrize("method", ["bayesian", "momentum_kalman"])
def test_frozen_efforts_are_withheld_until_they_change_again(method, caplog):
    torque = RUN.torque.copy()
    torque[100:300] = torque[100]
    estimates = estimate(replace(RUN, torque=torque), method)
    assert not ((estimates.time > 1.1) & (estimates.time < 3.0)).any()
    assert np.abs(estimates.wrench[-1, :3] - FORCE).max() < 2
    assert [text.split(": ")[-1] for text in warnings(caplog)] == [
        "no estimate while the efforts are frozen; restart the driver"
    ]


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (with_effort(3, np.zeros_like), "panda_joint4 is zero under load"),
        (with_effort(3, lambda effort: 1e-310 * effort), "panda_joint4 is zero under load"),
        (
            with_effort(1, lambda effort: effort.clip(None, np.median(effort))),
            "panda_joint2 is frozen",
        ),
    ],
)
def test_one_faulty_effort_is_named_and_left_out_or_withheld(run, cause, caplog):
    wrong = (run.torque != RUN.torque).any(axis=1)
    estimates, truth = estimate(run), np.outer(RUN.time >= 2, FORCE)
    settled = (RUN.time < 2) | (RUN.time > 2.2)
    assert len(estimates) == len(run) and wrong.mean() > 0.3
    assert (np.abs(estimates.wrench[:, :3] - truth) < 3 * estimates.sigma[:, :3])[settled].all()
    assert f"the joint counts as unknown while the effort of {cause}" in caplog.text
    assert wrong[estimate(run, "momentum_kalman").rows].sum() < 0.1 * wrong.sum()
    assert f"no estimate while the effort of {cause}" in caplog.text


def test_an_effort_that_is_not_finite_is_named(caplog):
    assert len(estimate(with_effort(4, lambda effort: np.nan))) == 0
    assert "the effort of panda_joint5 is missing or not finite" in caplog.text


@pytest.mark.parametrize("has_velocity", [True, False])
def test_repeated_rows_give_the_same_wrench_and_no_new_alarm(has_velocity, caplog):
    arm = simulated("panda")
    run = replace(arm.free[1000:5000:5], dq=arm.free.dq[1000:5000:5] if has_velocity else None)
    estimator, detector = make_estimator("bayesian", arm.robot), ContactDetector(arm.robot)
    once, repeated = estimator.run(run), estimator.run(with_fault(faults.repeated_rows, run))
    assert len(repeated) == 4 * len(once)
    assert np.abs(repeated.wrench[::4] - once.wrench)[50:].max() < 1
    # Jittering stamps alone raise a few alarms if the velocity has to be derived.
    allowed = 0 if has_velocity else len(ContactDetector(arm.robot).update(once))
    assert len(detector.update(repeated) + detector.finish()) <= allowed
    assert ["samples repeat" in text for text in warnings(caplog)] == [True]


@pytest.mark.parametrize("method", ["bayesian", "momentum_kalman"])
@pytest.mark.parametrize(
    ("factor", "remedy"), [(-1, "reverse effort_sign"), (0.1, "with effort"), (12, "with effort")]
)
def test_efforts_with_the_wrong_sign_or_unit_give_no_estimate(factor, remedy, method, caplog):
    assert len(estimate(replace(RUN, torque=factor * RUN.torque), method)) == 0
    assert "times the model's" in caplog.text and remedy in caplog.text


def test_brisk_motion_a_heavy_push_a_resting_arm_and_coarse_efforts_are_healthy(caplog):
    noisy = RUN.torque + np.random.default_rng(0).normal(0, 0.02, RUN.torque.shape)
    for run in (
        exact_recording(PANDA, sway=1.2, time=RUN.time),
        exact_recording(PANDA, (0, 0, 60, 0, 0, 0), start=1.0, time=RUN.time[:150]),
        exact_recording(PANDA, sway=0.0, time=RUN.time),
        replace(RUN, torque=np.round(noisy / 0.05) * 0.05),
    ):
        assert len(estimate(run)) == len(run)
    assert not warnings(caplog)


def test_a_push_soon_after_the_start_draws_no_warning_but_a_later_change_of_sign_does(caplog):
    time = np.arange(1000) / 100
    estimate(exact_recording(PANDA, (0, 0, 60, 0, 0, 0), start=0.4, time=time[:300]))
    assert not warnings(caplog)
    estimate(faults.changed(exact_recording(PANDA, time=time), "torque", 1.0, np.negative))
    assert "do not fit gravity" in caplog.text


@pytest.mark.parametrize(
    "force", [(0, 0, 40), (0, 0, 60), (0, 0, 80), (-40, 0, 60), (0, 60, 40), (0, 0, -80)]
)
def test_a_log_that_begins_while_the_arm_presses_gives_every_estimate(force):
    arm = simulated("ur5e")
    script = Script(1.0, 0.0, pushes=[Push(-1, 2, (*force, 0, 0, 0))])
    run = record_script(script, arm.nominal, arm.imperfections)
    for robot in (arm.nominal, arm.robot):
        estimates = make_estimator("bayesian", robot, axes="root").run(run)
        assert len(estimates) == len(run)
        assert (np.abs(estimates.wrench[-1, :3] - force) < 3 * estimates.sigma[-1, :3]).all()


@pytest.mark.parametrize("method", ["bayesian", "momentum_kalman"])
@pytest.mark.parametrize("newtons", [40, 60, 80])
def test_a_steady_press_from_the_first_sample_on_draws_no_warning(newtons, method, caplog):
    run = exact_recording(PANDA, (0, 0, newtons, 0, 0, 0), sway=0.0, time=RUN.time)
    assert len(estimate(run, method)) == len(run) and not warnings(caplog)


@pytest.mark.parametrize("name", ["panda", "ur5e"])
@pytest.mark.parametrize("factor", [-1, 0, 0.1, 10])
def test_a_fault_is_not_taken_for_a_force_nor_hidden_by_a_later_push(factor, name):
    """The factor zero stands for efforts without gravity."""
    robot = load_robot(name)
    run = exact_recording(robot, (30, 0, 30, 0, 0, 0), sway=0.0, start=1.0, time=RUN.time)
    torque = factor * run.torque if factor else run.torque - robot.gravity_torque(run.q)
    torque += np.random.default_rng(0).normal(0, 0.1, torque.shape) * robot.profile.noise
    estimator = make_estimator("bayesian", robot)
    assert len(estimator.run(replace(run, torque=torque))) == 0
    assert Fault.EFFORT_SCALE_WRONG in estimator.faults.present


@needs_recordings
@pytest.mark.parametrize("start", [0, 2000, 3000])
def test_a_real_press_draws_no_warning_even_if_the_log_begins_in_it(start):
    robot = load_robot("ur16e")
    run = read_recording(RECORDINGS / "ur16e/pressing.csv", robot)[start:]
    estimator = make_estimator("bayesian", robot)
    assert len(estimator.run(run)) == len(run) and not estimator.faults.past


def test_faults_of_two_joints_at_different_times_are_both_kept():
    torque = RUN.torque.copy()
    torque[50:100, 3] = torque[150:200, 1] = 0.0
    estimator = make_estimator("bayesian", PANDA)
    estimator.run(replace(RUN, torque=torque))
    problem = estimator.faults.past[Fault.EFFORT_ZERO]
    assert problem.effect is Effect.JOINT_UNKNOWN and "panda_joint2, panda_joint4" in problem.cause
    assert not estimator.faults.present


def test_efforts_that_are_all_zero_under_load_give_no_estimate_at_once(caplog):
    assert estimate(faults.changed(RUN, "torque", 1.0, np.zeros_like)).time[-1] < 1.0
    assert ["the efforts are all zero" in text for text in warnings(caplog)] == [True]


@pytest.mark.parametrize(("dead", "seconds"), [(np.zeros_like, 0.0), (lambda rows: rows[0], 0.1)])
def test_a_wrist_sensor_that_dies_gives_no_estimate_until_it_is_back(dead, seconds, caplog):
    run = exact_sensor()
    readings = run.sensor_wrench + np.random.default_rng(0).normal(0, 0.02, (len(run), 6))
    # A sensor that is read faster than it measures is healthy.
    readings = np.repeat(readings[::4], 4, axis=0)[: len(run)]
    estimator = make_estimator("payload_kalman", load_robot(None, payload=TOOL))
    assert len(estimator.run(replace(run, sensor_wrench=readings))) == len(run)
    readings[1000:1500] = dead(readings[1000:1500])
    time = estimator.run(replace(run, sensor_wrench=readings)).time
    assert not ((time > run.time[999] + seconds + 0.002) & (time < run.time[1500])).any()
    assert time[-1] == run.time[-1] and caplog.text.count("sensor's readings are frozen") == 1


def test_a_coarse_wrist_sensor_at_rest_is_healthy():
    run, rng = exact_sensor(sway=0), np.random.default_rng(0)
    flicker = np.repeat(rng.random((len(run) // 10, 6)) < 0.02, 10, axis=0)
    run = replace(run, sensor_wrench=run.sensor_wrench + 0.1 * flicker)
    estimator = make_estimator("payload_kalman", load_robot(None, payload=TOOL))
    assert len(estimator.run(run)) == len(run)


def test_a_filter_keeps_restarting_from_its_second_gap_in_a_row():
    estimator, verdicts = make_estimator("bayesian", PANDA), []
    for row in (0, 1, 2, 50, 100, 150, 151):
        estimator.step(RUN.time[row], RUN.q[row], RUN.dq[row], RUN.torque[row])
        verdicts.append(estimator.keeps_restarting)
    assert verdicts == [False, False, False, False, True, True, False]


def test_a_step_finds_what_a_run_finds():
    run = with_fault(faults.frozen_efforts, with_fault(faults.zero_velocities), start=3.0)
    estimator = make_estimator("bayesian", PANDA, axes="root")
    steps = [estimator.step(*row) for row in zip(run.time, run.q, run.dq, run.torque, strict=True)]
    assert steps[-1] is None and "frozen" in estimator.signal_problems[-1]
    np.testing.assert_array_equal([s.wrench for s in steps if s], estimate(run).wrench)


@pytest.mark.parametrize(("name", "rate"), [("panda", 250.0), ("ur5e", 125.0)])
def test_any_one_or_two_faults_stay_within_three_sigma_or_are_withheld_and_named(name, rate):
    """`benchmarks/accuracy/signal_faults.py` tries every pair."""
    rng, run = np.random.default_rng(0), faults.pushed_run(name, rate)
    estimator = make_estimator("bayesian", simulated(name).robot)
    pairs = list(itertools.combinations(faults.FAULTS, 2))
    chosen = [pairs[index] for index in rng.choice(len(pairs), 12, replace=False)]
    clean = estimator.run(run)
    assert not estimator.faults.past
    for applied in [(fault,) for fault in faults.FAULTS] + chosen:
        trial = faults.try_faults(estimator, run, clean, applied, rng)
        assert trial.is_named and trial.fraction_outside < faults.MAX_FRACTION_OUTSIDE, trial
